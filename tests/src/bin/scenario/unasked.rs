//! Invalid programs that never ask the question whose answer shows their mistake, so that only the layer can.

use ash::vk;
use ash::{ext, khr};
use vkcheck_tests::{COLOR_FORMAT, Gpu, PipelineState, Setup};

/// No device has so many.
const SAMPLES: vk::SampleCountFlags = vk::SampleCountFlags::TYPE_64;

pub unsafe fn sparse_samples() {
    let (ty, usage, tiling) = (vk::ImageType::TYPE_2D, vk::ImageUsageFlags::SAMPLED, vk::ImageTiling::OPTIMAL);
    let info = vk::PhysicalDeviceSparseImageFormatInfo2::default().format(vk::Format::R8_UNORM).ty(ty).usage(usage).samples(SAMPLES);
    unsafe {
        let gpu = Gpu::open();
        gpu.instance.get_physical_device_sparse_image_format_properties(gpu.physical, COLOR_FORMAT, ty, SAMPLES, usage, tiling);
        gpu.instance.get_physical_device_sparse_image_format_properties2_len(gpu.physical, &info);
        gpu.close();
    }
}

pub unsafe fn shaded_samples() {
    unsafe {
        let mut dynamic_rendering = vk::PhysicalDeviceDynamicRenderingFeatures::default().dynamic_rendering(true);
        let features = vk::PhysicalDeviceFeatures2::default().features(vk::PhysicalDeviceFeatures::default().sample_rate_shading(true));
        let gpu = Gpu::with(Setup { features: features.push_next(&mut dynamic_rendering), ..Default::default() });
        let (state, layout) = (PipelineState::new(gpu.plain_shaders()), gpu.create_pipeline_layout(&Default::default(), None).unwrap());
        let shading = vk::PipelineMultisampleStateCreateInfo::default().rasterization_samples(SAMPLES).sample_shading_enable(true);
        let mut formats = vk::PipelineRenderingCreateInfo::default().color_attachment_formats(&[COLOR_FORMAT]);
        gpu.pipeline(state.info(layout, vk::RenderPass::null()).multisample_state(&shading).push_next(&mut formats));
    }
}

/// Reads results to addresses that are 2 and 4 past a multiple of 8.
pub unsafe fn misaligned_results() {
    unsafe {
        let gpu = Gpu::open();
        let info = vk::QueryPoolCreateInfo::default().query_type(vk::QueryType::TIMESTAMP).query_count(1);
        let (queries, (pool, commands), mut room) = (gpu.create_query_pool(&info, None).unwrap(), gpu.begin(), [0_u64; 2]);
        gpu.cmd_reset_query_pool(commands, queries, 0, 1);
        gpu.cmd_write_timestamp(commands, vk::PipelineStageFlags::TOP_OF_PIPE, queries, 0);
        gpu.end_command_buffer(commands).unwrap();
        gpu.submit(commands, vk::Fence::null());
        gpu.device_wait_idle().unwrap();
        let (narrow, wide) = (vk::QueryResultFlags::empty(), vk::QueryResultFlags::TYPE_64);
        for (offset, flags) in [(4, narrow), (8, wide), (2, narrow), (4, wide)] {
            _ = (gpu.fp_v1_0().get_query_pool_results)(gpu.handle(), queries, 0, 1, 8, room.as_mut_ptr().byte_add(offset).cast(), 8, flags);
        }
        gpu.destroy_command_pool(pool, None);
        gpu.destroy_query_pool(queries, None);
        gpu.close();
    }
}

/// No queue can present to a window that does not exist.
pub unsafe fn unsupported_surface() {
    let instance_extensions = &[khr::surface::NAME, khr::xlib_surface::NAME, khr::get_surface_capabilities2::NAME];
    unsafe {
        let gpu = Gpu::with(Setup { instance_extensions, device_extensions: &[khr::swapchain::NAME], ..Default::default() });
        let (display, window) = crate::identity::open_window();
        let info = vk::XlibSurfaceCreateInfoKHR::default().dpy(display).window(window + 100);
        let surfaces =
            [(); 2].map(|()| khr::xlib_surface::Instance::new(&gpu.entry, &gpu.instance).create_xlib_surface(&info, None).unwrap());
        let info = vk::PhysicalDeviceSurfaceInfo2KHR::default().surface(surfaces[0]);
        for _ in 0..3 {
            let functions = khr::get_surface_capabilities2::Instance::new(&gpu.entry, &gpu.instance);
            _ = functions.get_physical_device_surface_capabilities2(gpu.physical, &info, &mut Default::default());
        }
        _ = khr::swapchain::Device::new(&gpu.instance, &gpu).get_device_group_surface_present_modes(surfaces[1]);
    }
}

/// Valid, except perhaps for the size of the layout: the objects about which the layer asks the device itself.
pub unsafe fn device_questions() {
    unsafe {
        let gpu = Gpu::with(Setup { device_extensions: &[ext::external_memory_host::NAME], ..Default::default() });
        gpu.destroy_render_pass(gpu.render_pass(1), None);
        for count in [1024, 1025] {
            gpu.destroy_descriptor_set_layout(gpu.set_layout(&[(vk::DescriptorType::SAMPLED_IMAGE, count)]), None);
        }
        let import = vk::ImportMemoryHostPointerInfoEXT::default().handle_type(vk::ExternalMemoryHandleTypeFlags::HOST_ALLOCATION_EXT);
        let mut import = import.host_pointer(libc::memalign(1 << 16, 1 << 16));
        let info = vk::MemoryAllocateInfo::default().allocation_size(1 << 16).push_next(&mut import);
        gpu.free_memory(gpu.allocate_memory(&info, None).unwrap(), None);
        gpu.close();
    }
}
