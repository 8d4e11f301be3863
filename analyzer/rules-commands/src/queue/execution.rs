//! Follows command buffers in the order in which they can run, for the rules that need what ran before them.

use vkcheck_check::prelude::*;
use vkcheck_model::queues::{NewWork, Running};
use vkcheck_model::recording::WaitChains;

use crate::barrier::{ownership, waits};
use crate::layout::{handover, submitted};
use crate::query::states;

rules! {
    uses: [crate::barrier::ownership::RULES, crate::barrier::waits::RULES, crate::layout::submitted::RULES, crate::query::states::RULES];
    queue_checks! {
        QueueSubmit | QueueSubmit2 | QueueBindSparse | SignalSemaphore => |cx, queues, _| {
            let new_work = NewWork::of(cx);
            let runs = queues.runnable(&new_work);
            let (mut layouts, mut events, mut queries, mut transfers) = Default::default();
            for (position, (_, run)) in runs.iter().enumerate() {
                // Between batches, a semaphore may order a reset after a wait.
                let mut chains = WaitChains::default();
                for (index, (buffer, recording)) in run.recordings.iter().enumerate() {
                    let Some(summary) = recording.summary(cx) else { continue };
                    let it = Running { run, buffer, summary, is_last: position + 1 == runs.len() && index + 1 == run.recordings.len() };
                    handover::check(cx, queues, &layouts, &it);
                    submitted::check(cx, queues, &mut layouts, &it);
                    waits::check_submitted(cx, queues, &mut events, &mut chains, &it);
                    states::check_submitted(cx, queues, &mut queries, &it);
                    ownership::check(cx, queues, &mut transfers, &it);
                }
            }
        },
    }
}
