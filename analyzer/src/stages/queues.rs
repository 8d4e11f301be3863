//! The last serial stage: plays the queues, over the summaries of the recordings.

use vkcheck_trace_format::Batch;

use crate::check::Sink;
use crate::finding::Findings;
use crate::hooks::{self, Handler};
use crate::prelude::*;

pub fn play(world: &World, batch: &Batch, calls: &[u32], queues: &mut Queues) -> Findings {
    let sink = Sink::default();
    for record in calls.iter().filter_map(|index| batch.call(*index as usize)) {
        queues.catch_up(record.number);
        let cx = Check::new(Context::new(world, record), &sink);
        if !cx.has_receiver() {
            continue;
        }
        for handler in hooks::of(record.command.params) {
            if let Handler::CheckQueue(check) = handler {
                check(&cx, queues, record.args);
            }
        }
        for handler in hooks::of(record.command.params).filter(|_| !record.head.blocked) {
            if let Handler::Play(apply) = handler {
                apply(&cx, queues, record.args);
            }
        }
        sink.end_call(&Labels::default());
    }
    sink.into_findings()
}
