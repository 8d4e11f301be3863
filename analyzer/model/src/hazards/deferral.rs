//! Spares the queues from playing a long recording that is submitted again and again.
//!
//! A batch is put off if it is known to have no hazard with the work in flight. Once it has finished it is dropped, and if
//! anything comes that has to be checked against it, it is played after all.

use std::collections::VecDeque;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::atomic::Ordering;

use super::tracker::Source;
use super::{Hazards, LONG_LOG, Log, Submissions, Work};
use crate::prelude::*;
use crate::queues::{QueuePoint, Queues};

/// More recordings than this in flight are not compared.
const MOST_IN_FLIGHT: usize = 32;
/// Finding out about a new sequence costs more than playing it, so that ends once this many have not come back.
const MOST_UNREPEATED: u32 = 64;
const MOST_REMEMBERED: usize = 4096;

#[derive(Clone, Default)]
pub(super) struct Deferral {
    /// The batches that have been put off, oldest first, and the lane of them all.
    batches: VecDeque<Work>,
    lane: usize,
    /// Whether the last batch of a sequence of logs is free of hazards with those before it, by their fingerprints.
    is_clean: FxHashMap<u64, bool>,
    unrepeated: u32,
}

impl Submissions {
    /// Whether playing the batch can wait.
    pub(super) fn may_defer(&mut self, lane: usize, work: &Work) -> bool {
        let logs: Option<Vec<&Arc<Log>>> = work.logs.iter().map(Option::as_ref).collect();
        let Some(logs) = logs.filter(|_| work.point.is_some()) else { return false };
        let long_logs = logs.iter().flat_map(|log| log.shared.iter().map(|shared| &shared.log).chain([*log]));
        let repeated = long_logs.filter(|log| log.steps.len() >= LONG_LOG && log.memo.was_submitted.swap(true, Ordering::Relaxed));
        let is_worthwhile = repeated.count() > 0 || !self.deferral.batches.is_empty();
        let is_alone = self.engine.is_idle()
            && (self.deferral.batches.is_empty() || self.deferral.lane == lane)
            && self.queue_work.iter().enumerate().all(|(other, it)| other == lane || it.running.is_empty());
        if !is_worthwhile || !is_alone || self.queue_work[lane].running.len() + self.deferral.batches.len() > MOST_IN_FLIGHT {
            return false;
        }
        let played = self.queue_work[lane].running.iter().filter_map(|(_, source)| Some(&self.tracker.sources.get(source)?.log));
        let earlier: Vec<Arc<Log>> = played.chain(self.deferral.batches.iter().flat_map(|it| it.logs.iter().flatten())).cloned().collect();
        earlier.len() + logs.len() <= 1 || self.deferral.is_clean(&earlier, &logs)
    }

    pub(super) fn defer(&mut self, lane: usize, work: Work) {
        self.deferral.lane = lane;
        self.deferral.batches.push_back(work);
    }

    /// Plays the batches that have been put off.
    pub(super) fn catch_up(&mut self, queues: &Queues) {
        while let Some(work) = self.deferral.batches.pop_front() {
            self.play_now(queues, self.deferral.lane, work, &mut Hazards::default());
        }
    }
}

impl Deferral {
    /// Nothing older than a finished batch is left on its queue, so it has no bearing on anything.
    pub fn retire(&mut self, queues: &Queues) {
        while self.batches.front().and_then(|work| work.point).is_some_and(|point| has_finished(queues, point)) {
            self.batches.pop_front();
        }
    }

    fn is_clean(&mut self, earlier: &[Arc<Log>], logs: &[&Arc<Log>]) -> bool {
        if self.unrepeated > MOST_UNREPEATED || earlier.iter().chain(logs.iter().copied()).any(|log| log.fingerprint().has_events) {
            return false;
        }
        let mut hasher = DefaultHasher::new();
        earlier.len().hash(&mut hasher);
        earlier.iter().chain(logs.iter().copied()).for_each(|log| log.fingerprint().hash.hash(&mut hasher));
        if let Some(is_clean) = self.is_clean.get(&hasher.finish()) {
            self.unrepeated = self.unrepeated.saturating_sub(1);
            return *is_clean;
        }
        if self.is_clean.len() == MOST_REMEMBERED {
            self.is_clean.clear();
        }
        self.unrepeated += 1;
        *self.is_clean.entry(hasher.finish()).or_insert(hazards_by_themselves(earlier, logs).0.is_empty())
    }
}

pub(super) fn has_finished(queues: &Queues, point: QueuePoint) -> bool {
    point.serial <= queues.latest(point.queue).serial && !queues.is_pending(point)
}

/// Those of `logs`, on a queue that has had only `earlier`. Semaphores could only add order.
fn hazards_by_themselves(earlier: &[Arc<Log>], logs: &[&Arc<Log>]) -> Hazards {
    let (mut scratch, mut found) = (Submissions::default(), Hazards::default());
    let source = |log: &Arc<Log>| Source { log: log.clone(), submit: 0, queue: None };
    earlier.iter().for_each(|log| _ = scratch.play_log(source(log), &mut Hazards::default()));
    logs.iter().for_each(|log| _ = scratch.play_log(source(log), &mut found));
    found
}
