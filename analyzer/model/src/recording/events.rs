//! What a recording does to events. Setting an event that is already set does nothing, so much is known only at a submit.

use std::collections::BTreeMap;

use vk::PipelineStageFlags2 as Stages;

use crate::barrier::Dependency;
use crate::event::{Event, EventOperation, EventSignal, EventStates, EventWait};
use crate::object::ObjectId;
use crate::prelude::*;
use crate::queues::made;
use crate::recording::{Origin, Recorder, Topic};

#[derive(Default)]
pub struct RecordedEvents {
    /// Those that the recording has reset.
    pub states: EventStates,
    /// Its sets and resets, and the waits that it could not judge by itself.
    pub operations: Vec<(EventOperation, Origin)>,
    /// The last wait for each event.
    pub awaited: BTreeMap<ObjectId, Awaited>,
    pub chains: WaitChains,
    /// The last set or reset of each event, while the dependencies after it are followed.
    changes: BTreeMap<ObjectId, EventChange>,
}

/// A command that sets or resets an event.
pub struct EventChange {
    pub is_set: bool,
    pub origin: Origin,
    pub stages: Stages,
    /// The stages that dependencies put after it.
    before: Stages,
}

#[derive(Clone)]
pub struct Awaited {
    pub origin: Origin,
    pub is_first_version: bool,
}

/// With more waits open than this, the recording stops following them, so that a barrier stays cheap.
const MAX_CHAINS: usize = 64;

/// Which stages come after the waits of a run of commands, for a reset to be ordered after.
#[derive(Clone, Default)]
pub struct WaitChains {
    open: BTreeMap<ObjectId, (Awaited, Stages)>,
    /// The resets that come before its first dependency of any kind.
    pub early_resets: Vec<EventReset>,
    has_dependency: bool,
}

#[derive(Clone)]
pub struct EventReset {
    pub event: Ref<Event>,
    pub stages: Stages,
    pub is_first_version: bool,
    pub origin: Origin,
}

impl EventReset {
    /// Of the current call.
    pub fn new(cx: &Context, rec: &Recorder, event: vk::Event, stages: Stages) -> Option<EventReset> {
        let is_first_version = cx.record.command.params == cmd::CmdResetEvent::ID;
        Some(EventReset { event: cx.get(event)?.clone(), stages, is_first_version, origin: rec.origin(cx) })
    }
}

/// The two ends of the pipeline run nothing, but do link one dependency to the next.
fn source_scope(stages: Stages) -> Stages {
    let is_all = stages.intersects(Stages::ALL_COMMANDS | Stages::BOTTOM_OF_PIPE);
    if is_all { Stages(u64::MAX) } else { stages.with_earlier() | Stages::TOP_OF_PIPE }
}

fn destination_scope(stages: Stages) -> Stages {
    let is_all = stages.intersects(Stages::ALL_COMMANDS | Stages::TOP_OF_PIPE);
    if is_all { Stages(u64::MAX) } else { stages.with_later() | Stages::BOTTOM_OF_PIPE }
}

/// The stages that these dependencies put after any of the `earlier` ones.
fn chained_to<'a>(earlier: Stages, dependencies: impl Iterator<Item = Dependency<'a>>) -> Stages {
    let pairs = dependencies.flat_map(|it| it.barriers().map(|it| [it.src.stages, it.dst.stages]).chain(it.stages));
    pairs.filter(|[src, _]| earlier.intersects(source_scope(*src))).fold(Stages::EMPTY, |all, [_, dst]| all | destination_scope(dst))
}

/// The stages at which the current command sets or resets its event. With none, any dependency is taken to order it.
pub fn event_stages(cx: &Context) -> Stages {
    let stages = match cx.call_as::<cmd::CmdSetEvent2>() {
        Some(call) => call.dependency_info().get().map_or(Stages::EMPTY, |info| Dependency::from(info).all_stages()[0]),
        // The other three take the mask after the event.
        None => Stages(cx.record.args.word(2)),
    };
    if stages.is_empty() { Stages::ALL_COMMANDS } else { stages }
}

impl WaitChains {
    /// The wait that a reset may overtake.
    pub fn overtaken_by(&self, reset: &EventReset) -> Option<&Awaited> {
        let (wait, after) = self.open.get(&reset.event.meta.id)?;
        (!after.intersects(source_scope(reset.stages))).then_some(wait)
    }

    pub fn append(&mut self, next: &WaitChains) {
        next.early_resets.iter().for_each(|reset| _ = self.open.remove(&reset.event.meta.id));
        if !self.has_dependency {
            self.early_resets.extend_from_slice(&next.early_resets);
        }
        if next.has_dependency {
            (self.open, self.has_dependency) = (next.open.clone(), true);
        }
    }

    /// The barriers of one command do not chain with each other.
    fn extend<'a>(&mut self, dependencies: impl Iterator<Item = Dependency<'a>> + Clone) {
        self.has_dependency = true;
        for (_, after) in self.open.values_mut() {
            *after |= chained_to(*after, dependencies.clone());
        }
    }

    fn abandon(&mut self) {
        self.has_dependency = true;
        self.open.clear();
    }
}

impl RecordedEvents {
    /// The last set or reset of an event, unless a dependency puts it before these stages.
    pub fn unordered_change(&self, event: &Ref<Event>, stages: Stages) -> Option<&EventChange> {
        self.changes.get(&event.meta.id).filter(|change| !change.before.intersects(source_scope(stages)))
    }

    fn note_change(&mut self, cx: &Context, event: ObjectId, is_set: bool, origin: Origin) {
        if self.changes.len() >= MAX_CHAINS {
            self.changes.clear();
        }
        self.changes.insert(event, EventChange { is_set, origin, stages: event_stages(cx), before: Stages::EMPTY });
    }

    fn order_changes(&mut self, cx: &Context) {
        self.changes.retain(|_, change| {
            change.before |= chained_to(destination_scope(change.stages) | change.before, Dependency::all_of(cx));
            change.before != Stages(u64::MAX)
        });
    }

    fn push(&mut self, operation: EventOperation, origin: Origin) {
        if !matches!(&operation, EventOperation::Wait(wait) if wait.events.iter().all(|event| self.states.get(event).is_some())) {
            self.states.apply(None, &operation, &origin);
            self.operations.push((operation, origin));
        }
    }
}

effects! {
    record! {
        CmdSetEvent => |cx, rec, call| set(cx, rec, call.event(), EventSignal::First(call.stage_mask().into())),
        CmdSetEvent2 => |cx, rec, call| set(cx, rec, call.event(), call.dependency_info().get().map_or(EventSignal::Unknown, EventSignal::of)),
        CmdResetEvent | CmdResetEvent2 => |cx, rec, call| {
            let Some(reset) = EventReset::new(cx, rec, call.event(), Stages(call.stage_mask().0)) else { return };
            let events = &mut rec.summary.events;
            events.push(EventOperation::Reset(reset.event.clone()), reset.origin.clone());
            events.chains.open.remove(&reset.event.meta.id);
            events.note_change(cx, reset.event.meta.id, false, reset.origin.clone());
            if !events.chains.has_dependency {
                events.chains.early_resets.push(reset);
            }
        },
        CmdPipelineBarrier | CmdPipelineBarrier2 | CmdWaitEvents | CmdWaitEvents2 => |cx, rec, _| {
            rec.summary.events.chains.extend(Dependency::all_of(cx));
            rec.summary.events.order_changes(cx);
        },
        // A render pass brings dependencies of its own.
        CmdBeginRenderPass | CmdBeginRenderPass2 | CmdNextSubpass | CmdNextSubpass2 | CmdEndRenderPass | CmdEndRenderPass2 => |_, rec, _| {
            rec.summary.events.chains.abandon();
            rec.summary.events.changes.clear();
        },
        CmdExecuteCommands => |_, rec, _| rec.summary.events.changes.clear(),
        CmdWaitEvents | CmdWaitEvents2 => |cx, rec, _| {
            let (origin, events) = (rec.origin(cx), &mut rec.summary.events);
            for (dependency, wait) in EventWait::all_of(cx) {
                let awaited = Awaited { origin: origin.clone(), is_first_version: dependency.stages.is_some() };
                for event in &wait.events {
                    if events.chains.open.len() >= MAX_CHAINS {
                        events.chains.abandon();
                    }
                    events.chains.open.insert(event.meta.id, (awaited.clone(), destination_scope(dependency.all_stages()[1])));
                    events.changes.remove(&event.meta.id);
                    events.awaited.insert(event.meta.id, awaited.clone());
                }
                events.push(EventOperation::Wait(wait), origin.clone());
            }
        },
    }
    play! {
        CreateEvent => |cx, queues, call| queues.submitted.events.on_host(cx, made(cx, cx.outputs(call).event().get()), EventOperation::Reset),
        ResetEvent => |cx, queues, call| queues.submitted.events.on_host(cx, cx.get(call.event()), EventOperation::Reset),
        SetEvent => |cx, queues, call| queues.submitted.events.on_host(cx, cx.get(call.event()), |event| EventOperation::Set(event, EventSignal::Host)),
        GetEventStatus => |cx, queues, _| {
            if cx.result() == Some(vk::VkResult::EVENT_SET) {
                queues.submitted.events.last_seen = cx.call;
            }
        },
    }
}

fn set(cx: &Context, rec: &mut Recorder, event: vk::Event, signal: EventSignal) {
    if let Some(event) = cx.get(event) {
        let origin = rec.origin(cx);
        rec.summary.events.note_change(cx, event.meta.id, true, origin.clone());
        rec.summary.events.push(EventOperation::Set(event.clone(), signal), origin);
    }
}

#[derive(Default)]
pub struct SubmittedEvents {
    pub states: EventStates,
    /// The last call that found an event set. The program then knows of progress that no fence has shown.
    pub last_seen: u64,
}

impl SubmittedEvents {
    fn on_host(&mut self, cx: &Context, event: Option<&Ref<Event>>, operation: impl FnOnce(Ref<Event>) -> EventOperation) {
        if let Some(event) = event.filter(|_| !cx.failed()) {
            self.states.apply(None, &operation(event.clone()), &cx.call.into());
        }
    }
}

impl Topic for RecordedEvents {
    type Submitted = SubmittedEvents;

    const EFFECTS: &[crate::effects::Effects] = &[EFFECTS];

    fn join(&mut self, secondary: &Self) {
        secondary.operations.iter().for_each(|(operation, origin)| self.push(operation.clone(), origin.clone()));
        self.awaited.extend(secondary.awaited.iter().map(|(event, wait)| (*event, wait.clone())));
        self.chains.append(&secondary.chains);
    }

    fn join_unfollowed(&mut self, secondary: &Self) {
        let mut seen = FxHashSet::default();
        for (operation, origin) in &secondary.operations {
            for event in operation.events().iter().filter(|event| seen.insert(event.meta.id)) {
                self.push(EventOperation::Reset(event.clone()), origin.clone());
                self.push(EventOperation::Set(event.clone(), EventSignal::Unknown), origin.clone());
            }
        }
        self.chains.abandon();
    }

    fn submit(&self, _: &Context, state: &mut SubmittedEvents) {
        self.operations.iter().for_each(|(operation, origin)| state.states.apply(None, operation, origin));
    }

    fn forget(state: &mut SubmittedEvents, object: ObjectId) {
        state.states.forget(object);
    }
}
