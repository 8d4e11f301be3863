//! The parallel stage: checks each call by itself, and each recording from begin to end, secondaries first.

use rayon::prelude::*;
use vkcheck_api::schema::command_traits::{ACTION, SYNCHRONIZATION};
use vkcheck_trace_format::Batch;

use super::timeline::{RecordingWork, Work};
use crate::check::Sink;
use crate::finding::Findings;
use crate::hooks::{self, Handler};
use crate::prelude::*;
use crate::rules::{implicit, object};

const CALLS_PER_TASK: usize = 64;

pub fn check(world: &World, batch: &Batch, work: &mut Work) -> Findings {
    let Work { calls, recordings, .. } = work;
    recordings.sort_by_key(|recording| recording.wave);
    let (of_calls, of_recordings) = rayon::join(
        || calls.par_chunks(CALLS_PER_TASK).map(|calls| check_calls(world, batch, calls)).reduce(Findings::default, Findings::merge),
        || {
            let waves = recordings.chunk_by_mut(|a, b| a.wave == b.wave);
            let check = |work: &mut RecordingWork| check_recording(world, batch, work);
            waves
                .map(|wave| wave.par_iter_mut().map(check).reduce(Findings::default, Findings::merge))
                .fold(Findings::default(), Findings::merge)
        },
    );
    of_calls.merge(of_recordings)
}

fn check_calls(world: &World, batch: &Batch, calls: &[u32]) -> Findings {
    let sink = Sink::default();
    let mut named = Vec::new();
    for record in calls.iter().filter_map(|index| batch.call(*index as usize)) {
        let cx = Check::new(Context::new(world, record), &sink);
        implicit::check_call(&cx, None, &mut named);
        if cx.has_receiver() {
            object::check_call(&cx);
            for handler in hooks::of(record.command.params) {
                if let Handler::Check(check) = handler {
                    check(&cx, record.args);
                }
            }
        }
        named.clear();
        sink.end_call(&Labels::default());
    }
    sink.into_findings()
}

fn check_recording(world: &World, batch: &Batch, work: &mut RecordingWork) -> Findings {
    let sink = Sink::default();
    let mut named = Vec::new();
    let rec = &mut *work.recorder;
    let mut deaths = world.deaths[world.deaths.partition_point(|(call, _)| *call < rec.recording.began)..].iter().peekable();
    for record in work.calls.iter().filter_map(|index| batch.call(*index as usize)) {
        while let Some((call, object)) = deaths.next_if(|(call, _)| *call < record.number) {
            rec.loses(*object, *call);
        }
        let cx = Check::new(Context::on(world, record, Some(&work.receiver)), &sink);
        rec.catch_up(&cx);
        let is_end = !record.command.is_recorded;
        if !is_end {
            implicit::check_call(&cx, Some(rec), &mut named);
        }
        for handler in hooks::of(record.command.params) {
            if let Handler::CheckCommand(check) = handler {
                check(&cx, rec, record.args);
            }
        }
        if !record.head.blocked {
            // It has been reported, and the submit will say it again.
            rec.invalidation = None;
            named.drain(..).for_each(|object| rec.uses(&cx, object));
            if record.command.is(ACTION) || record.command.is(SYNCHRONIZATION) {
                rec.note_work(&cx);
            }
            if record.command.is(SYNCHRONIZATION) {
                rec.synchronized = record.number;
            }
            for handler in hooks::of(record.command.params) {
                if let Handler::Record(apply) = handler {
                    apply(&cx, rec, record.args);
                }
            }
            if is_end {
                rec.recording.finish(std::mem::take(&mut rec.summary));
            }
        }
        named.clear();
        sink.end_call(&rec.labels);
    }
    if !work.is_over {
        deaths.for_each(|(call, object)| rec.loses(*object, *call));
    }
    sink.into_findings()
}
