//! The order in which batches can run. One that waits for a timeline value holds up its queue until that is signaled.

use std::collections::{BTreeMap, VecDeque};

use smallvec::SmallVec;
use vkcheck_api::view::Element;

use crate::command_buffer::{CommandBuffer, Recording};
use crate::object::ObjectId;
use crate::prelude::*;
use crate::queues::{Batch, Operation, Queues, Submission};
use crate::recording::Summary;

type Values = SmallVec<[(ObjectId, u64); 2]>;

/// A batch that has been submitted and has yet to take effect.
pub struct QueuedBatch {
    pub submit: u64,
    pub is_first_version: bool,
    pub recordings: SmallVec<[(Ref<CommandBuffer>, Arc<Recording>); 2]>,
    waits: Values,
    signals: Values,
}

/// What the current call submits or signals.
#[derive(Default)]
pub struct NewWork {
    queue: Option<ObjectId>,
    runs: Vec<QueuedBatch>,
    host_signal: Option<(ObjectId, u64)>,
}

impl NewWork {
    pub fn of(cx: &Context) -> NewWork {
        if cx.failed() && !cx.record.head.blocked {
            return NewWork::default();
        }
        if cx.record.command.params == cmd::SignalSemaphore::ID {
            let info = cmd::SignalSemaphore::read(cx.record.args).signal_info().get();
            return NewWork { host_signal: info.and_then(|it| Some((cx.get(it.semaphore())?.meta.id, it.value()))), ..NewWork::default() };
        }
        let Some(submission) = Submission::of(cx) else { return NewWork::default() };
        let values = |operations: &[Operation]| operations.iter().filter_map(|it| Some((it.semaphore.meta.id, it.value?))).collect();
        let run = |batch: &Batch| QueuedBatch {
            submit: cx.call,
            is_first_version: cx.record.command.params == cmd::QueueSubmit::ID,
            recordings: batch.buffers.iter().filter_map(|(buffer, _)| Some(((*buffer).clone(), buffer.recording.get(cx)?))).collect(),
            waits: values(&batch.waits),
            signals: values(&batch.signals),
        };
        NewWork { queue: Some(submission.queue.meta.id), runs: submission.batches.iter().map(run).collect(), host_signal: None }
    }
}

#[derive(Default)]
pub(super) struct Order {
    /// By queue. None is empty.
    held: BTreeMap<ObjectId, VecDeque<QueuedBatch>>,
    /// The highest value that batches which have run signal.
    reached: FxHashMap<ObjectId, u64>,
}

impl Queues {
    /// The batches that can run after the current call, in order, each with its queue.
    pub fn runnable<'q>(&'q self, new_work: &'q NewWork) -> Vec<(ObjectId, &'q QueuedBatch)> {
        let others = self.order.held.keys().copied().filter(|queue| Some(*queue) != new_work.queue);
        let lane = |queue| {
            let arriving = new_work.runs.iter().filter(move |_| Some(queue) == new_work.queue);
            (queue, self.order.held.get(&queue).into_iter().flatten().chain(arriving).peekable())
        };
        let mut lanes: SmallVec<[_; 1]> = others.chain(new_work.queue).map(lane).collect();
        let mut raised: FxHashMap<ObjectId, u64> = new_work.host_signal.into_iter().collect();
        let mut runs = Vec::new();
        loop {
            let is_over = |(semaphore, value): &(ObjectId, u64)| {
                [&raised, &self.order.reached].iter().any(|values| values.get(semaphore).is_some_and(|reached| reached >= value))
                    || self.semaphores.get(semaphore).is_none_or(|state| state.is_shared() || state.value >= *value)
            };
            let next = lanes.iter_mut().find_map(|(queue, lane)| Some((*queue, lane.next_if(|run| run.waits.iter().all(is_over))?)));
            let Some((queue, run)) = next else { return runs };
            raise(&mut raised, &run.signals);
            runs.push((queue, run));
        }
    }

    /// Whether all that has been submitted has taken effect.
    pub fn is_settled(&self) -> bool {
        self.order.held.is_empty()
    }

    /// False where only a signal from outside the trace can have ended a wait.
    fn is_seen_to_reach(&self, (semaphore, value): &(ObjectId, u64)) -> bool {
        self.order.reached.get(semaphore).is_some_and(|reached| reached >= value)
            || self.semaphores.get(semaphore).is_none_or(|state| !state.is_shared() || state.value >= *value)
    }

    fn advance(&mut self, cx: &Context) {
        let new_work = NewWork::of(cx);
        let turns: Vec<ObjectId> = self.runnable(&new_work).into_iter().map(|(queue, _)| queue).collect();
        let mut arriving = new_work.runs.into_iter();
        for queue in turns {
            let Some(run) = self.order.held.get_mut(&queue).and_then(VecDeque::pop_front).or_else(|| arriving.next()) else { continue };
            self.submitted.contents.is_out_of_order = !run.waits.iter().all(|wait| self.is_seen_to_reach(wait));
            raise(&mut self.order.reached, &run.signals);
            run.recordings
                .iter()
                .filter_map(|(_, recording)| recording.finished_summary(cx))
                .for_each(|summary| self.submitted.run(cx, summary));
        }
        self.submitted.contents.is_out_of_order = false;
        if let Some(queue) = new_work.queue.filter(|_| arriving.len() > 0) {
            self.order.held.entry(queue).or_default().extend(arriving);
        }
        self.order.held.retain(|_, runs| !runs.is_empty());
    }
}

fn raise(reached: &mut FxHashMap<ObjectId, u64>, signals: &Values) {
    for (semaphore, value) in signals {
        let highest = reached.entry(*semaphore).or_default();
        *highest = (*highest).max(*value);
    }
}

effects! {
    play! {
        QueueSubmit | QueueSubmit2 | QueueBindSparse | SignalSemaphore => |cx, queues, _| queues.advance(cx),
        // A semaphore may have come to be shared, and then anything can signal it.
        WaitForFences | WaitSemaphores | QueueWaitIdle | DeviceWaitIdle => |cx, queues, _| {
            if !queues.is_settled() {
                queues.advance(cx);
            }
        },
        DestroySemaphore => |cx, queues, call| if let Some(it) = cx.get(call.semaphore()) {
            queues.order.reached.remove(&it.meta.id);
        },
    }
}

/// A command buffer that the current call lets run.
pub struct Running<'a> {
    pub run: &'a QueuedBatch,
    pub buffer: &'a Ref<CommandBuffer>,
    pub summary: &'a Summary,
    /// Nothing after it needs to know what it leaves.
    pub is_last: bool,
}
