//! Follows command buffers in the order in which they can run, for the rules that need what ran before them.

use crate::check::Reported;
use crate::prelude::*;
use crate::rules::barrier::{ownership, waits};
use crate::rules::{layout, query};

/// A command buffer that the current call lets run.
pub struct Running<'a> {
    pub run: &'a Run,
    pub buffer: &'a Ref<CommandBuffer>,
    pub summary: &'a Summary,
    /// Nothing after it needs to know what it leaves.
    pub is_last: bool,
}

impl Reported<'_> {
    /// Points at the submit, if the batch had to wait for the current call.
    pub fn submitted(self, cx: &Check, it: &Running) {
        if it.run.submit != cx.call {
            self.see(it.run.submit, "submitted here, and held back by a timeline semaphore until now");
        }
    }
}

queue_checks! {
    QueueSubmit | QueueSubmit2 | QueueBindSparse | SignalSemaphore => |cx, queues, _| {
        let arrivals = Arrivals::of(cx);
        let runs = queues.runnable(&arrivals);
        let (mut layouts, mut events, mut queries, mut transfers) = Default::default();
        for (position, (_, run)) in runs.iter().enumerate() {
            // Between batches, a semaphore may order a reset after a wait.
            let mut chains = WaitChains::default();
            for (index, (buffer, recording)) in run.recordings.iter().enumerate() {
                let Some(summary) = recording.summary(cx) else { continue };
                let it = Running { run, buffer, summary, is_last: position + 1 == runs.len() && index + 1 == run.recordings.len() };
                layout::submitted::check(cx, queues, &mut layouts, &it);
                waits::check_submitted(cx, queues, &mut events, &mut chains, &it);
                query::states::check_submitted(cx, queues, &mut queries, &it);
                ownership::check(cx, queues, &mut transfers, &it);
            }
        }
    },
}
