//! The flags and features of ray tracing pipelines, and the flags that micromaps add to the other pipelines.

use vk::PipelineCreateFlags2 as Flags;
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::{linked_libraries, pipeline_flags};

const NO_MIXED_INDICES: Flags = Flags::OPACITY_MICROMAP_DISALLOW_MIXED_SPECIAL_INDEX_KHR;

rules! {
    checks! {
        CreateDevice => device_features,
        CreateComputePipelines => |cx, call| {
            for info in call.create_infos() {
                unmixed_indices(cx, At(info.node()), pipeline_flags(info, info.flags()));
            }
        },
        CreateGraphicsPipelines => |cx, call| call.create_infos().iter().for_each(|info| graphics(cx, info)),
    }
}

fn device_features(cx: &Check, call: cmd::CreateDevice) {
    let Some(features) = call.create_info().get().and_then(|info| info.chained::<vk::PhysicalDeviceRayTracingPipelineFeaturesKHR>()) else {
        return;
    };
    let has_base = features.ray_tracing_pipeline_shader_group_handle_capture_replay();
    let mixes = features.ray_tracing_pipeline_shader_group_handle_capture_replay_mixed();
    require!(
        cx,
        features,
        rayTracingPipelineShaderGroupHandleCaptureReplayMixed_03575,
        has_base || !mixes,
        "mixed replay of group handles is enabled without rayTracingPipelineShaderGroupHandleCaptureReplay"
    );
}

fn graphics(cx: &Check, info: vk::GraphicsPipelineCreateInfo) {
    let flags = pipeline_flags(info, info.flags());
    unmixed_indices(cx, At(info.node()), flags);
    for library in linked_libraries(cx, info).filter(|library| (flags - library.flags).contains(NO_MIXED_INDICES)) {
        report!(cx, info, pLibraries_11594, "the pipeline has {NO_MIXED_INDICES}, but its library {} does not", cx.name(library))
            .see(library.meta.created, "the library is created here");
    }
}

fn unmixed_indices(cx: &Check, at: At, flags: Flags) {
    let has_micromaps = cx.has(feature::micromap) && cx.has(ext::KHR_opacity_micromap);
    require!(
        cx,
        at,
        flags_11593 | flags_11595 | flags_11599,
        has_micromaps || !flags.contains(NO_MIXED_INDICES),
        "{NO_MIXED_INDICES} needs the micromap feature of VK_KHR_opacity_micromap"
    );
}

/// Reports each of these flags that is set.
macro_rules! refuse {
    ($cx:ident, $at:ident, $flags:ident, $what:literal, $($flag:ident: $rule:ident,)+) => {$(
        require!($cx, $at, $rule, !$flags.contains(Flags::$flag), "{} cannot have {}", $what, Flags::$flag).member("flags");
    )+};
}

pub(super) fn shared(cx: &Check, at: At, flags: Flags) {
    refuse! { cx, at, flags, "a ray tracing pipeline",
        DISPATCH_BASE: flags_03816,
        INDIRECT_BINDABLE_NV: flags_02904,
        NO_PROTECTED_ACCESS: flags_12341,
        PROTECTED_ACCESS_ONLY: flags_12341,
    }
}

pub(super) fn of_khr(cx: &Check, info: vk::RayTracingPipelineCreateInfoKHR, flags: Flags) {
    let (skips_boxes, skips_triangles) =
        (flags.contains(Flags::RAY_TRACING_SKIP_AABBS_KHR), flags.contains(Flags::RAY_TRACING_SKIP_TRIANGLES_KHR));
    require_feature!(cx, info, rayTraversalPrimitiveCulling_03596, skips_boxes, rayTraversalPrimitiveCulling, "SKIP_AABBS");
    require_feature!(cx, info, rayTraversalPrimitiveCulling_03597, skips_triangles, rayTraversalPrimitiveCulling, "SKIP_TRIANGLES");
    require!(cx, info, flags_06546, !(skips_boxes && skips_triangles), "SKIP_AABBS and SKIP_TRIANGLES exclude each other");
    let replays = flags.contains(Flags::RAY_TRACING_SHADER_GROUP_HANDLE_CAPTURE_REPLAY_KHR);
    require_feature!(
        cx,
        info,
        flags_03598,
        replays,
        rayTracingPipelineShaderGroupHandleCaptureReplay,
        "capturing and replaying group handles"
    );

    let uses_micromaps = flags.contains(Flags::RAY_TRACING_OPACITY_MICROMAP_KHR);
    require_feature!(cx, info, flags_11597, uses_micromaps, micromap, "a pipeline for opacity micromaps");
    let forbids_micromaps = flags.contains(Flags::DISALLOW_OPACITY_MICROMAP_ARM);
    require!(cx, info, flags_10392, !(uses_micromaps && forbids_micromaps), "the flags both allow and disallow opacity micromaps");
    if uses_micromaps {
        unmixed_indices(cx, At(info.node()), flags);
    } else {
        require!(cx, info, flags_11599, !flags.contains(NO_MIXED_INDICES), "{NO_MIXED_INDICES} needs RAY_TRACING_OPACITY_MICROMAP too");
    }
}

pub(super) fn of_nv(cx: &Check, info: vk::RayTracingPipelineCreateInfoNV, flags: Flags) {
    refuse! { cx, info, flags, "a pipeline of VK_NV_ray_tracing",
        LIBRARY_KHR: flags_03456,
        RAY_TRACING_NO_NULL_ANY_HIT_SHADERS_KHR: flags_03458,
        RAY_TRACING_NO_NULL_CLOSEST_HIT_SHADERS_KHR: flags_03459,
        RAY_TRACING_NO_NULL_MISS_SHADERS_KHR: flags_03460,
        RAY_TRACING_NO_NULL_INTERSECTION_SHADERS_KHR: flags_03461,
        RAY_TRACING_SKIP_AABBS_KHR: flags_03462,
        RAY_TRACING_SKIP_TRIANGLES_KHR: flags_03463,
        RAY_TRACING_SHADER_GROUP_HANDLE_CAPTURE_REPLAY_KHR: flags_03588,
        RAY_TRACING_ALLOW_MOTION_NV: flags_04948,
        RAY_TRACING_OPACITY_MICROMAP_KHR: flags_11596,
        OPACITY_MICROMAP_DISALLOW_MIXED_SPECIAL_INDEX_KHR: flags_11596,
        RAY_TRACING_DISPLACEMENT_MICROMAP_NV: flags_07998,
        INDIRECT_BINDABLE_EXT: flags_11008,
    }
    let is_torn = flags.contains(Flags::DEFER_COMPILE_NV | Flags::FAIL_ON_PIPELINE_COMPILE_REQUIRED);
    require!(cx, info, flags_02957, !is_torn, "DEFER_COMPILE and FAIL_ON_PIPELINE_COMPILE_REQUIRED exclude each other");
}

unchecked! {
    OtherId: flags_07402 => "the flag is reported under VUID-VkRayTracingPipelineCreateInfoNV-flags-11596",
}
