//! Draws a triangle with shader objects, for which all state is dynamic.
#![allow(unsafe_code, clippy::undocumented_unsafe_blocks)]

use ash::ext::shader_object;
use ash::vk::{self, ShaderStageFlags as Shader};
use clap::{Parser, ValueEnum};
use vkcheck_tests::modern::{AREA, Frame, SIDE};
use vkcheck_tests::spirv;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Mistake {
    /// The cull mode is never set.
    NoCullMode,
    /// The polygon mode is never set.
    NoPolygonMode,
    /// The device has geometry shaders enabled, and nothing is bound to that stage, not even null.
    UnboundStage,
    /// The fragment shader names a next stage.
    NextStage,
}

#[derive(Parser)]
struct Options {
    #[arg(long)]
    mistake: Option<Mistake>,
}

unsafe fn set_state(shaders: &shader_object::Device, commands: vk::CommandBuffer, mistake: Option<Mistake>) {
    let viewport = vk::Viewport::default().width(SIDE as f32).height(SIDE as f32).max_depth(1.0);
    unsafe {
        shaders.cmd_set_vertex_input(commands, &[], &[]);
        shaders.cmd_set_primitive_topology(commands, vk::PrimitiveTopology::TRIANGLE_LIST);
        shaders.cmd_set_primitive_restart_enable(commands, false);
        shaders.cmd_set_viewport_with_count(commands, &[viewport]);
        shaders.cmd_set_scissor_with_count(commands, &[AREA]);
        shaders.cmd_set_rasterizer_discard_enable(commands, false);
        if mistake != Some(Mistake::NoPolygonMode) {
            shaders.cmd_set_polygon_mode(commands, vk::PolygonMode::FILL);
        }
        if mistake != Some(Mistake::NoCullMode) {
            shaders.cmd_set_cull_mode(commands, vk::CullModeFlags::NONE);
        }
        shaders.cmd_set_front_face(commands, vk::FrontFace::CLOCKWISE);
        shaders.cmd_set_rasterization_samples(commands, vk::SampleCountFlags::TYPE_1);
        shaders.cmd_set_sample_mask(commands, vk::SampleCountFlags::TYPE_1, &[1]);
        shaders.cmd_set_alpha_to_coverage_enable(commands, false);
        shaders.cmd_set_depth_test_enable(commands, false);
        shaders.cmd_set_depth_write_enable(commands, false);
        shaders.cmd_set_depth_bias_enable(commands, false);
        shaders.cmd_set_stencil_test_enable(commands, false);
        shaders.cmd_set_color_blend_enable(commands, 0, &[vk::FALSE]);
        shaders.cmd_set_color_write_mask(commands, 0, &[vk::ColorComponentFlags::RGBA]);
    }
}

fn main() {
    let mistake = Options::parse().mistake;
    let mut enabled = vk::PhysicalDeviceShaderObjectFeaturesEXT::default().shader_object(true);
    let features = vk::PhysicalDeviceFeatures2::default().features(vk::PhysicalDeviceFeatures::default().geometry_shader(true));
    // The code must be aligned as words are.
    let [vertex, fragment] =
        [&spirv!("corner.vert")[..], spirv!("green.frag")].map(|code| ash::util::read_spv(&mut std::io::Cursor::new(code)).unwrap());
    unsafe {
        let mut frame = Frame::open(&[shader_object::NAME], features.push_next(&mut enabled));
        let (shaders, commands, picture) = (shader_object::Device::new(&frame.instance, &frame), frame.commands, frame.picture());
        let info = vk::ShaderCreateInfoEXT::default().code_type(vk::ShaderCodeTypeEXT::SPIRV).name(c"main");
        let after_fragment = if mistake == Some(Mistake::NextStage) { Shader::FRAGMENT } else { Shader::empty() };
        let infos = [
            info.stage(Shader::VERTEX).next_stage(Shader::FRAGMENT).code(vertex.align_to().1),
            info.stage(Shader::FRAGMENT).next_stage(after_fragment).code(fragment.align_to().1),
        ];
        let made = shaders.create_shaders(&infos, None).unwrap();

        let image = frame.render(picture, || {
            shaders.cmd_bind_shaders(commands, &[Shader::VERTEX, Shader::FRAGMENT], &made);
            if mistake != Some(Mistake::UnboundStage) {
                shaders.cmd_bind_shaders(commands, &[Shader::GEOMETRY], &[vk::ShaderEXT::null()]);
            }
            set_state(&shaders, commands, mistake);
            frame.cmd_draw(commands, 3, 1, 0, 0);
        });
        frame.show(picture);

        frame.free_image(image);
        for shader in made {
            shaders.destroy_shader(shader, None);
        }
        frame.close();
    }
}
