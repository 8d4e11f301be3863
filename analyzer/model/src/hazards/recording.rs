//! The accesses of a command buffer while it is recorded.

use std::ops::Range;

use smallvec::SmallVec;
use vkcheck_api::schema::CommandId;

use super::LONG_LOG;
use super::commands::FeedbackPlan;
use super::late::{DescriptorPlace, LateAccess, LateStep};
use super::shaders::ShaderPlan;
use super::shortcut::{MOST_COMPARED_STEPS, Shortcut};
use super::tracker::{Exempt, Tracker};
use super::{
    Access, Crossing, DrawPlan, Edge, Hazards, IndexPlan, Local, Log, Ordering, Region, Role, Site, Span, Step, Usage, Usages,
    WrittenAttachments,
};
use crate::contents::Touches;
use crate::object::ObjectId;
use crate::prelude::*;
use crate::recording::{Action, Origin, Recorder, State};

#[derive(Clone, Default)]
pub struct Accesses {
    pub(super) log: Log,
    tracker: Tracker,
    shortcut: Option<Box<Shortcut>>,
    /// By access: whether it can collide with work from before the recording.
    is_exposed: Vec<bool>,
    /// Counts writes and barriers. While it stays, a read that is repeated can find nothing new.
    version: u64,
    /// The latest for each resource, of its exact reads and of the others.
    batches: FxHashMap<(ObjectId, Usage, bool), ReadBatch>,
    /// Those that have been logged since the last barrier.
    unknown_reads: Usages,
    /// The late reads that have been logged at the version that each has, by their descriptors.
    late_reads: FxHashMap<(ObjectId, u64), (u64, super::footprints::DescriptorAccess)>,
    pub(super) site: Site,
    pub(super) feedback_plan: FeedbackPlan,
    pub(crate) touches: Touches,
    pub(super) drawn: WrittenAttachments,
    pub(super) draw_plan: DrawPlan,
    /// The version and the vertex offset of the last indexed draw, unless its vertex input has changed.
    pub(super) guessed_vertices: Option<(u64, i32)>,
    pub(super) index_plan: IndexPlan,
    pub(super) shader_plan: ShaderPlan,
}

/// The [`Access`] that like reads join, as long as the version stays.
#[derive(Clone, Copy)]
pub struct ReadBatch {
    version: u64,
    access: u32,
}

/// One command, as it adds to the accesses of its recording.
pub struct Command<'c, 'a> {
    pub cx: &'c Context<'a>,
    pub rec: &'c Recorder,
    pub(super) accesses: &'c mut Accesses,
    /// Where the command is, if that is not the current call.
    pub(super) recorded_at: Option<(Origin, CommandId)>,
    pub(super) found: Hazards,
}

impl Accesses {
    pub fn new(is_in_pass: bool) -> Accesses {
        let mut accesses = Accesses::default();
        if is_in_pass {
            accesses.site = Site::Rendering;
            accesses.tracker.classes.set_subpass(Some(0));
        }
        accesses
    }

    /// The summary: the barriers, and the first and the last accesses to each address.
    pub(crate) fn finish(self, began: u64) -> Arc<Log> {
        let (mut log, mut is_needed) = (self.log, self.is_exposed);
        // With shared logs the tracker may not have played all, and so cannot tell. A late access may collide with any.
        if log.shared.is_empty() && !log.has_late_steps {
            self.tracker.remaining().for_each(|access| is_needed[access as usize] = true);
            log.steps.retain(|step| !matches!(step, Step::Access(access) if !is_needed[*access as usize]));
            log.barriers
                .iter_mut()
                .for_each(|it| it.local.retain(|local| local.transition.is_none_or(|access| is_needed[access as usize])));
        }
        log.summarize_for_host();
        // A program may have many thousands of short recordings in flight.
        log.accesses.shrink_to_fit();
        log.barriers.shrink_to_fit();
        log.steps.shrink_to_fit();
        log.host_steps.shrink_to_fit();
        let attachments = (0..).zip(&log.steps).filter(|(_, step)| matches!(step, Step::Attachment(_)));
        Arc::new(Log { began, attachment_steps: attachments.map(|(index, _)| index).collect(), ..log })
    }
}

impl Accesses {
    /// `changed` is what has really changed, and `stale` what may not be taken from the plans.
    #[inline]
    pub(crate) fn begin_action(&mut self, action: Action, changed: State, stale: State) {
        self.shader_plan.begin_action(action, changed, stale);
        if action.is_draw() && stale.intersects(DrawPlan::READS) {
            self.draw_plan.is_current = false;
        }
        if action.is_draw() && changed.intersects(DrawPlan::READS | State::VERTEX_BUFFERS) {
            self.guessed_vertices = None;
        }
    }

    /// Lets the current command add its accesses, and gives their hazards. A blocked one adds them to a copy.
    #[inline]
    pub(crate) fn follow<'a>(&mut self, cx: &Context<'a>, rec: &Recorder, add: impl FnOnce(&mut Command<'_, 'a>)) -> Hazards {
        let original = cx.record.head.blocked.then(|| Box::new(self.clone()));
        self.tracker.exempt = Exempt::Call(cx.call);
        let mut command = Command { cx, rec, accesses: self, recorded_at: None, found: Hazards::default() };
        add(&mut command);
        let found = command.found;
        if let Some(original) = original {
            *self = *original;
        }
        found
    }
}

impl Command<'_, '_> {
    pub(super) fn origin(&self) -> (Origin, CommandId) {
        self.recorded_at.clone().unwrap_or_else(|| (self.rec.origin(self.cx), self.cx.record.command))
    }

    /// Changes with each write and each barrier.
    #[inline]
    pub fn version(&self) -> u64 {
        self.accesses.version
    }

    #[inline]
    pub fn access(&mut self, region: Region, usage: Usage) {
        self.access_as(region, usage, Role::Plain);
    }

    /// Gives the batch that a read has joined.
    pub fn access_as(&mut self, region: Region, usage: Usage, role: Role) -> Option<ReadBatch> {
        self.touch(&region, usage, role);
        if let Some(shadow) = region.shadow(self.cx) {
            self.add(self.describe(shadow, usage, role, self.accesses.site));
        }
        let key = (region.owner.id, usage, region.is_exact());
        let fits = |batch: &ReadBatch| {
            let first = &self.accesses.log.accesses[batch.access as usize];
            let kind = |it: &Region| (it.bounds, it.coverage, it.doubt.map(|doubt| (doubt, it.limit)));
            first.role == role && kind(&first.region) == kind(&region)
        };
        let latest = if usage.is_write() { None } else { self.accesses.batches.get(&key).copied().filter(fits) };
        if latest.is_some_and(|batch| self.join(batch, region.range())) {
            return latest;
        }
        let access = self.add(self.describe(region, usage, role, self.accesses.site));
        let batch = (!usage.is_write()).then_some(ReadBatch { version: self.accesses.version, access });
        self.accesses.batches.extend(batch.map(|batch| (key, batch)));
        batch
    }

    /// For a command that accesses a part of the same region again and again: `batch` spares it the search.
    #[inline(always)]
    pub(super) fn access_part(
        &mut self,
        batch: &mut Option<ReadBatch>,
        whole: &Region,
        (offset, size): (u64, u64),
        usage: Usage,
        role: Role,
    ) {
        let Some(range) = whole.cut(offset, size) else { return };
        if let Some(batch) = *batch
            && self.join(batch, range.clone())
        {
            return;
        }
        *batch = self.access_as(Region { start: range.start, end: range.end, ..*whole }, usage, role);
    }

    #[inline(always)]
    pub(super) fn join(&mut self, batch: ReadBatch, range: Range<u64>) -> bool {
        let Accesses { log, tracker, is_exposed, version, shortcut, .. } = &mut *self.accesses;
        if batch.version != *version {
            return false;
        }
        let reads = &mut log.accesses[batch.access as usize];
        let (last, span) = (reads.last_span(), Span { start: range.start, end: range.end, call: self.cx.call });
        if last.start <= span.start && span.end <= last.end {
            return true;
        }
        if reads.command != self.cx.record.command || !reads.origin.labels.is(&self.rec.labels) || shortcut.is_some() {
            return false;
        }
        reads.add_span(span);
        is_exposed[batch.access as usize] |= !tracker.has_writes() || tracker.read_more(log, batch.access, span, &mut self.found);
        true
    }

    fn describe(&self, region: Region, usage: Usage, role: Role, site: Site) -> Access {
        let (origin, command) = self.origin();
        Access { region, usage, role, site, command, origin, spans: Vec::new() }
    }

    fn add_to_log(&mut self, access: Access) -> u32 {
        self.accesses.is_exposed.push(false);
        self.accesses.log.add_access(access)
    }

    fn add(&mut self, access: Access) -> u32 {
        let Accesses { version, drawn, .. } = &mut *self.accesses;
        *version += u64::from(access.usage.is_write());
        if access.role != Role::Raster {
            drawn.note_other_access(&access.region);
        }
        let index = self.add_to_log(access);
        self.accesses.is_exposed[index as usize] = self.play(Step::Access(index));
        index
    }

    pub(super) fn play(&mut self, step: Step) -> bool {
        let Accesses { log, tracker, shortcut, .. } = &mut *self.accesses;
        if let Some(mut shortcut) = shortcut.take_if(|_| log.steps.len() > MOST_COMPARED_STEPS) {
            shortcut.catch_up(tracker, log);
        }
        let is_exposed = match shortcut {
            Some(shortcut) => {
                shortcut.play(self.cx.call, tracker, log, &step, &mut self.found);
                true
            }
            None => tracker.play(log, &step, &mut self.found),
        };
        log.steps.push(step);
        is_exposed
    }

    /// For a step that changes how accesses are ordered.
    pub fn synchronize(&mut self, step: Step) {
        self.end_epoch();
        self.play(step);
    }

    fn end_epoch(&mut self) {
        self.accesses.version += 1;
        self.accesses.unknown_reads = 0;
        self.accesses.drawn = WrittenAttachments::default();
    }

    #[inline]
    pub fn may_read(&mut self, usages: Usages) {
        if usages & !self.accesses.unknown_reads != 0 {
            self.accesses.unknown_reads |= usages;
            self.play(Step::UnknownReads(usages));
        }
    }

    /// For a command that may read and write any memory.
    pub fn may_access_anything(&mut self) {
        self.accesses.log.has_unknown_writes = true;
        self.may_read(Usages::MAX);
    }

    pub(super) fn add_late(&mut self, access: LateAccess) {
        let version = self.accesses.version;
        if let LateAccess::Descriptor(place, read) = &access {
            let key = match place {
                DescriptorPlace::InSet { set, binding, element } => (set.meta.id, u64::from(*binding) << 32 | u64::from(*element)),
                DescriptorPlace::InBuffer(region) => (region.space.0, region.start),
            };
            let earlier = self.accesses.late_reads.insert(key, (version, read.clone()));
            if earlier.is_some_and(|earlier| earlier.0 == version && earlier.1 == *read) {
                return;
            }
        }
        let (origin, command) = self.origin();
        self.play_late(LateStep { access, site: self.accesses.site, command, origin });
    }

    fn play_late(&mut self, step: LateStep) {
        self.accesses.version += u64::from(step.access.writes());
        self.accesses.log.has_late_steps = true;
        self.play(Step::Late(Box::new(step)));
    }

    pub fn add_transition(&mut self, ordering: &mut Ordering, region: Region, edges: SmallVec<[Edge; 1]>, site: Option<Site>) {
        let transition = self.describe(region, Usage::TRANSITION, Role::Plain, site.unwrap_or(self.accesses.site));
        ordering.local.push(Local { region, transition: Some(self.add_to_log(transition)), edges });
    }

    pub fn order(&mut self, mut ordering: Ordering) {
        for index in 0..ordering.local.len() {
            if let Some(shadow) = ordering.local[index].region.shadow(self.cx) {
                let Local { transition, edges, .. } = ordering.local[index].clone();
                match transition.map(|access| self.accesses.log.access(access).site) {
                    Some(site) => self.add_transition(&mut ordering, shadow, edges, Some(site)),
                    None => ordering.add_local(shadow, edges),
                }
            }
        }
        self.add_ordering(Ordering { origin: self.rec.origin(self.cx), ..ordering });
    }

    fn add_ordering(&mut self, ordering: Ordering) {
        match ordering.crossing {
            Crossing::None => {}
            Crossing::IntoSubpass(index) => self.accesses.site = Site::Subpass(index),
            Crossing::OutOfPass => self.accesses.site = Site::Outside,
        }
        self.end_epoch();
        let index = self.accesses.log.barriers.len();
        self.accesses.log.barriers.push(ordering);
        if self.play(Step::Barrier(index as u32)) {
            let Accesses { log, is_exposed, .. } = &mut *self.accesses;
            log.barriers[index].local.iter().filter_map(|local| local.transition).for_each(|access| is_exposed[access as usize] = true);
        }
    }

    /// Takes in the summary of a secondary.
    pub fn execute(&mut self, secondary: Option<&Arc<Log>>) {
        self.accesses.log.has_unknown_writes |= secondary.is_none_or(|log| log.has_unknown_writes);
        let Some(log) = secondary else { return self.synchronize(Step::UnknownBarrier) };
        let is_long = log.shared.is_empty() && !log.has_late_steps && log.steps.len() >= LONG_LOG;
        let Accesses { log: own, tracker, shortcut, drawn, site, .. } = &mut *self.accesses;
        if is_long && own.shared.is_empty() && own.steps.len() < MOST_COMPARED_STEPS {
            *shortcut = Some(Box::new(Shortcut::new(self.cx, own, log, self.rec.summary.inherited.pass.is_some())));
        }
        if let Some(shortcut) = shortcut {
            shortcut.begin_secondary(own);
        }
        (tracker.exempt, *drawn) = (Exempt::Since(tracker.time), WrittenAttachments::default());
        let site = *site;
        if is_long {
            self.share(log, site);
        } else {
            log.steps.iter().for_each(|step| self.copy_step(log, step, site));
        }
        self.recorded_at = None;
        self.accesses.version += 1;
    }

    /// Only what the secondary does to attachments that it did not know becomes a step of this log.
    fn share(&mut self, log: &Arc<Log>, site: Site) {
        let Some(index) = self.accesses.log.share(log, site) else { return self.synchronize(Step::UnknownBarrier) };
        let mut start = 0;
        for &attachment in &log.attachment_steps {
            self.synchronize(Step::Shared(index, start..attachment));
            self.copy_step(log, &log.steps[attachment as usize], site);
            start = attachment + 1;
        }
        self.synchronize(Step::Shared(index, start..log.steps.len() as u32));
    }

    fn copy_step(&mut self, log: &Log, step: &Step, site: Site) {
        let copy = |index: u32| Access { site: log.access(index).site.within(site), ..log.access(index).clone() };
        match step {
            Step::Access(index) => _ = self.add(copy(*index)),
            Step::Barrier(index) => {
                let mut ordering = log.barrier(*index).0.clone();
                for local in &mut ordering.local {
                    local.transition = local.transition.map(|index| self.add_to_log(copy(index)));
                }
                self.add_ordering(ordering);
            }
            Step::Shared(index, steps) => {
                let shared = &log.shared[*index as usize];
                let index = self.accesses.log.share(&shared.log, shared.site.within(site));
                self.synchronize(index.map_or(Step::UnknownBarrier, |index| Step::Shared(index, steps.clone())));
            }
            Step::Attachment(deferred) => {
                let (used, origin, command) = (**deferred).clone();
                self.recorded_at = Some((origin, command));
                self.use_attachment(used);
            }
            Step::UnknownReads(usages) => self.may_read(*usages),
            Step::Late(late) => self.play_late(LateStep { site: late.site.within(site), ..(**late).clone() }),
            step => self.synchronize(step.clone()),
        }
    }
}
