//! Puts batches on their queue.

use super::{Batch, Pending, QueuePoint, QueuePoints, Queues, Sharing, Signal, Status, Submission};
use crate::device::Queue;
use crate::object::ObjectId;
use crate::prelude::*;

effects! {
    play! {
        QueueSubmit | QueueSubmit2 | QueueBindSparse => |cx, queues, _| {
            match Submission::of(cx) {
                Some(submission) if !cx.failed() => queues.submit(cx, &submission),
                _ => queues.note_device_loss(cx),
            }
        },
    }
}

impl Queues {
    fn submit(&mut self, cx: &Context, submission: &Submission) {
        for batch in &submission.batches {
            self.submit_batch(cx, submission, batch);
        }
        let Some(fence) = submission.fence else { return };
        let point = self.enqueue(cx, submission.queue, |pending| pending.fence = Some(fence.meta.id));
        let Some(state) = self.fence_mut(Some(fence)) else { return };
        state.status = Status::Pending(Signal { call: cx.call, after: [point].into_iter().collect(), is_presentation: false });
        if state.sharing != Sharing::Private {
            self.finish([point]);
        }
    }

    fn enqueue(&mut self, cx: &Context, queue: &Ref<Queue>, fill: impl FnOnce(&mut Pending)) -> QueuePoint {
        let state = self.queues.entry(queue.meta.id).or_default();
        state.device = cx.device.map(|device| device.meta.id);
        state.submitted += 1;
        let mut pending =
            Pending { serial: state.submitted, recordings: Vec::new(), after: QueuePoints::new(), reaches: Vec::new(), fence: None };
        fill(&mut pending);
        state.pending.push_back(pending);
        QueuePoint { queue: queue.meta.id, serial: state.submitted }
    }

    /// The last batch submitted to a queue.
    pub fn latest(&self, queue: ObjectId) -> QueuePoint {
        QueuePoint { queue, serial: self.queues.get(&queue).map_or(0, |state| state.submitted) }
    }

    /// The serial number of the last batch that is known to be finished.
    pub(crate) fn finished(&self, queue: ObjectId) -> u64 {
        self.queues.get(&queue).map_or(0, |state| state.finished)
    }

    fn submit_batch(&mut self, cx: &Context, submission: &Submission, batch: &Batch) {
        let queue = submission.queue.meta.id;
        let point = QueuePoint { queue, serial: self.latest(queue).serial + 1 };
        let (mut after, mut reaches, mut stalls, mut is_watched) = (QueuePoints::new(), Vec::new(), Vec::new(), false);
        for wait in &batch.waits {
            let Some(state) = self.semaphore_mut(Some(wait.semaphore)) else { continue };
            state.note_use(point, cx.call, true);
            match wait.value {
                Some(value) if value > state.value => {
                    state.awaited.insert(value, cx.call);
                    reaches.push((wait.semaphore.meta.id, value));
                    stalls.extend((value > state.highest_value()).then_some((point.serial, wait.semaphore.meta.id, value)));
                }
                Some(_) => {}
                None => after.extend(state.take_signal()),
            }
        }
        for signal in &batch.signals {
            let Some(state) = self.semaphore_mut(Some(signal.semaphore)) else { continue };
            state.note_use(point, cx.call, false);
            is_watched |= state.is_shared();
            match signal.value {
                Some(value) => {
                    state.signals.entry(value).or_insert((point, cx.call));
                    reaches.push((signal.semaphore.meta.id, value));
                }
                // Without its value, a timeline can no longer be followed.
                None if signal.semaphore.is_timeline => state.sharing = Sharing::Permanent,
                None => state.signal = Some(Signal { call: cx.call, after: [point].into_iter().collect(), is_presentation: false }),
            }
        }
        let mut recordings = Vec::new();
        let (mut label_change, mut marker_change) = (0, 0);
        for (buffer, recording) in batch.buffers.iter().filter_map(|(buffer, _)| Some((*buffer, buffer.recording.get(cx)?))) {
            let Some(summary) = recording.finished_summary(cx) else { continue };
            label_change += summary.label_balance.change;
            marker_change += summary.label_balance.markers;
            let secondaries = summary.secondaries.iter().map(|executed| (&executed.buffer, &executed.recording));
            for (buffer, recording) in [(buffer, &recording)].into_iter().chain(secondaries) {
                recording.first_submit.get_or_init(|| cx.call);
                self.in_flight.submit(cx, buffer, recording, point, submission.fence);
                recordings.push(recording.began);
            }
        }
        self.enqueue(cx, submission.queue, |pending| (pending.recordings, pending.after, pending.reaches) = (recordings, after, reaches));
        if let Some(state) = self.queues.get_mut(&queue) {
            state.stalls.extend(stalls);
            state.recorded_label_depth = (state.recorded_label_depth + label_change).max(0);
            state.marker_depth = (state.marker_depth + marker_change).max(0);
        }
        if is_watched {
            self.finish([point]);
        }
    }
}
