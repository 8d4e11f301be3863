//! How far each access has been synchronized.
//!
//! Accesses that are alike and have met the same dependencies share a class. A barrier changes the few classes, and
//! never the many accesses, so its cost does not follow how much memory is in use.

mod snapshots;

pub use snapshots::*;

use std::collections::hash_map::Entry as MapEntry;
use std::ops::BitOrAssign;

use smallvec::SmallVec;
use vk::PipelineStageFlags2 as Stages;

use super::{Crossing, Edge, Ordering, Role, Scope, Since, Usage, Usages};
use crate::prelude::*;
use crate::queues::QueuePoint;

/// In [`Progress::visible`]: a read that is not known may have seen the write.
const MAYBE_READ: Usages = 1 << (Usages::BITS - 1);

/// Commands that barriers order in the order of recording. Two lanes run in any order, unless something joins them.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Lane {
    Queue(u32),
    Subpass(u32),
    Presentation,
}

/// What the next commands of one lane can rely on.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Progress {
    /// The stages that run after the access.
    after: Stages,
    /// For a write: those that run after it was made available, and what can see it.
    available: Stages,
    visible: Usages,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Class {
    pub usage: Usage,
    role: Role,
    pub queue: Lane,
    /// The subpass that made it, as long as that render pass instance lasts.
    pub subpass: Option<u32>,
    /// A lane that is not here races with it.
    lanes: SmallVec<[(Lane, Progress); 2]>,
    /// By the bit of each [`Snapshot`]: those that came after it, and those of them that wait for it.
    known: u64,
    awaited: u64,
    /// What a barrier for its own region is about to add.
    gain: Progress,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Verdict {
    Ordered,
    Unordered,
    /// Nothing joins the two lanes.
    Racing,
}

#[derive(Clone, Copy, PartialEq)]
pub struct ClassId(u32);

#[derive(Clone, Copy)]
enum Entry {
    At(u32),
    SameAs(ClassId),
    /// Nothing is reported against it any more.
    Settled,
}

#[derive(Clone)]
pub struct Classes {
    pub queue: Lane,
    lane: Lane,
    pub subpass: Option<u32>,
    pub point: Option<QueuePoint>,
    entries: Vec<Entry>,
    live: Vec<(ClassId, Class)>,
    distinct: usize,
    /// The classes of the accesses since the last change.
    fresh: SmallVec<[(Usage, Role, ClassId); 8]>,
    /// Oldest first.
    pub snapshots: Vec<Snapshot>,
}

impl BitOrAssign for Progress {
    #[inline]
    fn bitor_assign(&mut self, other: Progress) {
        *self = Progress {
            after: self.after | other.after,
            available: self.available | other.available,
            visible: self.visible | other.visible,
        };
    }
}

impl Progress {
    #[inline]
    fn reaching(scope: Scope, is_available: bool) -> Progress {
        let available = Progress { after: scope.stages, available: scope.stages, visible: scope.usages };
        if is_available { available } else { Progress { after: scope.stages, ..Progress::default() } }
    }
}

impl Class {
    #[inline]
    fn on(&self, lane: Lane) -> Option<Progress> {
        self.lanes.iter().find(|(it, _)| *it == lane).map(|(_, progress)| *progress)
    }

    #[inline]
    fn advance(&mut self, lane: Lane, gain: Progress) {
        match self.lanes.iter_mut().find(|(it, _)| *it == lane) {
            Some((_, progress)) => *progress |= gain,
            None => self.lanes.push((lane, gain)),
        }
    }

    /// Whether a first scope takes it in, by its own stage or by a chain.
    #[inline]
    fn is_in(&self, stages: Stages, progress: Progress, is_direct: bool) -> bool {
        (is_direct && stages.intersects(self.usage.stage())) || stages.intersects(progress.after)
    }
}

/// Where a dependency is, and the events that it can wait for.
#[derive(Clone, Copy)]
struct DependencyPosition<'a> {
    queue: Lane,
    lane: Lane,
    snapshots: &'a [Snapshot],
}

impl DependencyPosition<'_> {
    #[inline]
    fn source(self, edge: &Edge) -> Lane {
        match edge.since {
            Since::Now | Since::Event(_) => self.lane,
            Since::BeforePass => self.queue,
            Since::Subpass(index) => Lane::Subpass(index),
        }
    }

    /// What an edge adds to the progress that a class has where the edge comes from.
    #[inline]
    fn gain(self, class: &Class, progress: Progress, edge: &Edge, is_direct: bool) -> Progress {
        let is_direct = is_direct && class.queue == self.queue;
        let came_first = |event| self.snapshots.iter().any(|it| it.holder == Holder::Event(event) && class.awaited & it.bit != 0);
        if !class.is_in(edge.first.stages, progress, is_direct) || matches!(edge.since, Since::Event(event) if !came_first(event)) {
            return Progress::default();
        }
        let is_available = (is_direct && edge.first.usages & class.usage.bit() != 0) || edge.first.stages.intersects(progress.available);
        Progress::reaching(edge.second, is_available && class.usage.is_write())
    }

    fn cross(self, class: &mut Class, ordering: &Ordering) {
        let mut gain = std::mem::take(&mut class.gain);
        if ordering.crossing == Crossing::None {
            let Some(progress) = class.on(self.lane) else { return };
            ordering.global.iter().for_each(|edge| gain |= self.gain(class, progress, edge, true));
            return class.advance(self.lane, gain);
        }
        let (outside, leaves) = (class.on(self.queue), ordering.crossing == Crossing::OutOfPass);
        let mut is_reached = outside.is_some();
        gain |= outside.unwrap_or_default();
        for edge in &ordering.global {
            let Some(progress) = class.on(self.source(edge)) else { continue };
            gain |= progress;
            gain |= self.gain(class, progress, edge, !leaves || class.subpass.map(Since::Subpass) == Some(edge.since));
            is_reached = true;
        }
        match ordering.crossing {
            Crossing::IntoSubpass(index) if is_reached => class.advance(Lane::Subpass(index), gain),
            Crossing::OutOfPass => {
                class.lanes.retain(|(lane, progress)| {
                    if matches!(lane, Lane::Subpass(_)) {
                        gain |= *progress;
                        is_reached = true;
                    }
                    !matches!(lane, Lane::Subpass(_))
                });
                if is_reached {
                    class.advance(self.queue, gain);
                }
            }
            _ => {}
        }
    }
}

impl Default for Classes {
    fn default() -> Classes {
        Classes {
            queue: Lane::Queue(0),
            lane: Lane::Queue(0),
            subpass: None,
            point: None,
            entries: Vec::new(),
            live: Vec::new(),
            distinct: 0,
            fresh: SmallVec::new(),
            snapshots: Vec::new(),
        }
    }
}

impl Classes {
    #[inline]
    fn position(&self, mut id: ClassId) -> Option<usize> {
        loop {
            match self.entries[id.0 as usize] {
                Entry::At(position) => return Some(position as usize),
                Entry::SameAs(other) => id = other,
                Entry::Settled => return None,
            }
        }
    }

    #[inline]
    pub fn get(&self, id: ClassId) -> Option<&Class> {
        Some(&self.live[self.position(id)?].1)
    }

    /// Whether any dependency waits for the class.
    pub fn is_awaited(&self, class: &Class) -> bool {
        class.on(self.lane).is_some_and(|progress| !progress.after.is_empty())
    }

    pub fn len(&self) -> usize {
        self.live.len()
    }

    fn position_of_dependency(&self) -> DependencyPosition<'_> {
        DependencyPosition { queue: self.queue, lane: self.lane, snapshots: &self.snapshots }
    }

    pub fn move_to(&mut self, queue: Lane) {
        (self.queue, self.lane, self.subpass) = (queue, queue, None);
        self.fresh.clear();
    }

    pub fn is_in_pass_object(&self) -> bool {
        self.lane != self.queue
    }

    fn add(&mut self, class: Class) -> ClassId {
        let id = ClassId(self.entries.len() as u32);
        self.entries.push(Entry::At(self.live.len() as u32));
        self.live.push((id, class));
        id
    }

    fn add_new(&mut self, usage: Usage, role: Role, progress: Progress) -> ClassId {
        let (lanes, gain) = (SmallVec::from_slice(&[(self.lane, progress)]), Progress::default());
        self.add(Class { usage, role, queue: self.queue, subpass: self.subpass, lanes, known: 0, awaited: 0, gain })
    }

    /// For an access that is made now.
    #[inline]
    pub fn of_access(&mut self, usage: Usage, role: Role) -> ClassId {
        if let Some((.., id)) = self.fresh.iter().find(|it| (it.0, it.1) == (usage, role)) {
            return *id;
        }
        let id = self.add_new(usage, role, Progress::default());
        self.fresh.push((usage, role, id));
        id
    }

    /// A transition makes its own write available.
    pub fn of_transition(&mut self, edges: &[Edge]) -> ClassId {
        let mut progress = Progress::reaching(Scope { stages: Stages::BOTTOM_OF_PIPE, usages: 0 }, true);
        edges.iter().for_each(|edge| progress |= Progress::reaching(edge.second, true));
        self.add_new(Usage::TRANSITION, Role::Plain, progress)
    }

    /// The class that some writes of a class move to, if a barrier for their region does anything for them.
    pub fn branch(&mut self, id: ClassId, edges: &[Edge]) -> Option<ClassId> {
        let class = self.get(id).filter(|class| class.usage.is_write())?;
        let (progress, mut gain) = (class.on(self.lane)?, class.gain);
        edges.iter().for_each(|edge| gain |= self.position_of_dependency().gain(class, progress, edge, true));
        let is_news = !progress.available.contains(gain.available) || gain.visible & !progress.visible != 0;
        let branch = is_news.then(|| Class { gain, ..class.clone() })?;
        Some(self.add(branch))
    }

    pub fn order(&mut self, ordering: &Ordering) {
        let position_of_dependency = DependencyPosition { queue: self.queue, lane: self.lane, snapshots: &self.snapshots };
        self.live.iter_mut().for_each(|(_, class)| position_of_dependency.cross(class, ordering));
        match ordering.crossing {
            Crossing::None => {}
            Crossing::IntoSubpass(index) => (self.lane, self.subpass) = (Lane::Subpass(index), Some(index)),
            Crossing::OutOfPass => {
                self.lane = self.queue;
                self.end_instance();
            }
        }
        self.changed();
    }

    /// The accesses so far belong to no render pass instance that is still to come.
    pub fn end_instance(&mut self) {
        for (_, class) in self.live.iter_mut().filter(|(_, class)| class.queue == self.queue) {
            (class.subpass, class.role) = (None, if class.role == Role::Atomic { class.role } else { Role::Plain });
        }
        self.set_subpass(None);
    }

    pub fn set_subpass(&mut self, subpass: Option<u32>) {
        self.subpass = subpass;
        self.fresh.clear();
    }

    pub fn note_unknown_reads(&mut self, usages: Usages) {
        let on_lane = self.live.iter_mut().flat_map(|(_, class)| &mut class.lanes).filter(|(lane, _)| *lane == self.lane);
        on_lane.filter(|(_, progress)| progress.visible & usages != 0).for_each(|(_, progress)| progress.visible |= MAYBE_READ);
    }

    #[inline]
    fn changed(&mut self) {
        self.fresh.clear();
        if self.live.len() > self.distinct + self.distinct / 2 + 8 {
            self.merge_equals();
        }
    }

    fn merge_equals(&mut self) {
        let mut firsts = FxHashMap::with_capacity_and_hasher(self.live.len(), Default::default());
        for (id, class) in &self.live {
            match firsts.entry(class) {
                MapEntry::Occupied(first) => self.entries[id.0 as usize] = Entry::SameAs(*first.get()),
                MapEntry::Vacant(entry) => _ = entry.insert(*id),
            }
        }
        self.remove_dropped();
    }

    fn remove_dropped(&mut self) {
        self.live.retain(|(id, _)| matches!(self.entries[id.0 as usize], Entry::At(_)));
        (0..).zip(&self.live).for_each(|(position, (id, _))| self.entries[id.0 as usize] = Entry::At(position));
        self.distinct = self.live.len();
        self.fresh.clear();
    }

    pub fn settle(&mut self, is_over: impl Fn(&Class) -> bool) {
        self.live.iter().filter(|(_, class)| is_over(class)).for_each(|(id, _)| self.entries[id.0 as usize] = Entry::Settled);
        self.remove_dropped();
    }

    /// Keeps only the classes that `visit` gives to its argument, which renumbers them, or tells that they are settled.
    pub fn collect(&mut self, visit: impl FnOnce(&mut dyn FnMut(&mut ClassId) -> bool)) {
        self.merge_equals();
        let (mut kept, mut renumbered) = (Vec::new(), vec![None; self.live.len()]);
        visit(&mut |id| {
            let Some(position) = self.position(*id) else { return false };
            *id = *renumbered[position].get_or_insert_with(|| {
                kept.push((ClassId(kept.len() as u32), self.live[position].1.clone()));
                ClassId(kept.len() as u32 - 1)
            });
            true
        });
        self.entries = (0..kept.len() as u32).map(Entry::At).collect();
        (self.distinct, self.live) = (kept.len(), kept);
    }

    /// Whether an access that is made now is safe from those of a class. One of the two is a write.
    #[inline]
    pub fn judge(&self, class: &Class, usage: Usage, role: Role) -> Verdict {
        // Transform feedback writes back the counter that it has read.
        let is_own_counter =
            (class.usage, usage) == (Usage::FEEDBACK_COUNTER_READ, Usage::FEEDBACK_COUNTER_WRITE) && class.subpass.is_some();
        if (class.role, role) == (Role::Atomic, Role::Atomic) || is_own_counter {
            return Verdict::Ordered;
        }
        let is_in_instance = class.subpass.is_some() && class.queue == self.queue;
        let Some(progress) = class.on(self.lane) else {
            // A render pass changes a layout before every subpass that needs the new one.
            let is_shared_transition = is_in_instance && class.usage == Usage::TRANSITION;
            return if is_shared_transition || class.usage == Usage::FIRST_ACQUIRE { Verdict::Ordered } else { Verdict::Racing };
        };
        let shares_subpass = is_in_instance && class.subpass == self.subpass;
        let is_safe = if (shares_subpass && class.role.precedes(role)) || (class.usage.is_presentation() && !usage.is_write()) {
            true
        } else if !class.usage.is_write() || class.usage.is_presentation() || usage == Usage::PRESENT {
            progress.after.intersects(usage.stage())
        } else {
            // A write that follows a read of the data only has to wait for that read.
            let may_follow_read = progress.visible & MAYBE_READ != 0;
            progress.visible & usage.seen_by() != 0 || (usage.is_write() && may_follow_read && progress.available.intersects(usage.stage()))
        };
        if is_safe { Verdict::Ordered } else { Verdict::Unordered }
    }

    /// The same for a layout transition, which comes after the first scopes of its dependencies.
    pub fn judge_transition(&self, class: &Class, edges: &[Edge], crossing: Crossing) -> Verdict {
        let position_of_dependency = self.position_of_dependency();
        let outside = if crossing == Crossing::None { self.lane } else { self.queue };
        let mut verdict = if class.on(outside).is_some() { Verdict::Unordered } else { Verdict::Racing };
        for edge in edges {
            let Some(progress) = class.on(position_of_dependency.source(edge)) else { continue };
            let gain = position_of_dependency.gain(class, progress, edge, true);
            let needs_data = class.usage.is_write() && !class.usage.is_presentation();
            if !(if needs_data { gain.available } else { gain.after }).is_empty() {
                return Verdict::Ordered;
            }
            verdict = Verdict::Unordered;
        }
        match (verdict, class.usage) {
            // The transitions of one queue happen in the order of their submission.
            (Verdict::Unordered, Usage::TRANSITION) | (Verdict::Racing, Usage::FIRST_ACQUIRE) => Verdict::Ordered,
            _ => verdict,
        }
    }
}
