//! What is bound in each part of an allocation. That tells which bytes are worth keeping, and what can write them.

use std::ops::Range;

use rangemap::RangeMap;
use smallvec::SmallVec;
use vk::BufferUsageFlags2 as Usage;

use super::{KnownBytes, Span, common};
use crate::object::ObjectId;
use crate::prelude::*;

/// The buffers whose bytes some rule reads.
const NEEDED: Usage = Usage::INDEX_BUFFER
    .or(Usage::INDIRECT_BUFFER)
    .or(Usage::CONDITIONAL_RENDERING_EXT)
    .or(Usage::ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_KHR)
    .or(Usage::SAMPLER_DESCRIPTOR_BUFFER_EXT)
    .or(Usage::RESOURCE_DESCRIPTOR_BUFFER_EXT);

/// The bytes that a command may write, where it does not name them.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reach {
    /// Those of all storage buffers and storage texel buffers.
    Storage,
    /// Those that have a device address.
    Addresses,
    /// Those of all buffers for transform feedback and its counters.
    Feedback,
    Everything,
}

impl Reach {
    pub const ALL: [Reach; 4] = [Reach::Storage, Reach::Addresses, Reach::Feedback, Reach::Everything];
}

/// How many resources of each kind lie over a byte.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Residents {
    needed: i32,
    /// Other buffers that can be copied from.
    staging: i32,
    other_buffers: i32,
    images: i32,
    storage: i32,
    addressed: i32,
    feedback: i32,
}

impl Residents {
    fn of_buffer(usage: Usage) -> Residents {
        let (is_needed, is_source) = (usage.intersects(NEEDED), usage.contains(Usage::TRANSFER_SRC));
        Residents {
            needed: is_needed.into(),
            staging: (!is_needed && is_source).into(),
            other_buffers: (!is_needed && !is_source).into(),
            images: 0,
            storage: usage.intersects(Usage::STORAGE_BUFFER | Usage::STORAGE_TEXEL_BUFFER).into(),
            addressed: usage.contains(Usage::SHADER_DEVICE_ADDRESS).into(),
            feedback: usage.intersects(Usage::TRANSFORM_FEEDBACK_BUFFER_EXT | Usage::TRANSFORM_FEEDBACK_COUNTER_BUFFER_EXT).into(),
        }
    }

    fn plus(self, other: Residents, times: i32) -> Residents {
        Residents {
            needed: self.needed + times * other.needed,
            staging: self.staging + times * other.staging,
            other_buffers: self.other_buffers + times * other.other_buffers,
            images: self.images + times * other.images,
            storage: self.storage + times * other.storage,
            addressed: self.addressed + times * other.addressed,
            feedback: self.feedback + times * other.feedback,
        }
    }

    pub fn is_needed(self) -> bool {
        self.needed > 0 && self.images == 0
    }

    /// Bytes that nothing is bound to are followed too, since a program may write them first and bind its buffer later.
    pub fn is_followed(self) -> bool {
        self.images == 0 && (self.needed > 0 || self.staging > 0 || self.other_buffers == 0)
    }

    pub fn is_within(self, reach: Reach) -> bool {
        match reach {
            Reach::Storage => self.storage > 0,
            Reach::Addresses => self.addressed > 0,
            Reach::Feedback => self.feedback > 0,
            Reach::Everything => true,
        }
    }
}

/// It has an entry for every offset.
pub(super) struct ResidentMap(RangeMap<u64, Residents>);

impl Default for ResidentMap {
    fn default() -> Self {
        ResidentMap([(0..u64::MAX, Residents::default())].into_iter().collect())
    }
}

impl ResidentMap {
    pub fn over(&self, range: Range<u64>) -> impl Iterator<Item = (Range<u64>, Residents)> {
        self.0.overlapping(range.clone()).map(move |(part, residents)| (common(part, &range), *residents))
    }

    fn add(&mut self, range: Range<u64>, added: Residents, times: i32) {
        for (part, residents) in self.over(range).collect::<SmallVec<[_; 2]>>() {
            self.0.insert(part, residents.plus(added, times));
        }
    }
}

effects! {
    play! {
        BindBufferMemory => |cx, queues, it| bind_buffer(cx, &mut queues.known_bytes, it.buffer(), it.memory(), it.memory_offset()),
        BindBufferMemory2 => |cx, queues, call| for it in call.bind_infos() {
            bind_buffer(cx, &mut queues.known_bytes, it.buffer(), it.memory(), it.memory_offset());
        },
        BindImageMemory => |cx, queues, it| bind_image(cx, &mut queues.known_bytes, it.image(), it.memory(), it.memory_offset()),
        BindImageMemory2 => |cx, queues, call| for it in call.bind_infos() {
            bind_image(cx, &mut queues.known_bytes, it.image(), it.memory(), it.memory_offset());
        },
        DestroyBuffer => |cx, queues, call| if let Some(buffer) = cx.get(call.buffer()) {
            queues.known_bytes.unbind(buffer.meta.id);
        },
        DestroyImage => |cx, queues, call| if let Some(image) = cx.get(call.image()) {
            queues.known_bytes.unbind(image.meta.id);
        },
        FreeMemory => |cx, queues, call| if let Some(memory) = cx.get(call.memory()) {
            queues.known_bytes.abandon(memory.meta.id);
        },
        AllocateMemory => |cx, queues, call| if let Some(memory) = crate::queues::made(cx, cx.outputs(call).memory().get()) {
            queues.known_bytes.allocate(memory);
        },
    }
    // What these bind is written in ways that no step names.
    play! {
        QueueBindSparse => |cx, queues, call| for batch in call.bind_info() {
            let of_buffers = batch.buffer_binds().iter().flat_map(|it| it.binds());
            let opaque = of_buffers.chain(batch.image_opaque_binds().iter().flat_map(|it| it.binds())).map(|it| it.memory());
            let of_images = batch.image_binds().iter().flat_map(|it| it.binds()).map(|it| it.memory());
            abandon(cx, &mut queues.known_bytes, opaque.chain(of_images));
        },
        BindAccelerationStructureMemoryNV | BindTensorMemoryARM | BindDataGraphPipelineSessionMemoryARM => |cx, queues, call| {
            abandon(cx, &mut queues.known_bytes, call.bind_infos().iter().map(|it| it.memory()));
        },
    }
}

fn abandon(cx: &Context, known: &mut KnownBytes, memories: impl Iterator<Item = vk::DeviceMemory>) {
    memories.filter_map(|memory| cx.get(memory)).for_each(|memory| known.abandon(memory.meta.id));
}

fn bind_buffer(cx: &Context, known: &mut KnownBytes, buffer: vk::Buffer, memory: vk::DeviceMemory, start: u64) {
    let Some((buffer, memory)) = cx.get(buffer).zip(cx.get(memory)) else { return };
    let span = Span { memory: memory.meta.id, start, end: start.saturating_add(buffer.size) };
    known.bind(buffer.meta.id, span, Residents::of_buffer(buffer.usage));
}

/// An image whose size is not known may reach the end of its memory.
fn bind_image(cx: &Context, known: &mut KnownBytes, image: vk::Image, memory: vk::DeviceMemory, start: u64) {
    let Some((image, memory)) = cx.get(image).zip(cx.get(memory)) else { return };
    let size = image.memory[0].requirements.get(cx).filter(|_| !image.is_disjoint()).map_or(u64::MAX, |needs| needs.size);
    let span = Span { memory: memory.meta.id, start, end: start.saturating_add(size) };
    known.bind(image.meta.id, span, Residents { images: 1, ..Residents::default() });
}

impl KnownBytes {
    fn bind(&mut self, resource: ObjectId, span: Span, residents: Residents) {
        if span.start < span.end {
            self.bindings.entry(resource).or_insert_with(|| Vec::with_capacity(1)).push((span, residents));
            self.count_residents(span, residents, 1);
        }
    }

    fn unbind(&mut self, resource: ObjectId) {
        for (span, residents) in self.bindings.remove(&resource).unwrap_or_default() {
            self.count_residents(span, residents, -1);
        }
    }

    fn count_residents(&mut self, span: Span, residents: Residents, times: i32) {
        let Some(allocation) = self.allocations.get_mut(&span.memory) else { return };
        allocation.residents.add(span.range(), residents, times);
        allocation.mark_for_scan(span.range());
        if !allocation.is_blank() {
            allocation.forget_where(span.range(), |residents| !residents.is_followed(), &mut self.clock);
            self.mark_for_sweeps(span.memory);
        }
    }
}
