//! Which submitted writes are certainly over, and which may run at the same time as the batch that is being played.

use crate::object::ObjectId;
use crate::prelude::*;
use crate::queues::{QueuePoint, QueuePoints, Queues};

/// A batch that writes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Writer {
    /// The batch has finished once this has.
    pub point: QueuePoint,
    /// The call that let it run.
    pub call: u64,
}

#[derive(Default)]
struct QueueProgress {
    /// What the queues take as finished.
    finished: u64,
    /// They took this much as finished without a wait, since a shared fence or semaphore may have told the program.
    assumed: u64,
    /// What a wait has shown to be finished, as of the last catch-up.
    seen: u64,
    /// The part of that which the layer's copy of memory has caught up with.
    settled: u64,
    /// The last call that let a batch run which waits for a semaphore.
    last_wait: u64,
}

#[derive(Default)]
pub(super) struct Progress {
    queues: FxHashMap<ObjectId, QueueProgress>,
    /// The queue of the last batch that was played.
    pub reader: Option<ObjectId>,
    /// Batches that wait for something which the host or another process does at a time that the trace does not show.
    stalls: QueuePoints,
    /// The threads that have waited for the device since the last catch-up.
    waiters: FxHashSet<u32>,
    /// The last call by which the program may have learned of progress without a fence or a semaphore.
    last_hint: u64,
}

impl Progress {
    pub fn catch_up(&mut self, cx: &Context, queues: &Queues) {
        // The layer looks at memory after a wait has returned, so another thread's wait may be ahead of its records.
        let is_in_step = self.waiters.drain().all(|thread| thread == cx.record.head.thread);
        for point in queues.finished_points() {
            let queue = self.queues.entry(point.queue).or_default();
            (queue.finished, queue.settled) = (point.serial, queue.seen);
            if point.serial > queue.assumed {
                queue.seen = point.serial;
            }
            if is_in_step {
                queue.settled = queue.seen;
            }
        }
        self.stalls.retain(|stall| self.queues.get(&stall.queue).is_none_or(|queue| queue.seen < stall.serial));
    }

    pub fn has_finished(&self, writer: Writer) -> bool {
        self.queues.get(&writer.point.queue).is_some_and(|queue| queue.settled >= writer.point.serial)
    }

    /// Whether the program may know that it has, and may write those bytes itself.
    pub fn may_have_finished(&self, writer: Writer) -> bool {
        self.last_hint > writer.call || self.queues.get(&writer.point.queue).is_some_and(|queue| queue.finished >= writer.point.serial)
    }

    /// Whether it runs on another queue than the reader, which has waited for nothing since.
    #[inline]
    pub fn races(&self, writer: Writer) -> bool {
        let has_waited = |reader| self.queues.get(&reader).is_some_and(|queue| queue.last_wait >= writer.call);
        self.reader.is_some_and(|reader| reader != writer.point.queue && !has_waited(reader) && !self.has_finished(writer))
    }

    pub fn note_wait(&mut self, queue: ObjectId, call: u64) {
        self.queues.entry(queue).or_default().last_wait = call;
    }

    pub fn stall(&mut self, point: QueuePoint) {
        self.stalls.retain(|stall| stall.queue != point.queue);
        self.stalls.push(point);
    }

    /// While a batch stalls, so may all later ones, and it is not known what they will find.
    #[inline]
    pub fn is_stalled(&self) -> bool {
        !self.stalls.is_empty()
    }
}

effects! {
    play! {
        QueueSubmit | QueueSubmit2 | QueueBindSparse => |_, queues, _| for point in queues.finished_points().collect::<QueuePoints>() {
            let queue = queues.known_bytes.progress.queues.entry(point.queue).or_default();
            if point.serial > queue.finished {
                queue.assumed = point.serial;
            }
        },
        WaitForFences | GetFenceStatus | WaitSemaphores | GetSemaphoreCounterValue | QueueWaitIdle | DeviceWaitIdle => |cx, queues, _| {
            queues.known_bytes.progress.waiters.insert(cx.record.head.thread);
        },
        QueueWaitIdle => |cx, queues, call| if let Some(queue) = cx.get(call.queue()) {
            queues.known_bytes.progress.queues.entry(queue.meta.id).or_default().assumed = 0;
        },
        DeviceWaitIdle => |cx, queues, _| for queue in cx.device.iter().flat_map(|device| device.queues.get(cx)).filter_map(|queue| cx.get(queue)) {
            queues.known_bytes.progress.queues.entry(queue.meta.id).or_default().assumed = 0;
        },
        GetEventStatus | GetQueryPoolResults | WaitForPresentKHR | WaitForPresent2KHR => |cx, queues, _| {
            queues.known_bytes.progress.last_hint = cx.call;
        },
    }
}
