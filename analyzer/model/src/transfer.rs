//! The geometry of copies, which their rules and their hazards share.

use vk::ImageAspectFlags as Aspects;

use crate::image::Image;
use crate::prelude::*;

/// The bytes of one block of this aspect in linear memory, if the image has it.
#[inline]
pub fn element_size(image: &Image, aspect: Aspects) -> Option<u64> {
    let bytes = match aspect {
        Aspects::STENCIL => image.format.component('S').map(|_| 1),
        Aspects::DEPTH => image.format.component('D').map(|depth| if depth.bits == 16 { 2 } else { 4 }),
        _ if image.is_multi_planar() => image.plane(aspect).and_then(|plane| plane.compatible.info()).map(|plane| plane.block_size),
        _ => image.texels.filter(|_| aspect == image.aspects).map(|texels| texels.block_size),
    };
    bytes.map(u64::from)
}

#[inline]
pub fn offset_3d(offset: vk::Offset3D) -> [i64; 3] {
    [offset.x(), offset.y(), offset.z()].map(i64::from)
}

/// A rotated region has rules of its own, which are not checked.
pub fn is_upright<'a>(region: &impl View<'a>) -> bool {
    region.chained().is_none_or(|turn: vk::CopyCommandTransformInfoQCOM| turn.transform() == vk::SurfaceTransformFlagsKHR::IDENTITY)
}
