//! The shader groups of a ray tracing pipeline.

use vk::{PipelineCreateFlags2 as Flags, RayTracingShaderGroupTypeKHR as Type, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::{Pipeline, RayTracingInfo, ShaderGroup};

const GENERAL_STAGES: Stages = Stages::RAYGEN_KHR.or(Stages::MISS_KHR).or(Stages::CALLABLE_KHR);

rules! {}

pub(super) fn check(cx: &Check, info: &RayTracingInfo, pipeline: &Pipeline) {
    for (node, group) in &info.groups {
        shaders(cx, At(*node), group, pipeline);
    }
}

/// What an index refers to, unless that is one of these kinds of stage.
fn misfit(pipeline: &Pipeline, index: Option<u32>, kinds: Stages) -> Option<String> {
    let Some(index) = index else { return Some("VK_SHADER_UNUSED_KHR".to_owned()) };
    match pipeline.stages.get(index as usize) {
        Some(stage) if kinds.intersects(stage.stage) => None,
        Some(stage) => Some(format!("{index}, which is a {} stage", stage.stage)),
        None => Some(format!("{index}, which is outside the {} stages", pipeline.stages.len())),
    }
}

fn shaders(cx: &Check, at: At, group: &ShaderGroup, pipeline: &Pipeline) {
    match group.ty {
        Type::GENERAL => {
            if let Some(what) = misfit(pipeline, group.general, GENERAL_STAGES) {
                report!(
                    cx,
                    at,
                    type_03474 | type_02413,
                    "a general group needs a ray generation, miss or callable shader, but generalShader is {what}"
                )
                .member("generalShader");
            }
            let others =
                [("closestHitShader", group.closest_hit), ("anyHitShader", group.any_hit), ("intersectionShader", group.intersection)];
            if let Some((member, index)) = others.into_iter().find_map(|(member, index)| Some((member, index?))) {
                report!(cx, at, type_03475 | type_02414, "{member} is {index}, but a general group has no such shader")
                    .member(member)
                    .help("set it to VK_SHADER_UNUSED_KHR, since 0 names the first stage");
            }
            return;
        }
        Type::PROCEDURAL_HIT_GROUP => {
            if let Some(what) = misfit(pipeline, group.intersection, Stages::INTERSECTION_KHR) {
                report!(
                    cx,
                    at,
                    type_03476 | type_02415,
                    "a procedural hit group needs an intersection shader, but intersectionShader is {what}"
                )
                .member("intersectionShader");
            }
        }
        Type::TRIANGLES_HIT_GROUP => {
            if let Some(index) = group.intersection {
                report!(cx, at, type_03477 | type_02416, "intersectionShader is {index}, but a triangles hit group has no such shader")
                    .member("intersectionShader")
                    .help("set it to VK_SHADER_UNUSED_KHR, since 0 names the first stage");
            }
        }
        _ => return,
    }
    let optional = |index: Option<u32>, kind| index.and_then(|_| misfit(pipeline, index, kind));
    if let Some(what) = optional(group.closest_hit, Stages::CLOSEST_HIT_KHR) {
        report!(
            cx,
            at,
            closestHitShader_03478 | closestHitShader_02417,
            "closestHitShader has to name a closest hit shader, but is {what}"
        );
    }
    if let Some(what) = optional(group.any_hit, Stages::ANY_HIT_KHR) {
        report!(cx, at, anyHitShader_03479 | anyHitShader_02418, "anyHitShader has to name an any-hit shader, but is {what}");
    }
}

/// What the flags of `VK_KHR_ray_tracing_pipeline` ask of the groups.
pub(super) fn of_khr(cx: &Check, raw: vk::RayTracingPipelineCreateInfoKHR, info: &RayTracingInfo) {
    for (node, group) in info.groups.iter().filter(|(_, group)| matches!(group.ty, Type::TRIANGLES_HIT_GROUP | Type::PROCEDURAL_HIT_GROUP))
    {
        let lacks = |shader: Option<u32>, flag| shader.is_none() && info.flags.contains(flag);
        require!(
            cx,
            At(*node),
            flags_03470,
            !lacks(group.any_hit, Flags::RAY_TRACING_NO_NULL_ANY_HIT_SHADERS_KHR),
            "the pipeline has NO_NULL_ANY_HIT_SHADERS, but this hit group has no any-hit shader"
        )
        .member("anyHitShader");
        require!(
            cx,
            At(*node),
            flags_03471,
            !lacks(group.closest_hit, Flags::RAY_TRACING_NO_NULL_CLOSEST_HIT_SHADERS_KHR),
            "the pipeline has NO_NULL_CLOSEST_HIT_SHADERS, but this hit group has no closest hit shader"
        )
        .member("closestHitShader");
    }
    let flag = Flags::RAY_TRACING_SHADER_GROUP_HANDLE_CAPTURE_REPLAY_KHR;
    if cx.has(feature::rayTracingPipelineShaderGroupHandleCaptureReplay)
        && !info.flags.contains(flag)
        && let Some(group) = raw.groups().iter().find(|group| group.shader_group_capture_replay_handle() != 0)
    {
        report!(
            cx,
            group,
            rayTracingPipelineShaderGroupHandleCaptureReplay_03599,
            "this group has a handle to replay, but the pipeline lacks {flag}"
        )
        .member("pShaderGroupCaptureReplayHandle");
    }
}

unchecked! {
    NotWritten: rayTracingPipelineShaderGroupHandleCaptureReplayMixed_03603 | rayTracingPipelineShaderGroupHandleCaptureReplayMixed_03604 =>
        "which pipelines of a device were created with handles to replay is not followed",
}
