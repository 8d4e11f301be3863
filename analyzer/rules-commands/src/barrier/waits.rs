//! A wait for an event has to agree with what set it, and has to be over before the event changes again.
//!
//! The ids are exact, since a wait is judged by whichever call first shows what set its events.

use vk::PipelineStageFlags2 as Stages;
use vkcheck_check::prelude::*;
use vkcheck_model::event::{Event, EventOperation, EventSignal, EventState, EventStates, EventWait};
use vkcheck_model::queues::{InFlight, Running, Submission};
use vkcheck_model::recording::{EventReset, RecordedEvents, WaitChains};

rules! {
    command_checks! {
        CmdWaitEvents | CmdWaitEvents2 => |cx, rec, _| {
            EventWait::all_of(cx).for_each(|(dependency, it)| _ = wait(cx, dependency.at, &it, |event| rec.summary.events.states.get(event)));
        },
        CmdResetEvent | CmdResetEvent2 => |cx, rec, call| {
            EventReset::new(cx, rec, call.event(), Stages(call.stage_mask().0)).iter().for_each(|it| _ = reset(cx, &rec.summary.events.chains, it));
        },
        CmdExecuteCommands => |cx, rec, call| {
            let (mut states, mut chains) = (EventStates::default(), None);
            cx.for_each_secondary(call, |_, _, summary| {
                if !summary.events.operations.is_empty() || chains.is_some() {
                    let chains = chains.get_or_insert_with(|| rec.summary.events.chains.clone());
                    follow(cx, &rec.summary.events.states, &mut states, chains, &summary.events, |_| {});
                }
            });
        },
    }
    queue_checks! {
        QueueSubmit | QueueSubmit2 => |cx, queues, _| Submission::of(cx).iter().for_each(|submission| on_one_queue(cx, queues, submission)),
        SetEvent | ResetEvent => |cx, queues, call| {
            let Some(event) = cx.get(call.event()) else { return };
            let unseen = queues.find_user(event.meta.id, |flight| {
                flight.summary()?.events.awaited.get(&event.meta.id).filter(|_| flight.submit > queues.submitted.events.last_seen)
            });
            let Some((flight, awaited)) = unseen else { return };
            let message = format_args!("the host changes {} while the GPU may still be waiting for it", cx.name(event));
            match awaited.is_first_version {
                true => report!(cx, call, event_09543 | event_03821, "{message}"),
                false => report!(cx, call, event_09543 | event_03822, "{message}"),
            }
            .see(&awaited.origin, "waited for here")
            .still_running(cx, flight);
        },
    }
}

/// Work behind a semaphore may start only after the other queue's has finished, and is let be.
fn on_one_queue(cx: &QueueCheck, queues: &Queues, submission: &Submission) {
    let queue = submission.queue.meta.id;
    if queues.is_pending(queues.latest(queue)) {
        return;
    }
    for (buffer, at) in submission.batches.iter().take_while(|batch| batch.waits.is_empty()).flat_map(|batch| &batch.buffers) {
        let Some(recording) = buffer.recording.get(cx) else { continue };
        let operations = recording.summary(cx).into_iter().flat_map(|summary| &summary.events.operations);
        let shared =
            operations.flat_map(|(it, origin)| it.events().iter().map(move |event| (event, origin))).find_map(|(event, origin)| {
                let is_elsewhere = |it: &InFlight| it.point.queue != queue && it.submit > queues.submitted.events.last_seen;
                let other = queues.find_user(event.meta.id, |it| it.summary()?.uses.get(event.meta.id).filter(|_| is_elsewhere(it)));
                other.map(|(flight, (_, used))| (event, origin, flight, used))
            });
        if let Some((event, origin, flight, other)) = shared {
            report!(
                cx,
                *at,
                pCommandBuffers_00065 | commandBuffer_03867,
                "{} is used while another queue may still be using it",
                cx.name(event)
            )
            .see(origin, "used here")
            .see(other, "used here for the other queue")
            .still_running(cx, flight);
        }
    }
}

pub fn check_submitted(cx: &Check, queues: &Queues, states: &mut EventStates, chains: &mut WaitChains, it: &Running) {
    follow(cx, &queues.submitted.events.states, states, chains, &it.summary.events, |reported| reported.submitted(cx, it));
}

/// Goes through a recording that runs after `earlier` and `states`.
fn follow(
    cx: &Check,
    earlier: &EventStates,
    states: &mut EventStates,
    chains: &mut WaitChains,
    events: &RecordedEvents,
    amend: impl Fn(Reported),
) {
    events.chains.early_resets.iter().for_each(|it| amend(reset(cx, chains, it).see(&it.origin, "reset here")));
    chains.append(&events.chains);
    for (operation, origin) in &events.operations {
        let state_of = |event: &Ref<Event>| states.get(event).or_else(|| earlier.get(event));
        match operation {
            EventOperation::Wait(it) => amend(wait(cx, At::default(), it, state_of).see(origin, "waited for here")),
            // The submit sees the sets of secondaries too.
            EventOperation::Set(event, _) if !cx.record.command.is_recorded => {
                amend(super::event_order::already_set(cx, event, state_of(event)).see(origin, "set again here"));
            }
            _ => {}
        }
        states.apply(Some(earlier), operation, origin);
    }
}

fn reset<'a>(cx: &Check<'a>, chains: &WaitChains, it: &EventReset) -> Reported<'a> {
    let Some(awaited) = chains.overtaken_by(it) else { return Reported::NOTHING };
    let (at, name) = (At::default(), cx.name(&it.event));
    let message = format_args!("{name} is reset at {}, which may come before an earlier wait for it is over", it.stages);
    match (it.is_first_version, awaited.is_first_version) {
        (true, true) => report!(cx, at, (vkCmdResetEvent::event_03834), "{message}"),
        (true, false) => report!(cx, at, (vkCmdResetEvent::event_03835), "{message}"),
        (false, true) => report!(cx, at, (vkCmdResetEvent2::event_03831), "{message}"),
        (false, false) => report!(cx, at, (vkCmdResetEvent2::event_03832), "{message}"),
    }
    .see(&awaited.origin, "waited for here")
    .help("reset it at one of the wait's destination stages, or at ALL_COMMANDS")
}

/// Silent unless the state of every event is known.
fn wait<'a, 's>(cx: &Check<'a>, at: At, it: &EventWait, state_of: impl Fn(&Ref<Event>) -> Option<&'s EventState>) -> Reported<'a> {
    let mut states = it.events.iter().filter_map(|event| Some((event, state_of(event)?)));
    if states.clone().count() < it.events.len() {
        return Reported::NOTHING;
    }
    match it.expects {
        EventSignal::First(stages) => first_version(cx, at, stages, states),
        _ => states.next().map_or(Reported::NOTHING, |(event, state)| second_version(cx, at, it.expects, event, state)),
    }
}

trait EventStory {
    fn since(self, state: &EventState) -> Self;
}

impl EventStory for Reported<'_> {
    fn since(self, state: &EventState) -> Self {
        self.see(&state.since, if state.signal.is_some() { "set here" } else { "not set since here" })
    }
}

fn first_version<'a, 's>(
    cx: &Check<'a>,
    at: At,
    given: Stages,
    states: impl Iterator<Item = (&'s Ref<Event>, &'s EventState)> + Clone,
) -> Reported<'a> {
    let (mut set, mut unset) = (Stages::EMPTY, None);
    for (event, state) in states.clone() {
        match state.signal {
            None => unset = unset.or(Some(event)),
            Some(EventSignal::Host) => set |= Stages::HOST,
            Some(EventSignal::First(stages)) => set |= stages,
            Some(EventSignal::Second { .. } | EventSignal::Unknown) => {
                let name = cx.name(event);
                return report!(cx, at, (vkCmdWaitEvents::pEvents_03847), "{name} is set by vkCmdSetEvent2, so it needs vkCmdWaitEvents2")
                    .since(state);
            }
        }
    }
    let reported = match unset {
        _ if given == set => return Reported::NOTHING,
        Some(event) => {
            report!(cx, at, (vkCmdWaitEvents::srcStageMask_01158), "a wait is for {given}, but nothing sets {} before it", cx.name(event))
                .help("set the event earlier on the same queue, or on the host before the submit")
        }
        None => report!(cx, at, (vkCmdWaitEvents::srcStageMask_01158), "a wait is for {given}, but its events are set at {set}")
            .help(format_args!("make srcStageMask {set}")),
    };
    states.take(4).fold(reported, |reported, (_, state)| reported.since(state))
}

fn second_version<'a>(cx: &Check<'a>, at: At, expects: EventSignal, event: &Ref<Event>, state: &EventState) -> Reported<'a> {
    let EventSignal::Second { stages, is_asymmetric, digest } = expects else { return Reported::NOTHING };
    let (name, on_device) = (cx.name(event), stages - Stages::HOST);
    match state.signal {
        None if stages == Stages::HOST => {
            report!(cx, at, (vkCmdWaitEvents2::pEvents_03840), "a wait is for the host to set {name}, but it is not set by then")
        }
        None if !stages.contains(Stages::HOST) => {
            report!(cx, at, (vkCmdWaitEvents2::pEvents_03841), "a wait is for {name}, but no vkCmdSetEvent2 comes before it")
        }
        Some(EventSignal::Host) if !on_device.is_empty() => {
            report!(cx, at, (vkCmdWaitEvents2::pEvents_03839), "{name} is set by the host, but a wait for it has the source {on_device}")
        }
        Some(EventSignal::First(_)) => {
            report!(cx, at, (vkCmdWaitEvents2::pEvents_03837), "{name} is set by vkCmdSetEvent, so it needs vkCmdWaitEvents")
        }
        Some(EventSignal::Second { digest: set, .. }) if !is_asymmetric && set != digest => {
            report!(cx, at, (vkCmdWaitEvents2::pEvents_10788), "{name} is waited for with another VkDependencyInfo than it is set with")
        }
        Some(EventSignal::Second { is_asymmetric: false, .. }) if is_asymmetric => {
            report!(cx, at, (vkCmdWaitEvents2::pEvents_10789), "a wait for {name} is asymmetric, but what sets it is not")
        }
        Some(EventSignal::Second { stages: set, .. }) if set != stages => {
            report!(cx, at, (vkCmdWaitEvents2::pEvents_10790), "a wait is for {stages}, but {name} is set at {set}")
        }
        _ => Reported::NOTHING,
    }
    .since(state)
}
