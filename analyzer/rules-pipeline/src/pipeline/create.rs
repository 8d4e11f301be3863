//! Creating pipelines: the order in which their parts are checked. The rules that only ray tracing has are in `rules-rays`.

use vkcheck_check::prelude::*;
use vkcheck_model::owned_struct::OwnedStruct;
use vkcheck_model::pipeline::{GraphicsInfo, Pipeline, SHADER_PARTS, pipeline_flags};

use super::{attachments, blend, dynamic, flags, library, library_layouts, rasterization, required, stages, vertex_input, viewport};

/// For the commands of both extensions.
macro_rules! create_ray_tracing {
    ($cx:ident, $call:ident) => {{
        let can_compute = $cx.gpu.and_then(|gpu| gpu.has_queue($cx, vk::QueueFlags::COMPUTE));
        require!($cx, $call, device_09677, can_compute != Some(false), "a ray tracing pipeline needs a device with a compute queue family");
        let kept = OwnedStruct::of($call);
        let flags_at = |index| $call.create_infos().get(index).map(|info| pipeline_flags(info, info.flags()));
        for (index, info) in $call.create_infos().iter().enumerate() {
            let pipeline = Pipeline::ray_tracing_described_by($cx, &kept, &info.into());
            flags::common($cx, info, info.flags());
            flags::ray_tracing($cx, info, info.stage_count());
            flags::derivative($cx, info, &pipeline, (info.base_pipeline_handle(), info.base_pipeline_index()), index, flags_at);
            for stage in info.stages() {
                stages::stage($cx, info, stage, pipeline.layout.as_ref(), 0);
            }
        }
    }};
}

rules! {
    uses: [
        super::attachments::RULES, super::blend::RULES, super::dynamic::RULES, super::flags::RULES, super::library::RULES,
        super::library_layouts::RULES, super::rasterization::RULES, super::required::RULES, super::stages::RULES,
        super::vertex_input::RULES, super::viewport::RULES,
    ];
    checks! {
        CreateGraphicsPipelines => create_graphics,
        CreateComputePipelines => create_compute,
        CreateRayTracingPipelinesKHR | CreateRayTracingPipelinesNV => |cx, call| create_ray_tracing!(cx, call),
    }
}

fn create_graphics(cx: &Check, call: cmd::CreateGraphicsPipelines) {
    let can_draw = cx.gpu.and_then(|gpu| gpu.has_queue(cx, vk::QueueFlags::GRAPHICS));
    require!(cx, call, device_09662, can_draw != Some(false), "a graphics pipeline needs a device with a graphics queue family");
    let kept = OwnedStruct::of(call);
    let flags_at = |index| call.create_infos().get(index).map(|info| pipeline_flags(info, info.flags()));
    for (index, raw) in call.create_infos().iter().enumerate() {
        let pipeline = Pipeline::graphics_described_by(cx, &kept, raw);
        let Some(graphics) = &pipeline.graphics else { continue };
        let info = GraphicsInfo::of(cx, raw);
        flags::common(cx, raw, raw.flags());
        flags::graphics(cx, info, pipeline.flags);
        flags::derivative(cx, raw, &pipeline, (raw.base_pipeline_handle(), raw.base_pipeline_index()), index, flags_at);
        if let Some((message, destroyed)) = lost_sampler(cx, &pipeline).filter(|_| info.parts.intersects(SHADER_PARTS)) {
            report!(cx, raw, layout_06602, "{message}").see(destroyed, "destroyed here");
        }
        library::check(cx, info, &pipeline, graphics);
        library_layouts::check(cx, info, &pipeline, graphics);
        stages::graphics(cx, info, graphics);
        if !graphics.is_known {
            continue;
        }
        required::check(cx, info, pipeline.flags);
        dynamic::check(cx, info);
        vertex_input::check(cx, info, graphics);
        viewport::check(cx, info);
        rasterization::check(cx, info, graphics);
        blend::check(cx, info);
        attachments::check(cx, info);
    }
}

fn create_compute(cx: &Check, call: cmd::CreateComputePipelines) {
    let can_compute = cx.gpu.and_then(|gpu| gpu.has_queue(cx, vk::QueueFlags::COMPUTE));
    require!(cx, call, device_09661, can_compute != Some(false), "a compute pipeline needs a device with a compute queue family");
    let kept = OwnedStruct::of(call);
    let flags_at = |index| call.create_infos().get(index).map(|info| pipeline_flags(info, info.flags()));
    for (index, info) in call.create_infos().iter().enumerate() {
        let pipeline = Pipeline::compute_described_by(cx, &kept, info);
        flags::common(cx, info, info.flags());
        flags::compute(cx, info, &pipeline);
        flags::derivative(cx, info, &pipeline, (info.base_pipeline_handle(), info.base_pipeline_index()), index, flags_at);
        stages::compute(cx, info, &pipeline);
        if let Some((message, destroyed)) = lost_sampler(cx, &pipeline) {
            let id = "VUID-VkComputePipelineCreateInfo-layout-parameter".to_owned();
            cx.report_id(id, info.node(), "layout", format_args!("{message}")).see(destroyed, "destroyed here");
        }
    }
}

/// A layout is of no more use once one of its immutable samplers is gone. Gives a message, and the call that destroyed it.
fn lost_sampler(cx: &Check, pipeline: &Pipeline) -> Option<(String, u64)> {
    let layout = pipeline.layout.as_ref()?;
    let mut samplers =
        layout.sets.iter().flatten().flat_map(|set| set.bindings.iter()).flat_map(|it| it.immutable_samplers.iter().flatten());
    let (sampler, destroyed) = samplers.find_map(|sampler| Some((sampler, sampler.meta.destroyed(cx)?)))?;
    Some((format!("{} has the immutable {}, which has been destroyed", cx.name(layout), cx.name(sampler)), destroyed))
}
