//! The accesses of the work that has been submitted and is not known to be finished.

use std::collections::VecDeque;

use vk::PipelineStageFlags2 as Stages;

use super::classes::{Holder, Lane};
use super::deferral::{Deferral, has_finished};
use super::host::{Batch, Host};
use super::late::MemoryAtSubmit;
use super::presentation::PresentationEngine;
use super::tracker::{Exempt, Source, Tracker};
use super::{FreedAddresses, GivenDescriptors, Hazards, HostHazard, Log, Recent, Scope, ShaderFault};
use crate::command_buffer::CommandBuffer;
use crate::device::{Device, Queue};
use crate::object::ObjectId;
use crate::prelude::*;
use crate::queues::{Operation, QueuePoint, Queues, Semaphore, SemaphoreState, Submission};
use crate::world::World;

/// A program that never waits would keep its accesses for ever. Those further back on a queue count as finished.
const MOST_RUNNING: usize = 1024;

#[derive(Clone, Default)]
pub struct Submissions {
    pub(super) tracker: Tracker,
    /// By the number of their lanes.
    pub(super) queue_work: Vec<QueueWork>,
    pub(super) counters: FxHashMap<ObjectId, Counter>,
    pub(super) engine: PresentationEngine,
    pub(super) deferral: Deferral,
    pub(super) host: Host,
}

#[derive(Clone)]
pub(super) struct QueueWork {
    queue: Ref<Queue>,
    /// Work is played once all that it waits for has been.
    pub waiting: VecDeque<Work>,
    /// The sources that have been played, each with the serial number of its batch.
    pub running: VecDeque<(u64, u64)>,
}

/// The values of a semaphore. Those of a binary one count its signals.
#[derive(Clone, Copy, Default)]
pub(super) struct Counter {
    pub submitted: u64,
    pub played: u64,
    from_host: u64,
    /// Where the latest signal came from, and what it covered.
    pub latest: Option<(Lane, Stages)>,
}

#[derive(Clone)]
pub(super) struct SemaphoreOperation {
    semaphore: Ref<Semaphore>,
    value: u64,
    stages: Stages,
}

/// A batch or a present.
#[derive(Clone)]
pub(super) struct Work {
    pub call: u64,
    /// `None` for a present.
    pub point: Option<QueuePoint>,
    pub waits: Vec<SemaphoreOperation>,
    /// `None` for a recording that is not known. A present has one for each image.
    pub logs: Vec<Option<Arc<Log>>>,
    pub signals: Vec<SemaphoreOperation>,
}

/// One call, as it adds to the accesses on the queues.
pub struct QueueCall<'q> {
    /// The call has not been played on these yet.
    pub(crate) queues: &'q Queues,
    pub(crate) submissions: &'q mut Submissions,
    pub(crate) descriptors: &'q mut GivenDescriptors,
    pub(crate) freed: &'q mut FreedAddresses,
    pub(crate) found: QueueHazards,
}

#[derive(Default)]
pub struct QueueHazards {
    pub on_device: Hazards,
    pub of_host: Vec<HostHazard>,
    pub faults: Vec<ShaderFault>,
}

impl QueueCall<'_> {
    /// For a change that bears on all the work in flight, which is therefore played first.
    pub(crate) fn follow_in_order(&mut self, cx: &Context, change: impl FnOnce(&mut Submissions)) {
        let queues = self.queues;
        self.follow(cx, |submissions| {
            submissions.catch_up(queues);
            change(submissions);
        });
    }

    pub(super) fn on_host(&mut self, check: impl FnOnce(&mut Host, &mut Vec<HostHazard>)) {
        self.submissions.host.retire(self.queues);
        check(&mut self.submissions.host, &mut self.found.of_host);
    }

    /// Comes first at each call: judges the changes of memory that were recorded just before it.
    pub(crate) fn judge_changes(&mut self, cx: &Context) {
        if self.submissions.host.has_changes() {
            self.on_host(|host, found| host.judge_changes(cx, found));
        }
    }

    /// A call that was blocked makes its change to a copy.
    pub(crate) fn follow(&mut self, cx: &Context, change: impl FnOnce(&mut Submissions)) {
        let original = cx.record.head.blocked.then(|| self.submissions.clone());
        self.submissions.retire(self.queues);
        change(self.submissions);
        let played = self.submissions.play_ready(self.queues, cx.world.may_cache);
        self.found.on_device = played;
        if let Some(original) = original {
            *self.submissions = original;
        }
    }
}

impl Submissions {
    /// Takes in a record that is no call.
    pub(crate) fn follow_note(&mut self, world: &World, number: u64, text: &[u8]) {
        self.host.follow_note(world, number, text);
    }

    pub(super) fn submit(
        &mut self,
        cx: &Context,
        queues: &Queues,
        submission: &Submission,
        memory: &dyn MemoryAtSubmit,
        found: &mut QueueHazards,
    ) {
        let latest = queues.latest(submission.queue.meta.id);
        for (serial, batch) in (latest.serial + 1..).zip(&submission.batches) {
            let mut log_of = |buffer: &CommandBuffer| Some(buffer.recording.get(cx)?.accesses(cx)?.at_submit(cx, memory, found));
            let work = Work {
                call: cx.call,
                point: Some(QueuePoint { serial, ..latest }),
                waits: batch.waits.iter().map(|wait| self.signaling(wait, 0)).collect(),
                logs: batch.buffers.iter().map(|(buffer, _)| log_of(buffer)).collect(),
                signals: batch.signals.iter().map(|signal| self.signaling(signal, 1)).collect(),
            };
            self.enqueue(submission.queue, work);
        }
    }

    pub(super) fn signaling(&mut self, operation: &Operation, signals: u64) -> SemaphoreOperation {
        let Operation { semaphore, stages, .. } = *operation;
        let counter = self.counters.entry(semaphore.meta.id).or_default();
        counter.submitted += signals;
        // A timeline whose value is missing can no longer be followed, and holds nothing up.
        let value = if semaphore.is_timeline { operation.value.unwrap_or(counter.played) } else { counter.submitted };
        SemaphoreOperation { semaphore: semaphore.clone(), value, stages }
    }

    pub(super) fn enqueue(&mut self, queue: &Ref<Queue>, work: Work) {
        let lane = self.queue_work.iter().position(|queue_work| queue_work.queue == *queue).unwrap_or_else(|| {
            self.queue_work.push(QueueWork { queue: queue.clone(), waiting: VecDeque::new(), running: VecDeque::new() });
            self.queue_work.len() - 1
        });
        self.queue_work[lane].waiting.push_back(work);
    }

    pub fn signal_from_host(&mut self, semaphore: &Ref<Semaphore>, value: u64) {
        let counter = self.counters.entry(semaphore.meta.id).or_default();
        counter.from_host = counter.from_host.max(value);
    }

    /// The host has seen that an event is set.
    pub fn see_event(&mut self, event: ObjectId) {
        self.tracker.classes.complete(Holder::Event(event));
        self.host.see_event();
    }

    /// For an event that is reset, and for one or a semaphore that is destroyed.
    pub fn forget(&mut self, object: ObjectId) {
        self.counters.remove(&object);
        self.tracker.classes.release(|it| matches!(it.holder, Holder::Event(id) | Holder::Semaphore(id, _) if id == object));
    }

    pub fn forget_device(&mut self, device: &Ref<Device>) {
        let is_own = |queue_work: &QueueWork| queue_work.queue.meta.device.as_ref() == Some(device);
        if self.queue_work.iter().all(is_own) {
            *self = Submissions::default();
        }
    }

    fn retire(&mut self, queues: &Queues) {
        for queue_work in &mut self.queue_work {
            while let Some(&(serial, source)) = queue_work.running.front() {
                if queues.is_pending(QueuePoint { queue: queue_work.queue.meta.id, serial }) && queue_work.running.len() <= MOST_RUNNING {
                    break;
                }
                queue_work.running.pop_front();
                self.tracker.sources.remove(&source);
            }
        }
        self.deferral.retire(queues);
        self.host.retire(queues);
        self.see_fences(queues);
        self.tracker.classes.release(|snapshot| snapshot.point.is_some_and(|point| !queues.is_pending(point)));
        self.tracker.sweep();
    }

    /// Whether a wait is over without any signal of a queue.
    fn is_met_by_host(&self, queues: &Queues, wait: &SemaphoreOperation) -> bool {
        let from_host = self.counters.get(&wait.semaphore.meta.id).map_or(u64::MAX, |counter| counter.from_host);
        wait.semaphore.is_timeline && wait.value <= from_host.max(queues.semaphore(&wait.semaphore).map_or(u64::MAX, |state| state.value))
    }

    fn can_end(&self, queues: &Queues, wait: &SemaphoreOperation) -> bool {
        self.counters.get(&wait.semaphore.meta.id).is_none_or(|counter| wait.value <= counter.played)
            || self.is_met_by_host(queues, wait)
            || queues.semaphore(&wait.semaphore).is_none_or(SemaphoreState::is_shared)
    }

    fn play_ready(&mut self, queues: &Queues, may_defer: bool) -> Hazards {
        let mut found = Hazards::default();
        let is_finished = |work: &Work| work.point.is_some_and(|point| has_finished(queues, point));
        loop {
            let is_ready = |work: &Work| is_finished(work) || work.waits.iter().all(|wait| self.can_end(queues, wait));
            let ready = self
                .queue_work
                .iter()
                .enumerate()
                .filter_map(|(lane, queue_work)| Some((queue_work.waiting.front().filter(|work| is_ready(work))?.call, lane)));
            let Some((lane, mut work)) = ready.min().and_then(|(_, lane)| Some((lane, self.queue_work[lane].waiting.pop_front()?))) else {
                return found;
            };
            if let Some(point) = work.point {
                let batch = Batch { submit: work.call, queue: self.queue_work[lane].queue.clone(), point };
                work.logs.iter().for_each(|log| self.host.begin(log.as_ref(), &batch));
            }
            if is_finished(&work) {
                work.logs.clear();
            }
            for signal in &work.signals {
                let counter = self.counters.entry(signal.semaphore.meta.id).or_default();
                counter.played = counter.played.max(signal.value);
            }
            if may_defer && self.may_defer(lane, &work) {
                self.defer(lane, work);
            } else {
                self.catch_up(queues);
                self.play_now(queues, lane, work, &mut found);
            }
        }
    }

    pub(super) fn play_now(&mut self, queues: &Queues, lane: usize, work: Work, found: &mut Hazards) {
        self.tracker.classes.move_to(Lane::Queue(lane as u32));
        self.tracker.classes.point = work.point;
        work.waits.iter().for_each(|wait| self.wait(queues, lane, &work, wait));
        let queue = self.queue_work[lane].queue.clone();
        let Some(point) = work.point else { return self.play_present(lane, &queue, work, found) };
        for log in work.logs {
            let Some(log) = log else {
                self.tracker.classes.settle(|_| true);
                continue;
            };
            let source = self.play_log(Source { log, submit: work.call, queue: Some(queue.clone()) }, found);
            self.queue_work[lane].running.push_back((point.serial, source));
        }
        for SemaphoreOperation { semaphore, value, stages } in work.signals {
            if let Some(counter) = self.counters.get_mut(&semaphore.meta.id) {
                counter.latest = Some((Lane::Queue(lane as u32), stages));
            }
            let scope = Scope::first(stages, vk::AccessFlags2::EMPTY);
            self.tracker.classes.take_snapshot(Holder::Semaphore(semaphore.meta.id, value), scope.stages);
        }
    }

    pub(super) fn play_log(&mut self, source: Source, found: &mut Hazards) -> u64 {
        let log = source.log.clone();
        let source = self.start(source);
        log.steps.iter().for_each(|step| _ = self.tracker.play(&log, step, found));
        self.tracker.leave_pass_object();
        self.tracker.classes.set_subpass(None);
        source
    }

    /// Makes a source the one that is being played.
    pub(super) fn start(&mut self, source: Source) -> u64 {
        let tracker = &mut self.tracker;
        (tracker.source, tracker.exempt) = (tracker.source + 1, Exempt::Since(tracker.time));
        tracker.sources.insert(tracker.source, source);
        tracker.source
    }

    fn wait(&mut self, queues: &Queues, lane: usize, work: &Work, wait: &SemaphoreOperation) {
        let semaphore = wait.semaphore.meta.id;
        let signals = self.tracker.classes.snapshots.iter().filter_map(|snapshot| match snapshot.holder {
            Holder::Semaphore(id, value) if id == semaphore => Some((value, snapshot.bit)),
            _ => None,
        });
        // The first signal that gets a timeline there, and all that it must have had before.
        let enough = signals.clone().map(|(value, _)| value).filter(|value| *value >= wait.value).min();
        let last = enough.filter(|_| wait.semaphore.is_timeline && !self.is_met_by_host(queues, wait)).unwrap_or(wait.value);
        let bits = signals.filter(|(value, _)| *value <= last).fold(0, |bits, (_, bit)| bits | bit);
        if bits == 0 {
            return;
        }
        self.tracker.classes.wait(bits, work.point.map(|_| wait.stages));
        let signal = self.counters.get(&semaphore).and_then(|counter| counter.latest);
        self.tracker.note(Recent::wait(&self.tracker, work.call, signal, work.point.map_or(Stages::EMPTY, |_| wait.stages)));
        if !wait.semaphore.is_timeline {
            self.tracker.classes.release(|snapshot| snapshot.bit & bits != 0);
            self.await_image(lane, work.point, semaphore);
        }
    }
}
