//! Sets and resets of one event that race, or that do nothing.

use vkcheck_check::prelude::*;
use vkcheck_model::event::{Event, EventSignal, EventState};
use vkcheck_model::recording::event_stages;

// The Khronos layer lets it pass unless its synchronization validation is on.
named_check!(RACE, "lint::event-race", Warning, "an event is set or reset twice, and no dependency puts the two in order");
named_check!(ALREADY_SET, "lint::event-already-set", Advice, "an event is set while it is set");

rules! {
    command_checks! {
        CmdSetEvent | CmdSetEvent2 => |cx, rec, call| race(cx, rec, call.event(), true),
        CmdResetEvent | CmdResetEvent2 => |cx, rec, call| race(cx, rec, call.event(), false),
    }
    queue_checks! {
        SetEvent => |cx, queues, call| if let Some(event) = cx.get(call.event()) {
            _ = already_set(cx, event, queues.submitted.events.states.get(event));
        },
    }
}

/// Two resets leave the same in either order. A reset after a wait has VUIDs, which are in `waits`.
fn race(cx: &Check, rec: &Recorder, event: vk::Event, is_set: bool) {
    let (Some(event), stages) = (cx.get(event), event_stages(cx)) else { return };
    let Some(earlier) = rec.summary.events.unordered_change(event, stages).filter(|earlier| is_set || earlier.is_set) else { return };
    let [own, other] = [is_set, earlier.is_set].map(|is_set| if is_set { "set" } else { "reset" });
    cx.flag(&RACE, At::default(), format_args!("{} is {own}, and no dependency puts that after an earlier {other}", cx.name(event)))
        .member("event")
        .see(&earlier.origin, format_args!("{other} here"))
        .help(format_args!("put a pipeline barrier from {} to {stages} between the two", earlier.stages));
}

/// For a set of an event in this state.
pub fn already_set<'a>(cx: &Check<'a>, event: &Ref<Event>, state: Option<&EventState>) -> Reported<'a> {
    let Some(state) = state.filter(|state| state.signal.is_some_and(|signal| !matches!(signal, EventSignal::Unknown))) else {
        return Reported::NOTHING;
    };
    cx.flag(&ALREADY_SET, At::default(), format_args!("{} is set already, so setting it does nothing and orders nothing", cx.name(event)))
        .see(&state.since, "first set here")
        .help("reset it after the last wait for it")
}
