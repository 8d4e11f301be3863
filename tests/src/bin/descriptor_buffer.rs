//! Fills each half of the picture with a color, through a descriptor buffer.
//!
//! The driver writes the first half's descriptors straight into that buffer. Those of the second half are copied there.
#![allow(unsafe_code, clippy::undocumented_unsafe_blocks)]

use ash::ext::descriptor_buffer;
use ash::vk::{self, BufferUsageFlags as Usage, DescriptorType as Type};
use clap::{Parser, ValueEnum};
use vkcheck_tests::modern::{Frame, PICTURE_BYTES, SIDE, bindings};
use vkcheck_tests::spirv;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Mistake {
    /// The pipeline is not made for descriptor buffers.
    PipelineFlag,
    /// The buffer is not made to hold resource descriptors.
    BufferUsage,
    /// A descriptor is fetched with another size than the device's.
    DescriptorSize,
    /// A descriptor's range reaches past the end of its buffer.
    RangeOverrun,
    /// A set's offset is not aligned.
    MisalignedOffset,
}

#[derive(Parser)]
struct Options {
    #[arg(long)]
    mistake: Option<Mistake>,
}

const COLORS: [u32; 2] = [0xffff_8000, 0xff00_80ff];
const HALF: u64 = PICTURE_BYTES / 2;

fn main() {
    let planted = Options::parse().mistake;
    let makes = |mistake| planted == Some(mistake);
    let mut enabled = vk::PhysicalDeviceDescriptorBufferFeaturesEXT::default().descriptor_buffer(true);
    unsafe {
        let mut frame = Frame::open(&[descriptor_buffer::NAME], vk::PhysicalDeviceFeatures2::default().push_next(&mut enabled));
        let (descriptors, commands) = (descriptor_buffer::Device::new(&frame.instance, &frame), frame.commands);
        let limits = frame.properties::<vk::PhysicalDeviceDescriptorBufferPropertiesEXT>();
        let bindings = bindings([Type::UNIFORM_BUFFER, Type::STORAGE_BUFFER], vk::ShaderStageFlags::COMPUTE);
        let info = vk::DescriptorSetLayoutCreateInfo::default().flags(vk::DescriptorSetLayoutCreateFlags::DESCRIPTOR_BUFFER_EXT);
        let set_layout = frame.create_descriptor_set_layout(&info.bindings(&bindings), None).unwrap();
        let layout = frame.create_pipeline_layout(&vk::PipelineLayoutCreateInfo::default().set_layouts(&[set_layout]), None).unwrap();
        let flags = if makes(Mistake::PipelineFlag) { Default::default() } else { vk::PipelineCreateFlags::DESCRIPTOR_BUFFER_EXT };
        let pipeline = frame.compute_pipeline(spirv!("fill.comp"), layout, flags);

        let stride = descriptors.get_descriptor_set_layout_size(set_layout).next_multiple_of(limits.descriptor_buffer_offset_alignment);
        let offsets = [0, 1].map(|binding| descriptors.get_descriptor_set_layout_binding_offset(set_layout, binding));
        let usage = Usage::RESOURCE_DESCRIPTOR_BUFFER_EXT;
        let sets = frame.mapped("descriptors", 3 * stride, if makes(Mistake::BufferUsage) { Usage::STORAGE_BUFFER } else { usage });
        let (picture, paints) = (frame.picture(), frame.mapped("paints", 512, Usage::UNIFORM_BUFFER));
        frame.cmd_bind_pipeline(commands, vk::PipelineBindPoint::COMPUTE, pipeline);
        descriptors
            .cmd_bind_descriptor_buffers(commands, &[vk::DescriptorBufferBindingInfoEXT::default().address(sets.address).usage(usage)]);

        for (half, color) in (0..).zip(COLORS) {
            let errs = |mistake| half == 1 && makes(mistake);
            paints.write(256 * half, &[color]);
            let range = |address, range| vk::DescriptorAddressInfoEXT::default().address(address).range(range);
            let paint = range(paints.address + 256 * half, if errs(Mistake::RangeOverrun) { paints.size } else { 16 });
            let pixels = range(picture.address + HALF * half, HALF);
            let excess = if errs(Mistake::DescriptorSize) { 16 } else { 0 };
            let wanted = [
                (vk::DescriptorDataEXT { p_uniform_buffer: &paint }, limits.uniform_buffer_descriptor_size + excess),
                (vk::DescriptorDataEXT { p_storage_buffer: &pixels }, limits.storage_buffer_descriptor_size),
            ];
            let start = stride * half + u64::from(errs(Mistake::MisalignedOffset));
            for (binding, (data, size)) in wanted.into_iter().enumerate() {
                let info = vk::DescriptorGetInfoEXT::default().ty(bindings[binding].descriptor_type).data(data);
                let offset = start + offsets[binding];
                if half == 0 {
                    descriptors.get_descriptor(&info, std::slice::from_raw_parts_mut(sets.bytes.add(offset as usize), size));
                } else {
                    let mut descriptor = vec![0; size];
                    descriptors.get_descriptor(&info, &mut descriptor);
                    sets.write(offset, &descriptor);
                }
            }
            descriptors.cmd_set_descriptor_buffer_offsets(commands, vk::PipelineBindPoint::COMPUTE, layout, 0, &[0], &[start]);
            frame.cmd_dispatch(commands, SIDE / 2, 1, 1);
        }
        frame.show(picture);

        frame.destroy_pipeline(pipeline, None);
        frame.destroy_pipeline_layout(layout, None);
        frame.destroy_descriptor_set_layout(set_layout, None);
        frame.close();
    }
}
