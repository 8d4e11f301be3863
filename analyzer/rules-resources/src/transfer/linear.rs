//! Texels laid out in rows, in a buffer or in the host's memory.

use std::ops::Range;

use vkcheck_check::prelude::*;
use vkcheck_model::object::ObjectId;
use vkcheck_model::transfer::element_size;

use super::area::Area;
use super::operand::End;
use super::overlap::Access;

rules! {
    uses: [super::area::RULES, super::operand::RULES, super::overlap::RULES];
}

/// One region of a copy between an image and linear memory.
#[derive(Clone, Copy)]
pub struct LinearRegion<'a> {
    pub area: Area<'a>,
    /// An offset in the buffer, or a host address.
    pub start: u64,
    pub row_length: u32,
    pub image_height: u32,
}

impl<'a> LinearRegion<'a> {
    /// The rules that buffers and the host share. It tells whether the area lies inside its image.
    #[inline]
    pub fn check(&self, cx: &Check) -> bool {
        let (area, at, rows, height) = (&self.area, self.area.at, i64::from(self.row_length), i64::from(self.image_height));
        let ([wide, high, _], [across, down, _], mask) = (area.extent, area.block(), area.aspects());
        require!(cx, at, bufferRowLength_09101, rows == 0 || rows >= wide, "rows of {rows} texels are shorter than the region's {wide}");
        require!(
            cx,
            at,
            bufferImageHeight_09102,
            height == 0 || height >= high,
            "images of {height} rows are lower than the region's {high}"
        );
        require!(cx, at, bufferRowLength_09106, rows % across == 0, "rows of {rows} texels are not whole blocks of {across}");
        require!(cx, at, bufferImageHeight_09107, height % down == 0, "images of {height} rows are not whole blocks of {down}");
        let pitch = (rows / across) as u64 * element_size(area.image, mask).unwrap_or(0);
        require!(cx, at, bufferRowLength_09108, pitch <= i32::MAX as u64, "a row of {pitch} bytes is longer than {}", i32::MAX);
        require!(cx, at, aspectMask_09103, mask.0.is_power_of_two(), "a region has one aspect, not {mask}")
            .member("imageSubresource.aspectMask");
        area.is_not_empty(cx);
        fits_image(cx, area)
    }

    /// The bytes from its start to the end of its first row, and to the end of its last. Then whether it has no gaps.
    #[inline]
    fn measure(&self) -> Option<(u128, u128, bool)> {
        let (area, size) = (&self.area, u128::from(element_size(self.area.image, self.area.aspects())?));
        let blocks = |texels: i64, axis: usize| u128::from((texels as u64).div_ceil(area.block()[axis] as u64));
        let [wide, high, deep] = [0, 1, 2].map(|axis| blocks(area.extent[axis], axis));
        let (row, rows) = (blocks(self.row_length.into(), 0).max(wide), blocks(self.image_height.into(), 1).max(high));
        let slices = deep.max(area.range().layer_count.into());
        let last_row = (slices.checked_sub(1)? * rows).checked_add(high.checked_sub(1)?)?;
        let is_packed = (row == wide || last_row == 0) && (rows == high || slices == 1);
        Some((wide * size, last_row.saturating_mul(row).saturating_add(wide).saturating_mul(size), is_packed))
    }

    /// From its first byte to its last, if its aspect is valid and it is not empty.
    #[inline]
    pub fn byte_count(&self) -> Option<u128> {
        self.measure().map(|(_, all, _)| all)
    }

    /// Bytes that it is sure to touch, counted from `base`. Other regions may use the gaps between its rows.
    #[inline]
    pub fn solid_bytes(&self, base: u64) -> Range<u64> {
        let size = self.measure().map_or(0, |(first_row, all, is_packed)| if is_packed { all } else { first_row });
        let start = base.saturating_add(self.start);
        start..start.saturating_add(size.try_into().unwrap_or(u64::MAX))
    }

    /// What it writes: the area, or else its bytes in `space`.
    #[inline]
    pub fn written(&self, space: Option<ObjectId>) -> Access<'a> {
        if self.area.end == End::Destination {
            return Access::texels(&self.area);
        }
        let bytes = self.solid_bytes(0);
        Access::bytes(self.area.at, End::Destination, space, bytes.start, bytes.end - bytes.start)
    }
}

/// Also for both ends of a copy between images on the host. It tells whether the area lies inside its image.
#[inline]
pub fn fits_image(cx: &Check, area: &Area) -> bool {
    area.subresource_exists(cx);
    area.suits_image_type(cx);
    area.has_one_layer_if_3d(cx);
    area.level_size().into_iter().for_each(|size| area.covers_whole_blocks(cx, size));
    area.is_inside_level(cx)
}

#[inline]
pub fn intersect(a: Range<u64>, b: Range<u64>) -> bool {
    a.start.max(b.start) < a.end.min(b.end)
}
