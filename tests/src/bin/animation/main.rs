//! Shows a textured, animated scene in a window, and saves each frame as `frame-N.bgra`.
#![allow(unsafe_code, clippy::undocumented_unsafe_blocks)]

mod scene;
mod window;

use ash::{khr, vk};
use clap::Parser;
use vkcheck_tests::{Gpu, PipelineState, Setup, spirv};

use scene::{COLOR, RANGE, Scene, barrier};
use window::{EXTENT, FORMAT, Window};

const FRAMES: u32 = 6;
const FRAME_BYTES: usize = 4 * (EXTENT.width * EXTENT.height) as usize;
const AREA: vk::Rect2D = vk::Rect2D { offset: vk::Offset2D { x: 0, y: 0 }, extent: EXTENT };

#[derive(Parser)]
struct Options {
    /// Draw with a pipeline that was made for another render pass
    #[arg(long)]
    wrong_pass: bool,
}

unsafe fn render_pass(gpu: &Gpu) -> vk::RenderPass {
    let layout = vk::ImageLayout::GENERAL;
    let attachment = vk::AttachmentDescription::default().format(FORMAT).samples(vk::SampleCountFlags::TYPE_1);
    let attachments = [attachment.load_op(vk::AttachmentLoadOp::CLEAR).initial_layout(layout).final_layout(layout)];
    let references = [vk::AttachmentReference { attachment: 0, layout }];
    let subpasses = [vk::SubpassDescription::default().color_attachments(&references)];
    unsafe { gpu.create_render_pass(&vk::RenderPassCreateInfo::default().attachments(&attachments).subpasses(&subpasses), None).unwrap() }
}

unsafe fn pipeline(gpu: &Gpu, layout: vk::PipelineLayout, pass: vk::RenderPass) -> vk::Pipeline {
    let bindings = [vk::VertexInputBindingDescription::default().stride(8)];
    let attributes = [vk::VertexInputAttributeDescription::default().format(vk::Format::R32G32_SFLOAT)];
    let viewports = [vk::Viewport::default().width(EXTENT.width as f32).height(EXTENT.height as f32)];
    unsafe {
        let shaders = [gpu.shader(spirv!("sprite.vert")), gpu.shader(spirv!("sprite.frag"))];
        let mut state = PipelineState::new(shaders);
        state.vertex_input = state.vertex_input.vertex_binding_descriptions(&bindings).vertex_attribute_descriptions(&attributes);
        state.viewport = state.viewport.viewports(&viewports).scissors(&[AREA]);
        let pipeline = gpu.pipeline(state.info(layout, pass));
        shaders.into_iter().for_each(|shader| gpu.destroy_shader_module(shader, None));
        pipeline
    }
}

struct Renderer<'a> {
    gpu: &'a Gpu,
    pass: vk::RenderPass,
    layout: vk::PipelineLayout,
    pipeline: vk::Pipeline,
}

impl Renderer<'_> {
    /// Draws the scene, and gives the picture's bytes once polling has shown that it is done.
    unsafe fn draw(&self, scene: &Scene, image: vk::Image, acquired: vk::Semaphore, drawn: vk::Semaphore) -> Vec<u8> {
        let (gpu, general) = (self.gpu, vk::ImageLayout::GENERAL);
        unsafe {
            let view = vk::ImageViewCreateInfo::default().image(image).view_type(vk::ImageViewType::TYPE_2D).format(FORMAT);
            let views = [gpu.create_image_view(&view.subresource_range(RANGE), None).unwrap()];
            let info = vk::FramebufferCreateInfo::default().render_pass(self.pass).attachments(&views).layers(1);
            let framebuffer = gpu.create_framebuffer(&info.width(EXTENT.width).height(EXTENT.height), None).unwrap();
            let (picture, (pool, commands)) = (gpu.buffer(FRAME_BYTES as u64, vk::BufferUsageFlags::TRANSFER_DST), gpu.begin());

            barrier(gpu, commands, &[(image, vk::ImageLayout::UNDEFINED, general)]);
            let clear = [vk::ClearValue { color: vk::ClearColorValue { float32: [0.1, 0.2, 0.3, 1.0] } }];
            let begin = vk::RenderPassBeginInfo::default().render_pass(self.pass).framebuffer(framebuffer).render_area(AREA);
            gpu.cmd_begin_render_pass(commands, &begin.clear_values(&clear), vk::SubpassContents::INLINE);
            gpu.cmd_bind_pipeline(commands, vk::PipelineBindPoint::GRAPHICS, self.pipeline);
            gpu.cmd_bind_descriptor_sets(commands, vk::PipelineBindPoint::GRAPHICS, self.layout, 0, &[scene.set], &[]);
            gpu.cmd_bind_vertex_buffers(commands, 0, &[scene.corners], &[0]);
            gpu.cmd_draw(commands, 6, 1, 0, 0);
            gpu.cmd_end_render_pass(commands);
            barrier(gpu, commands, &[]);
            gpu.cmd_fill_buffer(commands, scene.light, 0, 4, 0);
            let region = vk::BufferImageCopy::default().image_subresource(COLOR).image_extent(EXTENT.into());
            gpu.cmd_copy_image_to_buffer(commands, image, general, picture.handle, &[region]);
            barrier(gpu, commands, &[(image, general, vk::ImageLayout::PRESENT_SRC_KHR)]);
            gpu.end_command_buffer(commands).unwrap();

            let (done, commands, waits, signals) = (gpu.create_fence(&Default::default(), None).unwrap(), [commands], [acquired], [drawn]);
            let batch = vk::SubmitInfo::default().wait_semaphores(&waits).wait_dst_stage_mask(&[vk::PipelineStageFlags::ALL_COMMANDS]);
            gpu.queue_submit(gpu.queue, &[batch.command_buffers(&commands).signal_semaphores(&signals)], done).unwrap();
            while !gpu.get_fence_status(done).unwrap() {
                std::thread::sleep(std::time::Duration::from_millis(1));
            }
            let mapped = gpu.map_memory(picture.memory, 0, vk::WHOLE_SIZE, Default::default()).unwrap();
            let bytes = std::slice::from_raw_parts(mapped.cast(), FRAME_BYTES).to_vec();
            gpu.free_buffer(picture);
            gpu.destroy_fence(done, None);
            gpu.destroy_command_pool(pool, None);
            gpu.destroy_framebuffer(framebuffer, None);
            gpu.destroy_image_view(views[0], None);
            bytes
        }
    }
}

fn main() {
    let (options, instance_extensions) = (Options::parse(), &[khr::surface::NAME, khr::xlib_surface::NAME]);
    unsafe {
        let gpu = Gpu::with(Setup { instance_extensions, device_extensions: &[khr::swapchain::NAME], ..Setup::default() });
        let (window, mut scene, pass, other_pass) = (Window::open(&gpu), Scene::new(&gpu), render_pass(&gpu), gpu.render_pass(1));
        let layout = gpu.create_pipeline_layout(&vk::PipelineLayoutCreateInfo::default().set_layouts(&[scene.set_layout]), None).unwrap();
        let pipeline = pipeline(&gpu, layout, if options.wrong_pass { other_pass } else { pass });
        let renderer = Renderer { gpu: &gpu, pass, layout, pipeline };
        let semaphores: Vec<_> = (0..=window.images.len()).map(|_| gpu.create_semaphore(&Default::default(), None).unwrap()).collect();
        let (acquired, drawn) = semaphores.split_first().unwrap();
        for frame in 0..FRAMES {
            let (index, _) = window.functions.acquire_next_image(window.swapchain, u64::MAX, *acquired, vk::Fence::null()).unwrap();
            scene.animate(frame);
            let (drawn, swapchains, indices) = ([drawn[index as usize]], [window.swapchain], [index]);
            std::fs::write(format!("frame-{frame}.bgra"), renderer.draw(&scene, window.images[index as usize], *acquired, drawn[0]))
                .unwrap();
            let present = vk::PresentInfoKHR::default().wait_semaphores(&drawn).swapchains(&swapchains).image_indices(&indices);
            window.functions.queue_present(gpu.queue, &present).unwrap();
        }
        gpu.device_wait_idle().unwrap();
        window.close(&gpu);
        semaphores.into_iter().for_each(|semaphore| gpu.destroy_semaphore(semaphore, None));
        gpu.destroy_pipeline(pipeline, None);
        gpu.destroy_pipeline_layout(layout, None);
        [pass, other_pass].into_iter().for_each(|pass| gpu.destroy_render_pass(pass, None));
        scene.free(&gpu);
        gpu.close();
    }
}
