//! Fills the picture with a dispatch that the device generates from a buffer. ash lacks the extension, so its structs are declared here.
#![allow(unsafe_code, clippy::undocumented_unsafe_blocks)]

use std::ffi::{CStr, c_void};

use ash::vk::{self, BufferUsageFlags as Usage, DescriptorType as Type, ShaderStageFlags as Shader};
use clap::{Parser, ValueEnum};
use vkcheck_tests::modern::{Frame, SIDE, bindings};
use vkcheck_tests::spirv;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Mistake {
    /// The buffer of commands is not made as an indirect one.
    IndirectUsage,
    /// The preprocess buffer is not made as one.
    PreprocessUsage,
    /// The preprocess size is less than the commands need.
    SmallPreprocess,
}

#[derive(Parser)]
struct Options {
    #[arg(long)]
    mistake: Option<Mistake>,
}

/// Declares a struct that begins with `sType` and `pNext`. The number is the offset of its `sType` within the extension.
macro_rules! structure {
    ($name:ident = $offset:literal { $($field:ident: $ty:ty),* }) => {
        #[repr(C)]
        struct $name {
            s_type: i32,
            next: *const c_void,
            $($field: $ty),*
        }

        impl Default for $name {
            fn default() -> Self {
                $name { s_type: 1_000_572_000 + $offset, ..unsafe { std::mem::zeroed() } }
            }
        }
    };
}
structure!(Features = 0 { generated_commands: u32, dynamic_layout: u32 });
structure!(RequirementsInfo = 2 { set: u64, layout: u64, sequences: u32, draws: u32 });
structure!(CommandsInfo = 4 {
    stages: Shader, set: u64, layout: u64, address: u64, size: u64, preprocess_address: u64, preprocess_size: u64, sequences: u32, count_address: u64, draws: u32
});
structure!(LayoutInfo = 6 { flags: u32, stages: Shader, stride: u32, pipeline_layout: u64, token_count: u32, tokens: *const Token });
structure!(Token = 7 { ty: i32, data: usize, offset: u32 });
structure!(PipelineInfo = 13 { pipeline: vk::Pipeline });

const DISPATCH_TOKEN: i32 = 9;
const PREPROCESS_USAGE: u64 = 1 << 31;

unsafe fn function<F>(frame: &Frame, name: &CStr) -> F {
    unsafe {
        std::mem::transmute_copy(&frame.instance.get_device_proc_addr(frame.handle(), name.as_ptr()).expect("a command of the extension"))
    }
}

fn main() {
    let planted = Options::parse().mistake;
    let makes = |mistake| planted == Some(mistake);
    let mut maintenance = vk::PhysicalDeviceMaintenance5FeaturesKHR::default().maintenance5(true);
    let mut enabled = Features { next: (&raw mut maintenance).cast(), generated_commands: vk::TRUE, ..Default::default() };
    let features = vk::PhysicalDeviceFeatures2 { p_next: (&raw mut enabled).cast(), ..Default::default() };
    unsafe {
        let mut frame = Frame::open(&[c"VK_EXT_device_generated_commands", ash::khr::maintenance5::NAME], features);
        let create: extern "system" fn(vk::Device, &LayoutInfo, usize, &mut u64) -> vk::Result =
            function(&frame, c"vkCreateIndirectCommandsLayoutEXT");
        let destroy: extern "system" fn(vk::Device, u64, usize) = function(&frame, c"vkDestroyIndirectCommandsLayoutEXT");
        let requirements: extern "system" fn(vk::Device, &RequirementsInfo, &mut vk::MemoryRequirements2) =
            function(&frame, c"vkGetGeneratedCommandsMemoryRequirementsEXT");
        let execute: extern "system" fn(vk::CommandBuffer, vk::Bool32, &CommandsInfo) =
            function(&frame, c"vkCmdExecuteGeneratedCommandsEXT");

        let types = [Type::UNIFORM_BUFFER, Type::STORAGE_BUFFER];
        let bindings = bindings(types, Shader::COMPUTE);
        let set_layout =
            frame.create_descriptor_set_layout(&vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings), None).unwrap();
        let pipeline_layout =
            frame.create_pipeline_layout(&vk::PipelineLayoutCreateInfo::default().set_layouts(&[set_layout]), None).unwrap();
        let pipeline = frame.compute_pipeline(spirv!("fill.comp"), pipeline_layout, Default::default());
        let (picture, paint) = (frame.picture(), frame.mapped("paint", 16, Usage::UNIFORM_BUFFER));
        paint.write(0, &[0xff80_00ff_u32]);
        let (pool, sets) = frame.sets(set_layout, &types.map(|ty| (ty, 1)), 1);
        for (binding, buffer) in [paint, picture].into_iter().enumerate() {
            let buffers = [vk::DescriptorBufferInfo::default().buffer(buffer.handle).range(vk::WHOLE_SIZE)];
            let write = vk::WriteDescriptorSet::default().dst_set(sets[0]).dst_binding(binding as u32).descriptor_type(types[binding]);
            frame.update_descriptor_sets(&[write.buffer_info(&buffers)], &[]);
        }

        // A dispatch token has no data, so that pointer may lead anywhere.
        let (token, mut layout) = (Token { ty: DISPATCH_TOKEN, data: 0xdead_0000, ..Default::default() }, 0);
        let info = LayoutInfo { stages: Shader::COMPUTE, stride: 12, token_count: 1, tokens: &token, ..Default::default() };
        create(frame.handle(), &info, 0, &mut layout).result().unwrap();
        let (bound, mut needs) = (PipelineInfo { pipeline, ..Default::default() }, vk::MemoryRequirements2::default());
        let next = (&raw const bound).cast();
        requirements(frame.handle(), &RequirementsInfo { next, layout, sequences: 1, ..Default::default() }, &mut needs);
        let usage = if makes(Mistake::PreprocessUsage) { 0 } else { PREPROCESS_USAGE };
        let preprocess = frame.mapped_for("preprocess", needs.memory_requirements.size, Usage::INDIRECT_BUFFER, usage);
        let stream =
            frame.mapped("commands", 12, if makes(Mistake::IndirectUsage) { Usage::STORAGE_BUFFER } else { Usage::INDIRECT_BUFFER });
        stream.write(0, &[SIDE, 1, 1]);

        frame.cmd_bind_pipeline(frame.commands, vk::PipelineBindPoint::COMPUTE, pipeline);
        frame.cmd_bind_descriptor_sets(frame.commands, vk::PipelineBindPoint::COMPUTE, pipeline_layout, 0, &sets, &[]);
        let info = CommandsInfo {
            next,
            stages: Shader::COMPUTE,
            layout,
            address: stream.address,
            size: stream.size,
            preprocess_address: preprocess.address,
            preprocess_size: preprocess.size - if makes(Mistake::SmallPreprocess) { 4 } else { 0 },
            sequences: 1,
            ..Default::default()
        };
        execute(frame.commands, vk::FALSE, &info);
        frame.show(picture);

        destroy(frame.handle(), layout, 0);
        frame.destroy_pipeline(pipeline, None);
        frame.destroy_descriptor_pool(pool, None);
        frame.destroy_pipeline_layout(pipeline_layout, None);
        frame.destroy_descriptor_set_layout(set_layout, None);
        frame.close();
    }
}
