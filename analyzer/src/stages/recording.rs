//! Checks the commands of one recording in order, and follows what they do. Nearly all calls come through here.

use std::sync::LazyLock;

use vkcheck_api::schema::CommandId;
use vkcheck_api::schema::command_traits::{ACTION, SYNCHRONIZATION};
use vkcheck_trace_format::Batch;

use super::repeats::{Passed, Unread};
use super::timeline::RecordingWork;
use crate::check::Sink;
use crate::finding::Findings;
use crate::hooks::{self, CommandCheck, CommandEffect, Handler};
use crate::prelude::*;
use crate::rules::implicit;

/// What there is to do for one command.
struct Route {
    checks: Box<[CommandCheck]>,
    effects: Box<[CommandEffect]>,
    unread: Unread,
    is_work: bool,
    synchronizes: bool,
    is_end: bool,
}

static ROUTES: LazyLock<Vec<Route>> = LazyLock::new(|| CommandId::all().map(Route::of).collect());

impl Route {
    fn of(command: CommandId) -> Route {
        let hooks = || hooks::of(command.params);
        Route {
            checks: hooks().filter_map(|hook| if let Handler::CheckCommand(check) = hook { Some(*check) } else { None }).collect(),
            effects: hooks().filter_map(|hook| if let Handler::Record(effect) = hook { Some(*effect) } else { None }).collect(),
            unread: Unread::of(command.params.fields),
            is_work: command.is(ACTION | SYNCHRONIZATION),
            synchronizes: command.is(SYNCHRONIZATION),
            is_end: !command.is_recorded,
        }
    }
}

pub fn check(world: &World, batch: &Batch, work: &mut RecordingWork) -> Findings {
    let (sink, routes, rec) = (Sink::default(), &ROUTES[..], &mut *work.recorder);
    let (mut named, mut passed) = (Vec::new(), Passed::new(work.calls.len()));
    let mut deaths = world.deaths[world.deaths.partition_point(|(call, _)| *call < rec.recording.began)..].iter().peekable();
    if let Some(first) = work.calls.first().and_then(|call| batch.call(call.index())) {
        let mut cx = Check::new(Context::on(world, first, Some(&work.receiver)), &sink);
        for call in &work.calls {
            let Some(record) = batch.call(call.index()) else { continue };
            cx.move_to(record);
            if call.follows_change() {
                while let Some((call, object)) = deaths.next_if(|(call, _)| *call < record.number) {
                    rec.loses(*object, *call);
                }
                rec.catch_up(&cx);
                passed.forget();
            }
            let route = &routes[record.command.index()];
            let likeness = passed.likeness(rec, record, route.unread);
            cx.is_repeat = passed.has(&likeness);
            if !cx.is_repeat && !route.is_end {
                implicit::check_call(&cx, Some(rec), &mut named);
            }
            route.checks.iter().for_each(|check| check(&cx, rec, record.args));
            if !record.head.blocked {
                if !cx.is_repeat {
                    // It has been reported, and the submit will say it again.
                    rec.invalidation = None;
                    named.iter().for_each(|object| rec.uses(&cx, object));
                    if cx.findings_so_far() == 0 {
                        passed.add(likeness);
                    }
                }
                take_effect(&cx, rec, route);
            }
            named.clear();
            sink.end_call(&rec.labels);
        }
    }
    if !work.is_over {
        deaths.for_each(|(call, object)| rec.loses(*object, *call));
    }
    sink.into_findings()
}

#[inline(always)]
fn take_effect(cx: &Check, rec: &mut Recorder, route: &Route) {
    if route.is_work {
        rec.note_work(cx);
    }
    if route.synchronizes {
        rec.synchronized = cx.call;
    }
    route.effects.iter().for_each(|effect| effect(cx, rec, cx.record.args));
    if route.is_end {
        rec.recording.finish(std::mem::take(&mut rec.summary));
    }
}
