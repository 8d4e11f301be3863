//! Draws a triangle in each of two corners with task and mesh shaders, one directly and one indirectly.
#![allow(unsafe_code, clippy::undocumented_unsafe_blocks)]

use ash::ext::mesh_shader;
use ash::vk::{self, AccessFlags2 as Access, BufferUsageFlags as Usage, PipelineStageFlags2 as Stage, ShaderStageFlags as Shader};
use clap::{Parser, ValueEnum};
use vkcheck_tests::modern::{Frame, stage};
use vkcheck_tests::{COLOR_FORMAT, PipelineState, spirv};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Mistake {
    /// The `taskShader` feature is not enabled.
    NoTaskFeature,
    /// A draw has more groups along X than the device allows.
    TooManyGroups,
    /// The buffer of draws is not made as an indirect one.
    IndirectUsage,
    /// The indirect draw reads two draws from a buffer that holds one.
    IndirectOverrun,
    /// No barrier lies between the upload of the draw and its use.
    NoIndirectBarrier,
}

#[derive(Parser)]
struct Options {
    #[arg(long)]
    mistake: Option<Mistake>,
}

unsafe fn pipeline(frame: &Frame, layout: vk::PipelineLayout) -> vk::Pipeline {
    let shaders = [
        (Shader::TASK_EXT, &spirv!("corner.task")[..]),
        (Shader::MESH_EXT, spirv!("corner.mesh")),
        (Shader::FRAGMENT, spirv!("green.frag")),
    ];
    let state = PipelineState::new(Default::default());
    let mut formats = vk::PipelineRenderingCreateInfo::default().color_attachment_formats(&[COLOR_FORMAT]);
    unsafe {
        let stages = shaders.map(|(kind, code)| stage(kind, frame.shader(code)));
        let mut info = state.info(layout, vk::RenderPass::null()).stages(&stages).push_next(&mut formats);
        info.p_vertex_input_state = std::ptr::null();
        info.p_input_assembly_state = std::ptr::null();
        let pipeline = frame.pipeline(info);
        for stage in stages {
            frame.destroy_shader_module(stage.module, None);
        }
        pipeline
    }
}

fn main() {
    let planted = Options::parse().mistake;
    let makes = |mistake| planted == Some(mistake);
    let mut enabled = vk::PhysicalDeviceMeshShaderFeaturesEXT::default().mesh_shader(true).task_shader(!makes(Mistake::NoTaskFeature));
    let features = vk::PhysicalDeviceFeatures2::default().features(vk::PhysicalDeviceFeatures::default().multi_draw_indirect(true));
    unsafe {
        let mut frame = Frame::open(&[mesh_shader::NAME], features.push_next(&mut enabled));
        let (meshes, commands) = (mesh_shader::Device::new(&frame.instance, &frame), frame.commands);
        let ranges = [vk::PushConstantRange::default().stage_flags(Shader::TASK_EXT).size(4)];
        let layout = frame.create_pipeline_layout(&vk::PipelineLayoutCreateInfo::default().push_constant_ranges(&ranges), None).unwrap();
        let (picture, pipeline) = (frame.picture(), pipeline(&frame, layout));

        let usage = if makes(Mistake::IndirectUsage) { Usage::STORAGE_BUFFER } else { Usage::INDIRECT_BUFFER };
        let draws = frame.mapped("draws", 12, usage | Usage::TRANSFER_DST);
        frame.cmd_update_buffer(commands, draws.handle, 0, [1_u32.to_ne_bytes(); 3].as_flattened());
        if !makes(Mistake::NoIndirectBarrier) {
            frame.barrier((Stage::ALL_TRANSFER, Access::TRANSFER_WRITE), (Stage::DRAW_INDIRECT, Access::INDIRECT_COMMAND_READ));
        }
        let image = frame.render(picture, || {
            frame.cmd_bind_pipeline(commands, vk::PipelineBindPoint::GRAPHICS, pipeline);
            frame.cmd_push_constants(commands, layout, Shader::TASK_EXT, 0, &(-1.0_f32).to_ne_bytes());
            meshes.cmd_draw_mesh_tasks(commands, 1, 1, 1);
            if makes(Mistake::TooManyGroups) {
                // With no groups along Y, the driver has nothing to run.
                let most = frame.properties::<vk::PhysicalDeviceMeshShaderPropertiesEXT>().max_task_work_group_count[0];
                meshes.cmd_draw_mesh_tasks(commands, most + 1, 0, 1);
            }
            frame.cmd_push_constants(commands, layout, Shader::TASK_EXT, 0, &1.0_f32.to_ne_bytes());
            meshes.cmd_draw_mesh_tasks_indirect(commands, draws.handle, 0, if makes(Mistake::IndirectOverrun) { 2 } else { 1 }, 12);
        });
        frame.show(picture);

        frame.free_image(image);
        frame.destroy_pipeline(pipeline, None);
        frame.destroy_pipeline_layout(layout, None);
        frame.close();
    }
}
