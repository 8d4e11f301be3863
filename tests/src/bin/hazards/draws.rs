//! Draws whose vertices, arguments, condition or captured output another command touches too.

use ash::ext::{conditional_rendering, transform_feedback};
use ash::vk::{self, AccessFlags as Access, BufferUsageFlags as Usage, PipelineStageFlags as Stage};
use vkcheck_tests::modern::{AREA, SIDE};
use vkcheck_tests::{PipelineState, spirv};

use crate::Scene;
use crate::work::{TRANSFER_WRITE, Work};

/// Begins a render pass without attachments, and binds a pipeline that takes 16 bytes a vertex.
unsafe fn begin_pass(work: &mut Work) {
    let bindings = [vk::VertexInputBindingDescription::default().stride(16)];
    let attributes = [vk::VertexInputAttributeDescription::default().format(vk::Format::R32G32B32A32_SFLOAT)];
    unsafe {
        let (layout, pass, module) = (work.layout(&[]), work.render_pass(0), work.shader(spirv!("captured.vert")));
        let mut state = PipelineState::new([module; 2]);
        state.vertex_input = state.vertex_input.vertex_binding_descriptions(&bindings).vertex_attribute_descriptions(&attributes);
        state.rasterization.rasterizer_discard_enable = vk::TRUE;
        let pipeline = work.pipeline(state.info(layout, pass).stages(&state.stages[..1]));
        let info = vk::FramebufferCreateInfo::default().render_pass(pass).width(SIDE).height(SIDE).layers(1);
        let framebuffer = work.create_framebuffer(&info, None).unwrap();
        work.on_close(move |gpu| {
            gpu.destroy_framebuffer(framebuffer, None);
            gpu.destroy_pipeline(pipeline, None);
            gpu.destroy_shader_module(module, None);
            gpu.destroy_render_pass(pass, None);
        });
        let info = vk::RenderPassBeginInfo::default().render_pass(pass).framebuffer(framebuffer).render_area(AREA);
        work.cmd_begin_render_pass(work.commands, &info, vk::SubpassContents::INLINE);
        work.cmd_bind_pipeline(work.commands, vk::PipelineBindPoint::GRAPHICS, pipeline);
    }
}

pub unsafe fn draw(work: &mut Work, scene: Scene, mistake: bool) {
    let commands = work.commands;
    unsafe {
        let (vertices, _) = work.mapped("vertices", Usage::VERTEX_BUFFER | Usage::TRANSFER_DST);
        let (indices, _) = work.mapped("indices", Usage::INDEX_BUFFER);
        let (arguments, _) = work.mapped("arguments", Usage::INDIRECT_BUFFER | Usage::CONDITIONAL_RENDERING_EXT | Usage::TRANSFER_DST);
        let (captured, _) = work.mapped("captured", Usage::TRANSFORM_FEEDBACK_BUFFER_EXT | Usage::TRANSFER_SRC);
        match scene {
            Scene::Vertices => work.cmd_fill_buffer(commands, vertices.handle, 64, 64, 0),
            Scene::Count | Scene::Condition => work.cmd_fill_buffer(commands, arguments.handle, 16, 16, 0),
            _ => {}
        }
        if scene == Scene::Condition && !mistake {
            work.barrier(TRANSFER_WRITE, (Stage::CONDITIONAL_RENDERING_EXT, Access::CONDITIONAL_RENDERING_READ_EXT));
        }
        begin_pass(work);
        work.cmd_bind_vertex_buffers(commands, 0, &[vertices.handle], &[0]);
        match scene {
            Scene::Vertices => {
                indices.write(0, &[1u32, 2, if mistake { 4 } else { 3 }]);
                work.cmd_bind_index_buffer(commands, indices.handle, 0, vk::IndexType::UINT32);
                work.cmd_draw_indexed(commands, 3, 1, 0, 0, 0);
            }
            Scene::Count => {
                arguments.write(0, &[3u32, 1, 0, 0]);
                let (count, _) = work.mapped("count", Usage::INDIRECT_BUFFER);
                count.write(0, &[1 + u32::from(mistake)]);
                work.cmd_draw_indirect_count(commands, arguments.handle, 0, count.handle, 0, 4, 16);
            }
            Scene::Condition => {
                let extension = conditional_rendering::Device::new(&work.instance, work);
                let info = vk::ConditionalRenderingBeginInfoEXT::default().buffer(arguments.handle).offset(16);
                (extension.fp().cmd_begin_conditional_rendering_ext)(commands, &info);
                work.cmd_draw(commands, 3, 1, 0, 0);
                (extension.fp().cmd_end_conditional_rendering_ext)(commands);
            }
            _ => {
                let (extension, null) = (transform_feedback::Device::new(&work.instance, work), std::ptr::null());
                (extension.fp().cmd_bind_transform_feedback_buffers_ext)(commands, 0, 1, &captured.handle, &0, &captured.size);
                (extension.fp().cmd_begin_transform_feedback_ext)(commands, 0, 0, null, null.cast());
                work.cmd_draw(commands, 3, 1, 0, 0);
                (extension.fp().cmd_end_transform_feedback_ext)(commands, 0, 0, null, null.cast());
            }
        }
        work.cmd_end_render_pass(commands);
        if scene == Scene::Feedback {
            if !mistake {
                work.barrier(
                    (Stage::TRANSFORM_FEEDBACK_EXT, Access::TRANSFORM_FEEDBACK_WRITE_EXT),
                    (Stage::TRANSFER, Access::TRANSFER_READ),
                );
            }
            work.cmd_copy_buffer(commands, captured.handle, arguments.handle, &[vk::BufferCopy::default().size(48)]);
        }
        work.run();
    }
}
