//! Names the extensions that a trace uses and whose explicit rules are not all checked. Enabling one is not using it.

use std::sync::LazyLock;

use vkcheck_api::schema::{EnumId, Provider, ProviderKind};
use vkcheck_check::prelude::*;

/// Beside Vulkan 1.0 to 1.4 and what was promoted into them.
const COVERED: &[Provider] = &[
    ext::EXT_astc_decode_mode,
    ext::EXT_attachment_feedback_loop_dynamic_state,
    ext::EXT_attachment_feedback_loop_layout,
    ext::EXT_blend_operation_advanced,
    ext::EXT_color_write_enable,
    ext::EXT_conditional_rendering,
    ext::EXT_custom_border_color,
    ext::EXT_custom_resolve,
    ext::EXT_debug_marker,
    ext::EXT_depth_bias_control,
    ext::EXT_depth_clamp_control,
    ext::EXT_depth_clip_control,
    ext::EXT_depth_clip_enable,
    ext::EXT_descriptor_buffer,
    ext::EXT_descriptor_heap,
    ext::EXT_dynamic_rendering_unused_attachments,
    ext::EXT_extended_dynamic_state3,
    ext::EXT_external_memory_dma_buf,
    ext::EXT_external_memory_host,
    ext::EXT_fragment_density_map,
    ext::EXT_fragment_density_map2,
    ext::EXT_fragment_density_map_offset,
    ext::EXT_graphics_pipeline_library,
    ext::EXT_image_2d_view_of_3d,
    ext::EXT_image_sliced_view_of_3d,
    ext::EXT_image_view_min_lod,
    ext::EXT_legacy_dithering,
    ext::EXT_map_memory_placed,
    ext::EXT_memory_budget,
    ext::EXT_memory_decompression,
    ext::EXT_memory_priority,
    ext::EXT_mesh_shader,
    ext::EXT_multi_draw,
    ext::EXT_mutable_descriptor_type,
    ext::EXT_opacity_micromap,
    ext::EXT_pageable_device_local_memory,
    ext::EXT_primitive_topology_list_restart,
    ext::EXT_provoking_vertex,
    ext::EXT_robustness2,
    ext::EXT_shader_module_identifier,
    ext::EXT_shader_object,
    ext::EXT_swapchain_maintenance1,
    ext::EXT_transform_feedback,
    ext::EXT_vertex_input_dynamic_state,
    ext::KHR_acceleration_structure,
    ext::KHR_calibrated_timestamps,
    ext::KHR_copy_memory_indirect,
    ext::KHR_deferred_host_operations,
    ext::KHR_external_fence_fd,
    ext::KHR_external_memory_fd,
    ext::KHR_external_semaphore_fd,
    ext::KHR_fragment_shading_rate,
    ext::KHR_incremental_present,
    ext::KHR_opacity_micromap,
    ext::KHR_pipeline_executable_properties,
    ext::KHR_pipeline_library,
    ext::KHR_portability_subset,
    ext::KHR_present_id,
    ext::KHR_present_id2,
    ext::KHR_present_wait,
    ext::KHR_present_wait2,
    ext::KHR_ray_query,
    ext::KHR_ray_tracing_pipeline,
    ext::KHR_robustness2,
    ext::KHR_shared_presentable_image,
    ext::KHR_swapchain,
    ext::KHR_swapchain_maintenance1,
    ext::KHR_swapchain_mutable_format,
    ext::NV_fragment_shading_rate_enums,
    ext::NV_mesh_shader,
    ext::NV_shading_rate_image,
    ext::VALVE_fragment_density_map_layered,
];

fn is_covered(provider: Provider) -> bool {
    let mut promotions = std::iter::successors(Some(provider), |it| it.promoted_to);
    promotions.any(|it| COVERED.contains(&it) || !matches!(it.kind, ProviderKind::DeviceExtension))
}

static IS_COVERED: LazyLock<Vec<bool>> = LazyLock::new(|| Provider::all().map(is_covered).collect());

#[inline]
fn is_partly_checked(any_of: &[Provider]) -> bool {
    !any_of.is_empty() && any_of.iter().all(|provider| !IS_COVERED[provider.index()])
}

/// The call has a command, a struct, a value or a SPIR-V extension that any of these provides.
#[inline]
pub fn note_use(cx: &Check, any_of: &[Provider]) {
    if is_partly_checked(any_of)
        && let Some(provider) = any_of.iter().find(|provider| cx.has(**provider))
    {
        cx.partly_checked(provider.info().name);
    }
}

/// The same for the bits of a mask.
#[inline]
pub fn note_bits(cx: &Check, id: EnumId, mask: u64) {
    let bits = |id: EnumId| id.info().values.iter().filter(|bit| bit.value.is_power_of_two() && is_partly_checked(bit.providers));
    static PARTLY_CHECKED: LazyLock<Vec<u64>> = LazyLock::new(|| {
        let of_type = |id: EnumId| id.values.iter().filter(|bit| is_partly_checked(bit.providers)).fold(0, |all, bit| all | bit.value);
        EnumId::all().map(of_type).collect()
    });
    // A mask such as VK_SHADER_STAGE_ALL has bits that mean nothing by themselves.
    if mask & PARTLY_CHECKED[id.index()] != 0 && (mask.is_power_of_two() || id.find(mask).is_none()) {
        bits(id).filter(|bit| mask & bit.value != 0).for_each(|bit| note_use(cx, bit.providers));
    }
}
