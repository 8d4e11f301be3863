//! The host's accesses to memory that the device uses. `docs/hazards.md` says which calls show them.

mod device_writes;
mod in_flight;
mod summary;

use std::ops::Range;

use vkcheck_api::schema::CommandId;
use vkcheck_trace_format::memory::{MAX_GAP, Note, Target};

pub(super) use in_flight::SpanIndex;
pub(super) use summary::HostSteps;

use super::{Access, Log, Owner, Region, Space, Usage};
use crate::device::Queue;
use crate::memory::Memory;
use crate::object::{Modelled, ObjectId};
use crate::prelude::*;
use crate::queues::{QueuePoint, Queues};
use crate::recording::Origin;
use crate::world::World;
use device_writes::DeviceWrites;
use in_flight::InFlight;

/// One call can collide with every resource in use; the first few tell the story.
const MOST_HAZARDS: usize = 16;

/// What shows that the host accesses memory.
#[derive(Clone, Copy, PartialEq)]
pub enum HostAccess {
    /// Recorded memory has changed.
    Change,
    Flush,
    Invalidate,
    CopyTo,
    CopyFrom,
    Transition,
}

pub struct HostHazard {
    pub access: HostAccess,
    /// What the two share, as a part of the resource that the device accesses.
    pub overlap: Region,
    pub device: DeviceAccess,
    /// False if the device has finished, and no barrier has shown its write to the host.
    pub is_in_flight: bool,
    pub is_certain: bool,
}

#[derive(Clone)]
pub struct DeviceAccess {
    pub usage: Usage,
    pub command: CommandId,
    pub origin: Origin,
    pub batch: Batch,
}

/// A batch that the device may have begun.
#[derive(Clone)]
pub struct Batch {
    pub submit: u64,
    pub queue: Ref<Queue>,
    pub(super) point: QueuePoint,
}

#[derive(Clone, Default)]
pub(super) struct Host {
    in_flight: InFlight,
    writes: DeviceWrites,
    /// The bytes that records of memory have changed since the last call.
    changes: Vec<(Ref<Memory>, Vec<Range<u64>>)>,
}

impl DeviceAccess {
    fn of(access: &Access, call: u64, batch: &Batch) -> DeviceAccess {
        DeviceAccess {
            usage: access.usage,
            command: access.command,
            origin: Origin { call, ..access.origin.clone() },
            batch: batch.clone(),
        }
    }
}

fn add(found: &mut Vec<HostHazard>, hazard: HostHazard) {
    let is_same = |it: &HostHazard| it.overlap.owner.id == hazard.overlap.owner.id;
    if found.len() < MOST_HAZARDS && !found.iter().any(|it| is_same(it) && (it.is_certain || !hazard.is_certain)) {
        found.retain(|it| !is_same(it));
        found.push(hazard);
    }
}

impl Host {
    /// For a recording that waits for nothing more. One that is not known has no log.
    pub fn begin(&mut self, log: Option<&Arc<Log>>, batch: &Batch) {
        self.writes.begin(log.map(|log| &**log), batch);
        if let Some(log) = log {
            self.in_flight.begin(log, batch.clone());
        }
    }

    /// Changes wait for the next call, which a finding can point at.
    pub fn follow_note(&mut self, world: &World, number: u64, text: &[u8]) {
        if self.in_flight.is_empty() {
            return;
        }
        let Note::Writes(Target::Mapped { device, memory }, runs) = Note::parse(text) else { return };
        let mut candidates = world.living(vk::DeviceMemory::TYPE, memory, number).filter_map(vk::DeviceMemory::downcast);
        if let Some(memory) = candidates.find(|it| it.meta.device.as_ref().is_some_and(|its| its.meta.handle == device)) {
            self.changes.push((memory.clone(), runs.ranges().collect()));
        }
    }

    pub fn has_changes(&self) -> bool {
        !self.changes.is_empty()
    }

    pub fn judge_changes(&mut self, cx: &Context, found: &mut Vec<HostHazard>) {
        for (memory, runs) in std::mem::take(&mut self.changes) {
            if self.in_flight.spans(Space::of_memory(&memory), 0..u64::MAX).next().is_some() {
                runs.into_iter().for_each(|bytes| self.change(cx, &memory, bytes, found));
            }
        }
    }

    /// The layer compares all mapped memory before a submit.
    pub fn see_submit(&mut self, cx: &Context, queues: &Queues) {
        self.writes.see_comparison(cx, queues);
    }

    pub fn retire(&mut self, queues: &Queues) {
        self.in_flight.retire(queues);
    }

    /// An event that is set tells the program that some of the work in flight is done.
    pub fn see_event(&mut self) {
        self.in_flight = InFlight::default();
        self.writes.forget_pending();
    }

    pub fn forget(&mut self, object: ObjectId) {
        self.writes.forget(object);
    }

    /// For bytes of mapped memory that differ from what they were.
    fn change(&mut self, cx: &Context, memory: &Ref<Memory>, bytes: Range<u64>, found: &mut Vec<HostHazard>) {
        for (access, span, batch) in self.in_flight.exact_spans(Space::of_memory(memory), bytes.clone()) {
            // A record joins runs across a few words that have not changed.
            let may_be_gap = span.end - span.start <= MAX_GAP as u64 && bytes.start < span.start && span.end < bytes.end;
            let overlap = Region { start: span.start.max(bytes.start), end: span.end.min(bytes.end), ..access.region };
            if found.iter().all(|it| it.overlap.owner.id != overlap.owner.id || !it.is_certain)
                && !self.writes.may_be_unrecorded(cx, memory, &overlap)
            {
                let device = DeviceAccess::of(access, span.call, batch);
                add(found, HostHazard { access: HostAccess::Change, overlap, device, is_in_flight: true, is_certain: !may_be_gap });
            }
        }
    }

    /// A program may flush more than it has written, as the whole of a ring. So this asks that all of the range is in use.
    pub fn flush(&mut self, cx: &Context, memory: &Ref<Memory>, bytes: Range<u64>, found: &mut Vec<HostHazard>) {
        // Recorded memory tells which bytes have changed, unless the device writes them too.
        let counts = |access: &Access| access.usage.is_write() || !cx.world.records_memory(cx.call);
        let mut spans: Vec<_> = self.in_flight.likely_spans(Space::of_memory(memory), bytes.clone()).filter(|it| counts(it.0)).collect();
        spans.sort_by_key(|(_, span, _)| span.start);
        let Some(&(access, first, batch)) = spans.first() else { return };
        let (mut reached, mut unused, mut shortest) = (bytes.start, 0, u64::MAX);
        for (_, span, _) in &spans {
            unused += span.start.saturating_sub(reached);
            (reached, shortest) = (reached.max(span.end), shortest.min(span.end - span.start));
        }
        let ends_range = |it: &Access| reached >= it.region.limit && padded_end(cx, it.region.owner).is_some_and(|end| end >= bytes.end);
        if !spans.iter().any(|it| ends_range(it.0)) {
            unused += bytes.end.saturating_sub(reached);
        }
        if unused < shortest.min(cx.limit(limit::nonCoherentAtomSize).unwrap_or(1).max(1)) {
            let overlap = Region { start: first.start.max(bytes.start), end: first.end.min(bytes.end), ..access.region };
            let device = DeviceAccess::of(access, first.call, batch);
            add(found, HostHazard { access: HostAccess::Flush, overlap, device, is_in_flight: true, is_certain: false });
        }
    }

    pub fn invalidate(&mut self, queues: &Queues, memory: &Ref<Memory>, bytes: Range<u64>, found: &mut Vec<HostHazard>) {
        found.extend(self.writes.read_bytes(queues, Space::of_memory(memory), bytes).filter(|_| found.len() < MOST_HAZARDS));
    }

    /// For a host copy or a transition on the host.
    pub fn access_image(&mut self, queues: &Queues, region: Region, how: HostAccess, found: &mut Vec<HostHazard>) {
        for (access, span, batch) in self.in_flight.spans(region.space, region.range()) {
            if access.region.meets(&region) && (how != HostAccess::CopyFrom || access.usage.is_write()) {
                let is_covered = region.bounds.contains(&access.region.bounds) && region.start <= span.start && span.end <= region.end;
                let is_exact = access.region.coverage == Some(vkcheck_shader::Coverage::All) || how == HostAccess::Transition;
                let is_certain = access.region.doubt.is_none() && (is_exact || (is_covered && access.region.coverage.is_some()));
                let overlap = Region { start: span.start.max(region.start), end: span.end.min(region.end), ..access.region };
                add(
                    found,
                    HostHazard { access: how, overlap, device: DeviceAccess::of(access, span.call, batch), is_in_flight: true, is_certain },
                );
            }
        }
        if how == HostAccess::CopyFrom {
            self.writes.read_image(queues, &region).into_iter().for_each(|hazard| add(found, hazard));
        } else if how == HostAccess::CopyTo {
            self.writes.overwrite(&region);
        }
    }
}

/// Where the memory that a buffer was given ends.
fn padded_end(cx: &Context, owner: Owner) -> Option<u64> {
    let crate::object::AnyObject::Buffer(buffer) = owner.get(cx)? else { return None };
    buffer.binding.get(cx)?.offset.checked_add(buffer.requirements.get(cx)?.size)
}
