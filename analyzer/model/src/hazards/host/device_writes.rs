//! The last write of the device to each address that the host could read, finished or not.

use std::ops::Range;

use vk::BufferUsageFlags2 as BufferUsage;
use vkcheck_shader::Coverage;

use super::summary::{HostStep, HostSteps};
use super::{Batch, DeviceAccess, HostAccess, HostHazard};
use crate::hazards::deferral::has_finished;
use crate::hazards::segments::Segments;
use crate::hazards::{Access, Log, Region, Space, Usages};
use crate::memory::Memory;
use crate::object::{AnyObject, ObjectId};
use crate::prelude::*;
use crate::queues::{QueuePoint, Queues};

/// Most programs never read what the device writes, so steps are followed only on demand, or once there are so many pieces.
const MOST_WAITING: usize = 1024;

#[derive(Clone, Default)]
pub(super) struct DeviceWrites {
    /// By where their steps lie in memory, each with its turn. One that is submitted again takes the place of its earlier self.
    waiting: FxHashMap<usize, (u64, HostSteps, Batch)>,
    turns: u64,
    /// By the allocation or the image, and then by what else makes the space.
    spaces: FxHashMap<ObjectId, FxHashMap<Space, Written>>,
    /// Advances with each barrier and each piece.
    epoch: u64,
    /// That of the last barrier to the host for all memory, and its first access scope.
    shown: (u64, Usages),
    /// For each queue, the last batch that may write where no log tells.
    unknown: FxHashMap<ObjectId, u64>,
    /// The last submit, and for each queue the batch that was known to be finished by then.
    compared: (u64, FxHashMap<ObjectId, u64>),
    /// The writes up to this call may be finished, though no wait shows it.
    maybe_finished: u64,
    last_submit: u64,
}

#[derive(Clone, Default)]
struct Written {
    exact: Segments<Write>,
    guessed: Segments<Write>,
}

#[derive(Clone)]
struct Write {
    of: Arc<(Region, DeviceAccess)>,
    epoch: u64,
    /// By a barrier for its own region.
    is_shown: bool,
}

impl DeviceWrites {
    pub fn begin(&mut self, log: Option<&Log>, batch: &Batch) {
        self.last_submit = self.last_submit.max(batch.submit);
        self.compared.1.entry(batch.point.queue).or_default();
        if log.is_none_or(|log| log.has_unknown_writes) {
            self.unknown.insert(batch.point.queue, batch.point.serial);
        }
        for steps in log.iter().flat_map(|log| &log.host_steps) {
            self.turns += 1;
            self.waiting.insert(Arc::as_ptr(steps).addr(), (self.turns, steps.clone(), batch.clone()));
        }
        if self.waiting.len() > MOST_WAITING {
            self.catch_up();
        }
    }

    pub fn see_comparison(&mut self, cx: &Context, queues: &Queues) {
        self.compared.0 = cx.call;
        self.compared.1.iter_mut().for_each(|(queue, finished)| *finished = queues.finished(*queue));
    }

    pub fn forget_pending(&mut self) {
        self.maybe_finished = self.last_submit;
    }

    /// For an allocation or an image that is gone.
    pub fn forget(&mut self, object: ObjectId) {
        self.spaces.remove(&object);
    }

    fn catch_up(&mut self) {
        if self.waiting.is_empty() {
            return;
        }
        let mut waiting: Vec<_> = self.waiting.drain().map(|(_, piece)| piece).collect();
        waiting.sort_by_key(|(turn, ..)| *turn);
        for (_, steps, batch) in waiting {
            self.epoch += 1;
            steps.iter().for_each(|step| self.follow(step, &batch));
        }
    }

    fn follow(&mut self, step: &HostStep, batch: &Batch) {
        let epoch = self.epoch;
        match *step {
            HostStep::Write(ref access @ Access { region, .. }) => {
                let written = self.spaces.entry(region.space.0).or_default().entry(region.space).or_default();
                let write = Write { of: Arc::new((region, DeviceAccess::of(access, access.origin.call, batch))), epoch, is_shown: false };
                match region.coverage.filter(|_| region.doubt.is_none()) {
                    Some(Coverage::All) => written.exact.replace(region.range(), write),
                    Some(Coverage::Start) => {
                        written.exact.replace(region.start..region.start + 1, write.clone());
                        written.guessed.replace(region.range(), write);
                    }
                    _ => written.guessed.replace(region.range(), write),
                }
            }
            HostStep::ToHost { first, region: None } => self.shown = (epoch, first | if self.shown.0 == epoch { self.shown.1 } else { 0 }),
            HostStep::ToHost { first, region: Some(region) } => {
                self.change(&region, |write| write.is_shown |= write.precedes(epoch, first))
            }
            HostStep::Barrier => self.epoch += 1,
        }
    }

    fn change(&mut self, region: &Region, change: impl Fn(&mut Write)) {
        if let Some(Written { exact, guessed }) = self.spaces.get_mut(&region.space.0).and_then(|spaces| spaces.get_mut(&region.space)) {
            [exact, guessed].into_iter().for_each(|it| it.change(region.range(), |writes| writes.iter_mut().for_each(&change)));
        }
    }

    fn written(&self, space: Space) -> Option<&Written> {
        self.spaces.get(&space.0)?.get(&space)
    }

    fn is_shown(&self, write: &Write) -> bool {
        write.is_shown || write.precedes(self.shown.0, self.shown.1)
    }

    fn is_pending(&self, queues: &Queues, write: &Write) -> bool {
        write.of.1.batch.submit > self.maybe_finished && !has_finished(queues, write.of.1.batch.point)
    }

    /// The layer has compared the memory since a write, if it was mapped at a submit by which the write had finished.
    pub fn may_be_unrecorded(&mut self, cx: &Context, memory: &Memory, region: &Region) -> bool {
        self.catch_up();
        let (compared, finished) = &self.compared;
        let was_mapped = memory.mapping.get(cx).is_some_and(|mapping| mapping.call < *compared);
        let is_recorded = |point: QueuePoint| was_mapped && finished.get(&point.queue).is_some_and(|finished| point.serial <= *finished);
        let writable = BufferUsage::STORAGE_BUFFER
            | BufferUsage::STORAGE_TEXEL_BUFFER
            | BufferUsage::SHADER_DEVICE_ADDRESS
            | BufferUsage::TRANSFORM_FEEDBACK_BUFFER_EXT
            | BufferUsage::VIDEO_ENCODE_DST_KHR;
        let is_writable = !matches!(region.owner.get(cx), Some(AnyObject::Buffer(buffer)) if !buffer.usage.intersects(writable));
        let is_shared = !memory.exported_as.is_empty() || !memory.imported_as.is_empty();
        let mut writes =
            self.written(region.space).into_iter().flat_map(|it| [&it.exact, &it.guessed]).flat_map(|it| within(it, region.range()));
        is_shared
            || (is_writable && self.unknown.iter().any(|(&queue, &serial)| !is_recorded(QueuePoint { queue, serial })))
            || writes.any(|(_, write)| !is_recorded(write.of.1.batch.point))
    }

    /// A program may invalidate more than it reads, as the whole of a ring. So this is quiet if the range has anything fit to read.
    pub fn read_bytes(&mut self, queues: &Queues, space: Space, bytes: Range<u64>) -> Option<HostHazard> {
        self.catch_up();
        let written = self.written(space)?;
        let (exact, guessed) = (|| within(&written.exact, bytes.clone()), || within(&written.guessed, bytes.clone()));
        let is_finished = |(_, write): &(Range<u64>, &Write)| !self.is_pending(queues, write);
        if !exact().chain(guessed()).any(|it| is_finished(&it)) {
            return exact().last().map(|(part, write)| write.hazard(HostAccess::Invalidate, part, true));
        }
        if exact().chain(guessed()).filter(is_finished).any(|(_, write)| self.is_shown(write)) {
            return None;
        }
        let is_inside = |(_, write): &(Range<u64>, &Write)| bytes.start <= write.of.0.start && write.of.0.end <= bytes.end;
        let unseen = guessed().filter(is_inside).filter(is_finished).last().or_else(|| exact().filter(is_finished).last());
        unseen.map(|(part, write)| write.hazard(HostAccess::Invalidate, part, false))
    }

    /// Only for finished writes: the others are among the work in flight.
    pub fn read_image(&mut self, queues: &Queues, region: &Region) -> Option<HostHazard> {
        self.catch_up();
        let written = self.written(region.space)?;
        let mut writes = within(&written.exact, region.range()).chain(within(&written.guessed, region.range()));
        let (part, write) =
            writes.find(|(_, write)| write.of.0.meets(region) && !self.is_pending(queues, write) && !self.is_shown(write))?;
        Some(HostHazard { is_certain: write.of.0.is_exact(), ..write.hazard(HostAccess::CopyFrom, part, false) })
    }

    /// For a write of the host, after which it needs to see nothing older.
    pub fn overwrite(&mut self, region: &Region) {
        self.catch_up();
        self.change(region, |write| write.is_shown = true);
    }
}

fn within(writes: &Segments<Write>, range: Range<u64>) -> impl Iterator<Item = (Range<u64>, &Write)> {
    writes.within(range).filter_map(|(part, writes)| Some((part, writes.first()?)))
}

impl Write {
    /// Whether a barrier takes it in: by its access, or by way of some barrier or submit between the two.
    fn precedes(&self, epoch: u64, first: Usages) -> bool {
        self.epoch < epoch || (self.epoch == epoch && first & self.of.1.usage.bit() != 0)
    }

    fn hazard(&self, access: HostAccess, part: Range<u64>, is_in_flight: bool) -> HostHazard {
        let (region, device) = (*self.of).clone();
        // An exact write may stand for the start of a longer one.
        let end = if part == (region.start..region.start + 1) { region.end } else { part.end };
        HostHazard { access, overlap: Region { start: part.start, end, ..region }, device, is_in_flight, is_certain: false }
    }
}
