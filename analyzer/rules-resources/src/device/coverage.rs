//! Names the extensions of a device whose explicit rules are not all checked.

use vkcheck_api::schema::{Provider, ProviderKind};
use vkcheck_check::prelude::*;

/// Beside Vulkan 1.0 to 1.4 and what was promoted into them.
const COVERED: &[Provider] = &[
    ext::EXT_attachment_feedback_loop_layout,
    ext::EXT_color_write_enable,
    ext::EXT_conditional_rendering,
    ext::EXT_custom_border_color,
    ext::EXT_debug_marker,
    ext::EXT_depth_clip_control,
    ext::EXT_depth_clip_enable,
    ext::EXT_descriptor_buffer,
    ext::EXT_descriptor_heap,
    ext::EXT_dynamic_rendering_unused_attachments,
    ext::EXT_extended_dynamic_state3,
    ext::EXT_external_memory_dma_buf,
    ext::EXT_external_memory_host,
    ext::EXT_graphics_pipeline_library,
    ext::EXT_image_2d_view_of_3d,
    ext::EXT_memory_budget,
    ext::EXT_memory_priority,
    ext::EXT_multi_draw,
    ext::EXT_mutable_descriptor_type,
    ext::EXT_opacity_micromap,
    ext::EXT_primitive_topology_list_restart,
    ext::EXT_provoking_vertex,
    ext::EXT_robustness2,
    ext::EXT_shader_object,
    ext::EXT_swapchain_maintenance1,
    ext::EXT_transform_feedback,
    ext::EXT_vertex_input_dynamic_state,
    ext::KHR_acceleration_structure,
    ext::KHR_deferred_host_operations,
    ext::KHR_external_fence_fd,
    ext::KHR_external_memory_fd,
    ext::KHR_external_semaphore_fd,
    ext::KHR_incremental_present,
    ext::KHR_opacity_micromap,
    ext::KHR_pipeline_library,
    ext::KHR_present_id,
    ext::KHR_present_wait,
    ext::KHR_robustness2,
    ext::KHR_shared_presentable_image,
    ext::KHR_swapchain,
    ext::KHR_swapchain_maintenance1,
    ext::KHR_swapchain_mutable_format,
];

rules! {
    checks! {
        CreateDevice => |cx, call| {
            let Some(info) = call.create_info().get().filter(|_| !cx.failed() && !cx.record.head.blocked) else { return };
            let mut partial: Vec<_> = info.enabled_extension_names().iter().filter_map(|name| name.text()).filter(|name| !is_covered(name)).collect();
            partial.sort_unstable();
            partial.dedup();
            if !partial.is_empty() {
                cx.unchecked(format_args!("some rules of {}", partial.join(", ")));
            }
        },
    }
}

fn is_covered(name: &str) -> bool {
    let mut promotions = std::iter::successors(Provider::all().find(|it| it.name == name), |it| it.promoted_to);
    promotions.any(|it| COVERED.contains(&it) || !matches!(it.kind, ProviderKind::DeviceExtension))
}
