//! Where the resources bound to one allocation begin and end.

use rpds::RedBlackTreeMapSync;

use crate::context::{RawHandle, Tracking};
use crate::memory::{Binding, Memory};
use crate::object::{AnyObject, Meta, ObjectId};
use crate::prelude::*;

/// It holds no `Ref`, since the resource refers to its memory.
#[derive(Clone, Copy)]
pub struct BoundResource {
    pub handle: RawHandle,
    pub id: ObjectId,
    /// A buffer, or an image with linear tiling.
    pub is_linear: bool,
    pub start: u64,
    pub end: u64,
}

/// Each resource twice: under its start and under its end.
#[derive(Clone, Default)]
pub struct BoundResources(RedBlackTreeMapSync<(u64, ObjectId), BoundResource>);

impl BoundResources {
    /// Those that begin or end between two offsets, both included.
    pub fn with_edge_in(&self, first: u64, last: u64) -> impl Iterator<Item = &BoundResource> {
        self.0.range((first, ObjectId(0))..=(last, ObjectId(u64::MAX))).map(|(_, resource)| resource)
    }
}

impl BoundResource {
    /// `None` where its size or its tiling is not known.
    pub fn of(cx: &Context, object: &AnyObject, start: u64) -> Option<BoundResource> {
        let (size, is_linear) = match object {
            AnyObject::Buffer(buffer) => (buffer.requirements.get(cx)?.size, true),
            AnyObject::Image(image) if !image.is_disjoint() && image.tiling != vk::ImageTiling::DRM_FORMAT_MODIFIER_EXT => {
                (image.memory[0].requirements.get(cx)?.size, image.tiling == vk::ImageTiling::LINEAR)
            }
            _ => return None,
        };
        let Meta { ty, handle, id, .. } = *object.meta();
        Some(BoundResource { handle: RawHandle(ty, handle), id, is_linear, start, end: start.checked_add(size)? })
    }
}

fn change(cx: &Tracking, object: Option<AnyObject>, memory: Option<&Ref<Memory>>, offset: u64, is_added: bool) {
    let Some((resource, memory)) = object.and_then(|object| BoundResource::of(cx, &object, offset)).zip(memory) else { return };
    let granularity = cx.limit(limit::bufferImageGranularity).unwrap_or(1);
    // An edge on a page's boundary shares no page.
    for edge in [resource.start, resource.end].into_iter().filter(|edge| !is_aligned(*edge, granularity)) {
        memory.bound_resources.update(cx, |bound_resources| match is_added {
            true => bound_resources.0.insert_mut((edge, resource.id), resource),
            false => _ = bound_resources.0.remove_mut(&(edge, resource.id)),
        });
    }
}

fn remove(cx: &Tracking, object: AnyObject, binding: Option<&Binding>) {
    if let Some(binding) = binding {
        change(cx, Some(object.clone()), binding.memory.as_ref(), binding.offset, false);
    }
}

effects! {
    track! {
        BindBufferMemory => |cx, it| change(cx, cx.get(it.buffer()).map(Into::into), cx.get(it.memory()), it.memory_offset(), !cx.failed()),
        BindImageMemory => |cx, it| change(cx, cx.get(it.image()).map(Into::into), cx.get(it.memory()), it.memory_offset(), !cx.failed()),
        BindBufferMemory2 => |cx, call| for it in call.bind_infos() {
            change(cx, cx.get(it.buffer()).map(Into::into), cx.get(it.memory()), it.memory_offset(), !cx.failed());
        },
        BindImageMemory2 => |cx, call| for it in call.bind_infos() {
            change(cx, cx.get(it.image()).map(Into::into), cx.get(it.memory()), it.memory_offset(), !cx.failed());
        },
        DestroyBuffer => |cx, call| if let Some(it) = cx.get(call.buffer()) {
            remove(cx, it.into(), it.binding.get(cx));
        },
        DestroyImage => |cx, call| if let Some(it) = cx.get(call.image()) {
            remove(cx, it.into(), it.memory[0].binding.get(cx));
        },
    }
}
