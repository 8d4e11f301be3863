//! Creating ray tracing pipelines: their features, stages, layout and limits.

use vk::{PipelineCreateFlags2 as Flags, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::owned_struct::OwnedStruct;
use vkcheck_model::pipeline::{Pipeline, RayTracingInfo};

use super::{flags, groups, library};

const RAY_STAGES: [Stages; 6] =
    [Stages::RAYGEN_KHR, Stages::ANY_HIT_KHR, Stages::CLOSEST_HIT_KHR, Stages::MISS_KHR, Stages::INTERSECTION_KHR, Stages::CALLABLE_KHR];

rules! {
    uses: [super::flags::RULES, super::groups::RULES, super::library::RULES];
    checks! {
        CreateRayTracingPipelinesKHR => create,
        CreateRayTracingPipelinesNV => create_nv,
        GetPipelineKeyKHR => |cx, call| names_a_pipeline(cx, call.pipeline_create_info().get()),
        CreatePipelineBinariesKHR => |cx, call| names_a_pipeline(cx, call.create_info().get().and_then(|info| info.pipeline_create_info().get())),
    }
}

fn create(cx: &Check, call: cmd::CreateRayTracingPipelinesKHR) {
    require_feature!(cx, call, rayTracingPipeline_03586, true, rayTracingPipeline, "a ray tracing pipeline");
    let kept = OwnedStruct::of(call);
    for raw in call.create_infos() {
        let info = RayTracingInfo::from(raw);
        let pipeline = Pipeline::ray_tracing_described_by(cx, &kept, &info);
        let stops_early = info.flags.contains(Flags::EARLY_RETURN_ON_FAILURE) && !call.deferred_operation().is_null();
        require!(cx, raw, deferredOperation_03587, !stops_early, "a deferred creation cannot have EARLY_RETURN_ON_FAILURE").member("flags");
        shared(cx, &info, &pipeline);
        flags::of_khr(cx, raw, info.flags);
        groups::of_khr(cx, raw, &info);
        library::check(cx, raw, &info, &pipeline);
        at_most!(
            cx,
            raw,
            maxPipelineRayRecursionDepth_03589,
            raw.max_pipeline_ray_recursion_depth(),
            maxRayRecursionDepth,
            "the recursion depth"
        );
        for state in raw.dynamic_state().get().into_iter().flat_map(|it| it.dynamic_states()) {
            let is_stack_size = state == vk::DynamicState::RAY_TRACING_PIPELINE_STACK_SIZE_KHR;
            require!(
                cx,
                raw,
                pDynamicStates_03602,
                is_stack_size,
                "{state} is dynamic, but in a ray tracing pipeline only the stack size can be"
            )
            .member("pDynamicState");
        }
        if let Some(clusters) = raw.chained::<vk::RayTracingPipelineClusterAccelerationStructureCreateInfoNV>() {
            require_feature!(
                cx,
                clusters,
                clusterAccelerationStructure_10576,
                true,
                clusterAccelerationStructure,
                "a pipeline for cluster acceleration structures"
            );
        }
    }
}

fn create_nv(cx: &Check, call: cmd::CreateRayTracingPipelinesNV) {
    let kept = OwnedStruct::of(call);
    for raw in call.create_infos() {
        let info = RayTracingInfo::from(raw);
        shared(cx, &info, &Pipeline::ray_tracing_described_by(cx, &kept, &info));
        flags::of_nv(cx, raw, info.flags);
        at_most!(cx, raw, maxRecursionDepth_03457, raw.max_recursion_depth(), maxRecursionDepth, "the recursion depth");
    }
}

fn shared(cx: &Check, info: &RayTracingInfo, pipeline: &Pipeline) {
    flags::shared(cx, At(info.node), info.flags);
    layout(cx, info, pipeline);
    for stage in info.stages {
        let kind = stage.stage();
        require!(cx, stage, stage_06899 | stage_06898, RAY_STAGES.contains(&kind), "a ray tracing pipeline cannot have the stage {kind}");
    }
    if pipeline.ray_tracing.as_ref().is_some_and(|rays| rays.is_known) {
        let can_start = pipeline.stage(Stages::RAYGEN_KHR).is_some();
        let (at, message) = (At(info.node), "the pipeline has no ray generation shader");
        require!(cx, at, stage_03425, can_start || pipeline.is_library(), "{message}, neither of its own nor from a library")
            .member("pStages");
        require!(cx, at, stage_06232, can_start, "{message}").member("pStages");
        groups::check(cx, info, pipeline);
    }
}

fn layout(cx: &Check, info: &RayTracingInfo, pipeline: &Pipeline) {
    let has_layout = !info.layout.is_null() || info.flags.contains(Flags::DESCRIPTOR_HEAP_EXT);
    require!(cx, At(info.node), None_11369 | None_11368, has_layout, "a ray tracing pipeline needs a layout").member("layout");
    if let Some(layout) = pipeline.layout.as_ref().filter(|layout| layout.has_independent_sets()) {
        report!(cx, At(info.node), layout_12402, "{} has INDEPENDENT_SETS, which a ray tracing pipeline cannot use", cx.name(layout))
            .see(layout.meta.created, "the layout is created here");
    }
}

fn names_a_pipeline(cx: &Check, info: Option<vk::PipelineCreateInfoKHR>) {
    // Execution graphs are provisional, and a trace may lack their structs.
    let Some(info) = info.filter(|_| !cx.has(feature::shaderEnqueue)) else { return };
    let has_one = info.chained::<vk::GraphicsPipelineCreateInfo>().is_some()
        || info.chained::<vk::ComputePipelineCreateInfo>().is_some()
        || info.chained::<vk::RayTracingPipelineCreateInfoKHR>().is_some();
    require!(cx, info, pNext_09604, has_one, "pNext is not the create info of a graphics, compute or ray tracing pipeline");
}

unchecked! {
    OtherId: pStages_03426 => "each way of breaking the linking rules is reported under an id of its own",
}
