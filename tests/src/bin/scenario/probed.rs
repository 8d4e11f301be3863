//! Programs that make each kind of object about which the layer asks the device.

use ash::vk;
use vkcheck_tests::{COLOR_FORMAT, Gpu, Setup};

fn image_info<'a>() -> vk::ImageCreateInfo<'a> {
    vk::ImageCreateInfo::default()
        .image_type(vk::ImageType::TYPE_2D)
        .format(COLOR_FORMAT)
        .extent(vk::Extent3D { width: 8, height: 8, depth: 1 })
        .mip_levels(1)
        .array_layers(1)
        .samples(vk::SampleCountFlags::TYPE_1)
        .usage(vk::ImageUsageFlags::SAMPLED)
}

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
            gpu.destroy_image(gpu.create_image(&image_info().push_next(&mut external).push_next(&mut formats), None).unwrap(), None);
        }
        gpu.close();
    }
}

/// A sparse and a disjoint image if the device has them, then a semaphore and a fence for export, whether it has those or not.
pub unsafe fn optional_objects() {
    unsafe {
        let plain = Gpu::open();
        let features = plain.instance.get_physical_device_features(plain.physical);
        plain.close();
        let gpu = Gpu::with(Setup { features: vk::PhysicalDeviceFeatures2::default().features(features), ..Default::default() });
        let make = |info| gpu.destroy_image(gpu.create_image(&info, None).unwrap(), None);
        if features.sparse_residency_image2_d == vk::TRUE {
            make(image_info().flags(vk::ImageCreateFlags::SPARSE_BINDING | vk::ImageCreateFlags::SPARSE_RESIDENCY));
            println!("made sparse");
        }
        let planar = vk::Format::G8_B8_R8_3PLANE_420_UNORM;
        let planar_features = gpu.instance.get_physical_device_format_properties(gpu.physical, planar).optimal_tiling_features;
        if planar_features.contains(vk::FormatFeatureFlags::DISJOINT) {
            make(image_info().format(planar).flags(vk::ImageCreateFlags::DISJOINT));
            println!("made disjoint");
        }
        let mut export = vk::ExportSemaphoreCreateInfo::default().handle_types(vk::ExternalSemaphoreHandleTypeFlags::SYNC_FD);
        gpu.destroy_semaphore(
            gpu.create_semaphore(&vk::SemaphoreCreateInfo::default().push_next(&mut export), None).unwrap_or_default(),
            None,
        );
        let mut export = vk::ExportFenceCreateInfo::default().handle_types(vk::ExternalFenceHandleTypeFlags::SYNC_FD);
        gpu.destroy_fence(gpu.create_fence(&vk::FenceCreateInfo::default().push_next(&mut export), None).unwrap_or_default(), None);
        gpu.close();
    }
}
