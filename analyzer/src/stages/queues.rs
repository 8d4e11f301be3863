//! The last serial stage: plays the queues, over the summaries of the recordings.

use vkcheck_check::prelude::*;
use vkcheck_check::{Findings, Options, Sink};
use vkcheck_model::recording::Labels;
use vkcheck_model::stages::QueueModel;
use vkcheck_model::world::World;
use vkcheck_rules_commands::{contents, hazard};
use vkcheck_rules_data::data;
use vkcheck_trace_format::Batch;

use crate::registry::REGISTRY;

pub fn play(world: &World, options: &Arc<Options>, batch: &Batch, calls: &[u32], queues: &mut QueueModel) -> Findings {
    let sink = Sink::new(options);
    for index in calls.iter().map(|index| *index as usize) {
        let Some(record) = batch.call(index) else {
            queues.follow_note(world, batch.first + index as u64, batch.note(index).unwrap_or_default());
            continue;
        };
        let mut cx = QueueCheck(Check::new(Context::new(world, record), &sink));
        queues.catch_up(&cx);
        if !cx.has_receiver() {
            continue;
        }
        cx.0.enter(data::RULES.module);
        queues.play_bytes(&cx, &mut data::Rules { cx: &cx, sink: &sink });
        for hook in &REGISTRY.of(record.command.params).queue {
            cx.0.enter(hook.group);
            (hook.run)(&cx, queues.state(), record.args);
        }
        let found = queues.find_hazards(&cx);
        hazard::report_of_shaders(&cx, &found.faults, queues.freed_addresses());
        hazard::report_of_host(&cx, &found.of_host);
        hazard::report(&cx, found.on_device);
        if !record.head.blocked {
            queues.apply(&cx);
            contents::report(&cx, queues.take_undefined_reads());
        }
        sink.end_call(&Labels::default());
    }
    sink.into_findings()
}
