//! Ray tracing libraries, and the pipelines that link them.

use vk::PipelineCreateFlags2 as Flags;
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::{Pipeline, RayTracingInfo};

rules! {}

pub(super) fn check(cx: &Check, raw: vk::RayTracingPipelineCreateInfoKHR, info: &RayTracingInfo, pipeline: &Pipeline) {
    let has_interface = !raw.library_interface().is_null();
    let is_plain = raw.library_info().is_null() && !has_interface;
    require!(
        cx,
        raw,
        pLibraryInfo_03595,
        is_plain || cx.has(ext::KHR_pipeline_library),
        "pLibraryInfo and pLibraryInterface need VK_KHR_pipeline_library, which is not enabled"
    );
    require!(cx, raw, flags_03465, has_interface || !pipeline.is_library(), "a library needs a pLibraryInterface")
        .member("pLibraryInterface");
    if let Some(interface) = raw.library_interface().get() {
        at_most!(
            cx,
            interface,
            maxPipelineRayHitAttributeSize_03605,
            interface.max_pipeline_ray_hit_attribute_size(),
            maxRayHitAttributeSize,
            "the size of the hit attributes"
        );
    }
    let count = if raw.library_info().is_null() { Some(0) } else { raw.library_info().get().map(|it| it.library_count()) };
    match count {
        Some(0) => {
            require!(cx, raw, pLibraryInfo_07999, raw.stage_count() > 0, "the pipeline has neither stages nor libraries")
                .member("stageCount");
            require!(
                cx,
                raw,
                flags_08700,
                raw.group_count() > 0 || pipeline.is_library(),
                "the pipeline has neither shader groups nor libraries"
            )
            .member("groupCount");
        }
        Some(count) => {
            _ = require!(
                cx,
                raw,
                pLibraryInfo_03590,
                has_interface,
                "the pipeline links {count} libraries, so it needs a pLibraryInterface"
            )
            .member("pLibraryInterface")
        }
        None => {}
    }
    for library in info.libraries.iter().filter_map(|handle| cx.get(handle)) {
        require!(cx, raw, pLibraries_03381, library.is_library(), "{} is linked, but it was not created as a library", cx.name(library))
            .see(library.meta.created, "created without the LIBRARY flag");
        shared_flags(cx, raw, info.flags, library);
        shared_interface(cx, raw, pipeline, library);
        shared_layout(cx, raw, pipeline, library);
    }
}

fn shared_flags(cx: &Check, at: vk::RayTracingPipelineCreateInfoKHR, flags: Flags, library: &Ref<Pipeline>) {
    let name = cx.name(library);
    macro_rules! differ {
        ($only:expr, $one:expr, $other:expr, $($flag:ident: $rule:ident,)+) => {$(
            require!(cx, at, $rule, !$only.contains(Flags::$flag), "{} has {}, but {} does not", $one, Flags::$flag, $other)
                .see(library.meta.created, "the library is created here");
        )+};
    }
    differ! { flags - library.flags, "the pipeline", name,
        RAY_TRACING_SHADER_GROUP_HANDLE_CAPTURE_REPLAY_KHR: flags_03594,
        RAY_TRACING_SKIP_AABBS_KHR: flags_04718,
        RAY_TRACING_SKIP_TRIANGLES_KHR: flags_04719,
        RAY_TRACING_NO_NULL_ANY_HIT_SHADERS_KHR: flags_04720,
        RAY_TRACING_NO_NULL_CLOSEST_HIT_SHADERS_KHR: flags_04721,
        RAY_TRACING_NO_NULL_INTERSECTION_SHADERS_KHR: flags_04722,
        RAY_TRACING_NO_NULL_MISS_SHADERS_KHR: flags_04723,
        RAY_TRACING_OPACITY_MICROMAP_KHR: pLibraries_11598,
        RAY_TRACING_DISPLACEMENT_MICROMAP_NV: flags_08701,
        DESCRIPTOR_HEAP_EXT: flags_11275,
        DESCRIPTOR_BUFFER_EXT: flags_12361,
    }
    differ! { library.flags - flags, name, "the pipeline that links it",
        DESCRIPTOR_HEAP_EXT: flags_11276,
        DESCRIPTOR_BUFFER_EXT: flags_12362,
    }
}

fn shared_interface(cx: &Check, at: vk::RayTracingPipelineCreateInfoKHR, pipeline: &Pipeline, library: &Ref<Pipeline>) {
    let Some((ours, its)) = pipeline.ray_tracing.as_ref().zip(library.ray_tracing.as_ref()) else { return };
    let (name, depth, its_depth) = (cx.name(library), ours.recursion_depth, its.recursion_depth);
    require!(cx, at, pLibraries_03591, depth == its_depth, "the recursion depth is {depth}, but {its_depth} in {name}")
        .member("maxPipelineRayRecursionDepth")
        .see(library.meta.created, "the library is created here");
    if let Some((ours, its)) = ours.interface.zip(its.interface).filter(|(ours, its)| ours != its) {
        report!(
            cx,
            at,
            pLibraryInfo_03593,
            "payloads and hit attributes have up to {} and {} bytes, but {} and {} in {name}",
            ours.payload_size,
            ours.hit_attribute_size,
            its.payload_size,
            its.hit_attribute_size
        )
        .member("pLibraryInterface")
        .see(library.meta.created, "the library is created here");
    }
}

fn shared_layout(cx: &Check, at: vk::RayTracingPipelineCreateInfoKHR, pipeline: &Pipeline, library: &Ref<Pipeline>) {
    let Some((ours, its)) = pipeline.layout.as_ref().zip(library.layout.as_ref()) else { return };
    if !ours.has_same_push_constants(its) || ours.first_differing_set(its).is_some() {
        report!(
            cx,
            at,
            pLibraryInfo_03592,
            "{} is not compatible with the layout of {}: {}",
            cx.name(ours),
            cx.name(library),
            ours.difference_from(its)
        )
        .member("layout")
        .see(its.meta.created, "the library's layout is created here");
    }
}
