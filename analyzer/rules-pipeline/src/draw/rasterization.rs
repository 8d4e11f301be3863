//! Ways of rasterizing and blending that a device supports only in part.

use vk::{DynamicState as D, Format, PrimitiveTopology as Topology, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::recording::{Bound, Draw, State};

use crate::pipeline::coverage::takes_coverage;

rules! {
    bound_checks! {
        DRAWS reads DYNAMIC | PASS => check,
    }
}

fn check(cx: &Check, bound: Bound) {
    let Some(draw) = &bound.draw() else { return };
    counted_stream(cx, draw);
    if draw.rasterizes() {
        conservative(cx, draw);
        if draw.outputs_fragments() {
            advanced_blend(cx, draw);
            coverage_to_color(cx, draw);
        }
    }
}

fn counted_stream(cx: &Check, draw: &Draw) {
    let stream = draw.values(D::RASTERIZATION_STREAM_EXT).map_or(0, |it| it.switches.rasterization_stream);
    let has_streams = draw.bound.program.pipeline().is_some() || draw.graphics.stage_flags.contains(Stages::GEOMETRY);
    if stream == 0 || !has_streams || !draw.is_dynamic(D::RASTERIZATION_STREAM_EXT) {
        return;
    }
    let queries = draw.bound.also_reading(State::MODES).active_queries();
    require_feature!(
        cx,
        At::default(),
        primitivesGeneratedQueryWithNonZeroStreams_07481,
        queries.iter().any(|query| query.pool.ty == vk::QueryType::PRIMITIVES_GENERATED_EXT),
        primitivesGeneratedQueryWithNonZeroStreams,
        "counting primitives while stream {stream} is rasterized"
    );
}

fn conservative(cx: &Check, draw: &Draw) {
    let Some(mode) = draw.values(D::CONSERVATIVE_RASTERIZATION_MODE_EXT).map(|it| it.switches.conservative_mode) else { return };
    if mode != vk::ConservativeRasterizationModeEXT::DISABLED && cx.limit(limit::conservativePointAndLineRasterization) == Some(false) {
        let is_thin = matches!(draw.rasterized_class(), Some(Topology::POINT_LIST | Topology::LINE_LIST));
        require!(
            cx,
            At::default(),
            conservativePointAndLineRasterization_07499,
            !is_thin,
            "points or lines are drawn with {mode}, but the device lacks conservativePointAndLineRasterization"
        );
    }
}

fn advanced_blend(cx: &Check, draw: &Draw) {
    let is_dynamic = draw.graphics.dynamic.has_all(&[D::COLOR_BLEND_ADVANCED_EXT, D::COLOR_BLEND_ENABLE_EXT]);
    if is_dynamic && draw.blended().0 & draw.bound.dynamic().advanced_blends.0 != 0 {
        at_most!(
            cx,
            At::default(),
            advancedBlendMaxColorAttachments_07480,
            draw.colors().0.count_ones(),
            advancedBlendMaxColorAttachments,
            "with advanced blending, the number of color attachments"
        );
    }
}

fn coverage_to_color(cx: &Check, draw: &Draw) {
    if !draw.is_dynamic(D::COVERAGE_TO_COLOR_ENABLE_NV) || !draw.is_on(D::COVERAGE_TO_COLOR_ENABLE_NV, |it| it.switches.coverage_to_color) {
        return;
    }
    let Some((pass, values)) = draw.pass().zip(draw.values(D::COVERAGE_TO_COLOR_LOCATION_NV)) else { return };
    let location = values.switches.coverage_location;
    let format = pass.colors.get(location as usize).and_then(Option::as_ref).map_or(Format::UNDEFINED, |color| color.format);
    if takes_coverage(format) {
        return;
    }
    let message =
        format_args!("coverage goes to color attachment {location}, which has {format} and not one integer channel of at most 32 bits");
    match draw.bound.program.objects() {
        Some(_) => report!(cx, At::default(), rasterizerDiscardEnable_09420, "{message}"),
        None => report!(cx, At::default(), coverageToColorEnable_07490, "{message}"),
    }
    .see(pass.began, "the rendering begins here");
}
