//! The contents that the work which has run leaves, and what aliases do to each other.

use std::collections::BTreeMap;
use std::ops::Range;

use rangemap::RangeMap;
use smallvec::SmallVec;

use super::place::{Loss, Place, Placement, Time};
use super::repeats::Disturbances;
use super::unseen::Reach;
use super::{Access, Cause, Effect, Extent, Operation, Reader, Resource, UndefinedRead};
use crate::image::Image;
use crate::layout::LayoutKey as Key;
use crate::memory::Memory;
use crate::object::ObjectId;
use crate::prelude::*;

#[derive(Default)]
pub struct SubmittedContents {
    /// Images that share their layouts share their contents, and so do all the buffers of an allocation.
    pub(super) places: BTreeMap<Key, Place>,
    /// By allocation: the image that was last written in each of its bytes.
    holders: FxHashMap<ObjectId, RangeMap<u64, Key>>,
    /// By [`Reach`]: when such writes last may have happened.
    unseen: [Time; 3],
    pub(super) now: Time,
    pub(super) disturbances: Disturbances,
    /// The current batch waits for a signal from outside, so it may really run after work that is submitted later.
    pub(crate) is_out_of_order: bool,
    /// Those of the current call.
    pub(crate) undefined_reads: Vec<UndefinedRead>,
}

fn bytes_key(memory: ObjectId) -> Key {
    Key { owner: memory, place: (u64::MAX, 0) }
}

fn contains(outer: &Range<u64>, inner: &Range<u64>) -> bool {
    outer.start <= inner.start && inner.end <= outer.end
}

impl Image {
    fn placement(&self, cx: &Context) -> Option<Placement> {
        let (start, size) = (self.memory[0].binding.get(cx)?.offset, self.memory[0].requirements.get(cx)?.size);
        (size > 0)
            .then_some(Placement { bytes: start..start.checked_add(size)?, is_single: self.mip_levels == 1 && self.array_layers == 1 })
    }
}

impl Resource {
    fn memory(&self, cx: &Context) -> Option<&Ref<Memory>> {
        let binding = match self {
            Resource::Buffer(buffer) => buffer.binding.get(cx),
            Resource::Image(image) => image.memory[0].binding.get(cx),
        };
        binding?.memory.as_ref().filter(|memory| memory.meta.destroyed(cx).is_none())
    }

    /// The image, unless its memory is plain bytes, as that of a buffer is.
    fn opaque_image(&self) -> Option<&Ref<Image>> {
        match self {
            Resource::Image(image) if image.tiling == vk::ImageTiling::OPTIMAL => Some(image),
            _ => None,
        }
    }

    /// `None` once it is gone.
    pub(super) fn key(&self, cx: &Context) -> Option<Key> {
        let key = match self.opaque_image() {
            Some(image) => image.has_memory(cx).then(|| image.layout_key(cx)),
            None => self.memory(cx).map(|memory| bytes_key(memory.meta.id)),
        };
        key.filter(|_| self.meta().destroyed(cx).is_none())
    }

    fn new_place(&self, cx: &Context, key: Key) -> Place {
        let Some(image) = self.opaque_image() else { return Place::new(u64::MAX, self.memory(cx).map(|it| it.meta.created), None) };
        // An identical alias may have been written before this image was made.
        let shared = image.presentable.get(cx).map(|it| &it.swapchain.meta).or(self.memory(cx).map(|it| &it.meta));
        let created = shared.filter(|meta| meta.id == key.owner).unwrap_or(&image.meta).created;
        let count = (image.aspects.bits().count() as u64 * u64::from(image.mip_levels)).saturating_mul(image.array_layers.into());
        Place::new(count, (image.initial_layout == vk::ImageLayout::UNDEFINED).then_some(created), image.placement(cx))
    }
}

impl SubmittedContents {
    pub(super) fn play(&mut self, cx: &Context, operation: &Operation) {
        self.now = Time { call: cx.call, step: self.now.step + 1 };
        let access = match operation {
            Operation::UnseenWrites(reach) => return self.unseen[..=*reach as usize].fill(self.now),
            Operation::Access(access) => access,
        };
        let (resource, range) = (&access.resource, &access.range);
        let Some(key) = resource.key(cx) else { return };
        let place = self.places.entry(key).or_insert_with(|| resource.new_place(cx, key));
        place.is_unknown |= self.is_out_of_order;
        match (access.effect, resource) {
            (Effect::Read(..), _) if place.is_written(range) => {}
            (Effect::Read(reader, extent), _) => self.read(cx, key, access, reader, extent),
            (Effect::Write | Effect::MayWrite, Resource::Buffer(_)) => {
                place.write(range);
                if access.effect == Effect::Write {
                    self.overwrite_images(key.owner, range, access);
                }
            }
            (effect, Resource::Image(image)) if resource.opaque_image().is_none() => {
                if !matches!(effect, Effect::Discard(_)) {
                    place.write(&image.placement(cx).map_or(place.all(), |it| it.bytes));
                }
            }
            (Effect::Write | Effect::MayWrite, _) => {
                place.write(range);
                if !place.holds_memory {
                    self.take_memory(cx, key, access);
                }
            }
            (Effect::Discard(discard), _) => {
                let loss = Loss { time: self.now, cause: Cause::Discard(discard, access.origin.clone()) };
                place.lose(range, loss, self.unseen[resource.reached_by(cx) as usize]);
                self.disturbances.note(key, place, self.now);
            }
        }
    }

    fn read(&mut self, cx: &Context, key: Key, access: &Access, reader: Reader, extent: Extent) {
        let resource = &access.resource;
        let Some(place) = self.places.get_mut(&key).filter(|_| resource.is_followed(cx)) else { return };
        let mut excused = self.unseen[resource.reached_by(cx) as usize];
        if reader == Reader::BranchingShader {
            excused = excused.max(Time { call: resource.meta().created, step: u64::MAX });
        }
        let per_level = resource.opaque_image().map_or(1, |image| image.array_layers.max(1).into());
        let Some((range, loss)) = place.read(&access.range, extent, per_level, excused) else {
            return;
        };
        let (whole, is_older) = match resource {
            Resource::Image(_) => (place.all(), false),
            Resource::Buffer(buffer) => {
                let start = buffer.binding.get(cx).map_or(0, |binding| binding.offset);
                (start..start.saturating_add(buffer.size), loss.time.call < buffer.meta.created)
            }
        };
        // What happened to its memory before a buffer was made is no part of its story.
        let cause = if is_older { Cause::NeverWritten } else { loss.cause.clone() };
        let is_all_undefined = !place.has_written(&whole);
        self.undefined_reads.push(UndefinedRead { access: Access { range, ..access.clone() }, reader, cause, is_all_undefined });
    }

    fn alias_loss(&self, write: &Access) -> Loss {
        Loss { time: self.now, cause: Cause::Alias(write.resource.clone(), write.origin.clone()) }
    }

    fn holders_in(&self, memory: ObjectId, bytes: &Range<u64>) -> SmallVec<[Key; 2]> {
        self.holders.get(&memory).into_iter().flat_map(|holders| holders.overlapping(bytes)).map(|(_, key)| *key).collect()
    }

    /// An image no longer has its memory to itself. It loses its contents if `is_hit` says that all its subresources are overlapped.
    fn displace(&mut self, key: Key, write: &Access, is_hit: impl FnOnce(&Placement) -> bool) {
        let loss = self.alias_loss(write);
        let Some(place) = self.places.get_mut(&key) else { return };
        if place.placement.as_ref().is_some_and(is_hit) {
            place.lose(&place.all(), loss, self.unseen[Reach::Storage as usize]);
        }
        place.holds_memory = false;
        self.disturbances.note(key, place, self.now);
    }

    fn overwrite_images(&mut self, memory: ObjectId, bytes: &Range<u64>, write: &Access) {
        let holders = self.holders_in(memory, bytes);
        if let Some(all) = self.holders.get_mut(&memory).filter(|_| !holders.is_empty()) {
            all.remove(bytes.clone());
        }
        holders.into_iter().for_each(|key| self.displace(key, write, |it| it.is_single || contains(bytes, &it.bytes)));
    }

    /// Where the subresources of an image lie in its memory is not known, so only one that is written whole is sure to cover it.
    fn take_memory(&mut self, cx: &Context, key: Key, write: &Access) {
        let Some(place) = self.places.get_mut(&key) else { return };
        let Some((memory, Placement { bytes, is_single })) = write.resource.memory(cx).map(|it| it.meta.id).zip(place.placement.clone())
        else {
            return place.holds_memory = true;
        };
        let is_whole = is_single || place.is_written(&place.all());
        place.holds_memory = is_whole;
        if !is_whole {
            self.disturbances.note(key, place, self.now);
        }
        for other in self.holders_in(memory, &bytes).into_iter().filter(|other| *other != key) {
            self.displace(other, write, |it| match it.is_single {
                true => is_whole || contains(&it.bytes, &bytes),
                false => is_whole && contains(&bytes, &it.bytes),
            });
        }
        let (loss, holders) = (self.alias_loss(write), self.holders.entry(memory).or_default());
        let taken: SmallVec<[_; 1]> = if is_whole { [bytes.clone()].into() } else { holders.gaps(&bytes).collect() };
        holders.extend(taken.into_iter().map(|run| (run, key)));
        if let Some(buffers) = self.places.get_mut(&bytes_key(memory)).filter(|it| is_whole && it.has_written(&bytes)) {
            buffers.lose(&bytes, loss, self.unseen[Reach::Buffers as usize]);
            self.disturbances.note(bytes_key(memory), buffers, self.now);
        }
    }

    /// Drops what is known of an image, or of all in a swapchain or an allocation.
    pub(super) fn forget(&mut self, owner: ObjectId) {
        let keys = Key { owner, place: (0, 0) }..=Key { owner, place: (u64::MAX, u64::MAX) };
        while let Some(key) = self.places.range(keys.clone()).next().map(|(key, _)| *key) {
            self.places.remove(&key);
        }
        self.holders.remove(&owner);
    }
}
