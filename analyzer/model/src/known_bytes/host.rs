//! What the host does to known bytes.
//!
//! The records of memory rebuild the layer's copy of each allocation. The layer compares that with the mapped memory before a submit,
//! a signal and an unmap, so after such a *scan* the copy is right wherever the device is not still writing.

use std::ops::Range;

use rangemap::RangeSet;
use vkcheck_api::node::Pointer;
use vkcheck_trace_format::memory::{Note, Target};

use super::allocation::{Content, HostMapping, Table};
use super::residents::Reach;
use super::{Author, KnownBytes, Source, Span};
use crate::object::ObjectId;
use crate::prelude::*;
use crate::queues::Queues;
use crate::world::World;

effects! {
    play! {
        MapMemory => |cx, queues, call| map(cx, queues, call.memory(), call.offset(), call.size(), cx.outputs(call).data().get()),
        MapMemory2 => |cx, queues, call| if let Some(info) = call.memory_map_info().get() {
            map(cx, queues, info.memory(), info.offset(), info.size(), cx.outputs(call).data().get());
        },
        UnmapMemory => |cx, queues, call| unmap(cx, queues, call.memory()),
        UnmapMemory2 => |cx, queues, call| if let Some(info) = call.memory_unmap_info().get() {
            unmap(cx, queues, info.memory());
        },
        GetDescriptorEXT => |cx, queues, call| if let Pointer::Address(address) = cx.record.out.pointer(DESCRIPTOR_PARAMETER) {
            queues.known_bytes.place_descriptor(cx.call, address, call.data_size());
        },
    }
}

/// The place of `pDescriptor` in `vkGetDescriptorEXT`.
const DESCRIPTOR_PARAMETER: usize = 3;
/// Far above the size of any descriptor.
const LARGEST_DESCRIPTOR: u64 = 1 << 16;

fn map(cx: &Context, queues: &mut Queues, memory: vk::DeviceMemory, offset: u64, size: u64, address: Option<u64>) {
    let Some(memory) = cx.get(memory).filter(|_| !cx.failed()).map(|memory| memory.meta.id) else { return };
    let known = &mut queues.known_bytes;
    let Some(allocation) = known.allocations.get_mut(&memory) else { return };
    let range = offset..offset.saturating_add(size).min(allocation.size);
    allocation.mapping = Some(HostMapping { call: cx.call, range: range.clone(), address, only_for: Some(cx.record.head.thread) });
    allocation.mark_for_scan(range);
    known.mapped.insert(memory);
}

fn unmap(cx: &Context, queues: &mut Queues, memory: vk::DeviceMemory) {
    let Some(memory) = cx.get(memory).map(|memory| memory.meta.id).filter(|memory| queues.known_bytes.mapped.contains(memory)) else {
        return;
    };
    let mut known = std::mem::take(&mut queues.known_bytes);
    known.progress.catch_up(cx, queues);
    known.scan(memory, None);
    known.mapped.remove(&memory);
    if let Some(allocation) = known.allocations.get_mut(&memory) {
        (allocation.mapping, allocation.unscanned) = (None, RangeSet::new());
    }
    queues.known_bytes = known;
}

impl KnownBytes {
    /// Takes in a record that is no call.
    pub(crate) fn follow_note(&mut self, world: &World, number: u64, text: &[u8]) {
        match Note::parse(text) {
            Note::Begin => self.records_memory = true,
            Note::Writes(Target::Mapped { device, memory }, runs) => {
                let is_of_device = |meta: &&crate::object::Meta| meta.device.as_ref().is_some_and(|it| it.meta.handle == device);
                let Some(meta) = world.living(vk::DeviceMemory::TYPE, memory, number).map(|it| it.meta()).find(is_of_device) else {
                    return;
                };
                if self.allocations.contains_key(&meta.id) {
                    runs.iter().for_each(|(offset, bytes)| self.take_run(meta.id, offset, &bytes));
                }
            }
            // It may have changed any allocation.
            Note::Malformed => self.allocations.keys().copied().collect::<Vec<_>>().into_iter().for_each(|memory| self.abandon(memory)),
            Note::Writes(Target::Host { .. }, _) | Note::Other => {}
        }
    }

    fn take_run(&mut self, memory: ObjectId, start: u64, bytes: &[u8]) {
        let Some(end) = start.checked_add(bytes.len() as u64).filter(|end| *end > start) else { return };
        if let Some(mapping) = self.allocations.get_mut(&memory).and_then(|allocation| allocation.mapping.as_mut()) {
            mapping.only_for = None;
        }
        self.write_mapped(Span { memory, start, end }, Some(bytes));
    }

    fn write_mapped(&mut self, span: Span, bytes: Option<&[u8]>) {
        let Some(allocation) = self.allocations.get_mut(&span.memory) else { return };
        while let Some((&start, _)) = allocation.descriptors.range(..span.end).next_back().filter(|(_, (end, _))| *end > span.start) {
            allocation.descriptors.remove(&start);
        }
        self.write_pages(span, Table::Mapped, bytes);
    }

    /// The layer takes such a descriptor into its copy without recording it.
    fn place_descriptor(&mut self, call: u64, address: u64, size: u64) {
        let locate = |memory: &ObjectId| {
            let mapping = self.allocations.get(memory)?.mapping.as_ref()?;
            let mapped = Span { memory: *memory, start: mapping.range.start, end: mapping.range.end };
            mapped.part(address.checked_sub(mapping.address?)?, size.min(LARGEST_DESCRIPTOR))
        };
        let Some(span) = self.mapped.iter().find_map(locate) else { return };
        self.write_mapped(span, None);
        if let Some(allocation) = self.allocations.get_mut(&span.memory) {
            allocation.descriptors.insert(span.start, (span.end, call));
        }
    }

    /// The scan before a submit or a signal.
    pub(super) fn scan_all(&mut self, thread: u32) {
        let is_due = |memory: &&ObjectId| self.allocations.get(*memory).is_some_and(|allocation| !allocation.unscanned.is_empty());
        for memory in self.mapped.iter().filter(is_due).copied().collect::<Vec<_>>() {
            self.scan(memory, Some(thread));
        }
    }

    /// What the device has written stays until it may have finished, since the host cannot write there before. Then the host may have.
    /// `thread` is that of a call which may run while another maps the memory.
    fn scan(&mut self, memory: ObjectId, thread: Option<u32>) {
        let (progress, clock) = (&self.progress, &mut self.clock);
        let Some(allocation) = self.allocations.get_mut(&memory) else { return };
        let Some(mapping) = &allocation.mapping else { return };
        let source = Source { author: Author::Mapping(mapping.call), copied_by: None, played_by: None };
        let is_watched = mapping.only_for.zip(thread).is_none_or(|(mapper, caller)| mapper == caller);
        let is_being_swept = Reach::ALL.map(|reach| self.sweepers[reach as usize].iter().any(|writer| !progress.has_finished(*writer)));
        let due = std::mem::take(&mut allocation.unscanned);
        let (mut exposed, mut later) = (due.clone(), RangeSet::new());
        for (part, writer) in due.iter().flat_map(|range| allocation.writers(range.clone())) {
            if !progress.may_have_finished(writer) {
                exposed.remove(part.clone());
            }
            if !progress.has_finished(writer) {
                later.insert(part);
            }
        }
        exposed.into_iter().for_each(|part| allocation.forget(part, clock));
        let mut confirmed: Vec<Range<u64>> = Vec::new();
        for range in due.iter().filter(|_| self.records_memory) {
            let idle: Vec<_> = later.gaps(range).collect();
            for (part, residents) in idle.into_iter().flat_map(|idle| allocation.residents.over(idle)).filter(|(_, it)| it.is_followed()) {
                match is_watched && !Reach::ALL.into_iter().any(|reach| is_being_swept[reach as usize] && residents.is_within(reach)) {
                    true => confirmed.push(part),
                    false => later.insert(part),
                }
            }
        }
        allocation.unscanned = later;
        if !confirmed.is_empty() {
            confirmed.into_iter().for_each(|part| allocation.learn(part, Content::Pages(Table::Mapped), source, clock));
            self.mark_for_sweeps(memory);
        }
    }
}
