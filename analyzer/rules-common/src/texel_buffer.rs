//! The alignment of texel buffers, whether a view or an address gives them.

use vkcheck_check::prelude::*;

/// `bytes` and `single_texel` are the two limits for uniform texel buffers, or those for storage ones.
pub fn texel_alignment(cx: &Check, format: vk::Format, bytes: Option<u64>, single_texel: Option<bool>) -> Option<u64> {
    if !cx.has(feature::texelBufferAlignment) && !cx.has(ext::V1_3) {
        return cx.limit(limit::minTexelBufferOffsetAlignment);
    }
    let size = u64::from(format.info()?.block_size);
    // A texel of three components aligns as one of them.
    let texel = if size % 3 == 0 { size / 3 } else { size };
    Some(if single_texel? { bytes?.min(texel) } else { bytes? })
}
