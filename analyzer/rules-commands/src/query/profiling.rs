//! Performance queries are recorded under the device's profiling lock.

use vk::QueryType as Type;
use vkcheck_check::prelude::*;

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
        QueueSubmit => |cx, _, call| {
            for buffer in call.submits().iter().flat_map(|info| info.command_buffers()).filter_map(|buffer| cx.get(buffer)) {
                let Some(recording) = buffer.recording.get(cx) else { continue };
                let unlocked = recording.summary(cx).map(|summary| &summary.queries).filter(|queries| !queries.was_profiling);
                if let Some(origin) = unlocked.and_then(|queries| queries.begun.get(&Type::PERFORMANCE_QUERY_KHR)) {
                    report!(cx, call, pCommandBuffers_03220, "the profiling lock was not held all the while that {} was recorded", cx.name(buffer))
                        .see(origin, "this performance query needs it");
                }
            }
        },
    }
}
