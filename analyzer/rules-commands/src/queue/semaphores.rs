//! Waits and signals on queues.

use vkcheck_check::prelude::*;
use vkcheck_model::device::Queue;
use vkcheck_model::object::ObjectId;
use vkcheck_model::queues::{Batch, Operation, Semaphore, SemaphoreState};

rules! {}

/// Follows the semaphore operations of one call in order, without changing the queues: the call may be blocked.
pub struct Semaphores<'c, 'a> {
    cx: &'c Check<'a>,
    queues: &'c Queues,
    queue: ObjectId,
    /// Whether each binary semaphore that the call has named so far will have a signal.
    signaled: FxHashMap<ObjectId, bool>,
    /// The last value that the call signals on each timeline.
    values: FxHashMap<ObjectId, u64>,
    /// Whether the queue may be held up before the current operation.
    may_wait: bool,
}

impl<'c, 'a> Semaphores<'c, 'a> {
    pub fn new(cx: &'c Check<'a>, queues: &'c Queues, queue: &Ref<Queue>) -> Self {
        let may_wait = queues.is_pending(queues.latest(queue.meta.id));
        Semaphores { cx, queues, queue: queue.meta.id, signaled: FxHashMap::default(), values: FxHashMap::default(), may_wait }
    }

    pub fn batch(&mut self, batch: &Batch) {
        self.may_wait |= !batch.waits.is_empty();
        batch.waits.iter().for_each(|wait| self.wait(wait));
        for signal in &batch.signals {
            self.signal(signal);
            let waited = batch.waits.iter().filter(|wait| wait.semaphore == signal.semaphore).filter_map(|wait| wait.value).max();
            if let Some((waited, value)) = waited.zip(signal.value) {
                require!(
                    self.cx,
                    signal.at,
                    semaphore_03881,
                    value > waited,
                    "the batch waits for {waited} on {}, and then signals only {value}",
                    self.cx.name(signal.semaphore)
                );
            }
        }
    }

    fn private_state(&self, operation: &Operation) -> Option<&'c SemaphoreState> {
        self.queues.semaphore(operation.semaphore).filter(|state| !state.is_shared())
    }

    pub fn wait(&mut self, wait: &Operation) {
        let (cx, at, name) = (self.cx, wait.at, self.cx.name(wait.semaphore));
        let Some(state) = self.private_state(wait) else { return };
        if wait.semaphore.is_timeline {
            if let Some(message) = wait.value.and_then(|value| too_far(cx, state, value)) {
                report!(cx, at, pWaitSemaphores_03243 | semaphore_03884 | pWaitSemaphores_03250, "waiting on {name}: {message}");
            }
            return;
        }
        let in_this_call = self.signaled.insert(wait.semaphore.meta.id, false);
        let other_waiter = self.queues.pending_use(wait.semaphore).filter(|(point, _, waits)| *waits && point.queue != self.queue);
        if in_this_call.unwrap_or(state.signal.is_some()) {
            let signal = state.signal.as_ref().filter(|signal| in_this_call.is_none() && !signal.is_presentation);
            if let Some((signal, (_, value))) = signal.and_then(|signal| Some((signal, self.queues.stall_before(*signal.after.first()?)?)))
            {
                let message =
                    format_args!("the signal of {name} waits for the timeline value {value}, which nothing submitted will signal");
                report!(cx, at, pWaitSemaphores_03238 | semaphore_03873 | pWaitSemaphores_03245 | pWaitSemaphores_03268, "{message}")
                    .see(signal.call, "signaled here");
            }
        } else if let Some((_, call, _)) = other_waiter {
            report!(
                cx,
                at,
                pWaitSemaphores_00068 | semaphore_03871 | pWaitSemaphores_01116 | pWaitSemaphores_01294,
                "another queue already waits for the signal of {name}"
            )
            .see(call, "this wait takes it")
            .help("one signal of a binary semaphore ends one wait: signal one for each queue");
        } else {
            report!(
                cx,
                at,
                pWaitSemaphores_03238 | semaphore_03873 | pWaitSemaphores_03245 | pWaitSemaphores_03268,
                "{name} is waited for, but nothing submitted will signal it"
            )
            .help("submit the signal first; a wait on a binary semaphore also resets it, so each wait needs its own signal");
        }
    }

    fn signal(&mut self, signal: &Operation) {
        let (cx, at, name) = (self.cx, signal.at, self.cx.name(signal.semaphore));
        let Some(state) = self.private_state(signal) else { return };
        if let Some(value) = signal.value {
            return self.signal_value(at, signal.semaphore, state, value);
        }
        let in_this_call = self.signaled.insert(signal.semaphore.meta.id, true);
        if !signal.semaphore.is_timeline && in_this_call.unwrap_or(state.signal.is_some()) {
            let reported = report!(
                cx,
                at,
                pSignalSemaphores_00067 | semaphore_03868 | pSignalSemaphores_01115,
                "{name} is signaled again before anything has waited for it"
            );
            state.signal.iter().for_each(|earlier| _ = reported.see(earlier.call, "signaled here"));
        } else if let Some(present) = self.queues.presenting(signal.semaphore) {
            let message = format_args!("{name} is signaled again while the present of image {} may still be waiting for it", present.image);
            let reported = report!(cx, at, pSignalSemaphores_00067 | semaphore_03868 | pSignalSemaphores_01115, "{message}")
                .see(present.call, "that image has not been acquired again since")
                .help(
                    "keep one such semaphore for each swapchain image, not for each frame in flight, and choose it by the acquired index",
                );
            if let Some((retired, _)) = present.swapchain.retired.since(cx) {
                reported.see(retired, "its swapchain is retired here, which does not end the present").help(
                    "give the new swapchain semaphores of its own: the old ones are free once one of its images is acquired a second time",
                );
            }
        }
    }

    fn signal_value(&mut self, at: At, semaphore: &Ref<Semaphore>, state: &SemaphoreState, value: u64) {
        let (cx, name) = (self.cx, self.cx.name(semaphore));
        // Signals of other queues may run later, so only an equal value is sure to be wrong.
        let ahead = state.signals.range(value..).find(|(other, (point, _))| **other == value || point.queue == self.queue);
        let floor =
            [Some(state.value), ahead.map(|(other, _)| *other), self.values.insert(semaphore.meta.id, value)].into_iter().flatten().max();
        if let Some(floor) = floor.filter(|floor| value <= *floor) {
            let reported = report!(
                cx,
                at,
                pSignalSemaphores_03242 | semaphore_03882 | pSignalSemaphores_03249,
                "{name} is signaled with {value}, but by then it is at {floor}"
            );
            reported.help("the value of a timeline semaphore can only grow");
            ahead.into_iter().for_each(|(_, (_, call))| _ = reported.see(*call, "signaled here"));
        } else if let Some((lower, call)) = self.queues.signal_held_for(self.queue, semaphore.meta.id, value).filter(|_| !self.may_wait) {
            report!(
                cx,
                at,
                pSignalSemaphores_03242 | semaphore_03882 | pSignalSemaphores_03249,
                "{name} is signaled with {value}, which lets a signal of {lower} follow"
            )
            .see(call, "this signal is behind a wait for the same timeline");
        } else if let Some(message) = too_far(cx, state, value) {
            report!(cx, at, pSignalSemaphores_03244 | semaphore_03883 | pSignalSemaphores_03251, "signaling {name}: {message}");
        }
    }
}

/// Says so if a value is too far from the semaphore's own or from that of an outstanding operation.
pub fn too_far(cx: &Check, state: &SemaphoreState, value: u64) -> Option<String> {
    let limit = cx.limit(limit::maxTimelineSemaphoreValueDifference)?;
    let others = [state.value, state.highest_value()].into_iter().chain(state.awaited.last_key_value().map(|(value, _)| *value));
    // The semaphore may be further on than the program has seen.
    let current_may_fit = value >= state.value && value.saturating_sub(state.highest_value()) <= limit;
    let far = others.enumerate().find(|(index, other)| value.abs_diff(*other) > limit && (*index > 0 || !current_may_fit));
    far.map(|(_, other)| format!("{value} is further from {other} than the device's maxTimelineSemaphoreValueDifference of {limit}"))
}
