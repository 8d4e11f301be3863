//! Accesses whose place is known only at the submit: through descriptors that may be updated after their bind or that lie in a
//! descriptor buffer, and by draws whose indices or arguments are recorded data.

use std::sync::PoisonError;

use vkcheck_api::schema::CommandId;

use super::footprints::DescriptorAccess;
use super::observed::{ObservedAction, Resolving, ShaderFault};
use super::tracker::{Exempt, Tracker};
use super::vertices::DrawInputs;
use super::{Access, Hazards, Log, QueueHazards, Region, Role, Site, Step};
use crate::descriptors::{Descriptor, DescriptorSet};
use crate::prelude::*;
use crate::recording::Origin;

#[derive(Clone)]
pub struct LateStep {
    pub(super) access: LateAccess,
    pub(super) site: Site,
    pub(super) command: CommandId,
    pub(super) origin: Origin,
}

#[derive(Clone)]
pub(super) enum LateAccess {
    Descriptor(DescriptorPlace, DescriptorAccess),
    Draw(Box<DrawInputs>),
    Observed(ObservedAction),
}

#[derive(Clone)]
pub(super) enum DescriptorPlace {
    InSet { set: Ref<DescriptorSet>, binding: u32, element: u32 },
    InBuffer(Region),
}

/// What memory holds when the work runs.
pub(super) trait MemoryAtSubmit {
    fn words(&self, region: Region) -> Option<Vec<u32>>;
    /// The lowest and the highest of the indices in a region.
    fn index_bounds(&self, region: Region, size: u64, restarts: bool) -> Option<(u32, u32)>;
    fn descriptor(&self, region: Region) -> Option<Descriptor>;
}

/// For a trace without recorded memory.
pub(super) struct UnknownMemory;

impl MemoryAtSubmit for UnknownMemory {
    fn words(&self, _: Region) -> Option<Vec<u32>> {
        None
    }

    fn index_bounds(&self, _: Region, _: u64, _: bool) -> Option<(u32, u32)> {
        None
    }

    fn descriptor(&self, _: Region) -> Option<Descriptor> {
        None
    }
}

/// A log with its late steps worked out, as of its last submit.
pub(super) struct Resolved {
    log: Arc<Log>,
    submit: u64,
    /// All that it was worked out from, unless that included memory.
    sets: Option<Vec<Ref<DescriptorSet>>>,
}

impl LateAccess {
    pub fn writes(&self) -> bool {
        matches!(self, LateAccess::Descriptor(_, access) if access.footprint.writes) || matches!(self, LateAccess::Observed(_))
    }

    fn resolve(&self, on: &mut Resolving) -> Option<()> {
        match self {
            LateAccess::Draw(inputs) => inputs.reads(on.memory, &mut |region, usage| (on.each)(region, usage, Role::Plain)),
            LateAccess::Descriptor(place, access) => {
                let descriptor = match place {
                    DescriptorPlace::InSet { set, binding, element } => set.contents.get(on.cx).get(*binding, *element)?.clone(),
                    DescriptorPlace::InBuffer(region) => on.memory.descriptor(*region)?,
                };
                let usage = access.usage(&descriptor)?;
                access.regions(on.cx, &descriptor, false)?.into_iter().for_each(|region| (on.each)(region, usage, access.role));
            }
            LateAccess::Observed(action) => {
                let is_complete = action.resolve(on);
                let guesses = action.guesses.as_ref().filter(|_| !is_complete)?;
                guesses.accesses.iter().for_each(|&(region, usage, role)| (on.each)(region, usage, role));
                guesses.late.iter().for_each(|late| _ = late.resolve(on));
            }
        }
        Some(())
    }
}

impl Log {
    /// The log to play for a submit. The hazards that its late accesses have within it are found here, unless they are those of
    /// its last submit.
    pub(super) fn at_submit(self: &Arc<Log>, cx: &Context, memory: &dyn MemoryAtSubmit, found: &mut QueueHazards) -> Arc<Log> {
        if !self.has_late_steps {
            return self.clone();
        }
        let mut last = self.memo.resolved.lock().unwrap_or_else(PoisonError::into_inner);
        let is_current =
            |it: &&Resolved| it.sets.as_ref().is_some_and(|sets| !sets.iter().any(|set| set.may_have_changed_since(it.submit)));
        if let Some(last) = last.as_ref().filter(is_current).filter(|_| cx.world.may_cache) {
            return last.log.clone();
        }
        let (log, sets) = self.resolve(cx, memory, &mut found.faults);
        let log = match last.take().filter(|last| last.log.fingerprint().hash == log.fingerprint().hash) {
            Some(last) => last.log,
            None => {
                log.find_late_hazards(&mut found.on_device);
                Arc::new(log)
            }
        };
        last.insert(Resolved { log, submit: cx.call, sets }).log.clone()
    }

    fn resolve(&self, cx: &Context, memory: &dyn MemoryAtSubmit, faults: &mut Vec<ShaderFault>) -> (Log, Option<Vec<Ref<DescriptorSet>>>) {
        let (accesses, barriers, shared) = (self.accesses.clone(), self.barriers.clone(), self.shared.clone());
        let mut log = Log { accesses, barriers, shared, began: self.began, has_unknown_writes: self.has_unknown_writes, ..Log::default() };
        let mut sets = Some(FxHashMap::default());
        for step in &self.steps {
            let Step::Late(late) = step else {
                log.steps.push(step.clone());
                continue;
            };
            match (&late.access, &mut sets) {
                (LateAccess::Descriptor(DescriptorPlace::InSet { set, .. }, _), Some(sets)) => _ = sets.insert(set.meta.id, set),
                _ => sets = None,
            }
            let LateStep { site, command, ref origin, .. } = **late;
            let each = &mut |region: Region, usage, role| {
                for region in [region].into_iter().chain(region.shadow(cx)).map(|region| Region { is_late: true, ..region }) {
                    let index = log.add_access(Access { region, usage, role, site, command, origin: origin.clone(), spans: Vec::new() });
                    log.steps.push(Step::Access(index));
                }
            };
            late.access.resolve(&mut Resolving { cx, memory, command, origin, faults, each });
        }
        log.summarize_for_host();
        (log, sets.map(|sets| sets.into_values().cloned().collect()))
    }

    /// The others have been reported as they were recorded.
    fn find_late_hazards(&self, found: &mut Hazards) {
        let mut tracker = Tracker::default();
        for step in &self.steps {
            if let Step::Access(index) = step {
                tracker.exempt = Exempt::Call(self.access(*index).origin.call);
            }
            let mut own = Hazards::default();
            tracker.play(self, step, &mut own);
            own.0.into_iter().filter(|it| it.earlier.region.is_late || it.later.region.is_late).for_each(|hazard| found.add(hazard));
        }
    }
}
