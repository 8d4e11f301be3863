//! Which types of descriptor a shader's variable can take.

use vk::DescriptorType as Type;
use vkcheck_shader::DescriptorKind as Kind;

use crate::prelude::*;

/// The descriptor types that can back a variable. The first is the usual one.
pub fn backing_types(kind: Kind) -> &'static [Type] {
    match kind {
        Kind::Sampler => &[Type::SAMPLER, Type::COMBINED_IMAGE_SAMPLER],
        Kind::SampledImage => {
            &[Type::SAMPLED_IMAGE, Type::COMBINED_IMAGE_SAMPLER, Type::SAMPLE_WEIGHT_IMAGE_QCOM, Type::BLOCK_MATCH_IMAGE_QCOM]
        }
        Kind::CombinedImageSampler => &[Type::COMBINED_IMAGE_SAMPLER, Type::SAMPLE_WEIGHT_IMAGE_QCOM, Type::BLOCK_MATCH_IMAGE_QCOM],
        Kind::StorageImage => &[Type::STORAGE_IMAGE],
        Kind::UniformTexelBuffer => &[Type::UNIFORM_TEXEL_BUFFER],
        Kind::StorageTexelBuffer => &[Type::STORAGE_TEXEL_BUFFER],
        Kind::UniformBuffer => &[Type::UNIFORM_BUFFER, Type::UNIFORM_BUFFER_DYNAMIC, Type::INLINE_UNIFORM_BLOCK],
        Kind::StorageBuffer => &[Type::STORAGE_BUFFER, Type::STORAGE_BUFFER_DYNAMIC],
        Kind::InputAttachment => &[Type::INPUT_ATTACHMENT],
        Kind::AccelerationStructure => {
            &[Type::ACCELERATION_STRUCTURE_KHR, Type::ACCELERATION_STRUCTURE_NV, Type::PARTITIONED_ACCELERATION_STRUCTURE_NV]
        }
        Kind::Tensor => &[Type::TENSOR_ARM],
        Kind::Unknown => &[],
    }
}
