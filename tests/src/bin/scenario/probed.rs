//! A valid program that makes each kind of object about which the layer asks the device.

use ash::vk;
use vkcheck_tests::{COLOR_FORMAT, Gpu, Setup};

pub unsafe fn objects() {
    unsafe {
        let gpu = Gpu::with(Setup { device_extensions: &[ash::khr::external_memory_fd::NAME], ..Default::default() });
        let handle_type = vk::ExternalMemoryHandleTypeFlags::OPAQUE_FD;
        // Twice, to show that a question is asked once.
        for _ in 0..2 {
            let mut external = vk::ExternalMemoryBufferCreateInfo::default().handle_types(handle_type);
            let info = vk::BufferCreateInfo::default().size(100).usage(vk::BufferUsageFlags::TRANSFER_SRC);
            gpu.destroy_buffer(gpu.create_buffer(&info.push_next(&mut external), None).unwrap(), None);

            let mut external = vk::ExternalMemoryImageCreateInfo::default().handle_types(handle_type);
            let mut formats = vk::ImageFormatListCreateInfo::default().view_formats(&[COLOR_FORMAT]);
            let info = vk::ImageCreateInfo::default()
                .image_type(vk::ImageType::TYPE_2D)
                .format(COLOR_FORMAT)
                .extent(vk::Extent3D { width: 8, height: 8, depth: 1 })
                .mip_levels(1)
                .array_layers(1)
                .samples(vk::SampleCountFlags::TYPE_1)
                .usage(vk::ImageUsageFlags::SAMPLED);
            gpu.destroy_image(gpu.create_image(&info.push_next(&mut external).push_next(&mut formats), None).unwrap(), None);
        }
        gpu.close();
    }
}
