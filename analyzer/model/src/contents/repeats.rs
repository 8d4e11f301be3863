//! A long run of operations that is submitted again plays only those on resources which have lost something meanwhile.
//!
//! Once it has run, its writes have been made and its reads are clean or reported. That holds for a resource until it is disturbed.

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

use smallvec::SmallVec;

use super::place::{Place, Time};
use super::{Operation, SubmittedContents};
use crate::layout::LayoutKey as Key;
use crate::prelude::*;

/// A shorter segment is simply played.
const LONG_SEGMENT: usize = 32;
const MOST_DISTURBANCES: usize = 1 << 16;

pub(super) struct Segment {
    operations: Box<[Operation]>,
    /// Only the queues touch it.
    history: Mutex<History>,
}

#[derive(Default)]
enum History {
    #[default]
    New,
    HasRun,
    Planned(Box<Plan>),
}

/// Operations are named by their place in the segment.
#[derive(Default)]
struct Plan {
    live: BTreeSet<usize>,
    idle: FxHashMap<Key, SmallVec<[usize; 2]>>,
    /// How many disturbances it has seen.
    seen: usize,
    /// How many operations were idle at first, and how often such have been played since.
    woken: usize,
    replayed: usize,
}

/// The watched places that have been disturbed, in order.
#[derive(Default)]
pub(super) struct Disturbances {
    keys: Vec<Key>,
    dropped: usize,
}

impl Disturbances {
    pub fn note(&mut self, key: Key, place: &mut Place, now: Time) {
        place.disturbed = now;
        if std::mem::take(&mut place.is_watched) {
            self.keys.push(key);
        }
    }

    fn count(&self) -> usize {
        self.dropped + self.keys.len()
    }
}

impl Segment {
    pub fn new(operations: Vec<Operation>) -> Segment {
        Segment { operations: operations.into(), history: Mutex::default() }
    }
}

impl Plan {
    fn wake(&mut self, disturbances: &Disturbances) {
        for key in &disturbances.keys[self.seen - disturbances.dropped..] {
            let operations = self.idle.remove(key).unwrap_or_default();
            self.woken += operations.len();
            self.live.extend(operations);
        }
        self.seen = disturbances.count();
    }
}

impl SubmittedContents {
    pub(super) fn run(&mut self, cx: &Context, segment: &Segment) {
        let operations = &segment.operations;
        if operations.len() < LONG_SEGMENT || !cx.world.may_cache || self.is_out_of_order {
            return operations.iter().for_each(|operation| self.play(cx, operation));
        }
        if self.disturbances.keys.len() > MOST_DISTURBANCES {
            self.disturbances = Disturbances { keys: Vec::new(), dropped: self.disturbances.count() };
        }
        let mut history = segment.history.lock().unwrap_or_else(PoisonError::into_inner);
        match &mut *history {
            // What was disturbed once may have come to rest, so a plan that has cost as much as a new one is replaced.
            History::Planned(plan) if plan.seen >= self.disturbances.dropped && plan.replayed < 4 * operations.len() => {
                self.run_planned(cx, operations, plan);
            }
            _ => {
                let start = self.now;
                operations.iter().for_each(|operation| self.play(cx, operation));
                *history =
                    if matches!(*history, History::New) { History::HasRun } else { History::Planned(self.plan(cx, operations, start)) };
            }
        }
    }

    fn run_planned(&mut self, cx: &Context, operations: &[Operation], plan: &mut Plan) {
        let mut next = 0;
        plan.wake(&self.disturbances);
        while let Some(&index) = plan.live.range(next..).next() {
            self.play(cx, &operations[index]);
            plan.wake(&self.disturbances);
            next = index + 1;
        }
        plan.replayed += plan.woken;
    }

    /// For operations that have just run, since `start`.
    fn plan(&mut self, cx: &Context, operations: &[Operation], start: Time) -> Box<Plan> {
        let mut plan = Box::new(Plan { seen: self.disturbances.count(), ..Plan::default() });
        for (index, operation) in operations.iter().enumerate() {
            let Operation::Access(access) = operation else {
                plan.live.insert(index);
                continue;
            };
            let Some((key, place)) = access.resource.key(cx).and_then(|key| Some((key, self.places.get_mut(&key)?))) else { continue };
            if place.disturbed > start {
                plan.live.insert(index);
            } else {
                place.is_watched = true;
                plan.idle.entry(key).or_default().push(index);
            }
        }
        plan
    }
}
