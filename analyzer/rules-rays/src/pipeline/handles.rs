//! Asking a ray tracing pipeline for the handles and the stack sizes of its shader groups.

use vk::{PipelineCreateFlags2 as Flags, ShaderGroupShaderKHR as Member};
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::{Pipeline, ShaderGroup};

rules! {
    checks! {
        GetRayTracingShaderGroupHandlesKHR => |cx, call| {
            room(cx, call.data_size(), call.group_count(), cx.limit(limit::shaderGroupHandleSize));
            if let Some(pipeline) = ray_tracing_pipeline(cx, call.pipeline()) {
                group_range(cx, pipeline, call.first_group(), call.group_count());
            }
        },
        GetRayTracingCaptureReplayShaderGroupHandlesKHR => replay_handles,
        GetRayTracingShaderGroupStackSizeKHR => stack_size,
        CompileDeferredNV => |cx, call| {
            let Some(pipeline) = ray_tracing_pipeline(cx, call.pipeline()) else { return };
            require!(cx, call, pipeline_02237, pipeline.flags.contains(Flags::DEFER_COMPILE_NV), "{} was created without DEFER_COMPILE", cx.name(pipeline))
                .see(pipeline.meta.created, "created here");
        },
    }
}

fn ray_tracing_pipeline<'a>(cx: &Check<'a>, handle: vk::Pipeline) -> Option<&'a Ref<Pipeline>> {
    let pipeline = cx.get(handle)?;
    if pipeline.ray_tracing.is_none() {
        report!(
            cx,
            At::default(),
            pipeline_04619 | pipeline_04620 | pipeline_04621 | pipeline_04622,
            "{} is not a ray tracing pipeline",
            cx.name(pipeline)
        )
        .see(pipeline.meta.created, "created here");
        return None;
    }
    Some(pipeline)
}

fn known_groups(pipeline: &Pipeline) -> Option<&[ShaderGroup]> {
    pipeline.ray_tracing.as_ref().filter(|rays| rays.is_known).map(|rays| &rays.groups[..])
}

fn room(cx: &Check, size: u64, count: u32, handle_size: Option<u32>) {
    let Some(handle_size) = handle_size else { return };
    let needed = u64::from(count) * u64::from(handle_size);
    require!(
        cx,
        At::default(),
        dataSize_02420 | dataSize_03484,
        size >= needed,
        "dataSize is {size}, but {count} handles of {handle_size} bytes take {needed}"
    );
}

fn group_range(cx: &Check, pipeline: &Ref<Pipeline>, first: u32, count: u32) {
    let (at, name) = (At::default(), cx.name(pipeline));
    require_feature!(
        cx,
        at,
        pipeline_07828 | pipeline_07829,
        pipeline.is_library(),
        pipelineLibraryGroupHandles,
        "asking the library {name} for handles"
    );
    let Some(total) = known_groups(pipeline).map(|groups| groups.len() as u64) else { return };
    require!(
        cx,
        at,
        firstGroup_04050 | firstGroup_04051,
        u64::from(first) < total,
        "firstGroup is {first}, but {name} has {total} shader groups"
    );
    require!(
        cx,
        at,
        firstGroup_02419 | firstGroup_03483,
        fits(first, count, total),
        "{count} groups from {first} pass the {total} of {name}"
    );
}

fn replay_handles(cx: &Check, call: cmd::GetRayTracingCaptureReplayShaderGroupHandlesKHR) {
    require_feature!(
        cx,
        call,
        rayTracingPipelineShaderGroupHandleCaptureReplay_03606,
        true,
        rayTracingPipelineShaderGroupHandleCaptureReplay,
        "capturing group handles"
    );
    room(cx, call.data_size(), call.group_count(), cx.limit(limit::shaderGroupHandleCaptureReplaySize));
    let Some(pipeline) = ray_tracing_pipeline(cx, call.pipeline()) else { return };
    let flag = Flags::RAY_TRACING_SHADER_GROUP_HANDLE_CAPTURE_REPLAY_KHR;
    require!(cx, call, pipeline_03607, pipeline.flags.contains(flag), "{} was created without {flag}", cx.name(pipeline))
        .see(pipeline.meta.created, "created here");
    group_range(cx, pipeline, call.first_group(), call.group_count());
}

fn stack_size(cx: &Check, call: cmd::GetRayTracingShaderGroupStackSizeKHR) {
    let Some(pipeline) = ray_tracing_pipeline(cx, call.pipeline()) else { return };
    let Some(groups) = known_groups(pipeline) else { return };
    let (name, index, member) = (cx.name(pipeline), call.group(), call.group_shader());
    let Some(group) = groups.get(index as usize) else {
        report!(cx, call, group_03608, "group is {index}, but {name} has {} shader groups", groups.len());
        return;
    };
    let shader = match member {
        Member::GENERAL => group.general,
        Member::CLOSEST_HIT => group.closest_hit,
        Member::ANY_HIT => group.any_hit,
        Member::INTERSECTION => group.intersection,
        _ => return,
    };
    require!(cx, call, groupShader_03609, shader.is_some(), "group {index} of {name} has no shader for {member}")
        .see(pipeline.meta.created, "created here");
}

unchecked! {
    NotWritten: shader_02238 => "which shaders of a pipeline have been compiled is not followed",
}
