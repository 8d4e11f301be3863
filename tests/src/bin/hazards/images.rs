//! Images that share their memory, and one that the host copies to.

use ash::ext::host_image_copy;
use ash::vk::{self, AccessFlags as Access, ImageLayout as Layout, ImageUsageFlags as Usage, PipelineStageFlags as Stage};
use vkcheck_tests::COLOR_FORMAT;

use crate::work::{TRANSFER_WRITE, Work};

const NOTHING: (Stage, Access) = (Stage::TOP_OF_PIPE, Access::empty());

/// Square images of these sides, all at the start of one allocation that suits the first.
unsafe fn images<const N: usize>(work: &mut Work, usage: Usage, sides: [(&str, u32); N]) -> [vk::Image; N] {
    let info = vk::ImageCreateInfo::default().image_type(vk::ImageType::TYPE_2D).format(COLOR_FORMAT).mip_levels(1).array_layers(1);
    let info = |side| info.samples(vk::SampleCountFlags::TYPE_1).usage(usage).extent(vk::Extent3D { width: side, height: side, depth: 1 });
    unsafe {
        let images = sides.map(|(name, side)| work.name(work.create_image(&info(side), None).unwrap(), name));
        let memory = work.allocate(images.map(|image| work.get_image_memory_requirements(image))[0], vk::MemoryPropertyFlags::empty());
        images.iter().for_each(|image| work.bind_image_memory(*image, memory, 0).unwrap());
        work.on_close(move |gpu| {
            images.iter().for_each(|image| gpu.destroy_image(*image, None));
            gpu.free_memory(memory, None);
        });
        images
    }
}

unsafe fn discard_and_clear(work: &Work, image: vk::Image, (after, written): (Stage, Access)) {
    let range = vk::ImageSubresourceRange::default().aspect_mask(vk::ImageAspectFlags::COLOR).level_count(1).layer_count(1);
    let barrier = vk::ImageMemoryBarrier::default().image(image).subresource_range(range).new_layout(Layout::GENERAL);
    let barrier = barrier.src_access_mask(written).dst_access_mask(Access::TRANSFER_WRITE);
    unsafe {
        work.cmd_pipeline_barrier(work.commands, after, Stage::TRANSFER, vk::DependencyFlags::empty(), &[], &[], &[barrier]);
        work.cmd_clear_color_image(work.commands, image, Layout::GENERAL, &vk::ClearColorValue::default(), &[range]);
    }
}

pub unsafe fn aliases(work: &mut Work, mistake: bool) {
    unsafe {
        let [shadows, bloom] = images(work, Usage::TRANSFER_DST, [("shadows", 128), ("bloom", 64)]);
        discard_and_clear(work, shadows, NOTHING);
        discard_and_clear(work, bloom, if mistake { NOTHING } else { TRANSFER_WRITE });
        work.run();
    }
}

pub unsafe fn host_copy(work: &mut Work, mistake: bool) {
    unsafe {
        let [image] = images(work, Usage::TRANSFER_DST | Usage::HOST_TRANSFER_EXT, [("atlas", 16)]);
        discard_and_clear(work, image, NOTHING);
        work.barrier(TRANSFER_WRITE, (Stage::HOST, Access::HOST_WRITE));
        let fence = work.run();
        if !mistake {
            work.wait(fence);
        }
        let (texel, layers) = (7u32, vk::ImageSubresourceLayers::default().aspect_mask(vk::ImageAspectFlags::COLOR).layer_count(1));
        let region = vk::MemoryToImageCopyEXT::default().host_pointer((&raw const texel).cast()).image_subresource(layers);
        let regions = [region.image_extent(vk::Extent3D { width: 1, height: 1, depth: 1 })];
        let info = vk::CopyMemoryToImageInfoEXT::default().dst_image(image).dst_image_layout(Layout::GENERAL).regions(&regions);
        host_image_copy::Device::new(&work.instance, work).copy_memory_to_image(&info).unwrap();
    }
}
