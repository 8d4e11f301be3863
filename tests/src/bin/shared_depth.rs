//! Presents frames that share one depth image, with nothing to order their writes to it, and one semaphore for all their presents.
#![allow(unsafe_code, clippy::undocumented_unsafe_blocks)]

#[path = "animation/window.rs"]
mod window;

use ash::{khr, vk};
use clap::Parser;
use vkcheck_tests::{Gpu, Setup};

use window::{EXTENT, FORMAT, Window};

const FRAMES: usize = 2;
const PATIENCE: u64 = 10_000_000_000;
const DEPTH_FORMAT: vk::Format = vk::Format::D16_UNORM;

#[derive(Parser)]
struct Options {
    /// Acquire after each present. A software driver then gives the same image again, which puts the frames in order
    #[arg(long)]
    one_image: bool,
}

unsafe fn view(gpu: &Gpu, image: vk::Image, format: vk::Format, aspect: vk::ImageAspectFlags) -> vk::ImageView {
    let range = vk::ImageSubresourceRange::default().aspect_mask(aspect).level_count(1).layer_count(1);
    let info = vk::ImageViewCreateInfo::default().image(image).view_type(vk::ImageViewType::TYPE_2D).format(format);
    unsafe { gpu.create_image_view(&info.subresource_range(range), None).unwrap() }
}

struct DepthImage {
    handle: vk::Image,
    memory: vk::DeviceMemory,
    view: vk::ImageView,
}

unsafe fn depth_image(gpu: &Gpu) -> DepthImage {
    let info = vk::ImageCreateInfo::default().image_type(vk::ImageType::TYPE_2D).format(DEPTH_FORMAT).extent(EXTENT.into());
    let info = info.mip_levels(1).array_layers(1).samples(vk::SampleCountFlags::TYPE_1);
    unsafe {
        let handle = gpu.create_image(&info.usage(vk::ImageUsageFlags::DEPTH_STENCIL_ATTACHMENT), None).unwrap();
        let memory = gpu.allocate(gpu.get_image_memory_requirements(handle), vk::MemoryPropertyFlags::empty());
        gpu.bind_image_memory(handle, memory, 0).unwrap();
        DepthImage { handle, memory, view: view(gpu, handle, DEPTH_FORMAT, vk::ImageAspectFlags::DEPTH) }
    }
}

/// Its dependency waits for the acquire, and not for the depth tests of the frame before.
unsafe fn render_pass(gpu: &Gpu) -> vk::RenderPass {
    let cleared = vk::AttachmentDescription::default().samples(vk::SampleCountFlags::TYPE_1).load_op(vk::AttachmentLoadOp::CLEAR);
    let color = [vk::AttachmentReference { attachment: 0, layout: vk::ImageLayout::COLOR_ATTACHMENT_OPTIMAL }];
    let depth = vk::AttachmentReference { attachment: 1, layout: vk::ImageLayout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL };
    let attachments =
        [cleared.format(FORMAT).final_layout(vk::ImageLayout::PRESENT_SRC_KHR), cleared.format(DEPTH_FORMAT).final_layout(depth.layout)];
    let subpasses = [vk::SubpassDescription::default().color_attachments(&color).depth_stencil_attachment(&depth)];
    let dependencies = [vk::SubpassDependency::default()
        .src_subpass(vk::SUBPASS_EXTERNAL)
        .src_stage_mask(vk::PipelineStageFlags::COLOR_ATTACHMENT_OUTPUT)
        .dst_stage_mask(vk::PipelineStageFlags::COLOR_ATTACHMENT_OUTPUT | vk::PipelineStageFlags::EARLY_FRAGMENT_TESTS)
        .dst_access_mask(vk::AccessFlags::COLOR_ATTACHMENT_WRITE | vk::AccessFlags::DEPTH_STENCIL_ATTACHMENT_WRITE)];
    let info = vk::RenderPassCreateInfo::default().attachments(&attachments).subpasses(&subpasses).dependencies(&dependencies);
    unsafe { gpu.create_render_pass(&info, None).unwrap() }
}

fn main() {
    let (options, instance_extensions) = (Options::parse(), &[khr::surface::NAME, khr::xlib_surface::NAME]);
    unsafe {
        let gpu = Gpu::with(Setup { instance_extensions, device_extensions: &[khr::swapchain::NAME], ..Setup::default() });
        let (window, depth, pass) = (Window::open(&gpu), depth_image(&gpu), render_pass(&gpu));
        let semaphores = [(); FRAMES + 1].map(|()| gpu.create_semaphore(&Default::default(), None).unwrap());
        let (drawn, acquired) = semaphores.split_at(1);
        let (mut views, mut framebuffers, mut pools) = (Vec::new(), Vec::new(), Vec::new());
        // An image that came back would show that its frame is over, so each frame's is acquired before any is presented.
        let acquire =
            |semaphore: &vk::Semaphore| window.functions.acquire_next_image(window.swapchain, PATIENCE, *semaphore, vk::Fence::null());
        let early: Vec<_> = acquired.iter().map(|semaphore| (!options.one_image).then(|| acquire(semaphore))).collect();
        for (acquired, early) in acquired.chunks(1).zip(early) {
            let (index, _) = early.unwrap_or_else(|| acquire(&acquired[0])).unwrap();
            let attachments = [view(&gpu, window.images[index as usize], FORMAT, vk::ImageAspectFlags::COLOR), depth.view];
            let info = vk::FramebufferCreateInfo::default().render_pass(pass).attachments(&attachments).layers(1);
            let framebuffer = gpu.create_framebuffer(&info.width(EXTENT.width).height(EXTENT.height), None).unwrap();
            let ((pool, commands), clears) = (gpu.begin(), [vk::ClearValue::default(); 2]);
            let begin = vk::RenderPassBeginInfo::default().render_pass(pass).framebuffer(framebuffer).render_area(EXTENT.into());
            gpu.cmd_begin_render_pass(commands, &begin.clear_values(&clears), vk::SubpassContents::INLINE);
            gpu.cmd_end_render_pass(commands);
            gpu.end_command_buffer(commands).unwrap();

            let (commands, stages) = ([commands], [vk::PipelineStageFlags::COLOR_ATTACHMENT_OUTPUT]);
            let batch = vk::SubmitInfo::default().wait_semaphores(acquired).wait_dst_stage_mask(&stages);
            gpu.queue_submit(gpu.queue, &[batch.command_buffers(&commands).signal_semaphores(drawn)], vk::Fence::null()).unwrap();
            let (swapchains, indices) = ([window.swapchain], [index]);
            let present = vk::PresentInfoKHR::default().wait_semaphores(drawn).swapchains(&swapchains).image_indices(&indices);
            window.functions.queue_present(gpu.queue, &present).unwrap();
            views.push(attachments[0]);
            framebuffers.push(framebuffer);
            pools.push(pool);
        }
        gpu.device_wait_idle().unwrap();
        pools.into_iter().for_each(|pool| gpu.destroy_command_pool(pool, None));
        framebuffers.into_iter().for_each(|framebuffer| gpu.destroy_framebuffer(framebuffer, None));
        views.into_iter().for_each(|view| gpu.destroy_image_view(view, None));
        window.close(&gpu);
        semaphores.into_iter().for_each(|semaphore| gpu.destroy_semaphore(semaphore, None));
        gpu.destroy_render_pass(pass, None);
        gpu.destroy_image_view(depth.view, None);
        gpu.destroy_image(depth.handle, None);
        gpu.free_memory(depth.memory, None);
        gpu.close();
    }
}
