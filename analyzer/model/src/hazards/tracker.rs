//! Plays accesses and barriers, and keeps for each address the accesses that a later one could collide with.

use std::collections::VecDeque;

use smallvec::SmallVec;

use super::classes::{Class, ClassId, Classes, Holder, Lane, Verdict};
use super::segments::{Items, Segments};
use super::{Bounds, Crossing, Hazards, Log, Ordering, Recent, Space, Span, Step, Usage};
use crate::device::Queue;
use crate::prelude::*;

/// Boxes in one subresource, and batches of reads that wait beside a write, beyond which a check would be slow.
const MOST_MARKS: usize = 64;
/// How many barriers back a finding looks for the one that fell short.
const MOST_RECENT: usize = 128;

/// An access that has been played.
#[derive(Clone, Copy)]
pub struct Mark {
    pub time: u64,
    /// The [`Source`] of its log, and its place there.
    pub source: u64,
    pub access: u32,
    pub call: u64,
    pub class: ClassId,
    bounds: Bounds,
    /// The access may not be made, so it stands for no other.
    is_doubtful: bool,
}

impl Mark {
    #[inline]
    fn stands_for(&self, old: &Mark) -> bool {
        self.bounds.contains(&old.bounds) && (old.is_doubtful || !self.is_doubtful)
    }
}

/// One submission of a log, which is not known to be finished.
#[derive(Clone)]
pub struct Source {
    pub log: Arc<Log>,
    pub submit: u64,
    pub queue: Option<Ref<Queue>>,
}

#[derive(Clone, Default)]
struct Marks {
    /// Oldest first. A write removes what it covers.
    placed: Segments<Mark>,
    /// Most memory that is read is never written, so reads get their place only when a write comes.
    reads: SmallVec<[Mark; 2]>,
}

/// The accesses that are not checked against.
#[derive(Clone, Copy)]
pub enum Exempt {
    /// A command's own.
    Call(u64),
    /// Those of a log that is played again, whose own hazards have been reported.
    Since(u64),
}

#[derive(Clone)]
pub struct Tracker {
    pub classes: Classes,
    spaces: FxHashMap<Space, Marks>,
    has_writes: bool,
    /// That of the log being played, which need not be among `sources`.
    pub source: u64,
    pub sources: FxHashMap<u64, Source>,
    pub exempt: Exempt,
    pub time: u64,
    pub recent: VecDeque<Recent>,
    /// The time at which to drop what is no longer needed.
    next_sweep: u64,
}

impl Default for Tracker {
    fn default() -> Tracker {
        Tracker {
            classes: Classes::default(),
            spaces: FxHashMap::default(),
            has_writes: false,
            source: 0,
            sources: FxHashMap::default(),
            exempt: Exempt::Call(0),
            time: 0,
            recent: VecDeque::new(),
            next_sweep: 0,
        }
    }
}

impl Tracker {
    /// Tells whether it makes an access that could collide with one from before the log.
    pub fn play(&mut self, log: &Log, step: &Step, found: &mut Hazards) -> bool {
        match *step {
            Step::Access(index) => return self.access(log, index, found),
            Step::Barrier(index) => return self.barrier(log, index, found),
            // Setting an event that is set does nothing.
            Step::SetEvent(event, stages) if self.classes.snapshot_of(Holder::Event(event)).is_none() => {
                self.classes.take_snapshot(Holder::Event(event), super::Scope::first(stages, vk::AccessFlags2::EMPTY).stages);
            }
            Step::ResetEvent(event) => self.classes.release(|it| it.holder == Holder::Event(event)),
            Step::BeginRendering { resumes } => {
                self.leave_pass_object();
                if !resumes {
                    self.classes.end_instance();
                }
                self.classes.set_subpass(Some(0));
            }
            Step::EndRendering { suspends: true } => self.classes.set_subpass(None),
            Step::EndRendering { suspends: false } => {
                self.leave_pass_object();
                self.classes.end_instance();
            }
            Step::UnknownReads(usages) => self.classes.note_unknown_reads(usages),
            Step::UnknownBarrier => self.classes.settle(|_| true),
            Step::Shared(index, ref steps) => log.shared_steps(index, steps).for_each(|step| _ = self.play(log, &step, found)),
            Step::SetEvent(..) | Step::Attachment(_) | Step::Late(_) => {}
        }
        false
    }

    /// For a render pass instance that is not ended as it should be.
    pub fn leave_pass_object(&mut self) {
        if self.classes.is_in_pass_object() {
            self.classes.order(&Ordering { crossing: Crossing::OutOfPass, ..Ordering::default() });
        }
    }

    /// The log of a source, unless that has finished.
    #[inline]
    pub fn log_of<'l>(&'l self, source: u64, current: &'l Log) -> Option<&'l Log> {
        if source == self.source { Some(current) } else { self.sources.get(&source).map(|source| &*source.log) }
    }

    fn mark(&self, log: &Log, index: u32, class: ClassId) -> Mark {
        let access = log.access(index);
        let (bounds, is_doubtful) = (access.region.bounds, access.region.doubt.is_some());
        Mark { time: self.time, source: self.source, access: index, call: access.origin.call, class, bounds, is_doubtful }
    }

    fn access(&mut self, log: &Log, index: u32, found: &mut Hazards) -> bool {
        let access = log.access(index);
        let (region, mut is_exposed) = (&access.region, true);
        if access.usage.is_write() {
            self.place_reads(log, index);
        }
        if let Some(marks) = self.written(region.space) {
            let judge = |class: &Class| self.classes.judge(class, access.usage, access.role);
            // A batch is mostly safe from end to end, which spares checking its reads one by one.
            let (whole, mut suspected) = (Span { start: region.start, end: region.end, call: access.origin.call }, Hazards::default());
            is_exposed = self.check(marks, (log, index, whole), judge, if access.spans.is_empty() { found } else { &mut suspected });
            if !suspected.0.is_empty() {
                access.all_spans().for_each(|span| _ = self.check(marks, (log, index, span), judge, found));
            }
        }
        self.time += 1;
        let class = self.classes.of_access(access.usage, access.role);
        let mark = self.mark(log, index, class);
        if access.usage.is_write() {
            self.write(log, mark);
        } else {
            let marks = self.spaces.entry(region.space).or_default();
            marks.placed.thin_out(|mark| mark.time);
            marks.reads.push(mark);
        }
        is_exposed
    }

    /// Checks one more read of a batch that has been played. The result is as that of [`Tracker::play`].
    pub fn read_more(&self, log: &Log, index: u32, span: Span, found: &mut Hazards) -> bool {
        let access = log.access(index);
        let judge = |class: &Class| self.classes.judge(class, access.usage, access.role);
        self.written(access.region.space).is_none_or(|marks| self.check(marks, (log, index, span), judge, found))
    }

    #[inline]
    pub fn has_writes(&self) -> bool {
        self.has_writes
    }

    #[inline]
    fn written(&self, space: Space) -> Option<&Segments<Mark>> {
        if self.has_writes { self.spaces.get(&space).map(|marks| &marks.placed).filter(|placed| !placed.is_empty()) } else { None }
    }

    /// Tells whether some of the span has not been written.
    fn check(&self, marks: &Segments<Mark>, later: (&Log, u32, Span), judge: impl Fn(&Class) -> Verdict, found: &mut Hazards) -> bool {
        let (log, index, span) = later;
        let access = log.access(index);
        let (bounds, is_write) = (&access.region.bounds, access.usage.is_write());
        let mut unwritten = span.end - span.start;
        for (part, marks) in marks.within(span.range()) {
            // The reads of a write have waited for it, so it is enough to wait for them.
            let mut is_read = false;
            for mark in marks.iter().rev().filter(|mark| mark.bounds.meets(bounds)) {
                let Some(class) = self.classes.get(mark.class) else {
                    is_read = is_write;
                    continue;
                };
                let collides = if class.usage.is_write() { !is_read } else { is_write };
                let verdict = if collides && !self.is_exempt(mark, class, access.usage) { judge(class) } else { Verdict::Ordered };
                if verdict != Verdict::Ordered {
                    self.report(log, mark, (index, Span { start: part.start, end: part.end, ..span }), verdict, found);
                }
                is_read |= is_write && !class.usage.is_write() && (!mark.is_doubtful || verdict == Verdict::Ordered);
                if class.usage.is_write() && !mark.is_doubtful && mark.bounds.contains(bounds) {
                    unwritten -= part.end - part.start;
                    break;
                }
            }
        }
        unwritten > 0
    }

    #[inline]
    fn is_exempt(&self, mark: &Mark, class: &Class, usage: Usage) -> bool {
        match self.exempt {
            _ if usage.is_presentation() => class.usage.is_presentation(),
            Exempt::Call(call) => mark.call == call && class.usage != Usage::TRANSITION && usage != Usage::TRANSITION,
            Exempt::Since(time) => mark.time > time,
        }
    }

    fn write(&mut self, log: &Log, mark: Mark) {
        let region = &log.access(mark.access).region;
        let placed = &mut self.spaces.entry(region.space).or_default().placed;
        self.has_writes = true;
        if mark.bounds == Bounds::ALL && !mark.is_doubtful {
            return placed.replace(region.range(), mark);
        }
        placed.fill(region.range(), |marks| add_mark(marks, mark, |old| mark.stands_for(old)));
    }

    /// Takes an image for the presentation engine, with no check.
    pub fn take_image(&mut self, log: &Log, index: u32) -> ClassId {
        let access = log.access(index);
        self.spaces.entry(access.region.space).or_default().reads.clear();
        self.time += 1;
        self.classes.move_to(Lane::Presentation);
        let class = self.classes.of_access(access.usage, access.role);
        self.write(log, self.mark(log, index, class));
        class
    }

    /// Gives a place to the reads that a write could collide with.
    fn place_reads(&mut self, current: &Log, write: u32) {
        let region = &current.access(write).region;
        let Some(marks) = self.spaces.get_mut(&region.space).filter(|marks| !marks.reads.is_empty()) else { return };
        let (classes, mut waiting) = (&self.classes, 0);
        marks.reads.retain(|read| {
            let log = if read.source == self.source { Some(current) } else { self.sources.get(&read.source).map(|source| &*source.log) };
            let Some((log, class)) = log.zip(classes.get(read.class)) else { return false };
            let access = log.access(read.access);
            if !access.spans.is_empty() && !access.region.meets(region) && waiting < MOST_MARKS {
                waiting += 1;
                return true;
            }
            // What waits for this read also waits for an earlier one of its kind.
            let is_implied = |old: &Mark| {
                let is_alike = |old: &Class| {
                    old.usage == class.usage && old.queue == class.queue && old.subpass.is_none_or(|it| class.subpass == Some(it))
                };
                old.time <= read.time && read.stands_for(old) && classes.get(old.class).is_some_and(is_alike)
            };
            for span in access.all_spans() {
                marks.placed.fill(span.range(), |marks| add_mark(marks, Mark { call: span.call, ..*read }, is_implied));
            }
            false
        });
        self.has_writes = true;
    }

    fn barrier(&mut self, log: &Log, index: u32, found: &mut Hazards) -> bool {
        let (ordering, first_access) = log.barrier(index);
        if ordering.crossing == Crossing::IntoSubpass(0) {
            self.leave_pass_object();
            self.classes.end_instance();
        }
        self.note(Recent::barrier(self, index));
        let (mut last_branch, mut is_exposed) = (None, false);
        for local in &ordering.local {
            if let Some(index) = local.transition.map(|index| first_access + index) {
                self.place_reads(log, index);
                let judge = |class: &Class| self.classes.judge_transition(class, &local.edges, ordering.crossing);
                let span = log.access(index).last_span();
                is_exposed |= self.written(local.region.space).is_none_or(|marks| self.check(marks, (log, index, span), judge, found));
            } else if let Some(marks) = self.spaces.get_mut(&local.region.space) {
                marks.placed.thin_out(|mark| mark.time);
                marks.placed.change(local.region.range(), |marks| {
                    for mark in marks.iter_mut().filter(|mark| mark.bounds.meets(&local.region.bounds)) {
                        let known = last_branch.filter(|(from, edges, _)| *from == mark.class && *edges == &local.edges);
                        let branch = known.map_or_else(|| self.classes.branch(mark.class, &local.edges), |(.., branch)| branch);
                        last_branch = Some((mark.class, &local.edges, branch));
                        mark.class = branch.unwrap_or(mark.class);
                    }
                });
            }
        }
        self.classes.order(ordering);
        let mut last_class = None;
        for (index, edges) in ordering.local.iter().filter_map(|local| Some((first_access + local.transition?, &local.edges))) {
            let class = last_class.filter(|(last, _)| *last == edges).map_or_else(|| self.classes.of_transition(edges), |(_, class)| class);
            last_class = Some((edges, class));
            self.write(log, self.mark(log, index, class));
        }
        self.time += ordering.local.len() as u64;
        is_exposed
    }

    pub fn note(&mut self, mut recent: Recent) {
        if self.recent.len() == MOST_RECENT {
            self.recent.pop_front();
        }
        self.time += 1;
        recent.time = self.time;
        self.recent.push_back(recent);
    }

    /// The accesses that a later one could collide with.
    pub fn remaining(&self) -> impl Iterator<Item = u32> {
        self.spaces.values().flat_map(|marks| marks.placed.items().chain(&marks.reads)).map(|mark| mark.access)
    }

    /// Drops the marks of finished sources, once enough has been played to pay for it.
    pub fn sweep(&mut self) {
        if self.time < self.next_sweep && !self.sources.is_empty() {
            return;
        }
        let mut kept = 0;
        self.classes.collect(|renumber| {
            let mut keeps = |mark: &mut Mark| {
                let is_kept = self.sources.contains_key(&mark.source) && renumber(&mut mark.class);
                kept += u64::from(is_kept);
                is_kept
            };
            self.spaces.retain(|_, marks| {
                marks.placed.retain(&mut keeps);
                marks.reads.retain(&mut keeps);
                !marks.placed.is_empty() || !marks.reads.is_empty()
            });
        });
        self.spaces.shrink_to(self.spaces.len() * 4 + 256);
        self.next_sweep = self.time + kept + self.classes.len() as u64 + 64;
    }
}

/// When there are too many, the oldest box is forgotten.
fn add_mark(marks: &mut Items<Mark>, mark: Mark, replaces: impl Fn(&Mark) -> bool) {
    marks.retain(|old| !replaces(old));
    if marks.len() >= MOST_MARKS {
        marks.remove(marks.iter().position(|old| old.bounds != Bounds::ALL).unwrap_or(0));
    }
    marks.push(mark);
}
