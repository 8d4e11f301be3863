//! Regions of one transfer that touch the same memory.

use std::ops::Range;

use vkcheck_check::prelude::*;
use vkcheck_model::buffer::Buffer;
use vkcheck_model::memory::Memory;
use vkcheck_model::object::ObjectId;

use super::area::Area;
use super::operand::End;

rules! {
    uses: [super::area::RULES, super::operand::RULES];
}

/// What one region reads or writes: a box in an image, or a run of bytes.
#[derive(Clone, Copy)]
pub struct Access<'a> {
    at: At<'a>,
    end: End,
    /// The image, the memory or the buffer; `None` is the host's address space.
    space: Option<ObjectId>,
    aspects: u64,
    /// Mip level, layer, z, y and x.
    starts: [u64; 5],
    ends: [u64; 5],
}

/// Where a buffer's bytes are: in its memory, which others may share, or else in itself.
#[inline]
pub fn place_of(cx: &Check, buffer: &Ref<Buffer>) -> (ObjectId, u64) {
    let bound = buffer.binding.get(cx).and_then(|binding| Some((binding.memory.as_ref()?.meta.id, binding.offset)));
    bound.unwrap_or((buffer.meta.id, 0))
}

impl<'a> Access<'a> {
    #[inline]
    pub fn bytes(at: At<'a>, end: End, space: Option<ObjectId>, start: u64, size: u64) -> Self {
        Access { at, end, space, aspects: 1, starts: [0, 0, 0, 0, start], ends: [1, 1, 1, 1, start.saturating_add(size)] }
    }

    #[inline]
    pub fn texels(area: &Area<'a>) -> Self {
        let range = area.range();
        let edges = |axis: usize| [area.offset[axis], area.offset[axis] + area.extent[axis]].map(|edge| edge.max(0) as u64);
        let corners =
            [[range.levels().start, range.levels().end], [range.layers().start, range.layers().end]].map(|pair| pair.map(u64::from));
        let all = [corners[0], corners[1], edges(2), edges(1), edges(0)];
        let (starts, ends) = (all.map(|[a, b]| a.min(b)), all.map(|[a, b]| a.max(b)));
        Access { at: area.at, end: area.end, space: Some(area.image.meta.id), aspects: range.aspects.0, starts, ends }
    }

    #[inline]
    fn meets(&self, other: &Access) -> bool {
        let on_axis = |axis: usize| self.starts[axis].max(other.starts[axis]) < self.ends[axis].min(other.ends[axis]);
        self.space == other.space && self.aspects & other.aspects != 0 && (0..5).all(on_axis)
    }
}

/// With more accesses than this, each is compared only with that many neighbors in sorted order.
const NEIGHBORS: usize = 32;

/// Nothing that a transfer writes is also read or written by it. Each fault is reported once.
#[inline]
pub fn are_disjoint<'a>(cx: &Check, accesses: impl Iterator<Item = Access<'a>> + Clone) {
    let (mut read, mut written) = (None, None);
    let mut compare = |a: &Access<'a>, b: &Access<'a>| match (a.end, b.end) {
        (End::Source, End::Source) => {}
        _ if !a.meets(b) => {}
        (End::Destination, End::Destination) => written = written.or(Some(b.at)),
        _ => read = read.or(Some(b.at)),
    };
    if accesses.clone().nth(NEIGHBORS).is_none() {
        let mut rest = accesses;
        while let Some(first) = rest.next() {
            rest.clone().for_each(|other| compare(&first, &other));
        }
    } else {
        let mut sorted: Vec<_> = accesses.collect();
        sorted.sort_by_key(|access| (access.space, access.starts));
        for (index, first) in sorted.iter().enumerate() {
            sorted[index + 1..].iter().take(NEIGHBORS).for_each(|other| compare(first, other));
        }
    }
    if let Some(at) = read {
        report!(
            cx,
            at,
            pRegions_00117 | pRegions_00124 | pRegions_00217 | pRegions_00255 | pRegions_12476,
            "the command writes to memory that it also reads"
        );
    }
    if let Some(at) = written {
        #[rustfmt::skip]
        report!(cx, at, pRegions_12473 | pRegions_12474 | pRegions_12475 | pRegions_12477 | pRegions_12482 | pRegions_12483 | pRegions_12484 | pRegions_12485,
            "this region and another write to the same memory").help("regions run in no order: split them into commands, with a barrier between those that are recorded");
    }
}

/// The memory and the bytes of it that an area is sure to disturb. An image's layout is opaque unless it is linear,
/// and the trace need not tell where a linear image has its rows.
#[inline]
pub fn memory_behind<'a>(cx: &Check, area: &Area<'a>) -> Option<(&'a Ref<Memory>, Range<u64>)> {
    let image = area.image;
    let is_whole = image.mip_levels == 1 && area.range().layer_count == image.array_layers && area.extent == image.extent.map(i64::from);
    let part = image.memory_planes().first().filter(|_| !image.is_disjoint() && (is_whole || image.tiling == vk::ImageTiling::OPTIMAL))?;
    let binding = part.binding.get(cx)?;
    Some((binding.memory.as_ref()?, binding.offset..binding.offset.saturating_add(part.requirements.get(cx)?.size)))
}
