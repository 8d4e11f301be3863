//! What the driver has said of the sizes and places of descriptors.

use vk::DescriptorType as Type;

use crate::history::{Answers, Once};
use crate::prelude::*;

/// Where the descriptors of one set layout lie in a descriptor buffer.
#[derive(Default)]
pub struct BufferLayout {
    pub size: Once<u64>,
    /// By the number of the binding.
    pub offsets: Answers<u32, u64>,
}

/// Of a physical device.
#[derive(Default)]
pub struct DescriptorSizes {
    /// In a descriptor heap.
    pub by_type: Answers<vk::DescriptorType, u64>,
    /// How many descriptors an image with a Y'CbCr conversion takes.
    pub ycbcr_counts: Answers<vk::Format, u32>,
    /// How many a subsampled image takes.
    pub subsampled_counts: Answers<vk::Format, u32>,
}

/// The bytes that one descriptor takes in a descriptor buffer. A Y'CbCr conversion takes several.
pub fn size_in_buffer(cx: &Context, ty: Type) -> Option<u64> {
    let sizes = cx.gpu?.properties::<vk::PhysicalDeviceDescriptorBufferPropertiesEXT>(cx)?;
    let is_robust = cx.has(feature::robustBufferAccess);
    Some(match ty {
        Type::SAMPLER => sizes.sampler_descriptor_size(),
        Type::COMBINED_IMAGE_SAMPLER => sizes.combined_image_sampler_descriptor_size(),
        Type::SAMPLED_IMAGE => sizes.sampled_image_descriptor_size(),
        Type::STORAGE_IMAGE => sizes.storage_image_descriptor_size(),
        Type::UNIFORM_TEXEL_BUFFER if is_robust => sizes.robust_uniform_texel_buffer_descriptor_size(),
        Type::UNIFORM_TEXEL_BUFFER => sizes.uniform_texel_buffer_descriptor_size(),
        Type::STORAGE_TEXEL_BUFFER if is_robust => sizes.robust_storage_texel_buffer_descriptor_size(),
        Type::STORAGE_TEXEL_BUFFER => sizes.storage_texel_buffer_descriptor_size(),
        Type::UNIFORM_BUFFER if is_robust => sizes.robust_uniform_buffer_descriptor_size(),
        Type::UNIFORM_BUFFER => sizes.uniform_buffer_descriptor_size(),
        Type::STORAGE_BUFFER if is_robust => sizes.robust_storage_buffer_descriptor_size(),
        Type::STORAGE_BUFFER => sizes.storage_buffer_descriptor_size(),
        Type::INPUT_ATTACHMENT => sizes.input_attachment_descriptor_size(),
        Type::ACCELERATION_STRUCTURE_KHR | Type::ACCELERATION_STRUCTURE_NV => sizes.acceleration_structure_descriptor_size(),
        _ => return None,
    })
}

effects! {
    track! {
        GetDescriptorSetLayoutSizeEXT => |cx, call| {
            if let Some((layout, size)) = cx.get(call.layout()).zip(cx.outputs(call).layout_size_in_bytes().get()) {
                layout.in_buffer.size.set(cx, size);
            }
        },
        GetDescriptorSetLayoutBindingOffsetEXT => |cx, call| {
            if let Some((layout, offset)) = cx.get(call.layout()).zip(cx.outputs(call).offset().get()) {
                layout.in_buffer.offsets.learn(cx, call.binding(), offset);
            }
        },
        GetPhysicalDeviceDescriptorSizeEXT => |cx, call| if let Some((gpu, size)) = cx.gpu.zip(cx.record.head.result) {
            gpu.descriptor_sizes.by_type.learn(cx, call.descriptor_type(), size);
        },
        GetPhysicalDeviceImageFormatProperties2 => |cx, call| {
            let Some((gpu, info)) = cx.gpu.zip(call.image_format_info().get()).filter(|_| !cx.failed()) else { return };
            let Some(answer) = cx.outputs(call).image_format_properties().get() else { return };
            if let Some(it) = answer.chained::<vk::SamplerYcbcrConversionImageFormatProperties>() {
                gpu.descriptor_sizes.ycbcr_counts.learn(cx, info.format(), it.combined_image_sampler_descriptor_count());
            }
            let is_subsampled = info.flags().contains(vk::ImageCreateFlags::SUBSAMPLED_EXT);
            if let Some(it) = answer.chained::<vk::SubsampledImageFormatPropertiesEXT>().filter(|_| is_subsampled) {
                gpu.descriptor_sizes.subsampled_counts.learn(cx, info.format(), it.subsampled_image_descriptor_count());
            }
        },
    }
}
