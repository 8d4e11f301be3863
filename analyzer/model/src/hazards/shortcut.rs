//! Spares a primary that is recorded alike in each frame from playing the long secondary that it executes.
//!
//! As long as its steps are those of an earlier primary that had no hazard, they are only logged. At the first other step, the
//! tracker catches up.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::PoisonError;

use super::fingerprint::LogMemo;
use super::tracker::{Exempt, Tracker};
use super::{Hazards, Log, Step};
use crate::prelude::*;

/// A primary with more steps of its own costs as much to compare as to play.
pub(super) const MOST_COMPARED_STEPS: usize = 4096;
const MOST_REMEMBERED: usize = 4 * MOST_COMPARED_STEPS;

#[derive(Clone)]
pub(super) struct Shortcut {
    /// That of the first long secondary.
    memo: Arc<LogMemo>,
    /// Of the steps so far.
    hasher: DefaultHasher,
    last_call: u64,
    may_skip: bool,
    /// How many of them the tracker has played.
    played: usize,
    /// The first step of the secondary that the current command is executing.
    secondary_start: Option<usize>,
}

impl Shortcut {
    pub fn new(cx: &Context, log: &Log, secondary: &Log, is_inherited: bool) -> Shortcut {
        let mut hasher = DefaultHasher::new();
        is_inherited.hash(&mut hasher);
        log.steps.iter().for_each(|step| log.hash_step(step, &mut hasher));
        Shortcut {
            memo: secondary.memo.clone(),
            hasher,
            last_call: 0,
            may_skip: cx.world.may_cache,
            played: log.steps.len(),
            secondary_start: None,
        }
    }

    /// For a step that is about to be added to the log.
    pub fn play(&mut self, call: u64, tracker: &mut Tracker, log: &Log, step: &Step, found: &mut Hazards) {
        // The accesses of one command are not checked against each other.
        (self.last_call == call).hash(&mut self.hasher);
        self.last_call = call;
        self.secondary_start = self.secondary_start.filter(|_| matches!(tracker.exempt, Exempt::Since(_)));
        log.hash_step(step, &mut self.hasher);
        let (memo, key) = (self.memo.clone(), self.hasher.finish());
        let clean = || memo.clean_beginnings.lock().unwrap_or_else(PoisonError::into_inner);
        if self.may_skip && clean().contains(&key) {
            return;
        }
        self.catch_up(tracker, log);
        tracker.play(log, step, found);
        self.played += 1;
        if found.0.is_empty() {
            let mut clean = clean();
            if clean.len() < MOST_REMEMBERED {
                clean.insert(key);
            }
        }
    }

    /// Comes before the steps of a secondary, which are not checked against each other either.
    pub fn begin_secondary(&mut self, log: &Log) {
        (self.last_call, self.secondary_start) = (0, Some(log.steps.len()));
    }

    pub fn catch_up(&mut self, tracker: &mut Tracker, log: &Log) {
        for index in self.played..=log.steps.len() {
            if self.secondary_start == Some(index) {
                tracker.exempt = Exempt::Since(tracker.time);
            }
            if let Some(step) = log.steps.get(index) {
                tracker.play(log, step, &mut Hazards::default());
            }
        }
        self.played = log.steps.len();
    }
}
