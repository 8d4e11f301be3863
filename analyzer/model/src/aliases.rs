//! Finds the images that share bytes of memory with another resource.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use crate::bound_resources::BoundResource;
use crate::context::{RawHandle, Tracking};
use crate::memory::{Binding, Memory};
use crate::object::{AnyObject, ObjectId};
use crate::prelude::*;

/// Of the images that one bind overlaps, so many are marked. The others overlap each other, as a rule.
const MOST_MARKED: usize = 256;

/// By size class and then by offset, so that a search goes back no further than a resource of that class is long.
#[derive(Default)]
struct Placed {
    resources: BTreeMap<(u32, u64, ObjectId), BoundResource>,
    /// A bit for each class that has been used.
    classes: u64,
}

/// The live buffers and images of one allocation. Only the timeline uses it.
#[derive(Default)]
pub struct Occupants(Mutex<[Placed; 2]>);

fn key(resource: &BoundResource) -> (u32, u64, ObjectId) {
    ((resource.end - resource.start).max(1).ilog2(), resource.start, resource.id)
}

impl Placed {
    fn overlapping(&self, other: BoundResource) -> impl Iterator<Item = &BoundResource> {
        let near = (0..u64::BITS - self.classes.leading_zeros()).filter(|class| (self.classes >> class) & 1 != 0).flat_map(move |class| {
            let longest = u64::MAX >> (63 - class);
            self.resources.range((class, other.start.saturating_sub(longest), ObjectId(0))..(class, other.end, ObjectId(0))).rev()
        });
        near.map(|(_, resource)| resource).filter(move |resource| resource.end > other.start)
    }
}

fn mark(cx: &Tracking, RawHandle(ty, handle): RawHandle) {
    if let Some(AnyObject::Image(image)) = cx.find(ty, handle) {
        image.is_aliased.set(cx, ());
    }
}

fn bind(cx: &Tracking, object: Option<AnyObject>, memory: vk::DeviceMemory, offset: u64) {
    let resource = object.and_then(|object| BoundResource::of(cx, &object, offset));
    let Some((resource, memory)) = resource.zip(cx.get(memory)).filter(|(_, memory)| !cx.failed() && memory.dedicated.is_none()) else {
        return;
    };
    let [buffers, images] = &mut *memory.occupants.0.lock().unwrap_or_else(PoisonError::into_inner);
    images.overlapping(resource).take(MOST_MARKED).for_each(|image| mark(cx, image.handle));
    let is_image = resource.handle.0 == vk::Image::TYPE;
    if is_image && images.overlapping(resource).chain(buffers.overlapping(resource)).next().is_some() {
        mark(cx, resource.handle);
    }
    let own = if is_image { images } else { buffers };
    own.classes |= 1 << key(&resource).0;
    own.resources.insert(key(&resource), resource);
}

fn destroy(cx: &Tracking, object: AnyObject, binding: Option<&Binding>) -> Option<()> {
    let (resource, memory): (_, &Memory) = (BoundResource::of(cx, &object, binding?.offset)?, binding?.memory.as_ref()?);
    for placed in &mut *memory.occupants.0.lock().unwrap_or_else(PoisonError::into_inner) {
        placed.resources.remove(&key(&resource));
    }
    Some(())
}

effects! {
    track! {
        BindBufferMemory => |cx, it| bind(cx, cx.get(it.buffer()).map(Into::into), it.memory(), it.memory_offset()),
        BindImageMemory => |cx, it| bind(cx, cx.get(it.image()).map(Into::into), it.memory(), it.memory_offset()),
        BindBufferMemory2 => |cx, call| for it in call.bind_infos() {
            bind(cx, cx.get(it.buffer()).map(Into::into), it.memory(), it.memory_offset());
        },
        BindImageMemory2 => |cx, call| for it in call.bind_infos() {
            bind(cx, cx.get(it.image()).map(Into::into), it.memory(), it.memory_offset());
        },
        DestroyBuffer => |cx, call| if let Some(it) = cx.get(call.buffer()) {
            destroy(cx, it.into(), it.binding.get(cx));
        },
        DestroyImage => |cx, call| if let Some(it) = cx.get(call.image()) {
            destroy(cx, it.into(), it.memory[0].binding.get(cx));
        },
    }
}
