//! Work of other shapes than many draws, to show that the time of an analysis grows no faster than the work.

use ash::vk::{self, BufferUsageFlags as Usage};
use vkcheck_tests::{Gpu, PipelineState, spirv};

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Shape {
    /// SIZE buffers made, then destroyed
    Objects,
    /// An array of descriptors that a shader reads, bound for each of SIZE draws
    Bindless,
    /// SIZE pipelines
    Pipelines,
    /// SIZE barriers, each on one level and layer of a large image
    Barriers,
    /// One recording of 1,000 draws, submitted SIZE times
    Resubmit,
    /// SIZE draws, each after the same invalid command
    Errors,
}

const GRAPHICS: vk::PipelineBindPoint = vk::PipelineBindPoint::GRAPHICS;

pub unsafe fn run(shape: Shape, size: u32) {
    unsafe {
        let gpu = Gpu::open();
        match shape {
            Shape::Objects => {
                let buffers: Vec<_> = (0..size).map(|_| gpu.unbound_buffer(256, Usage::VERTEX_BUFFER)).collect();
                buffers.into_iter().for_each(|buffer| gpu.destroy_buffer(buffer, None));
            }
            Shape::Bindless => bindless(&gpu, size),
            Shape::Pipelines => draw(&gpu, &[], size, 0, 1, |_, _| {}),
            Shape::Barriers => barriers(&gpu, size),
            Shape::Resubmit => draw(&gpu, &[], 1, 1000, size, |_, _| {}),
            Shape::Errors => {
                draw(&gpu, &[], 1, size, 1, |commands, _| gpu.cmd_set_stencil_reference(commands, vk::StencilFaceFlags::empty(), 0))
            }
        }
        gpu.close();
    }
}

/// Makes pipelines, records draws with the first of them, and submits the recording several times.
unsafe fn draw(
    gpu: &Gpu,
    sets: &[vk::DescriptorSetLayout],
    pipelines: u32,
    draws: u32,
    submits: u32,
    before_draw: impl Fn(vk::CommandBuffer, vk::PipelineLayout),
) {
    unsafe {
        let fragment: &[u8] = if sets.is_empty() { spirv!("plain.frag") } else { spirv!("bindless.frag") };
        let (render_pass, shaders) = (gpu.render_pass(0), [gpu.shader(spirv!("plain.vert")), gpu.shader(fragment)]);
        let info = vk::FramebufferCreateInfo::default().render_pass(render_pass).width(16).height(16).layers(1);
        let framebuffer = gpu.create_framebuffer(&info, None).unwrap();
        let layout = gpu.create_pipeline_layout(&vk::PipelineLayoutCreateInfo::default().set_layouts(sets), None).unwrap();
        let mut state = PipelineState::new(shaders);
        state.blend.attachment_count = 0;
        state.dynamic = state.dynamic.dynamic_states(&[vk::DynamicState::STENCIL_REFERENCE]);
        let pipelines: Vec<_> = (0..pipelines.max(1)).map(|_| gpu.pipeline(state.info(layout, render_pass))).collect();

        let (pool, commands) = gpu.begin();
        let area = vk::Extent2D { width: 16, height: 16 };
        let pass = vk::RenderPassBeginInfo::default().render_pass(render_pass).framebuffer(framebuffer).render_area(area.into());
        gpu.cmd_begin_render_pass(commands, &pass, vk::SubpassContents::INLINE);
        gpu.cmd_bind_pipeline(commands, GRAPHICS, pipelines[0]);
        for _ in 0..draws {
            before_draw(commands, layout);
            gpu.cmd_draw(commands, 0, 1, 0, 0);
        }
        gpu.cmd_end_render_pass(commands);
        run_and_free(gpu, pool, commands, submits);

        pipelines.into_iter().for_each(|pipeline| gpu.destroy_pipeline(pipeline, None));
        shaders.into_iter().for_each(|shader| gpu.destroy_shader_module(shader, None));
        gpu.destroy_pipeline_layout(layout, None);
        gpu.destroy_framebuffer(framebuffer, None);
        gpu.destroy_render_pass(render_pass, None);
    }
}

unsafe fn run_and_free(gpu: &Gpu, pool: vk::CommandPool, commands: vk::CommandBuffer, submits: u32) {
    unsafe {
        gpu.end_command_buffer(commands).unwrap();
        for _ in 0..submits {
            gpu.submit(commands, vk::Fence::null());
            gpu.queue_wait_idle(gpu.queue).unwrap();
        }
        gpu.destroy_command_pool(pool, None);
    }
}

/// The set is small, for the driver's sake. The benchmark enlarges it in the trace.
unsafe fn bindless(gpu: &Gpu, draws: u32) {
    let (ty, size) = (vk::DescriptorType::STORAGE_BUFFER, 8);
    unsafe {
        let buffer = gpu.buffer(256, Usage::STORAGE_BUFFER);
        let bindings = [vk::DescriptorSetLayoutBinding::default()
            .descriptor_type(ty)
            .descriptor_count(size)
            .stage_flags(vk::ShaderStageFlags::FRAGMENT)];
        let layout = gpu.create_descriptor_set_layout(&vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings), None).unwrap();
        let (pool, sets) = gpu.sets(layout, &[(ty, size)], 1);
        let ranges = vec![vk::DescriptorBufferInfo { buffer: buffer.handle, offset: 0, range: 256 }; size as usize];
        gpu.update_descriptor_sets(&[vk::WriteDescriptorSet::default().dst_set(sets[0]).descriptor_type(ty).buffer_info(&ranges)], &[]);
        draw(gpu, &[layout], 1, draws, 1, |commands, layout| gpu.cmd_bind_descriptor_sets(commands, GRAPHICS, layout, 0, &sets, &[]));
        gpu.destroy_descriptor_pool(pool, None);
        gpu.destroy_descriptor_set_layout(layout, None);
        gpu.free_buffer(buffer);
    }
}

unsafe fn barriers(gpu: &Gpu, size: u32) {
    const LEVELS: u32 = 7;
    const LAYERS: u32 = 256;
    let layouts = [vk::ImageLayout::TRANSFER_DST_OPTIMAL, vk::ImageLayout::SHADER_READ_ONLY_OPTIMAL];
    let all = vk::PipelineStageFlags::ALL_COMMANDS;
    unsafe {
        let image = gpu.image(64, LEVELS, LAYERS, vk::ImageUsageFlags::TRANSFER_DST | vk::ImageUsageFlags::SAMPLED);
        let (pool, commands) = gpu.begin();
        for i in 0..size {
            let round = (i / (LEVELS * LAYERS)) as usize;
            let range = vk::ImageSubresourceRange::default().aspect_mask(vk::ImageAspectFlags::COLOR).level_count(1).layer_count(1);
            let barrier = vk::ImageMemoryBarrier::default()
                .image(image.handle)
                .subresource_range(range.base_mip_level(i % LEVELS).base_array_layer(i % LAYERS))
                .old_layout(if round == 0 { vk::ImageLayout::UNDEFINED } else { layouts[(round + 1) % 2] })
                .new_layout(layouts[round % 2])
                .src_access_mask(vk::AccessFlags::MEMORY_WRITE)
                .dst_access_mask(vk::AccessFlags::MEMORY_WRITE);
            gpu.cmd_pipeline_barrier(commands, all, all, vk::DependencyFlags::empty(), &[], &[], &[barrier]);
        }
        run_and_free(gpu, pool, commands, 1);
        gpu.free_image(image);
    }
}
