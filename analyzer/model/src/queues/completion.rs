//! How a program learns that work is finished, directly or by way of other work.

use super::{QueuePoint, QueuePoints, Queues, Status};
use crate::object::ObjectId;
use crate::prelude::*;

/// What a wait or a poll has seen.
pub(super) enum Observation {
    Fence(ObjectId),
    /// At least one of these fences.
    AnyFence(Vec<ObjectId>),
    Value(ObjectId, u64),
}

effects! {
    play! {
        WaitForFences => |cx, queues, call| {
            let fences = call.fences().iter().filter_map(|fence| Some(cx.get(fence)?.meta.id));
            let seen = if call.wait_all() { fences.map(Observation::Fence).collect() } else { vec![Observation::AnyFence(fences.collect())] };
            queues.observe(cx, seen);
        },
        GetFenceStatus => |cx, queues, call| queues.observe(cx, cx.get(call.fence()).map(|fence| Observation::Fence(fence.meta.id)).into_iter().collect()),
        WaitSemaphores => |cx, queues, call| {
            // After a wait for any of several, the program has to ask which one it was.
            let info = call.wait_info().get().filter(|info| !info.flags().contains(vk::SemaphoreWaitFlags::ANY) || info.semaphore_count() == 1);
            let waits = info.into_iter().flat_map(|info| info.semaphores().iter().zip(info.values()));
            queues.observe(cx, waits.filter_map(|(semaphore, value)| Some(Observation::Value(cx.get(semaphore)?.meta.id, value))).collect());
        },
        GetSemaphoreCounterValue => |cx, queues, call| {
            let seen = cx.get(call.semaphore()).zip(cx.outputs(call).value().get());
            queues.observe(cx, seen.map(|(semaphore, value)| Observation::Value(semaphore.meta.id, value)).into_iter().collect());
        },
        QueueWaitIdle => |cx, queues, call| {
            queues.note_device_loss(cx);
            let latest = cx.get(call.queue()).filter(|_| !cx.failed()).map(|queue| queues.latest(queue.meta.id));
            queues.finish(latest);
        },
        DeviceWaitIdle | DestroyDevice => |cx, queues, _| queues.finish_device(cx),
    }
}

impl Queues {
    /// A wait may be ended by work that is submitted while it lasts, so it counts when it returns.
    fn observe(&mut self, cx: &Context, seen: Vec<Observation>) {
        self.note_device_loss(cx);
        if cx.result() == Some(vk::VkResult::SUCCESS) {
            self.observations.insert((cx.record.returned_after(), cx.call), seen);
        }
    }

    /// Takes in what the calls that returned before this one have seen.
    pub(crate) fn catch_up(&mut self, call: u64) {
        while let Some(entry) = self.observations.first_entry().filter(|entry| entry.key().0 < call) {
            for observation in entry.remove() {
                let finished = match observation {
                    Observation::Fence(fence) => self.see_fence(fence),
                    Observation::AnyFence(mut fences) => {
                        fences.retain(|fence| self.fences.get(fence).is_none_or(|state| !matches!(state.status, Status::Unsignaled)));
                        if let [only] = fences[..] { self.see_fence(only) } else { QueuePoints::new() }
                    }
                    Observation::Value(semaphore, value) => self.see_value(semaphore, value),
                };
                self.finish(finished);
            }
        }
    }

    fn see_fence(&mut self, fence: ObjectId) -> QueuePoints {
        let Some(state) = self.fences.get_mut(&fence) else { return QueuePoints::new() };
        let Status::Pending(signal) = state.status.clone() else { return QueuePoints::new() };
        state.status = Status::Signaled(signal.call);
        signal.after
    }

    /// The batches that have run once a timeline has this value: those that signal less, and the first that gets it there.
    fn see_value(&mut self, semaphore: ObjectId, value: u64) -> QueuePoints {
        let Some(state) = self.semaphores.get_mut(&semaphore) else { return QueuePoints::new() };
        let mut finished = QueuePoints::new();
        while let Some(first) = state.signals.first_entry().filter(|first| *first.key() <= value || state.value < value) {
            let (signaled, (point, _)) = first.remove_entry();
            state.value = state.value.max(signaled);
            finished.push(point);
        }
        state.value = state.value.max(value);
        while state.awaited.first_entry().filter(|first| *first.key() <= state.value).map(|first| first.remove()).is_some() {}
        finished
    }

    /// The least value that let a batch get past `value`. A signal behind the batch on its own queue did not.
    fn value_that_passed(&self, batch: QueuePoint, semaphore: ObjectId, value: u64) -> u64 {
        let state = self.semaphores.get(&semaphore).filter(|state| state.value < value);
        let is_ahead = |point: &QueuePoint| point.queue != batch.queue || point.serial <= batch.serial;
        state.and_then(|state| state.signals.range(value..).find(|(_, (point, _))| is_ahead(point))).map_or(value, |(passed, _)| *passed)
    }

    pub(super) fn finish(&mut self, points: impl IntoIterator<Item = QueuePoint>) {
        let mut points: Vec<_> = points.into_iter().collect();
        while let Some(point) = points.pop() {
            let Some(queue) = self.queues.get_mut(&point.queue).filter(|queue| queue.finished < point.serial) else { continue };
            queue.finished = point.serial;
            queue.stalls.retain(|(serial, ..)| *serial > point.serial);
            let count = queue.pending.partition_point(|pending| pending.serial <= point.serial);
            for pending in queue.pending.drain(..count).collect::<Vec<_>>() {
                pending.recordings.into_iter().for_each(|began| self.in_flight.finish(began));
                points.extend(pending.after);
                let here = QueuePoint { serial: pending.serial, ..point };
                for (semaphore, value) in pending.reaches {
                    points.extend(self.see_value(semaphore, self.value_that_passed(here, semaphore, value)));
                }
                let is_ours = |fence: &ObjectId| matches!(self.fences.get(fence).map(|state| &state.status), Some(Status::Pending(signal)) if signal.after[..] == [here]);
                if let Some(fence) = pending.fence.filter(is_ours) {
                    self.see_fence(fence);
                }
            }
        }
    }

    /// The work of a lost device counts as finished.
    pub(super) fn note_device_loss(&mut self, cx: &Context) {
        if cx.result() == Some(vk::VkResult::ERROR_DEVICE_LOST) {
            self.finish_device(cx);
        }
    }

    fn finish_device(&mut self, cx: &Context) {
        let device = cx.device.map(|device| device.meta.id);
        let latest: Vec<_> = self.queues.iter().filter(|(_, state)| state.device == device).map(|(queue, _)| self.latest(*queue)).collect();
        self.finish(latest);
    }
}
