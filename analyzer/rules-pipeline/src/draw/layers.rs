//! A shader that chooses a layer, against the layers of the render pass.

use vk::ShaderStageFlags as Stages;
use vkcheck_check::prelude::*;
use vkcheck_model::recording::Bound;
use vkcheck_shader::Access;
use vkcheck_shader::spirv::BuiltIn;

named_check!(ONE_LAYER, "lint::layer-written", Warning, "a shader writes a layer, and the framebuffer has only one");

rules! {
    bound_checks! {
        DRAWS reads PASS => check,
    }
}

fn check(cx: &Check, bound: Bound) {
    let Some(pass) = bound.pass().filter(|pass| pass.layers == Some(1) && pass.view_mask == 0) else { return };
    // Only the last stage before rasterization chooses the layer.
    let stages = [Stages::MESH_EXT, Stages::GEOMETRY, Stages::TESSELLATION_EVALUATION, Stages::VERTEX];
    let last = stages.into_iter().find_map(|stage| bound.program.stage(stage));
    let layer = last.and_then(|stage| stage.reflection()?.outputs.built_in(BuiltIn::Layer));
    if layer.is_some_and(|layer| layer.access.contains(Access::WRITE)) {
        cx.flag(
            &ONE_LAYER,
            At::default(),
            format_args!("a shader writes Layer, but the render pass has one layer, so any value but 0 is undefined"),
        )
        .see(pass.began, "the render pass begins here");
    }
}
