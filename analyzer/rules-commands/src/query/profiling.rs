//! Performance queries are recorded under the device's profiling lock.

use vk::QueryType as Type;
use vkcheck_check::prelude::*;
use vkcheck_model::queues::Submission;

rules! {
    checks! {
        ReleaseProfilingLockKHR => |cx, call| {
            let is_held = cx.device.is_none_or(|device| device.profiling_since.get(cx).is_some());
            require!(cx, call, device_03235, is_held, "the profiling lock is released, but is not held");
        },
    }
    command_checks! {
        CmdBeginQuery | CmdBeginQueryIndexedEXT => |cx, rec, call| {
            if cx.get(call.query_pool()).is_some_and(|pool| pool.ty == Type::PERFORMANCE_QUERY_KHR) && !rec.is_profiling(cx) {
                report!(cx, call, queryPool_03223, "a performance query needs the profiling lock from before its recording begins")
                    .see(rec.recording.began, "call vkAcquireProfilingLockKHR before this");
            }
        },
    }
    queue_checks! {
        QueueSubmit | QueueSubmit2 => |cx, _, _| if cx.has(ext::KHR_performance_query) {
            submit(cx);
        },
    }
}

fn submit(cx: &QueueCheck) {
    let Some(submission) = Submission::of(cx) else { return };
    for (buffer, _) in submission.batches.iter().flat_map(|batch| &batch.buffers) {
        let Some(recording) = buffer.recording.get(cx) else { continue };
        let unlocked = recording.summary(cx).map(|summary| &summary.queries).filter(|queries| !queries.was_profiling);
        if let Some(origin) = unlocked.and_then(|queries| queries.begun.get(&Type::PERFORMANCE_QUERY_KHR)) {
            report!(
                cx,
                At::default(),
                pCommandBuffers_03220 | commandBuffer_03880,
                "the profiling lock was not held all the while that {} was recorded",
                cx.name(*buffer)
            )
            .see(origin, "this performance query needs it");
        }
    }
}
