//! The memory that an access touches.

use std::hash::BuildHasher;
use std::ops::Range;

use rustc_hash::FxBuildHasher;
use vk::ImageAspectFlags as Aspects;
use vkcheck_api::schema::HandleId;
use vkcheck_shader::Coverage;

use crate::acceleration::Structure;
use crate::addresses::AddressedBuffers;
use crate::buffer::Buffer;
use crate::image::Image;
use crate::image_view::ImageView;
use crate::memory::{Binding, Memory};
use crate::object::{AnyObject, Meta, ObjectId};
use crate::prelude::*;
use crate::recording::Area;
use crate::subresource::SubresourceRange;
use crate::swapchain::Swapchain;

/// More than an image of any size has.
const MOST_LEVELS: u32 = 33;

/// Addresses that resources can share: the bytes of an allocation, or the subresources of an image and its aliases.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Space(pub(super) ObjectId, u64);

/// A buffer or an image, without keeping it alive.
#[derive(Clone, Copy)]
pub struct Owner {
    pub id: ObjectId,
    ty: HandleId,
    handle: u64,
}

/// A box of texels in a subresource. An axis that reaches the edge ends at `u32::MAX`.
#[derive(Clone, Copy, PartialEq, Hash)]
pub struct Bounds {
    start: [u32; 3],
    end: [u32; 3],
}

/// A run of bytes, or the same box in a run of subresources.
#[derive(Clone, Copy)]
pub struct Region {
    pub owner: Owner,
    pub(super) space: Space,
    pub(super) start: u64,
    pub(super) end: u64,
    pub(super) bounds: Bounds,
    /// `None` for one of several regions, of which a shader touches some.
    pub(super) coverage: Option<Coverage>,
    pub(super) doubt: Option<Doubt>,
    /// For bytes: where their buffer ends, or all that a doubtful access can reach.
    pub(super) limit: u64,
    /// Of an image that shares memory with another resource, so that its accesses have a [`Region::shadow`].
    pub(super) is_aliased: bool,
    /// It is the bytes of an image, and stands for some of its texels.
    pub(super) is_shadow: bool,
    pub(super) is_host_readable: bool,
    /// It was worked out at the submit.
    pub(super) is_late: bool,
}

/// Why an access may not be made at all, or not to its region.
#[derive(Clone, Copy, PartialEq, Hash)]
pub enum Doubt {
    /// It lies behind a branch of a shader whose condition is not known.
    Branch,
    /// The region is the first of the elements up to its limit, of which it is not known which are reached.
    Element,
    /// The region lies between the vertices of the lowest and of the highest index.
    BetweenIndices,
    /// The draw's count is in a buffer.
    Count,
    /// Transform feedback goes on from a counter, somewhere up to the region's limit.
    Appended,
}

#[inline]
fn is_host_visible(memory: &Memory) -> bool {
    memory.is(vk::MemoryPropertyFlags::HOST_VISIBLE) == Some(true)
}

impl Owner {
    #[inline]
    fn of(meta: &Meta) -> Owner {
        Owner { id: meta.id, ty: meta.ty, handle: meta.handle }
    }

    /// `None` once it is destroyed.
    pub fn get<'a>(self, cx: &Context<'a>) -> Option<&'a AnyObject> {
        cx.world.living(self.ty, self.handle, cx.call).find(|object| object.meta().id == self.id)
    }
}

impl Space {
    pub(super) fn of_memory(memory: &Ref<Memory>) -> Space {
        Space(memory.meta.id, 0)
    }

    pub(super) fn of_swapchain(swapchain: &Ref<Swapchain>, index: u32) -> Space {
        Space(swapchain.meta.id, index.into())
    }

    /// Images lie in their memory in ways that no trace shows, so only identical ones are known to share texels.
    #[inline]
    fn of_image(cx: &Context, image: &Ref<Image>) -> Space {
        if let Some(presentable) = image.presentable.get(cx) {
            return Space::of_swapchain(&presentable.swapchain, presentable.index);
        }
        let binding = image.memory[0].binding.get(cx).filter(|_| image.flags.contains(vk::ImageCreateFlags::ALIAS) && !image.is_disjoint());
        let Some((memory, offset)) = binding.and_then(|binding| Some((binding.memory.as_ref()?, binding.offset))) else {
            return Space(image.meta.id, 0);
        };
        let shape = (image.ty, image.format, image.extent, image.mip_levels, image.array_layers, image.samples, image.tiling);
        Space(memory.meta.id, FxBuildHasher.hash_one((offset, shape, image.usage, image.flags)) | 1)
    }
}

impl Bounds {
    pub const ALL: Bounds = Bounds { start: [0; 3], end: [u32::MAX; 3] };

    /// Between two corners, in any order.
    #[inline]
    pub fn between(a: [i64; 3], b: [i64; 3]) -> Bounds {
        let edge = |at: i64| at.clamp(0, u32::MAX.into()) as u32;
        Bounds { start: [0, 1, 2].map(|axis| edge(a[axis].min(b[axis]))), end: [0, 1, 2].map(|axis| edge(a[axis].max(b[axis]))) }
    }

    #[inline]
    pub fn of_area(area: Area) -> Bounds {
        Bounds::between([area.start[0], area.start[1], 0], [area.end[0], area.end[1], i64::MAX])
    }

    #[inline]
    pub fn in_slices(self, slices: Range<u32>) -> Bounds {
        Bounds { start: [self.start[0], self.start[1], slices.start], end: [self.end[0], self.end[1], slices.end] }
    }

    #[inline]
    fn within(self, size: [u32; 3]) -> Option<Bounds> {
        let end = [0, 1, 2].map(|axis| if self.end[axis] >= size[axis] { u32::MAX } else { self.end[axis] });
        (0..3).all(|axis| self.start[axis] < self.end[axis].min(size[axis])).then_some(Bounds { end, ..self })
    }

    #[inline]
    pub(super) fn meets(&self, other: &Bounds) -> bool {
        (0..3).all(|axis| self.start[axis] < other.end[axis] && other.start[axis] < self.end[axis])
    }

    pub(super) fn starts_within(&self, outer: &Bounds) -> bool {
        (0..3).all(|axis| (outer.start[axis]..outer.end[axis]).contains(&self.start[axis]))
    }

    #[inline]
    pub(super) fn contains(&self, inner: &Bounds) -> bool {
        (0..3).all(|axis| self.start[axis] <= inner.start[axis] && inner.end[axis] <= self.end[axis])
    }
}

impl Region {
    #[inline]
    fn new(owner: Owner, space: Space, Range { start, end }: Range<u64>) -> Region {
        Region {
            owner,
            space,
            start,
            end,
            bounds: Bounds::ALL,
            coverage: Some(Coverage::All),
            doubt: None,
            limit: end,
            is_aliased: false,
            is_shadow: false,
            is_host_readable: false,
            is_late: false,
        }
    }

    /// The part of these bytes that the buffer has. `None` if that is nothing, or if the buffer has no memory.
    #[inline]
    pub fn of_buffer(cx: &Context, buffer: &Ref<Buffer>, offset: u64, size: u64) -> Option<Region> {
        let (memory, base, is_host_readable) = match buffer.binding.get(cx) {
            Some(Binding { memory, offset }) => (memory.as_ref()?.meta.id, *offset, is_host_visible(memory.as_ref()?)),
            None => buffer.is_sparse().then_some((buffer.meta.id, 0, false))?,
        };
        let whole = Region::new(Owner::of(&buffer.meta), Space(memory, 0), base..base.checked_add(buffer.size)?);
        Region { is_host_readable, ..whole }.part(offset, size)
    }

    /// The bytes from a device address on, as far as its buffer has them. `None` if no buffer is known to hold the address.
    pub fn of_addresses(cx: &Context, address: u64, size: u64) -> Option<Region> {
        let (buffer, offset) = AddressedBuffers::at(cx, address)?.roomiest();
        Region::of_buffer(cx, buffer, offset, size)
    }

    /// All that an acceleration structure or a micromap was created with.
    pub fn of_structure(cx: &Context, structure: Structure) -> Option<Region> {
        let owner = Owner::of(structure.meta());
        let AnyObject::AccelerationStructureNv(it) = structure.object else {
            return Some(Region { owner, ..Region::of_buffer(cx, structure.buffer.as_ref()?, structure.offset, structure.size)? });
        };
        let size = it.requirements.get(cx, &vk::AccelerationStructureMemoryRequirementsTypeNV::OBJECT)?.size;
        let (space, start) = (Space(structure.memory(cx)?.meta.id, 0), structure.binding(cx)?.offset);
        Region::new(owner, space, start..u64::MAX).part(0, size)
    }

    /// The bytes of its image, if they are another resource's too. No trace shows where in them a texel lies.
    #[inline]
    pub(super) fn shadow(&self, cx: &Context) -> Option<Region> {
        let AnyObject::Image(image) = self.is_aliased.then(|| self.owner.get(cx))?? else { return None };
        let (binding, size) = (image.memory[0].binding.get(cx)?, image.memory[0].requirements.get(cx)?.size);
        let bytes = Region::new(self.owner, Space::of_memory(binding.memory.as_ref()?), binding.offset..binding.offset.checked_add(size)?);
        let is_whole = self.bounds == Bounds::ALL && self.end - self.start == u64::from(image.mip_levels) * u64::from(image.array_layers);
        let coverage = if is_whole && self.coverage == Some(Coverage::All) { Coverage::All } else { Coverage::Somewhere };
        (size > 0).then_some(Region { coverage: Some(coverage), doubt: self.doubt, is_shadow: true, ..bytes })
    }

    /// Whether two shadows are of the same texels, whose own accesses are compared.
    pub fn is_twin_of(&self, cx: &Context, other: &Region) -> bool {
        let texels = |region: &Region| match region.owner.get(cx) {
            Some(AnyObject::Image(image)) if region.is_shadow => Some(Space::of_image(cx, image)),
            _ => None,
        };
        texels(self).is_some_and(|own| Some(own) == texels(other))
    }

    pub fn is_shadow(&self) -> bool {
        self.is_shadow
    }

    /// Whether all of it is certainly touched.
    #[inline]
    pub(super) fn is_exact(&self) -> bool {
        self.coverage == Some(Coverage::All) && self.doubt.is_none()
    }

    /// The same, of which only some unknown part is touched.
    pub fn somewhere(self) -> Region {
        Region { coverage: Some(Coverage::Somewhere), ..self }
    }

    /// For a run of bytes: the allocation or sparse buffer that it lies in, and where.
    pub fn place(&self) -> (ObjectId, Range<u64>) {
        (self.space.0, self.range())
    }

    /// Some of its bytes, cut to size.
    #[inline]
    pub fn part(self, offset: u64, size: u64) -> Option<Region> {
        self.cut(offset, size).map(|Range { start, end }| Region { start, end, ..self })
    }

    #[inline]
    pub(super) fn cut(&self, offset: u64, size: u64) -> Option<Range<u64>> {
        let start = self.start.saturating_add(offset);
        Some(start..start.saturating_add(size).min(self.end)).filter(|range| !range.is_empty())
    }

    /// The part of these subresources that the image has. Bounds other than [`Bounds::ALL`] are for one mip level.
    #[inline]
    pub fn of_image(cx: &Context, image: &Ref<Image>, range: SubresourceRange, bounds: Bounds, mut each: impl FnMut(Region)) {
        let range = image.clamp(range);
        if range.layer_count == 0 || range.level_count == 0 || image.mip_levels > MOST_LEVELS {
            return;
        }
        let (owner, space) = (Owner::of(&image.meta), Space::of_image(cx, image));
        let (is_aliased, is_host_readable) = (image.is_aliased.get(cx).is_some(), image.usage.contains(vk::ImageUsageFlags::HOST_TRANSFER));
        let (levels, layers) = (u64::from(image.mip_levels), u64::from(image.array_layers));
        for (position, aspect) in (0..).zip(image.aspects.bits()).filter(|(_, aspect)| range.aspects.contains(*aspect)) {
            let cut = if bounds == Bounds::ALL { Some(bounds) } else { bounds.within(image.aspect_extent(aspect, range.base_level)) };
            let Some(bounds) = cut else { continue };
            let (runs, length) = if range.layer_count == image.array_layers {
                (range.base_level..range.base_level + 1, u64::from(range.level_count) * layers)
            } else {
                (range.levels(), range.layer_count.into())
            };
            for level in runs {
                let start = (position * levels + u64::from(level)) * layers + u64::from(range.base_layer);
                each(Region { bounds, is_aliased, is_host_readable, ..Region::new(owner, space, start..start + length) });
            }
        }
    }

    /// Layers are counted from the view's first.
    #[inline]
    pub fn of_view(cx: &Context, view: &ImageView, aspects: Aspects, layers: Range<u32>, bounds: Bounds, each: impl FnMut(Region)) {
        let Some(image) = &view.image else { return };
        let count = layers.end.min(view.range.layer_count).saturating_sub(layers.start);
        let range =
            SubresourceRange { aspects, base_layer: view.range.base_layer.saturating_add(layers.start), layer_count: count, ..view.range };
        if view.is_of_slices() {
            Region::of_image(
                cx,
                image,
                SubresourceRange { base_layer: 0, layer_count: 1, ..range },
                bounds.in_slices(range.layers()),
                each,
            );
        } else {
            Region::of_image(cx, image, range, bounds, each);
        }
    }

    #[inline]
    pub(super) fn range(&self) -> Range<u64> {
        self.start..self.end
    }

    #[inline]
    pub(super) fn meets(&self, other: &Region) -> bool {
        self.space == other.space && self.start < other.end && other.start < self.end && self.bounds.meets(&other.bounds)
    }

    /// Its bytes, or its first subresource, in the terms of its owner. Empty for an image that has just one.
    pub fn describe(&self, cx: &Context) -> String {
        match self.owner.get(cx) {
            Some(AnyObject::Buffer(buffer)) => {
                let base = buffer.binding.get(cx).map_or(0, |binding| binding.offset);
                format!("{} bytes at offset {}", self.end - self.start, self.start.saturating_sub(base))
            }
            Some(AnyObject::Image(image)) if !self.is_shadow => {
                let (levels, layers) = (u64::from(image.mip_levels), u64::from(image.array_layers));
                let (aspect, level, layer) = (self.start / layers / levels, self.start / layers % levels, self.start % layers);
                let parts = [
                    image.aspects.bits().nth(aspect as usize).filter(|it| *it != image.aspects).map(|it| it.to_string()),
                    (levels > 1).then(|| format!("mip level {level}")),
                    (layers > 1).then(|| format!("layer {layer}")),
                ];
                parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
            }
            _ => String::new(),
        }
    }
}
