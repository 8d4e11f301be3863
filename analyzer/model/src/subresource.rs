//! Parts of an image.

use std::ops::Range;

use vk::ImageAspectFlags as Aspects;

use crate::prelude::*;

/// The aspects that name the planes of a format.
pub const PLANES: Aspects = Aspects::PLANE_0.or(Aspects::PLANE_1).or(Aspects::PLANE_2);
/// The aspects that name the planes of a DRM format modifier.
pub const MEMORY_PLANES: Aspects =
    Aspects::MEMORY_PLANE_0_EXT.or(Aspects::MEMORY_PLANE_1_EXT).or(Aspects::MEMORY_PLANE_2_EXT).or(Aspects::MEMORY_PLANE_3_EXT);
pub const DEPTH_STENCIL: Aspects = Aspects::DEPTH.or(Aspects::STENCIL);

/// The number of the plane, of either kind, that a mask of one bit names.
#[inline]
pub fn plane_index(aspect: Aspects) -> Option<usize> {
    match aspect {
        Aspects::PLANE_0 | Aspects::MEMORY_PLANE_0_EXT => Some(0),
        Aspects::PLANE_1 | Aspects::MEMORY_PLANE_1_EXT => Some(1),
        Aspects::PLANE_2 | Aspects::MEMORY_PLANE_2_EXT => Some(2),
        Aspects::MEMORY_PLANE_3_EXT => Some(3),
        _ => None,
    }
}

/// A range with its `VK_REMAINING_*` counts resolved. It may reach outside its image: [`Image::clamp`] cuts it to size.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, Debug)]
pub struct SubresourceRange {
    pub aspects: Aspects,
    pub base_level: u32,
    pub level_count: u32,
    pub base_layer: u32,
    pub layer_count: u32,
}

/// A count of levels or layers that may be `VK_REMAINING_*`.
#[inline]
pub fn resolve_count(base: u32, count: u32, total: u32) -> u32 {
    if count == vk::REMAINING_ARRAY_LAYERS { total.saturating_sub(base) } else { count }
}

impl SubresourceRange {
    #[inline]
    pub fn resolve(range: vk::ImageSubresourceRange, levels: u32, layers: u32) -> SubresourceRange {
        let (base_level, base_layer) = (range.base_mip_level(), range.base_array_layer());
        SubresourceRange {
            aspects: range.aspect_mask(),
            base_level,
            level_count: resolve_count(base_level, range.level_count(), levels),
            base_layer,
            layer_count: resolve_count(base_layer, range.layer_count(), layers),
        }
    }

    #[inline]
    pub fn levels(&self) -> Range<u32> {
        self.base_level..self.base_level.saturating_add(self.level_count)
    }

    #[inline]
    pub fn layers(&self) -> Range<u32> {
        self.base_layer..self.base_layer.saturating_add(self.layer_count)
    }

    #[inline]
    pub fn overlaps(&self, other: &SubresourceRange) -> bool {
        let meet = |a: Range<u32>, b: Range<u32>| a.start.max(b.start) < a.end.min(b.end);
        self.aspects.intersects(other.aspects) && meet(self.levels(), other.levels()) && meet(self.layers(), other.layers())
    }
}
