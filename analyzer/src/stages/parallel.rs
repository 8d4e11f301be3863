//! The parallel stage: checks each call by itself, and each recording from begin to end, secondaries first.

use rayon::prelude::*;
use vkcheck_check::prelude::*;
use vkcheck_check::{Findings, Options, Sink};
use vkcheck_model::recording::Labels;
use vkcheck_model::world::World;
use vkcheck_rules_common::implicit;
use vkcheck_trace_format::Batch;

use super::recording;
use super::timeline::{RecordingWork, Work};
use crate::registry::REGISTRY;

const CALLS_PER_TASK: usize = 64;

pub fn check(world: &World, options: &Arc<Options>, batch: &Batch, work: &mut Work) -> Findings {
    let Work { calls, recordings, .. } = work;
    recordings.sort_by_key(|recording| recording.wave);
    // A shader may take a process of its own to check, so no task gets two.
    let is_shader = |index: &u32| batch.call(*index as usize).is_some_and(|call| call.command.params == cmd::CreateShaderModule::ID);
    let tasks: Vec<_> = calls.split_inclusive(is_shader).flat_map(|calls| calls.chunks(CALLS_PER_TASK)).collect();
    let (of_calls, of_recordings) = rayon::join(
        || {
            tasks
                .par_iter()
                .with_max_len(1)
                .map(|calls| check_calls(world, options, batch, calls))
                .reduce(Findings::default, Findings::merge)
        },
        || {
            let waves = recordings.chunk_by_mut(|a, b| a.wave == b.wave);
            let check = |work: &mut RecordingWork| recording::check(world, options, batch, work);
            waves
                .map(|wave| wave.par_iter_mut().map(check).reduce(Findings::default, Findings::merge))
                .fold(Findings::default(), Findings::merge)
        },
    );
    of_calls.merge(of_recordings)
}

fn check_calls(world: &World, options: &Arc<Options>, batch: &Batch, calls: &[u32]) -> Findings {
    let sink = Sink::new(options);
    let mut named = Vec::new();
    for record in calls.iter().filter_map(|index| batch.call(*index as usize)) {
        let mut cx = Check::new(Context::new(world, record), &sink);
        cx.enter(implicit::RULES.module);
        implicit::check_call(&cx, None, &mut named);
        if cx.has_receiver() {
            for hook in &REGISTRY.every_call {
                cx.enter(hook.group);
                (hook.run)(&cx);
            }
            for hook in &REGISTRY.of(record.command.params).call {
                cx.enter(hook.group);
                (hook.run)(&cx, record.args);
            }
        }
        named.clear();
        sink.end_call(&Labels::default());
    }
    sink.into_findings()
}
