//! The state of the last, serial stage: what has been submitted, and what the program knows to be finished.
//!
//! Work counts as finished only once the program could know that it is. Where a trace cannot show what the program
//! knows, as with a semaphore that another process shares, it counts as finished at once.

mod batches;
mod completion;
mod in_flight;
mod labels;
mod order;
mod present;
mod signals;
mod submit;

pub use batches::*;
pub use in_flight::*;
pub use order::*;
pub use present::*;
pub use signals::*;

use std::collections::{BTreeMap, VecDeque};

use smallvec::SmallVec;

use crate::effects::Effects;
use crate::known_bytes::KnownBytes;
use crate::object::ObjectId;
use crate::prelude::*;
use crate::recording::SubmittedState;
use crate::sparse::SparseBindings;
use completion::Observation;

/// A batch on a queue, and with it all earlier batches of that queue.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct QueuePoint {
    pub queue: ObjectId,
    pub serial: u64,
}

pub type QueuePoints = SmallVec<[QueuePoint; 2]>;

/// A batch that is not known to be finished.
struct Pending {
    serial: u64,
    /// By the call that began each.
    recordings: Vec<u64>,
    /// What had finished before it could.
    after: QueuePoints,
    /// Timeline values that it waits for or signals.
    reaches: Vec<(ObjectId, u64)>,
    fence: Option<ObjectId>,
}

#[derive(Default)]
pub struct QueueState {
    device: Option<ObjectId>,
    submitted: u64,
    finished: u64,
    pending: VecDeque<Pending>,
    /// Waits for timeline values that nothing had been submitted to signal: the batch, the semaphore, the value.
    stalls: Vec<(u64, ObjectId, u64)>,
    /// Debug labels open on the queue itself, and in the command buffers submitted to it.
    pub label_depth: u64,
    pub recorded_label_depth: i64,
    pub marker_depth: i64,
}

#[derive(Default)]
pub struct Queues {
    pub submitted: SubmittedState,
    order: order::Order,
    queues: BTreeMap<ObjectId, QueueState>,
    in_flight: WorkInFlight,
    fences: FxHashMap<ObjectId, FenceState>,
    semaphores: FxHashMap<ObjectId, SemaphoreState>,
    swapchains: FxHashMap<ObjectId, SwapchainState>,
    /// For each file descriptor that a semaphore was exported as: whether that is a timeline, and the call.
    exported_semaphores: FxHashMap<i32, (bool, u64)>,
    pub sparse: SparseBindings,
    pub known_bytes: KnownBytes,
    /// The last call after which no earlier present counts as running.
    last_idle: u64,
    /// What calls that have not returned yet will have seen, by the last record before they return.
    observations: BTreeMap<(u64, u64), Vec<Observation>>,
}

impl Queues {
    pub fn state(&self, queue: ObjectId) -> Option<&QueueState> {
        self.queues.get(&queue)
    }

    pub fn is_pending(&self, point: QueuePoint) -> bool {
        self.queues.get(&point.queue).is_some_and(|queue| queue.finished < point.serial)
    }

    /// The last batch of each queue that counts as finished.
    pub(crate) fn finished_points(&self) -> impl Iterator<Item = QueuePoint> {
        self.queues.iter().map(|(queue, state)| QueuePoint { queue: *queue, serial: state.finished })
    }

    /// A timeline wait at or before this point that nothing submitted can end: the semaphore and the value.
    pub fn stall_before(&self, point: QueuePoint) -> Option<(ObjectId, u64)> {
        let stalls = self.queues.get(&point.queue)?.stalls.iter().filter(|(serial, ..)| *serial <= point.serial);
        stalls.map(|(_, semaphore, value)| (*semaphore, *value)).find(|(semaphore, value)| !self.will_reach(*semaphore, *value))
    }

    /// A signal below `value` that waits on another queue for the same timeline, and that only a signal of `value`
    /// would let go: its value and its call.
    pub fn signal_held_for(&self, queue: ObjectId, semaphore: ObjectId, value: u64) -> Option<(u64, u64)> {
        let state = self.semaphores.get(&semaphore)?;
        let others = self.queues.iter().filter(|(other, _)| **other != queue);
        let mut stalls = others.flat_map(|(other, it)| it.stalls.iter().map(move |stall| (*other, *stall)));
        stalls.find_map(|(other, (serial, awaited, needed))| {
            let signals = (awaited == semaphore && state.value < needed && needed <= value).then(|| state.signals.range(needed..))?;
            let (first, (_, call)) = signals.clone().next().filter(|(first, _)| **first < value)?;
            signals.into_iter().all(|(_, (point, _))| point.queue == other && point.serial >= serial).then_some((*first, *call))
        })
    }

    fn will_reach(&self, semaphore: ObjectId, value: u64) -> bool {
        self.semaphores.get(&semaphore).is_none_or(|state| state.is_shared() || state.highest_value() >= value)
    }
}

pub(crate) const EFFECTS: &[Effects] =
    &[completion::EFFECTS, labels::EFFECTS, order::EFFECTS, present::EFFECTS, signals::EFFECTS, submit::EFFECTS];
