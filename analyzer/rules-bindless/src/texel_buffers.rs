//! What both extensions ask of a texel buffer that is given by its address.

use vkcheck_check::prelude::*;
use vkcheck_rules_common::texel_buffer::texel_alignment;

/// 1 where it is not known.
pub fn alignment(cx: &Check, ty: vk::DescriptorType, format: vk::Format) -> u64 {
    let (bytes, single_texel) = if ty == vk::DescriptorType::UNIFORM_TEXEL_BUFFER {
        (limit::uniformTexelBufferOffsetAlignmentBytes, limit::uniformTexelBufferOffsetSingleTexelAlignment)
    } else {
        (limit::storageTexelBufferOffsetAlignmentBytes, limit::storageTexelBufferOffsetSingleTexelAlignment)
    };
    texel_alignment(cx, format, cx.limit(bytes), cx.limit(single_texel)).unwrap_or(1)
}
