//! All that there is to tell of two accesses that collide.

use vk::PipelineStageFlags2 as Stages;
use vkcheck_api::schema::CommandId;
use vkcheck_shader::Coverage;

use super::classes::{Lane, Verdict};
use super::tracker::{Mark, Tracker};
use super::{Access, Crossing, Doubt, Edge, Log, Masks, Region, Role, Site, Span, Usage};
use crate::device::Queue;
use crate::prelude::*;
use crate::recording::Origin;

/// One command can have a hazard with every resource in use; the first few tell the story.
const MOST_HAZARDS: usize = 64;
const MOST_SUSPECTS: usize = 512;

/// The hazards of one call.
#[derive(Default)]
pub struct Hazards(pub Vec<Hazard>);

pub struct Hazard {
    pub earlier: Side,
    pub later: Side,
    /// What the two share, as a part of the later one's resource.
    pub overlap: Region,
    /// Nothing at all joins their queues or subpasses.
    pub is_racing: bool,
    pub is_across_queues: bool,
    pub is_in_one_pass: bool,
    /// Some dependency waits for the earlier one.
    pub is_awaited: bool,
    /// What was assumed, if the two may never touch the same byte or texel.
    pub guess: Option<Guess>,
    pub shortfall: Option<InsufficientDependency>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Guess {
    /// A shader can reach what the two share, but may never do so.
    Reach,
    /// An image shares bytes with the other resource, but perhaps not those of the texels that are touched.
    TexelPlaces,
    Doubt(Doubt),
}

impl Hazards {
    /// Two commands can collide in several of their accesses, which is one mistake.
    pub(super) fn add(&mut self, hazard: Hazard) {
        let story = |it: &Hazard| (it.overlap.owner.id, [&it.earlier, &it.later].map(|side| (side.origin.call, side.usage.is_write())));
        if self.0.len() < MOST_HAZARDS
            && !self.0.iter().any(|it| story(it) == story(&hazard) && (it.guess.is_none() || hazard.guess.is_some()))
        {
            self.0.retain(|it| story(it) != story(&hazard));
            self.0.push(hazard);
        }
    }
}

pub struct Side {
    pub region: Region,
    pub usage: Usage,
    pub role: Role,
    pub site: Site,
    pub command: CommandId,
    pub origin: Origin,
    /// The call that submitted it, and to which queue.
    pub submit: Option<(u64, Ref<Queue>)>,
}

/// Of the dependencies between two accesses, the one that comes nearest to ordering them.
pub struct InsufficientDependency {
    pub origin: Origin,
    pub masks: Masks,
    pub kind: DependencyKind,
}

#[derive(Clone, Copy, PartialEq)]
pub enum DependencyKind {
    Barrier,
    /// For other memory than the two share.
    OtherBarrier,
    Subpass,
    Semaphore,
}

/// A barrier or a semaphore wait that has been played.
#[derive(Clone, Copy)]
pub(super) struct Recent {
    pub time: u64,
    queue: Lane,
    what: Played,
}

#[derive(Clone, Copy)]
enum Played {
    Barrier { source: u64, index: u32 },
    Wait { call: u64, masks: Masks, signaler: Option<Lane> },
}

impl Recent {
    pub fn barrier(tracker: &Tracker, index: u32) -> Recent {
        Recent { time: 0, queue: tracker.classes.queue, what: Played::Barrier { source: tracker.source, index } }
    }

    pub fn wait(tracker: &Tracker, call: u64, signal: Option<(Lane, Stages)>, dst_stages: Stages) -> Recent {
        let masks = Masks { src_stages: signal.map(|(_, stages)| stages).unwrap_or_default(), dst_stages, ..Masks::default() };
        Recent { time: 0, queue: tracker.classes.queue, what: Played::Wait { call, masks, signaler: signal.map(|(lane, _)| lane) } }
    }
}

/// The span of an access and a call in which `shared` starts.
fn span_at((access, call): (&Access, u64), shared: Span) -> std::ops::Range<u64> {
    let of_call = access.spans[access.spans.partition_point(|it| it.call < call)..].iter().take_while(|it| it.call == call);
    of_call.map(|it| it.range()).find(|it| it.contains(&shared.start)).unwrap_or(access.region.range())
}

/// What has to be assumed for two accesses, each with its call, to collide in `shared`.
fn guess_for([a, b]: [(&Access, u64); 2], shared: Span) -> Option<Guess> {
    let doubt = |it: (&Access, u64), other: (&Access, u64)| {
        let is_covered = other.0.region.is_exact() && span_at(other, shared).end >= it.0.region.limit;
        it.0.region.doubt.filter(|doubt| !(is_covered && matches!(doubt, Doubt::Element | Doubt::Appended)))
    };
    match (doubt(a, b), doubt(b, a)) {
        (_, Some(doubt @ Doubt::Appended)) | (Some(doubt), _) | (_, Some(doubt)) => Some(Guess::Doubt(doubt)),
        _ if certainly_collide([a, b], shared) => None,
        _ => Some(if a.0.region.is_shadow || b.0.region.is_shadow { Guess::TexelPlaces } else { Guess::Reach }),
    }
}

/// Whether two accesses both touch some one byte or texel of `shared`, whatever their shaders compute.
fn certainly_collide([a, b]: [(&Access, u64); 2], shared: Span) -> bool {
    let own_span = |it: (&Access, u64)| span_at(it, shared);
    let touches_start = |it: (&Access, u64), other: &Access| match it.0.region.coverage {
        Some(Coverage::All) => true,
        Some(Coverage::Start) => own_span(it).start == shared.start && it.0.region.bounds.starts_within(&other.region.bounds),
        Some(Coverage::Somewhere) | None => false,
    };
    let is_covered = |it: (&Access, u64), by: &Access| {
        let is_inside = own_span(it) == shared.range() && by.region.bounds.contains(&it.0.region.bounds);
        is_inside && it.0.region.coverage.is_some() && by.region.coverage == Some(Coverage::All)
    };
    // Every subresource of a view has to stay in its layout, whichever the shader reaches.
    [a.0, b.0].iter().any(|it| (it.usage == Usage::TRANSITION && !it.region.is_shadow) || it.usage.is_presentation())
        || (touches_start(a, b.0) && touches_start(b, a.0))
        || is_covered(a, b.0)
        || is_covered(b, a.0)
}

impl Tracker {
    fn side(&self, log: &Log, index: u32, source: u64, call: u64) -> Side {
        let (access, site) = (log.access(index), log.site_of(index));
        let Access { region, usage, role, command, .. } = *access;
        let submit = self.sources.get(&source).and_then(|source| Some((source.submit, source.queue.clone()?)));
        Side { region, usage, role, site, command, origin: Origin { call, ..access.origin.clone() }, submit }
    }

    #[cold]
    pub(super) fn report(&self, log: &Log, mark: &Mark, (index, span): (u32, Span), verdict: Verdict, found: &mut Hazards) {
        let Some((earlier_log, class)) = self.log_of(mark.source, log).zip(self.classes.get(mark.class)) else { return };
        let (earlier, later) = (earlier_log.access(mark.access), log.access(index));
        let is_racing = verdict == Verdict::Racing;
        let is_same = |it: &Hazard| {
            (it.overlap.owner.id, it.is_racing) == (later.region.owner.id, is_racing)
                && (it.earlier.usage.is_write(), it.later.usage.is_write()) == (earlier.usage.is_write(), later.usage.is_write())
        };
        if earlier.region.is_shadow && earlier.region.owner.id == later.region.owner.id {
            return;
        }
        let guess = guess_for([(earlier, mark.call), (later, span.call)], span);
        // Where transform feedback appends is too open to warn of.
        if guess == Some(Guess::Doubt(Doubt::Appended)) {
            return;
        }
        if found.0.len() == MOST_HAZARDS || found.0.iter().any(|it| is_same(it) && (guess.is_some() || it.guess.is_none())) {
            return;
        }
        found.0.retain(|it| !is_same(it));
        let mut hazard = Hazard {
            earlier: self.side(earlier_log, mark.access, mark.source, mark.call),
            later: self.side(log, index, self.source, span.call),
            overlap: Region { start: span.start, end: span.end, ..later.region },
            is_racing,
            is_across_queues: class.queue != self.classes.queue,
            is_in_one_pass: class.subpass.is_some() && class.queue == self.classes.queue,
            is_awaited: self.classes.is_awaited(class),
            guess,
            shortfall: None,
        };
        hazard.shortfall = if is_racing { None } else { self.shortfall(log, mark, index, &hazard) };
        found.0.push(hazard);
    }

    fn shortfall(&self, log: &Log, mark: &Mark, later: u32, hazard: &Hazard) -> Option<InsufficientDependency> {
        let covers = |scope: super::Scope, usage: Usage| {
            2 * u32::from(scope.stages.intersects(usage.stage())) + u32::from(scope.usages & usage.bit() != 0)
        };
        let nearness = |edge: &Edge| covers(edge.first, hazard.earlier.usage) + covers(edge.second, hazard.later.usage);
        let (mut best, mut suspects) = (None::<(u32, InsufficientDependency)>, 0);
        let mut consider = |score: u32, origin: &Origin, masks: Masks, kind: DependencyKind| {
            if score > best.as_ref().map_or(0, |(best, _)| *best) {
                best = Some((score, InsufficientDependency { origin: origin.clone(), masks, kind }));
            }
        };
        for recent in self.recent.iter().rev().take_while(|it| it.time >= mark.time).filter(|it| it.queue == self.classes.queue) {
            let (source, index) = match recent.what {
                Played::Barrier { source, index } => (source, index),
                Played::Wait { call, masks, signaler } => {
                    let is_from_there = signaler == self.classes.get(mark.class).map(|class| class.queue);
                    let is_needed = hazard.is_across_queues || hazard.later.usage.is_presentation();
                    consider(u32::from(is_from_there) * if is_needed { 32 } else { 1 }, &call.into(), masks, DependencyKind::Semaphore);
                    continue;
                }
            };
            let Some((ordering, first_access)) = self.log_of(source, log).map(|log| log.barrier(index)) else { continue };
            let kind = if ordering.crossing == Crossing::None { DependencyKind::Barrier } else { DependencyKind::Subpass };
            for local in ordering.local.iter().take(MOST_SUSPECTS) {
                let is_party = local
                    .transition
                    .is_some_and(|it| [(mark.source, mark.access), (self.source, later)].contains(&(source, first_access + it)));
                for edge in &local.edges {
                    if local.region.meets(&hazard.overlap) {
                        consider(nearness(edge) + if is_party { 24 } else { 8 }, &ordering.origin, edge.masks, kind);
                    } else if local.region.owner.id == hazard.overlap.owner.id {
                        consider(nearness(edge) + 1, &ordering.origin, edge.masks, DependencyKind::OtherBarrier);
                    }
                }
            }
            ordering.global.iter().take(MOST_SUSPECTS).for_each(|edge| consider(nearness(edge), &ordering.origin, edge.masks, kind));
            suspects += ordering.local.len() + ordering.global.len();
            if suspects > MOST_SUSPECTS {
                break;
            }
        }
        best.map(|(_, shortfall)| shortfall)
    }
}
