//! The command buffers and the fence of a submission.

use vk::CommandBufferUsageFlags as Usage;
use vkcheck_check::prelude::*;
use vkcheck_model::command_buffer::{CommandBuffer, Recording};
use vkcheck_model::device::Queue;
use vkcheck_model::queues::Submission;
use vkcheck_model::recording::Summary;

use super::host_sync::fence_is_free;
use super::semaphores::Semaphores;
use super::sparse;

rules! {
    uses: [super::host_sync::RULES, super::semaphores::RULES, super::sparse::RULES];
    queue_checks! {
        QueueSubmit | QueueSubmit2 | QueueBindSparse => |cx, queues, call| {
            let Some(submission) = Submission::of(cx) else { return };
            if let Some(fence) = submission.fence {
                fence_is_free(cx, queues, At(call.node()), fence);
            }
            let mut semaphores = Semaphores::new(cx, queues, submission.queue);
            let mut buffers = Buffers::new(cx, queues, submission.queue);
            for batch in &submission.batches {
                semaphores.batch(batch);
                batch.buffers.iter().for_each(|(buffer, at)| buffers.next(*at, buffer));
            }
        },
    }
}

// The binds themselves are checked in `sparse`.
out_of_reach! {
    VkDeviceGroupBindSparseInfo VkSparseImageMemoryBind VkSparseImageMemoryBindInfo VkSparseImageOpaqueMemoryBindInfo VkSparseMemoryBind
}

/// Follows the command buffers of one call in order.
struct Buffers<'c, 'a> {
    cx: &'c QueueCheck<'a>,
    queues: &'c Queues,
    queue: &'c Ref<Queue>,
    /// The recordings so far, secondaries included, by the call that began each.
    submitted: FxHashSet<u64>,
    label_depth: i64,
    marker_depth: i64,
}

impl<'c, 'a> Buffers<'c, 'a> {
    fn new(cx: &'c QueueCheck<'a>, queues: &'c Queues, queue: &'c Ref<Queue>) -> Self {
        let (label_depth, marker_depth) =
            queues.state(queue.meta.id).map_or((0, 0), |state| (state.recorded_label_depth, state.marker_depth));
        Buffers { cx, queues, queue, submitted: FxHashSet::default(), label_depth, marker_depth }
    }

    fn next(&mut self, at: At, buffer: &Ref<CommandBuffer>) {
        let (cx, name, family) = (self.cx, self.cx.name(buffer), self.queue.family);
        require!(
            cx,
            at,
            pCommandBuffers_00075 | commandBuffer_03890,
            !buffer.is_secondary,
            "{name} is a secondary, which only a primary can execute"
        );
        if let Some(pool) = buffer.pool.as_ref().filter(|pool| pool.family != family) {
            report!(
                cx,
                at,
                pCommandBuffers_00074 | commandBuffer_03878,
                "{name} is for queue family {}, but the queue is of family {family}",
                pool.family
            )
            .see(pool.meta.created, "its pool is created here");
        }
        let recording = buffer.recording.get(cx);
        let Some((recording, summary)) = recording.as_ref().and_then(|recording| Some((recording, recording.summary(cx)?))) else {
            match recording {
                Some(open) => report!(cx, at, pCommandBuffers_00070 | commandBuffer_03874, "{name} is still recording")
                    .see(open.began, "nothing ends this"),
                None => report!(cx, at, pCommandBuffers_00070 | commandBuffer_03874, "{name} has never been recorded, or has been reset"),
            };
            return;
        };
        if let Some(invalidation) = summary.invalidation(cx) {
            report!(cx, at, pCommandBuffers_00070 | commandBuffer_03874, "{}", cx.explain(buffer, &invalidation))
                .invalidated_by(&invalidation);
        }
        self.may_run_again(at, buffer, recording, false);
        summary.secondaries.iter().for_each(|executed| self.may_run_again(at, &executed.buffer, &executed.recording, true));
        self.shared_with_family(at, summary);
        self.still_holds_secondaries(at, buffer, recording, summary);
        summary
            .with_secondaries(cx)
            .flat_map(|summary| &summary.sparse_copies.0)
            .for_each(|copy| sparse::copy_is_disjoint(cx, self.queues, at, copy));
        if let Some((_, end)) = summary.label_balance.deepest.filter(|(depth, _)| self.label_depth + depth < 0) {
            report!(cx, at, (vkCmdEndDebugUtilsLabelEXT::commandBuffer_01912), "{name} ends a label that is not open on this queue")
                .see(end, "ended here");
        }
        self.label_depth = (self.label_depth + summary.label_balance.change).max(0);
        if let Some((_, end)) = summary.label_balance.deepest_marker.filter(|(depth, _)| self.marker_depth + depth < 0) {
            report!(cx, at, (vkCmdDebugMarkerEndEXT::commandBuffer_01239), "{name} ends a marker that is not open on this queue")
                .see(end, "ended here");
        }
        self.marker_depth = (self.marker_depth + summary.label_balance.markers).max(0);
    }

    fn may_run_again(&mut self, at: At, buffer: &Ref<CommandBuffer>, recording: &Recording, is_executed: bool) {
        let (cx, name) = (self.cx, self.cx.name(buffer));
        let flight = self.queues.in_flight_recording(recording);
        let is_repeat = !self.submitted.insert(recording.began);
        if (flight.is_some() || is_repeat) && !recording.is(Usage::SIMULTANEOUS_USE) {
            let message = format_args!("{name} is submitted while it may still be running, and is not for simultaneous use");
            let reported = match is_executed {
                true => report!(cx, at, pCommandBuffers_00073 | commandBuffer_03877, "{message}"),
                false => report!(cx, at, pCommandBuffers_00071 | commandBuffer_03875, "{message}"),
            };
            if let Some(flight) = flight {
                reported.still_running(cx, flight);
            }
        } else if let Some(first) = recording.first_submit(cx).filter(|_| flight.is_none() && recording.is(Usage::ONE_TIME_SUBMIT)) {
            let message = format_args!("{name} was recorded for one submit, and has had it");
            match is_executed {
                true => report!(cx, at, pCommandBuffers_00072 | commandBuffer_03876, "{message}"),
                false => report!(cx, at, pCommandBuffers_00070 | commandBuffer_03874, "{message}"),
            }
            .see(first, "submitted here")
            .help("record it again, or leave out VK_COMMAND_BUFFER_USAGE_ONE_TIME_SUBMIT_BIT");
        }
    }

    /// A secondary that is not for simultaneous use belongs to the last recording that executes it.
    fn still_holds_secondaries(&self, at: At, buffer: &Ref<CommandBuffer>, recording: &Recording, summary: &Summary) {
        let cx = self.cx;
        let is_ours = |began| began == recording.began || summary.secondaries.contains(began);
        for executed in summary.secondaries.iter().filter(|executed| !executed.recording.is(Usage::SIMULTANEOUS_USE)) {
            if let Some(primary) = executed.recording.last_primary(cx).filter(|began| !is_ours(*began)) {
                let (name, secondary) = (cx.name(buffer), cx.name(&executed.buffer));
                report!(
                    cx,
                    at,
                    pCommandBuffers_00073 | commandBuffer_03877,
                    "{name} is no longer valid: another recording has since executed {secondary}"
                )
                .see(&executed.origin, "executed here")
                .see(primary, "and later in this recording")
                .help("begin the secondary with VK_COMMAND_BUFFER_USAGE_SIMULTANEOUS_USE_BIT");
            }
        }
    }

    fn shared_with_family(&self, at: At, summary: &Summary) {
        let (cx, family) = (self.cx, self.queue.family);
        for (object, origin) in summary.with_secondaries(cx).flat_map(|summary| summary.uses.not_shared_with(family)) {
            report!(cx, at, pSubmits_04626, "{} is not shared with family {family}, which this queue is of", cx.name(object))
                .see(object.meta().created, "its families are listed here")
                .see(origin, "used here");
        }
    }
}
