//! A draw, against options of its render pass and against the count of generated primitives.

use vk::DynamicState as D;
use vkcheck_check::prelude::*;
use vkcheck_model::recording::{Bound, Draw, State};

rules! {
    bound_checks! {
        DRAWS reads DYNAMIC | PASS => check,
    }
}

fn check(cx: &Check, bound: Bound) {
    let Some(draw) = &bound.draw() else { return };
    if cx.has(feature::primitivesGeneratedQuery) {
        counted_primitives(cx, draw);
    }
    let Some((pass, pipeline)) = draw.pass().filter(|pass| pass.is_dynamic && !pass.is_inherited).zip(bound.program.pipeline()) else {
        return;
    };
    let (at, name) = (At::default(), cx.name(pipeline));
    let pass_dithers = pass.flags.contains(vk::RenderingFlags::ENABLE_LEGACY_DITHERING_EXT);
    let dithers = pipeline.flags.contains(vk::PipelineCreateFlags2::ENABLE_LEGACY_DITHERING_EXT);
    require!(cx, at, None_09642, dithers || !pass_dithers, "the render pass has legacy dithering, but {name} does not")
        .see(pass.began, "begun here");
    require!(cx, at, None_09643, pass_dithers || !dithers, "{name} has legacy dithering, but the render pass does not")
        .see(pass.began, "begun here");
    if let Some((wanted, samples)) = pass.implicit_samples.zip(draw.samples()) {
        require!(cx, at, pNext_07935, samples == wanted, "{name} rasterizes with {samples}, but the render pass with {wanted}")
            .see(pass.began, "begun here");
    }
}

fn counted_primitives(cx: &Check, draw: &Draw) {
    let queries = draw.bound.also_reading(State::MODES).active_queries();
    if queries.iter().all(|query| query.pool.ty != vk::QueryType::PRIMITIVES_GENERATED_EXT) {
        return;
    }
    let (at, discards) = (At::default(), draw.is_on(D::RASTERIZER_DISCARD_ENABLE, |it| it.discards));
    require_feature!(
        cx,
        at,
        primitivesGeneratedQueryWithRasterizerDiscard_06708,
        discards,
        primitivesGeneratedQueryWithRasterizerDiscard,
        "counting primitives that are all discarded"
    );
    let fixed = draw.values(D::RASTERIZATION_STREAM_EXT).filter(|_| !draw.is_dynamic(D::RASTERIZATION_STREAM_EXT));
    let stream = fixed.map_or(0, |it| it.switches.rasterization_stream);
    require_feature!(
        cx,
        at,
        primitivesGeneratedQueryWithNonZeroStreams_06709,
        stream != 0,
        primitivesGeneratedQueryWithNonZeroStreams,
        "counting primitives while stream {stream} is rasterized"
    );
}
