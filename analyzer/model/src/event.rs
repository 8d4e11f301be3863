//! Events, and what sets, resets and waits for them.

use std::hash::{Hash, Hasher};

use smallvec::SmallVec;
use vk::PipelineStageFlags2 as Stages;
use vkcheck_api::view::Element;

use crate::barrier::{Barrier, BarrierTarget, Dependency};
use crate::lifecycle::Creation;
use crate::object::{Model, ObjectId};
use crate::prelude::*;
use crate::recording::Origin;
use crate::subresource::SubresourceRange;

pub struct Event {
    pub is_device_only: bool,
}

impl Model for Event {
    fn create(new: &Creation) -> Event {
        Event { is_device_only: new.info::<vk::EventCreateInfo>().flags().contains(vk::EventCreateFlags::DEVICE_ONLY) }
    }
}

/// How an event is set, or how a wait says that it was.
#[derive(Clone, Copy)]
pub enum EventSignal {
    Host,
    First(Stages),
    /// The digest is equal for equal dependency infos.
    Second {
        stages: Stages,
        is_asymmetric: bool,
        digest: u64,
    },
    /// The trace left out its dependency info.
    Unknown,
}

impl EventSignal {
    pub fn of(info: vk::DependencyInfo) -> EventSignal {
        let (dependency, mut hasher) = (Dependency::from(info), rustc_hash::FxHasher::default());
        dependency.flags.hash(&mut hasher);
        for Barrier { src, dst, target, .. } in dependency.barriers() {
            [src, dst].map(|side| (side.stages, side.access, side.family)).hash(&mut hasher);
            match target {
                BarrierTarget::Global => {}
                BarrierTarget::Buffer { buffer, offset, size } => (buffer, offset, size).hash(&mut hasher),
                BarrierTarget::Addresses { address, size } => (address, size).hash(&mut hasher),
                BarrierTarget::Image(it) => {
                    (it.image, it.old, it.new, SubresourceRange::resolve(it.range, u32::MAX, u32::MAX)).hash(&mut hasher)
                }
            }
        }
        let is_asymmetric = dependency.flags.contains(vk::DependencyFlags::ASYMMETRIC_EVENT_KHR);
        EventSignal::Second { stages: dependency.all_stages()[0], is_asymmetric, digest: hasher.finish() }
    }
}

/// A whole `vkCmdWaitEvents`, or the part of a `vkCmdWaitEvents2` for one event.
#[derive(Clone)]
pub struct EventWait {
    pub events: SmallVec<[Ref<Event>; 1]>,
    pub expects: EventSignal,
}

impl EventWait {
    /// Those of the current call whose events are valid.
    pub fn all_of<'a>(cx: &Context<'a>) -> impl Iterator<Item = (Dependency<'a>, EventWait)> {
        let (args, is_first) = (cx.record.args, cx.record.command.params == cmd::CmdWaitEvents::ID);
        let first = is_first.then(|| cmd::CmdWaitEvents::read(args)).filter(|call| call.events().is_known()).and_then(|call| {
            let events = call.events().iter().map(|event| cx.get(event).cloned()).collect::<Option<_>>()?;
            Some((call.into(), EventWait { events, expects: EventSignal::First(call.src_stage_mask().into()) }))
        });
        let second = (!is_first).then(|| cmd::CmdWaitEvents2::read(args)).into_iter();
        let second = second.flat_map(|call| call.events().iter().zip(call.dependency_infos())).filter_map(|(event, info)| {
            Some((info.into(), EventWait { events: [cx.get(event)?.clone()].into(), expects: EventSignal::of(info) }))
        });
        first.into_iter().chain(second)
    }
}

#[derive(Clone)]
pub enum EventOperation {
    Set(Ref<Event>, EventSignal),
    Reset(Ref<Event>),
    Wait(EventWait),
}

impl EventOperation {
    pub fn events(&self) -> &[Ref<Event>] {
        match self {
            EventOperation::Set(event, _) | EventOperation::Reset(event) => std::slice::from_ref(event),
            EventOperation::Wait(wait) => &wait.events,
        }
    }
}

#[derive(Clone)]
pub struct EventState {
    /// `None` while it is not set.
    pub signal: Option<EventSignal>,
    pub since: Origin,
}

#[derive(Default)]
pub struct EventStates(FxHashMap<ObjectId, EventState>);

impl EventStates {
    pub fn get(&self, event: &Ref<Event>) -> Option<&EventState> {
        self.0.get(&event.meta.id)
    }

    /// `earlier` answers for the events that these states do not have.
    pub fn apply(&mut self, earlier: Option<&EventStates>, operation: &EventOperation, origin: &Origin) {
        let (event, signal) = match operation {
            EventOperation::Reset(event) => (event, None),
            EventOperation::Set(event, signal) => (event, Some(*signal)),
            EventOperation::Wait(_) => return,
        };
        if signal.is_none() || self.get(event).or_else(|| earlier?.get(event)).is_some_and(|state| state.signal.is_none()) {
            self.0.insert(event.meta.id, EventState { signal, since: origin.clone() });
        }
    }

    pub fn forget(&mut self, event: ObjectId) {
        self.0.remove(&event);
    }
}
