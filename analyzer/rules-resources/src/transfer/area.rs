//! The part of an image that one region of a transfer covers.

use std::fmt;

use vk::{ImageAspectFlags as Aspects, ImageType as Type};
use vkcheck_check::prelude::*;
use vkcheck_model::image::{Image, extent_3d};
use vkcheck_model::subresource::{DEPTH_STENCIL, MEMORY_PLANES, SubresourceRange};
use vkcheck_model::transfer::offset_3d;
use vkcheck_rules_common::image_range::count_fits;

use super::operand::{End, Operand};

rules! {
    uses: [super::operand::RULES, vkcheck_rules_common::image_range::RULES];
}

#[derive(Clone, Copy)]
pub struct Area<'a> {
    /// The region.
    pub at: At<'a>,
    pub end: End,
    pub image: &'a Ref<Image>,
    pub subresource: vk::ImageSubresourceLayers<'a>,
    pub offset: [i64; 3],
    /// Negative where a blit mirrors.
    pub extent: [i64; 3],
}

/// One axis of an area, for a message.
struct Span<'a>(&'a Area<'a>, usize);

impl fmt::Display for Span<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Span(area, axis) = *self;
        let (end, start) = (area.end.pick("source", "destination"), area.offset[axis]);
        write!(f, "the {end}'s {} runs from {start} to {}", ["x", "y", "z"][axis], start + area.extent[axis])
    }
}

impl<'a> Area<'a> {
    #[inline]
    pub fn sized(
        of: Operand<'a>,
        region: impl View<'a>,
        subresource: vk::ImageSubresourceLayers<'a>,
        offset: vk::Offset3D,
        extent: vk::Extent3D,
    ) -> Self {
        Area {
            at: At(region.node()),
            end: of.end,
            image: of.image,
            subresource,
            offset: offset_3d(offset),
            extent: extent_3d(extent).map(i64::from),
        }
    }

    #[inline]
    pub fn aspects(&self) -> Aspects {
        self.subresource.aspect_mask()
    }

    #[inline]
    pub fn range(&self) -> SubresourceRange {
        self.image.layers(self.subresource)
    }

    /// The size of its mip level and plane, if the image has that level.
    #[inline]
    pub fn level_size(&self) -> Option<[i64; 3]> {
        let level = self.subresource.mip_level();
        (level < self.image.mip_levels).then(|| self.image.aspect_extent(self.aspects(), level).map(i64::from))
    }

    /// As [`Area::is_inside`], for its mip level. One that the image lacks is taken at the size that it would have.
    #[inline]
    pub fn is_inside_level(&self, cx: &Check) -> bool {
        let size = self.image.aspect_extent(self.aspects(), self.subresource.mip_level()).map(i64::from);
        self.is_inside(cx, size, size)
    }

    /// The texels in a block of its format.
    #[inline]
    pub fn block(&self) -> [i64; 3] {
        self.image.texels.map_or([1; 3], |texels| texels.block_extent.map(i64::from))
    }

    pub fn span(&self, axis: usize) -> impl fmt::Display {
        Span(self, axis)
    }

    /// Whether it has just the first row or slice, as it must where the image has no such axis.
    #[inline]
    pub fn is_flat(&self, axis: usize) -> bool {
        self.offset[axis] == 0 && self.extent[axis] == 1
    }

    #[inline]
    pub fn is_first_layer(&self) -> bool {
        let range = self.range();
        range.base_layer == 0 && range.layer_count == 1
    }

    /// Whether its subresource is well formed, and exists in its image.
    #[inline]
    pub fn subresource_exists(&self, cx: &Check) {
        let (at, mask, image, name) = (self.subresource, self.aspects(), self.image, cx.name(self.image));
        let (level, base, count) = (at.mip_level(), at.base_array_layer(), at.layer_count());
        require!(
            cx,
            at,
            aspectMask_00167,
            !mask.contains(Aspects::COLOR) || !mask.intersects(DEPTH_STENCIL),
            "{mask} mixes color with depth or stencil"
        );
        require!(cx, at, aspectMask_00168, !mask.contains(Aspects::METADATA), "metadata cannot be transferred");
        require!(cx, at, aspectMask_02247, !mask.intersects(MEMORY_PLANES), "a transfer cannot name {}", mask & MEMORY_PLANES);
        require!(cx, at, layerCount_01700, count > 0, "the subresource has no layers");
        require_feature!(
            cx,
            at,
            layerCount_09243,
            count == vk::REMAINING_ARRAY_LAYERS,
            maintenance5,
            "VK_REMAINING_ARRAY_LAYERS in a transfer"
        );
        require_of!(
            cx,
            self,
            srcSubresource_07967
                | srcSubresource_01705
                | srcSubresource_01709 / dstSubresource_07967
                | dstSubresource_01706
                | dstSubresource_01710,
            level < image.mip_levels,
            "there is no mip level {level}: {name} has {}",
            image.mip_levels
        );
        require_of!(
            cx,
            self,
            srcSubresource_07968
                | srcSubresource_01707
                | srcSubresource_01711 / dstSubresource_07968
                | dstSubresource_01708
                | dstSubresource_01712,
            count_fits(base, count, image.array_layers),
            "{count} layers from {base} overrun the {} of {name}",
            image.array_layers
        );
        let exists = image.aspects.contains(mask) || (image.is_multi_planar() && mask == Aspects::COLOR) || image.texels.is_none();
        require_of!(
            cx,
            self,
            aspectMask_00142
                | aspectMask_00241
                | srcSubresource_09105
                | srcSubresource_11800 / aspectMask_00143
                | aspectMask_00242
                | dstSubresource_09105
                | dstSubresource_11801,
            exists,
            "{name} has {}, not {mask}",
            image.aspects
        );
        require_of!(
            cx,
            self,
            srcImage_08713 | srcImage_07981 / dstImage_08714 | dstImage_07981,
            !image.is_multi_planar() || image.plane(mask).is_some(),
            "{mask} is not one plane of {}",
            image.format
        );
    }

    /// Whether it lies inside a level of this size. To overrun it no further than `tolerated` is a warning.
    #[inline]
    pub fn is_inside(&self, cx: &Check, size: [i64; 3], tolerated: [i64; 3]) -> bool {
        let inside = |axis: usize, size: [i64; 3]| {
            [self.offset[axis], self.offset[axis] + self.extent[axis]].iter().all(|edge| (0..=size[axis]).contains(edge))
        };
        let [x, y, z] = [0, 1, 2].map(|axis| inside(axis, size));
        if x && y && z {
            return true;
        }
        let (name, level, [width, height, depth]) = (cx.name(self.image), self.subresource.mip_level(), size);
        let bounds = format_args!("but mip level {level} of {name} is {width}x{height}x{depth}");
        require_of!(
            cx,
            self,
            srcOffset_00144
                | srcOffset_00243
                | srcOffset_00269
                | srcSubresource_07971
                | imageOffset_00197 / dstOffset_00150
                | dstOffset_00248
                | dstOffset_00274
                | dstSubresource_07971
                | pRegions_06223,
            x,
            "{}, {bounds}",
            self.span(0)
        )
        .warning_if(inside(0, tolerated));
        require_of!(
            cx,
            self,
            srcOffset_00145
                | srcOffset_00244
                | srcOffset_00270
                | srcSubresource_07972
                | imageOffset_00198 / dstOffset_00151
                | dstOffset_00249
                | dstOffset_00275
                | dstSubresource_07972
                | pRegions_06224,
            y,
            "{}, {bounds}",
            self.span(1)
        )
        .warning_if(inside(1, tolerated));
        require_of!(
            cx,
            self,
            srcOffset_00147
                | srcOffset_00246
                | srcOffset_00272
                | srcOffset_09104 / dstOffset_00153
                | dstOffset_00251
                | dstOffset_00277
                | dstOffset_09104,
            z,
            "{}, {bounds}",
            self.span(2)
        )
        .warning_if(inside(2, tolerated));
        false
    }

    /// The axes that its image lacks. A copy between images has rules of its own.
    #[inline]
    pub fn suits_image_type(&self, cx: &Check) {
        let (ty, name) = (self.image.ty, cx.name(self.image));
        require_of!(
            cx,
            self,
            srcImage_00245 | srcImage_00271 | srcImage_07979 / dstImage_00250 | dstImage_00276 | dstImage_07979,
            ty != Type::TYPE_1D || self.is_flat(1),
            "{}, not from 0 to 1, but {name} is 1D",
            self.span(1)
        );
        require_of!(
            cx,
            self,
            srcImage_00247 | srcImage_00273 | srcImage_07980 / dstImage_00252 | dstImage_00278 | dstImage_07980,
            ty == Type::TYPE_3D || self.is_flat(2),
            "{}, not from 0 to 1, but {name} is not 3D",
            self.span(2)
        );
    }

    #[inline]
    pub fn has_one_layer_if_3d(&self, cx: &Check) {
        require_of!(
            cx,
            self,
            srcImage_04443 | srcImage_07983 / dstImage_04444 | dstImage_07983 | srcImage_04447,
            self.image.ty != Type::TYPE_3D || self.is_first_layer(),
            "{} is 3D, so it has layer 0 and no other",
            cx.name(self.image)
        );
    }

    /// A compressed image is transferred in whole blocks, except at its far edges.
    #[inline]
    pub fn covers_whole_blocks(&self, cx: &Check, size: [i64; 3]) {
        let block @ [width, height, depth] = self.block();
        if block == [1; 3] {
            return;
        }
        let starts = |axis: usize| self.offset[axis] % block[axis] == 0;
        let ends = |axis: usize| self.extent[axis] % block[axis] == 0 || self.offset[axis] + self.extent[axis] == size[axis];
        let format = self.image.format;
        let cut = format_args!("which cuts the {width}x{height}x{depth} blocks of {format}");
        require_of!(cx, self, pRegions_07278 | srcImage_07274 / pRegions_07281 | dstImage_07274, starts(0), "{}, {cut}", self.span(0));
        require_of!(cx, self, pRegions_07279 | srcImage_07275 / pRegions_07282 | dstImage_07275, starts(1), "{}, {cut}", self.span(1));
        require_of!(cx, self, pRegions_07280 | srcImage_07276 / pRegions_07283 | dstImage_07276, starts(2), "{}, {cut}", self.span(2));
        require_of!(cx, self, srcImage_01728 | srcImage_00207 / dstImage_00207, ends(0), "{}, {cut}", self.span(0));
        require_of!(cx, self, srcImage_01729 | srcImage_00208 / dstImage_00208, ends(1), "{}, {cut}", self.span(1));
        require_of!(cx, self, srcImage_01730 | srcImage_00209 / dstImage_00209, ends(2), "{}, {cut}", self.span(2));
    }

    #[inline]
    pub fn is_not_empty(&self, cx: &Check) {
        let [width, height, depth] = self.extent;
        require!(cx, self.at, extent_06668 | imageExtent_06659, width > 0, "the region has a width of 0");
        require!(cx, self.at, extent_06669 | imageExtent_06660, height > 0, "the region has a height of 0");
        require!(cx, self.at, extent_06670 | imageExtent_06661, depth > 0, "the region has a depth of 0")
            .help("a flat region has a depth of 1");
    }
}

/// Both ends of a region have as many layers.
#[inline]
pub fn layer_counts_match(cx: &Check, source: &Area, destination: &Area) {
    let (from, to) = (source.range().layer_count, destination.range().layer_count);
    match [source, destination].iter().filter(|area| area.subresource.layer_count() == vk::REMAINING_ARRAY_LAYERS).count() {
        0 => require!(cx, source.at, srcImage_08793 | layerCount_08800 | layerCount_08803, from == to, "{from} layers cannot become {to}"),
        _ => require!(cx, source.at, srcImage_08794 | layerCount_08801 | layerCount_08804, from == to, "{from} layers cannot become {to}"),
    };
}

/// A subresource has one layout, so one that is both read and written needs a layout that allows both.
#[inline]
pub fn shared_subresource_is_general(cx: &Check, (source, destination): (Operand, Operand), from: &Area, to: &Area) {
    if source.image == destination.image && from.range().overlaps(&to.range()) {
        let allows_both = |layout| matches!(layout, vk::ImageLayout::GENERAL | vk::ImageLayout::SHARED_PRESENT_KHR);
        let is_general = allows_both(source.layout) && allows_both(destination.layout);
        require!(
            cx,
            from.at,
            srcImage_09459 | srcImage_09460,
            is_general,
            "a subresource that is read and written needs VK_IMAGE_LAYOUT_GENERAL"
        );
    }
}
