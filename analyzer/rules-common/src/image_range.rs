//! A `VkImageSubresourceRange`, wherever it is used.

use vk::ImageAspectFlags as Aspects;
use vkcheck_check::prelude::*;
use vkcheck_model::subresource::{MEMORY_PLANES, PLANES};

rules! {}

/// The rules of the struct itself, which need no image.
#[inline]
pub fn well_formed_range(cx: &Check, range: vk::ImageSubresourceRange) {
    let mask = range.aspect_mask();
    require!(cx, range, levelCount_01720, range.level_count() > 0, "the range has no mip levels");
    require!(cx, range, layerCount_01721, range.layer_count() > 0, "the range has no layers");
    require!(cx, range, aspectMask_01670, !mask.contains(Aspects::COLOR) || !mask.intersects(PLANES), "{mask} mixes color with planes");
    require!(cx, range, aspectMask_02278, !mask.intersects(MEMORY_PLANES), "a range cannot name {}", mask & MEMORY_PLANES);
}

/// Whether `count` levels or layers from `base` exist, where the count may be `VK_REMAINING_*`.
#[inline]
pub fn count_fits(base: u32, count: u32, total: u32) -> bool {
    count == vk::REMAINING_ARRAY_LAYERS || fits(base, count, total)
}
