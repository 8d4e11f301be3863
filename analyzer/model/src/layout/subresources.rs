//! Numbers the subresources of an image so that the usual ranges are single runs.

use std::fmt;
use std::hash::BuildHasher;
use std::ops::Range;

use vk::ImageAspectFlags as Aspects;

use crate::barrier::LayoutChange;
use crate::image::Image;
use crate::image_view::ImageView;
use crate::object::ObjectId;
use crate::prelude::*;
use crate::subresource::{SubresourceRange, plane_index};

/// A run of subresources of one aspect, ordered by mip level and then by layer.
pub type SubresourceRun = Range<u64>;

/// Leaves room for 2^32 layers in each of `MAX_LEVELS`.
const ASPECT_SHIFT: u32 = 40;
const MAX_LEVELS: u32 = 32;

pub(super) fn aspect_at(index: u64) -> Aspects {
    Aspects(1 << (index >> ASPECT_SHIFT))
}

/// What has layouts. Images that are the same to the device share one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LayoutKey {
    /// The image, or the swapchain or the memory that it shares with its aliases.
    pub(crate) owner: ObjectId,
    pub(crate) place: (u64, u64),
}

impl Ref<Image> {
    #[inline]
    pub(crate) fn layout_key(&self, cx: &Context) -> LayoutKey {
        if let Some(presentable) = self.presentable.get(cx) {
            return LayoutKey { owner: presentable.swapchain.meta.id, place: (presentable.index.into(), 0) };
        }
        let binding = self.memory[0].binding.get(cx).filter(|_| self.flags.contains(vk::ImageCreateFlags::ALIAS));
        let Some((memory, offset)) = binding.and_then(|binding| Some((binding.memory.as_ref()?, binding.offset))) else {
            return LayoutKey { owner: self.meta.id, place: (0, 0) };
        };
        let shape =
            (self.ty, self.format, self.extent, self.mip_levels, self.array_layers, self.samples, self.tiling, self.usage, self.flags);
        LayoutKey { owner: memory.meta.id, place: (offset, rustc_hash::FxBuildHasher.hash_one(shape)) }
    }
}

impl Image {
    /// Whether each slice of this 3D image has a layout of its own, and a barrier's layers mean slices.
    #[inline]
    pub fn has_layout_per_slice(&self, cx: &Context) -> bool {
        self.ty == vk::ImageType::TYPE_3D
            && self.flags.contains(vk::ImageCreateFlags::TYPE_2D_ARRAY_COMPATIBLE)
            && cx.has(feature::maintenance9)
    }

    #[inline]
    fn layouts_per_level(&self, cx: &Context) -> u32 {
        if self.has_layout_per_slice(cx) { self.extent[2] } else { self.array_layers }
    }
}

/// The part of an image that a command names, cut to what exists.
#[derive(Clone, Copy)]
pub struct Subresources<'a> {
    pub image: &'a Ref<Image>,
    /// Where slices have layouts, they are its layers.
    range: SubresourceRange,
    per_level: u32,
}

impl<'a> Subresources<'a> {
    /// `slices` are the first and how many, and count only where they have layouts of their own.
    #[inline]
    pub fn new(cx: &Context, image: &'a Ref<Image>, range: SubresourceRange, slices: (u32, u32)) -> Self {
        let (mut range, per_level) = (image.clamp(range), image.layouts_per_level(cx));
        if image.has_layout_per_slice(cx) {
            // Smaller levels have fewer slices. Those they lack go with their last, which keeps whole levels in one run.
            let reaches_end = slices.0.saturating_add(slices.1) >= image.mip_extent(range.base_level)[2];
            range.base_layer = slices.0.min(per_level);
            range.layer_count = if reaches_end { per_level - range.base_layer } else { slices.1 };
        }
        Subresources { image, range, per_level }
    }

    #[inline]
    pub fn with_all_slices(cx: &Context, image: &'a Ref<Image>, range: SubresourceRange) -> Self {
        Subresources::new(cx, image, range, (0, u32::MAX))
    }

    #[inline]
    pub fn of_change(cx: &Context<'a>, change: &LayoutChange) -> Option<Self> {
        let image = cx.get(change.image)?;
        Some(Subresources::new(cx, image, image.range(change.range), (change.range.base_array_layer(), change.range.layer_count())))
    }

    #[inline]
    pub fn of_view(cx: &Context, view: &'a ImageView) -> Option<Self> {
        let slices = if view.is_of_slices() { (view.range.base_layer, view.range.layer_count) } else { (0, u32::MAX) };
        Some(Subresources::new(cx, view.image.as_ref()?, view.image_range(), slices))
    }

    /// The same levels and layers of other aspects.
    #[inline]
    pub fn with_aspects(self, aspects: Aspects) -> Self {
        Subresources { range: SubresourceRange { aspects: aspects & self.image.aspects, ..self.range }, ..self }
    }

    /// Some of its layers, counted from its first.
    #[inline]
    pub fn with_layers(self, layers: Range<u32>) -> Self {
        let [start, end] = [layers.start, layers.end].map(|layer| layer.min(self.range.layer_count));
        Subresources {
            range: SubresourceRange { base_layer: self.range.base_layer + start, layer_count: end - start, ..self.range },
            ..self
        }
    }

    pub fn range(self) -> SubresourceRange {
        self.range
    }

    #[inline]
    pub(super) fn spans(self) -> impl Iterator<Item = SubresourceRun> {
        let (range, per_level) = (self.range, u64::from(self.per_level));
        let levels = u64::from(range.base_level.min(MAX_LEVELS))..u64::from(range.levels().end.min(MAX_LEVELS));
        let (runs, length) = match range.layer_count == self.per_level {
            true => (levels.start..levels.start + 1, (levels.end - levels.start) * per_level),
            false => (levels, range.layer_count.into()),
        };
        range.aspects.bits().filter(move |_| length > 0).flat_map(move |aspect| {
            let first = (u64::from(aspect.0.trailing_zeros()) << ASPECT_SHIFT) + u64::from(range.base_layer);
            runs.clone().map(move |level| first + level * per_level..first + level * per_level + length)
        })
    }
}

/// Names an image and, if it has several, the subresource with this number.
pub(super) struct SubresourceName<'a>(pub &'a Context<'a>, pub &'a Ref<Image>, pub u64);

impl fmt::Display for SubresourceName<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let SubresourceName(cx, image, index) = *self;
        let (place, per_level) = (index & ((1 << ASPECT_SHIFT) - 1), u64::from(image.layouts_per_level(cx).max(1)));
        match aspect_at(index) {
            aspect if aspect == image.aspects => {}
            Aspects::DEPTH => f.write_str("the depth of ")?,
            Aspects::STENCIL => f.write_str("the stencil of ")?,
            plane => write!(f, "plane {} of ", plane_index(plane).unwrap_or(0))?,
        }
        if per_level > 1 {
            write!(f, "{} {} of ", if image.has_layout_per_slice(cx) { "slice" } else { "layer" }, place % per_level)?;
        }
        if image.mip_levels > 1 {
            write!(f, "mip level {} of ", place / per_level)?;
        }
        write!(f, "{}", cx.name(image))
    }
}
