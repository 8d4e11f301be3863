//! Checks the commands of one recording in order, and follows what they do. Nearly all calls come through here.

use std::sync::LazyLock;

use vkcheck_api::schema::CommandId;
use vkcheck_check::prelude::*;
use vkcheck_check::{Findings, Options, Sink};
use vkcheck_model::recording::Action;
use vkcheck_model::stages::CommandRoute;
use vkcheck_model::world::World;
use vkcheck_rules_commands::hazard;
use vkcheck_rules_common::implicit;
use vkcheck_trace_format::Batch;

use super::actions::ActionCache;
use super::repeats::{CleanCalls, Unread};
use super::timeline::RecordingWork;
use crate::registry::{CommandHooks, REGISTRY};

/// What there is to do for one command.
struct Route {
    rules: &'static CommandHooks,
    model: CommandRoute,
    action: Option<Action>,
    is_generated: bool,
    unread: Unread,
}

static ROUTES: LazyLock<Vec<Route>> = LazyLock::new(|| {
    let route = |command: CommandId| Route {
        rules: REGISTRY.of(command.params),
        model: CommandRoute::of(command),
        action: Action::of(command.params),
        is_generated: Action::is_generated(command.params),
        unread: Unread::of(command.params.fields),
    };
    CommandId::all().map(route).collect()
});

pub fn check(world: &World, options: &Arc<Options>, batch: &Batch, work: &mut RecordingWork) -> Findings {
    let (sink, routes, open) = (Sink::new(options), &ROUTES[..], &mut *work.open);
    let (mut named, mut clean_calls, mut actions) = (Vec::new(), CleanCalls::new(work.calls.len()), ActionCache::default());
    if let Some(first) = work.calls.first().and_then(|call| batch.call(call.index())) {
        let mut cx = CommandCheck { check: Check::new(Context::on(world, first, Some(&work.receiver)), &sink), is_repeat: false };
        for call in &work.calls {
            let Some(record) = batch.call(call.index()) else { continue };
            cx.check.move_to(record);
            if call.follows_change() {
                open.catch_up(&cx);
                clean_calls.forget();
            }
            let route = &routes[record.command.index()];
            let key = clean_calls.key(open.state(), record, route.unread);
            cx.is_repeat = clean_calls.has(&key);
            if !cx.is_repeat && !route.model.is_end {
                cx.check.enter(implicit::RULES.module);
                implicit::check_call(&cx, Some(open.state()), &mut named);
            }
            if let Some(action) = route.action {
                let changed = open.begin_action(&cx, action);
                actions.check(&mut cx, &sink, open.state(), action, changed);
            }
            for hook in &route.rules.command {
                cx.check.enter(hook.group);
                (hook.run)(&cx, open.state(), record.args);
            }
            // The rules of generated commands themselves have seen the state from before their tokens.
            let generated = if route.is_generated { open.begin_generated(&cx) } else { None };
            if let Some(action) = generated {
                let changed = open.begin_action(&cx, action);
                actions.check(&mut cx, &sink, open.state(), action, changed);
            }
            if route.model.has_accesses {
                hazard::report(&cx, open.find_hazards(&cx, route.model));
            }
            if !record.head.blocked {
                if !cx.is_repeat {
                    open.use_objects(&cx, &named);
                    if cx.findings_so_far() == 0 && world.may_cache {
                        clean_calls.add(key);
                    }
                }
                open.apply(&cx, route.model, route.action.or(generated));
            }
            named.clear();
            sink.end_call(&open.state().labels);
        }
    }
    if !work.is_over {
        open.see_invalidations(world, u64::MAX);
    }
    sink.into_findings()
}
