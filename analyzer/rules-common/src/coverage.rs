//! Names the extensions that a trace uses and whose explicit rules are not all checked. Enabling one is not using it.

use std::sync::LazyLock;

use vkcheck_api::schema::{EnumId, Provider, ProviderKind};
use vkcheck_check::prelude::*;

/// Beside Vulkan 1.0 to 1.4 and what was promoted into them. A test holds this to the catalog: what one of them lacks is a [`Gap`](crate::gaps::Gap).
const COVERED: &[Provider] = &[
    ext::AMD_buffer_marker,
    ext::ARM_performance_counters_by_region,
    ext::ARM_render_pass_striped,
    ext::ARM_scheduling_controls,
    ext::EXT_astc_decode_mode,
    ext::EXT_attachment_feedback_loop_dynamic_state,
    ext::EXT_attachment_feedback_loop_layout,
    ext::EXT_blend_operation_advanced,
    ext::EXT_border_color_swizzle,
    ext::EXT_color_write_enable,
    ext::EXT_conditional_rendering,
    ext::EXT_conservative_rasterization,
    ext::EXT_custom_border_color,
    ext::EXT_custom_resolve,
    ext::EXT_debug_marker,
    ext::EXT_depth_bias_control,
    ext::EXT_depth_clamp_control,
    ext::EXT_depth_clip_control,
    ext::EXT_depth_clip_enable,
    ext::EXT_descriptor_buffer,
    ext::EXT_descriptor_heap,
    ext::EXT_device_fault,
    ext::EXT_device_generated_commands,
    ext::EXT_discard_rectangles,
    ext::EXT_display_control,
    ext::EXT_dynamic_rendering_unused_attachments,
    ext::EXT_extended_dynamic_state3,
    ext::EXT_external_memory_acquire_unmodified,
    ext::EXT_external_memory_dma_buf,
    ext::EXT_external_memory_host,
    ext::EXT_filter_cubic,
    ext::EXT_fragment_density_map,
    ext::EXT_fragment_density_map2,
    ext::EXT_fragment_density_map_offset,
    ext::EXT_graphics_pipeline_library,
    ext::EXT_image_2d_view_of_3d,
    ext::EXT_image_compression_control,
    ext::EXT_image_compression_control_swapchain,
    ext::EXT_image_drm_format_modifier,
    ext::EXT_image_sliced_view_of_3d,
    ext::EXT_image_tiling_control,
    ext::EXT_image_view_min_lod,
    ext::EXT_legacy_dithering,
    ext::EXT_map_memory_placed,
    ext::EXT_memory_budget,
    ext::EXT_memory_decompression,
    ext::EXT_memory_priority,
    ext::EXT_mesh_shader,
    ext::EXT_multi_draw,
    ext::EXT_multisampled_render_to_single_sampled,
    ext::EXT_mutable_descriptor_type,
    ext::EXT_opacity_micromap,
    ext::EXT_pageable_device_local_memory,
    ext::EXT_pipeline_properties,
    ext::EXT_present_timing,
    ext::EXT_primitive_restart_index,
    ext::EXT_primitive_topology_list_restart,
    ext::EXT_primitives_generated_query,
    ext::EXT_provoking_vertex,
    ext::EXT_rasterization_order_attachment_access,
    ext::EXT_robustness2,
    ext::EXT_shader_module_identifier,
    ext::EXT_shader_object,
    ext::EXT_shader_tile_image,
    ext::EXT_swapchain_maintenance1,
    ext::EXT_transform_feedback,
    ext::EXT_validation_cache,
    ext::EXT_vertex_input_dynamic_state,
    ext::GOOGLE_display_timing,
    ext::KHR_acceleration_structure,
    ext::KHR_calibrated_timestamps,
    ext::KHR_copy_memory_indirect,
    ext::KHR_deferred_host_operations,
    ext::KHR_device_fault,
    ext::KHR_display_swapchain,
    ext::KHR_extended_flags,
    ext::KHR_external_fence_fd,
    ext::KHR_external_memory_fd,
    ext::KHR_external_semaphore_fd,
    ext::KHR_fragment_shading_rate,
    ext::KHR_incremental_present,
    ext::KHR_maintenance10,
    ext::KHR_maintenance7,
    ext::KHR_maintenance8,
    ext::KHR_maintenance9,
    ext::KHR_opacity_micromap,
    ext::KHR_performance_query,
    ext::KHR_pipeline_binary,
    ext::KHR_pipeline_executable_properties,
    ext::KHR_pipeline_library,
    ext::KHR_portability_subset,
    ext::KHR_present_id,
    ext::KHR_present_id2,
    ext::KHR_present_wait,
    ext::KHR_present_wait2,
    ext::KHR_ray_query,
    ext::KHR_ray_tracing_maintenance1,
    ext::KHR_ray_tracing_pipeline,
    ext::KHR_robustness2,
    ext::KHR_shared_presentable_image,
    ext::KHR_swapchain,
    ext::KHR_swapchain_maintenance1,
    ext::KHR_swapchain_mutable_format,
    ext::KHR_unified_image_layouts,
    ext::NV_clip_space_w_scaling,
    ext::NV_fragment_coverage_to_color,
    ext::NV_fragment_shading_rate_enums,
    ext::NV_inherited_viewport_scissor,
    ext::NV_mesh_shader,
    ext::NV_scissor_exclusive,
    ext::NV_shading_rate_image,
    ext::NV_viewport_swizzle,
    ext::QCOM_multiview_per_view_render_areas,
    ext::QCOM_multiview_per_view_viewports,
    ext::QCOM_queue_perf_hint,
    ext::VALVE_fragment_density_map_layered,
];

pub fn is_covered(provider: Provider) -> bool {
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
