//! A density map for each layer, from `VK_VALVE_fragment_density_map_layered`.

use vk::PipelineFragmentDensityMapLayeredCreateInfoVALVE as LayerInfo;
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::RENDER_PASS_PARTS;
use vkcheck_model::recording::Bound;

use crate::pipelines::{BOUND_HERE, has_flag};

rules! {
    checks! {
        CreateRenderPass => |cx, call| if let Some(info) = call.create_info().get() {
            create_pass(cx, At(info.node()), info.flags());
        },
        CreateRenderPass2 => |cx, call| if let Some(info) = call.create_info().get() {
            create_pass(cx, At(info.node()), info.flags());
        },
        CreateFramebuffer => create_framebuffer,
        CreateGraphicsPipelines => create_pipelines,
    }
    command_checks! {
        CmdBeginRendering => begin_rendering,
    }
    bound_checks! {
        DRAWS reads PASS => draw,
    }
}

const IN_PASS: vk::RenderPassCreateFlags = vk::RenderPassCreateFlags::PER_LAYER_FRAGMENT_DENSITY_VALVE;
const IN_RENDERING: vk::RenderingFlags = vk::RenderingFlags::PER_LAYER_FRAGMENT_DENSITY_VALVE;

fn create_pass(cx: &Check, at: At, flags: vk::RenderPassCreateFlags) {
    require_feature!(
        cx,
        at,
        fragmentDensityMapLayered_10828 | fragmentDensityMapLayered_10829,
        flags.contains(IN_PASS),
        fragmentDensityMapLayered,
        "{IN_PASS}"
    );
}

fn create_framebuffer(cx: &Check, call: cmd::CreateFramebuffer) {
    let Some(info) = call.create_info().get() else { return };
    if cx.get(info.render_pass()).is_some_and(|pass| pass.flags.contains(IN_PASS)) {
        at_most!(
            cx,
            info,
            renderPass_10830,
            info.layers(),
            maxFragmentDensityMapLayers,
            "with a density map for each, the number of layers"
        );
    }
}

fn create_pipelines(cx: &Check, call: cmd::CreateGraphicsPipelines) {
    for it in call.create_infos().iter().filter_map(|info| info.chained::<LayerInfo>()) {
        at_most!(
            cx,
            it,
            maxFragmentDensityMapLayers_10825,
            it.max_fragment_density_map_layers(),
            maxFragmentDensityMapLayers,
            "the number of layers"
        );
    }
}

fn begin_rendering(cx: &CommandCheck, _: &Recorder, call: cmd::CmdBeginRendering) {
    let Some(info) = call.rendering_info().get().filter(|info| info.flags().contains(IN_RENDERING)) else { return };
    require_feature!(cx, info, fragmentDensityMapLayered_10827, true, fragmentDensityMapLayered, "{IN_RENDERING}");
    at_most!(cx, info, flags_10826, info.layer_count(), maxFragmentDensityMapLayers, "with a density map for each, the number of layers");
}

fn draw(cx: &Check, bound: Bound) {
    let Some((pass, pipeline)) = bound.pass().zip(bound.program.pipeline()) else { return };
    let is_layered = pass.flags.contains(IN_RENDERING) || pass.render_pass.as_ref().is_some_and(|it| it.flags.contains(IN_PASS));
    if !is_layered || !has_flag(pipeline, vk::PipelineCreateFlags2::PER_LAYER_FRAGMENT_DENSITY_VALVE) {
        return;
    }
    let info = RENDER_PASS_PARTS.bits().find_map(|part| pipeline.graphics.as_ref()?.part(part)?.raw.chained::<LayerInfo>());
    let Some((layers, most)) = pass.layers.zip(info.map(|it| it.max_fragment_density_map_layers())) else { return };
    require!(
        cx,
        At::default(),
        layers_10831,
        layers <= most,
        "{layers} layers are rendered, but {} is made for the density maps of {most}",
        cx.name(pipeline)
    )
    .see(pass.began, "the render pass begins here")
    .see(bound.bound_by, BOUND_HERE);
}
