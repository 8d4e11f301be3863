//! Sparse resources: the blocks of an image, and the memory that queues have bound to ranges of bytes.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::buffer::Buffer;
use crate::context::Tracking;
use crate::image::extent_3d;
use crate::object::ObjectId;
use crate::prelude::*;
use crate::recording::{Origin, Recorder, Topic};

/// How some aspects of a partly resident image are cut into blocks.
pub struct SparseAspects {
    pub aspects: vk::ImageAspectFlags,
    pub block: [u32; 3],
    /// The opaque bytes of the first mip tail.
    pub tail: Range<u64>,
    /// From one layer's tail to the next; `None` if all layers share one.
    pub tail_stride: Option<u64>,
}

effects! {
    track! {
        GetImageSparseMemoryRequirements => |cx, call| learn(cx, call.image(), cx.outputs(call).sparse_memory_requirements().iter()),
        GetImageSparseMemoryRequirements2 => |cx, call| {
            let answers = cx.outputs(call).sparse_memory_requirements().iter().map(|it| it.memory_requirements());
            if let Some(info) = call.info().get() {
                learn(cx, info.image(), answers.clone());
            }
        },
    }
    record! {
        CmdCopyBuffer => |cx, rec, call| {
            let regions = call.regions().iter().map(|it| ([it.src_offset(), it.dst_offset()], it.size()));
            note_copy(cx, rec, [call.src_buffer(), call.dst_buffer()], regions);
        },
        CmdCopyBuffer2 => |cx, rec, call| {
            let Some(info) = call.copy_buffer_info().get() else { return };
            let regions = info.regions().iter().map(|it| ([it.src_offset(), it.dst_offset()], it.size()));
            note_copy(cx, rec, [info.src_buffer(), info.dst_buffer()], regions);
        },
    }
    play! {
        QueueBindSparse => |cx, queues, call| {
            for batch in call.bind_info().iter().filter(|_| !cx.failed()) {
                batch.buffer_binds().iter().for_each(|it| queues.sparse.bind(cx, cx.get(it.buffer()).map(|buffer| buffer.meta.id), it.binds()));
                batch.image_opaque_binds().iter().for_each(|it| queues.sparse.bind(cx, cx.get(it.image()).map(|image| image.meta.id), it.binds()));
            }
        },
        DestroyBuffer => |cx, queues, call| if let Some(buffer) = cx.get(call.buffer()) {
            queues.sparse.unbind(buffer.meta.id, 0..u64::MAX);
        },
        DestroyImage => |cx, queues, call| if let Some(image) = cx.get(call.image()) {
            queues.sparse.unbind(image.meta.id, 0..u64::MAX);
        },
    }
}

fn learn<'a>(cx: &Tracking, image: vk::Image, answers: impl Iterator<Item = vk::SparseImageMemoryRequirements<'a>>) {
    let describe = |it: vk::SparseImageMemoryRequirements| {
        let (format, start) = (it.format_properties(), it.image_mip_tail_offset());
        SparseAspects {
            aspects: format.aspect_mask(),
            block: extent_3d(format.image_granularity()),
            tail: start..start.saturating_add(it.image_mip_tail_size()),
            tail_stride: (!format.flags().contains(vk::SparseImageFormatFlags::SINGLE_MIPTAIL)).then(|| it.image_mip_tail_stride()),
        }
    };
    let all: Vec<_> = answers.map(describe).collect();
    if let Some(image) = cx.get(image).filter(|_| !all.is_empty()) {
        image.sparse_aspects.set(cx, all);
    }
}

#[derive(Default)]
pub struct SparseCopies(pub Vec<SparseCopy>);

/// A copy from or to a sparse buffer, whose memory is known only when it is submitted.
pub struct SparseCopy {
    pub origin: Origin,
    /// The source, then the destination.
    pub buffers: [Ref<Buffer>; 2],
    /// Both offsets, and the size.
    pub regions: Vec<([u64; 2], u64)>,
}

#[inline]
fn note_copy(cx: &Context, rec: &mut Recorder, buffers: [vk::Buffer; 2], regions: impl Iterator<Item = ([u64; 2], u64)>) {
    if cx.has(feature::sparseBinding)
        && let [Some(source), Some(destination)] = buffers.map(|buffer| cx.get(buffer))
        && (source.is_sparse() || destination.is_sparse())
    {
        let copy = SparseCopy { origin: rec.origin(cx), buffers: [source.clone(), destination.clone()], regions: regions.collect() };
        rec.summary.sparse_copies.0.push(copy);
    }
}

#[derive(Clone, Copy)]
struct Run {
    size: u64,
    memory: ObjectId,
    memory_offset: u64,
}

/// The memory behind buffers and behind the opaque bytes of images, in the order in which binds were submitted.
#[derive(Default)]
pub struct SparseBindings {
    /// By resource and offset. Those of one resource do not overlap.
    runs: BTreeMap<(ObjectId, u64), Run>,
    /// The same runs by memory, memory offset, resource and offset, each with its size and the call that bound it.
    holders: BTreeMap<(ObjectId, u64, ObjectId, u64), (u64, u64)>,
}

impl SparseBindings {
    /// The runs that touch these bytes of a resource, last first.
    fn touching(&self, resource: ObjectId, bytes: Range<u64>) -> impl Iterator<Item = (u64, Run)> {
        let earlier = self.runs.range((resource, 0)..(resource, bytes.end)).rev().map(|((_, start), run)| (*start, *run));
        earlier.take_while(move |(start, run)| !bytes.is_empty() && start.saturating_add(run.size) > bytes.start)
    }

    /// The pieces of memory behind these bytes of a resource.
    pub fn behind(&self, resource: ObjectId, bytes: Range<u64>) -> impl Iterator<Item = (ObjectId, Range<u64>)> {
        self.touching(resource, bytes.clone()).map(move |(start, run)| {
            let in_memory = |offset: u64| run.memory_offset.saturating_add(offset.saturating_sub(start).min(run.size));
            (run.memory, in_memory(bytes.start)..in_memory(bytes.end))
        })
    }

    /// The resource that is bound nearest the end of these bytes of a memory, and the call that bound it.
    pub fn holder(&self, memory: ObjectId, bytes: Range<u64>) -> Option<(ObjectId, u64)> {
        let mut earlier = self.holders.range((memory, 0, ObjectId(0), 0)..(memory, bytes.end, ObjectId(0), 0));
        let ((_, start, resource, _), (size, call)) = earlier.next_back()?;
        (start.saturating_add(*size) > bytes.start).then_some((*resource, *call))
    }

    fn insert(&mut self, resource: ObjectId, start: u64, run: Run, call: u64) {
        if run.size > 0 {
            self.runs.insert((resource, start), run);
            self.holders.insert((run.memory, run.memory_offset, resource, start), (run.size, call));
        }
    }

    fn unbind(&mut self, resource: ObjectId, bytes: Range<u64>) {
        for (start, run) in self.touching(resource, bytes.clone()).collect::<Vec<_>>() {
            self.runs.remove(&(resource, start));
            let Some((_, call)) = self.holders.remove(&(run.memory, run.memory_offset, resource, start)) else { continue };
            let cut = bytes.end - start;
            let rest = Run { size: run.size.saturating_sub(cut), memory_offset: run.memory_offset.saturating_add(cut), ..run };
            self.insert(resource, start, Run { size: bytes.start.saturating_sub(start), ..run }, call);
            self.insert(resource, bytes.end, rest, call);
        }
    }

    fn bind(&mut self, cx: &Context, resource: Option<ObjectId>, binds: List<vk::SparseMemoryBind>) {
        let Some(resource) = resource else { return };
        if !binds.is_known() {
            self.unbind(resource, 0..u64::MAX);
        }
        for it in binds {
            let (start, size) = (it.resource_offset(), it.size());
            self.unbind(resource, start..start.saturating_add(size));
            if let Some(memory) = cx.get(it.memory()) {
                self.insert(resource, start, Run { size, memory: memory.meta.id, memory_offset: it.memory_offset() }, cx.call);
            }
        }
    }
}

impl Topic for SparseCopies {
    type Submitted = ();

    const EFFECTS: &[crate::effects::Effects] = &[EFFECTS];
}
