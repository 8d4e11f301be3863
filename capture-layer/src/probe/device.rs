//! What rules need to know about a device's pipelines, layouts, query pools and imports, which a program need not ask itself.

use ash::vk;
use vkcheck_api::ext;

use super::{Physical, Query, resources};
use crate::encode::{Memory, Pipeline};
use crate::objects::Device;
use crate::stream::Stream;
use crate::{address, elements};

/// The least `maxPerSetDescriptors` that a device may have.
const SURE_DESCRIPTORS: u64 = 1024;

/// Which devices of the group can present. The device must have `VK_KHR_swapchain`.
pub unsafe fn present_masks(device: &Device, stream: &mut Stream) {
    if device.enabled.provides(&[ext::V1_1, ext::KHR_device_group])
        && let Some(query) = Query::of_device(device, &["vkGetDeviceGroupPresentCapabilitiesKHR"])
    {
        let mut capabilities = vk::DeviceGroupPresentCapabilitiesKHR::default();
        // SAFETY: the query gets the device and its output.
        unsafe { query.record(&[device.table.handle, address(&raw mut capabilities)], stream) };
    }
}

/// The render pass must have just been made.
pub unsafe fn granularity(device: &Device, render_pass: u64, stream: &mut Stream) {
    if let Some(query) = Query::of_device(device, &["vkGetRenderAreaGranularity"]) {
        let mut granularity = vk::Extent2D::default();
        // SAFETY: the query gets the device, its render pass and its output.
        unsafe { query.record(&[device.table.handle, render_pass, address(&raw mut granularity)], stream) };
    }
}

/// Whether the device supports a set layout that may be beyond its limit. The create info must have been read.
pub unsafe fn set_layout_support(device: &Device, info: &vk::DescriptorSetLayoutCreateInfo, stream: &mut Stream) {
    // SAFETY: the caller's promise, and the query takes what the create takes.
    unsafe {
        let total: u64 = elements(info.p_bindings, info.binding_count).iter().map(|binding| u64::from(binding.descriptor_count)).sum();
        if total > SURE_DESCRIPTORS
            && let Some(query) = Query::of_device(device, &["vkGetDescriptorSetLayoutSupport", "vkGetDescriptorSetLayoutSupportKHR"])
        {
            let mut support = vk::DescriptorSetLayoutSupport::default();
            query.record(&[device.table.handle, address(info), address(&raw mut support)], stream);
        }
    }
}

/// The size of a new set layout for descriptor buffers, and the offsets of its bindings. The create info must have been read.
pub unsafe fn set_layout_offsets(device: &Device, info: &vk::DescriptorSetLayoutCreateInfo, layout: u64, stream: &mut Stream) {
    use vk::DescriptorSetLayoutCreateFlags as Flags;
    if info.flags.contains(Flags::DESCRIPTOR_BUFFER_EXT)
        && !info.flags.intersects(Flags::PUSH_DESCRIPTOR_KHR | Flags::EMBEDDED_IMMUTABLE_SAMPLERS_EXT)
        && device.facts.has("descriptorBuffer")
        && let Some(size) = Query::of_device(device, &["vkGetDescriptorSetLayoutSizeEXT"])
        && let Some(offset) = Query::of_device(device, &["vkGetDescriptorSetLayoutBindingOffsetEXT"])
    {
        let mut answer = 0u64;
        // SAFETY: each query gets the device, its layout, a binding of that, and its output.
        unsafe {
            size.record(&[device.table.handle, layout, address(&raw mut answer)], stream);
            for binding in elements(info.p_bindings, info.binding_count).iter().filter(|binding| binding.descriptor_count > 0) {
                offset.record(&[device.table.handle, layout, binding.binding.into(), address(&raw mut answer)], stream);
            }
        }
    }
}

/// How many passes the counters of a performance query pool take. The create info must have been read.
pub unsafe fn performance_passes(physical: &Physical, device: &Device, info: &vk::QueryPoolCreateInfo, stream: &mut Stream) {
    let query = |names| Query::of_instance(&physical.table, &device.enabled, names);
    // SAFETY: the caller's promise, and each query gets valid values and its output.
    unsafe {
        if device.facts.has("performanceCounterQueryPools")
            && let Some(given) = Memory::trusted().find::<vk::QueryPoolPerformanceCreateInfoKHR>(info.p_next)
            && given.queue_family_index < physical.queue_families
            && let Some(counters) = query(super::lists::COUNTERS)
            && let Some(query) = query(&["vkGetPhysicalDeviceQueueFamilyPerformanceQueryPassesKHR"])
        {
            let (family, indices) = (given.queue_family_index, elements(given.p_counter_indices, given.counter_index_count));
            let (mut count, mut passes) = (0u32, 0u32);
            counters.ask(&[physical.handle, family.into(), address(&raw mut count), 0, 0]);
            if !indices.is_empty() && indices.iter().all(|index| *index < count) {
                let question = vk::QueryPoolPerformanceCreateInfoKHR::default().queue_family_index(family).counter_indices(indices);
                query.record(&[physical.handle, address(&question), address(&raw mut passes)], stream);
            }
        }
    }
}

/// The sample counts of the attachment formats of a pipeline that shades each sample.
pub unsafe fn shaded_formats(physical: &Physical, device: &Device, info: &vk::GraphicsPipelineCreateInfo, stream: &mut Stream) {
    let mut memory = Memory::checked();
    // SAFETY: `memory` checks each read.
    unsafe {
        let used = Pipeline::read(address(info), &mut memory, Some(device));
        let is_shaded = used.has_multisampling && memory.read(info.p_multisample_state).is_some_and(|it| it.sample_shading_enable != 0);
        if !is_shaded || !used.has_rendering_formats {
            return;
        }
        let Some(formats) = memory.find::<vk::PipelineRenderingCreateInfo>(info.p_next) else { return };
        let colors = memory.slice(formats.p_color_attachment_formats, formats.color_attachment_count);
        let colors = colors.iter().map(|format| (*format, vk::ImageUsageFlags::COLOR_ATTACHMENT));
        let others = [formats.depth_attachment_format, formats.stencil_attachment_format];
        for (format, usage) in colors.chain(others.map(|format| (format, vk::ImageUsageFlags::DEPTH_STENCIL_ATTACHMENT))) {
            let image = vk::ImageCreateInfo::default().image_type(vk::ImageType::TYPE_2D).format(format).usage(usage);
            resources::plain_image_format(physical, &device.enabled, &image, stream);
        }
    }
}

/// The memory types into which a host pointer or a file descriptor can be imported. The allocate info must have been read.
pub unsafe fn import_types(device: &Device, info: &vk::MemoryAllocateInfo, stream: &mut Stream) {
    use vk::ExternalMemoryHandleTypeFlags as Type;
    let (handle, mut memory) = (device.table.handle, Memory::trusted());
    // SAFETY: the caller's promise, and each query gets a handle type that it takes, and its output.
    unsafe {
        if let Some(import) = memory.find::<vk::ImportMemoryHostPointerInfoEXT>(info.p_next)
            && [Type::HOST_ALLOCATION_EXT, Type::HOST_MAPPED_FOREIGN_MEMORY_EXT].contains(&import.handle_type)
            && !import.p_host_pointer.is_null()
            && let Some(query) = Query::of_device(device, &["vkGetMemoryHostPointerPropertiesEXT"])
        {
            let (ty, mut properties) = (import.handle_type.as_raw().into(), vk::MemoryHostPointerPropertiesEXT::default());
            query.record(&[handle, ty, address(import.p_host_pointer), address(&raw mut properties)], stream);
        }
        if let Some(import) = memory.find::<vk::ImportMemoryFdInfoKHR>(info.p_next)
            && import.handle_type == Type::DMA_BUF_EXT
            && device.enabled.contains(ext::EXT_external_memory_dma_buf)
            && let Ok(fd) = u64::try_from(import.fd)
            && let Some(query) = Query::of_device(device, &["vkGetMemoryFdPropertiesKHR"])
        {
            let mut properties = vk::MemoryFdPropertiesKHR::default();
            query.record(&[handle, import.handle_type.as_raw().into(), fd, address(&raw mut properties)], stream);
        }
    }
}
