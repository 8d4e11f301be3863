//! Picks calls that give the finding and are few enough to hold, for the search in memory to start from.

use std::time::Instant;

use vkcheck_trace_format::Batch;

use super::call_set::CallSet;
use super::graph::Graph;
use super::links::Extent;
use super::outline::{Outline, Selection};
use super::reduction::{Content, Failure, Limits, Reduction};
use super::search;
use super::source::Source;
use super::trial::{Tolerance, Trials};

/// How many of the first and last users of each call a neighborhood takes in, for one attempt after another.
const USERS: [usize; 2] = [4, 64];
/// The steps from an object to a command on it, to the submit of that, and to the wait for its fence.
const STEPS: usize = 3;
/// A trial in memory tolerates no new strays, so it is slow to cut whole frames. It is left this part of the room for calls.
const PART_AFTER_STRAYS: usize = 16;

pub struct Narrowing<'t> {
    source: Source<'t>,
    outline: Outline,
    /// As they stand for the input. Each attempt has a copy.
    trials: Trials<'t>,
    limits: Limits,
    /// What no result can be without.
    required: CallSet,
    /// The most memory that held calls may take.
    room: usize,
    /// The most records that were held at once.
    pub most_held: usize,
}

impl<'t> Narrowing<'t> {
    pub fn new(source: Source<'t>, trials: Trials<'t>, limits: Limits) -> Result<Narrowing<'t>, Failure> {
        let mut outline = Outline::new(source, trials.call())?;
        let required = outline.slice(outline.set_of([trials.call()]), Extent::BARE)?;
        let room = limits.held_bytes.saturating_add(outline.select(&required)?.bytes);
        Ok(Narrowing { source, outline, trials, limits, required, room, most_held: 0 })
    }

    pub fn reduce(&mut self) -> Result<Reduction, Failure> {
        let all = self.outline.calls.clone();
        let whole = self.outline.select(&all)?;
        if whole.bytes <= self.room {
            return self.search(&whole, self.trials.clone(), Tolerance::Strict)?.ok_or(Failure::NeedsLaterCalls);
        }
        if let Some(reduction) = self.by_slices()? {
            return Ok(reduction);
        }
        let mut nearest = None;
        for users in USERS {
            let near = self.neighborhood(users)?;
            let selection = self.outline.select(&near)?;
            if let Some(reduction) = self.search(&selection, self.trials.clone(), Tolerance::Strays)? {
                return Ok(reduction);
            }
            nearest.get_or_insert(near);
        }

        let mut trials = self.trials.clone();
        if !trials.passes_streamed(self.source, &whole.records, Tolerance::Strict)? {
            return Err(Failure::NeedsLaterCalls);
        }
        // With strays tolerated, only sparing the neighborhood keeps the story's objects set up.
        if let Some(near) = nearest
            && let Some(reduction) = self.by_halving(&near, trials.clone())?
        {
            return Ok(reduction);
        }
        self.by_strict_halving(trials)
    }

    fn is_late(&self) -> bool {
        Instant::now() >= self.limits.deadline
    }

    fn story(&self) -> CallSet {
        self.outline.set_of(self.trials.story())
    }

    /// Holds the largest slice that fits, in which the search finds the smaller ones again.
    fn by_slices(&mut self) -> Result<Option<Reduction>, Failure> {
        let (mut slice, mut largest) = (self.story(), None);
        for extent in Extent::STARTS {
            slice = self.outline.slice(slice, extent)?;
            let selection = self.outline.select(&slice)?;
            if selection.bytes > self.room {
                break;
            }
            largest = Some(selection);
        }
        largest.map_or(Ok(None), |selection| self.search(&selection, self.trials.clone(), Tolerance::Strict))
    }

    /// The story with its recordings, and what was first and last done to their objects, as far as that fits.
    fn neighborhood(&mut self, users: usize) -> Result<CallSet, Failure> {
        let mut near = self.outline.slice(self.story(), Extent::RECORDINGS)?;
        if self.outline.select(&near)?.bytes > self.room / 2 {
            near = self.outline.slice(self.story(), Extent::BARE)?;
        }
        for _ in 0..STEPS {
            let grown = self.outline.with_users(&near, users)?;
            if self.outline.select(&grown)?.bytes > self.room / 2 {
                break;
            }
            near = grown;
        }
        Ok(near)
    }

    fn by_halving(&mut self, spared: &CallSet, mut trials: Trials) -> Result<Option<Reduction>, Failure> {
        let goal = self.outline.select(spared)?.bytes + self.limits.held_bytes / PART_AFTER_STRAYS;
        let kept = self.halve(spared, goal, &mut trials, Tolerance::Strays)?;
        let selection = self.outline.select(&kept)?;
        self.search(&selection, trials, Tolerance::Strict)
    }

    /// The last resort, in which each step leaves a trace that will do as the result.
    fn by_strict_halving(&mut self, mut trials: Trials) -> Result<Reduction, Failure> {
        let kept = self.halve(&self.required.clone(), self.room, &mut trials, Tolerance::Strict)?;
        let selection = self.outline.select(&kept)?;
        if let Some(reduction) = self.search(&selection, trials.clone(), Tolerance::Strict)? {
            return Ok(reduction);
        }
        let (calls, probes) = (kept.count(), selection.records.count() - kept.count());
        let content = Content::InSource(selection.records);
        Ok(Reduction { content, calls, probes, is_finished: !self.is_late(), other_errors: trials.other_errors() })
    }

    /// Removes ever shorter runs from all the calls, until those that are left take `goal` bytes, or none can go.
    fn halve(&mut self, spared: &CallSet, goal: usize, trials: &mut Trials, tolerance: Tolerance) -> Result<CallSet, Failure> {
        let (mut kept, mut size) = (self.outline.calls.clone(), usize::MAX);
        loop {
            let (before, optional) = (kept.count(), kept.minus(spared));
            let (count, nth) = (optional.count(), optional.nth());
            size = (size / 2).min(count.div_ceil(2)).max(1);
            for first in (0..count).step_by(size).rev() {
                if self.is_late() {
                    return Ok(kept);
                }
                let mut rest = kept.clone();
                let [start, end] = [first, first + size].map(|rank| nth(rank).unwrap_or(usize::MAX));
                optional.within(start..end).for_each(|place| rest.remove(place));
                if rest.count() == kept.count() {
                    continue;
                }
                self.outline.remove_dependents(&mut rest)?;
                let selection = self.outline.select(&rest)?;
                if trials.passes_streamed(self.source, &selection.records, tolerance)? {
                    kept = rest;
                    if selection.bytes <= goal {
                        return Ok(kept);
                    }
                }
            }
            if size == 1 && kept.count() == before {
                return Ok(kept);
            }
        }
    }

    /// Holds the calls and searches among them. `None` if they do not fit, do not give the finding, or keep a stray.
    fn search(&mut self, start: &Selection, mut trials: Trials, tolerance: Tolerance) -> Result<Option<Reduction>, Failure> {
        if start.bytes > self.room {
            return Ok(None);
        }
        let held = self.source.hold(&start.records)?;
        let records = held.records();
        self.most_held = self.most_held.max(records.len());
        let graph = Graph::new(records);
        if tolerance == Tolerance::Strays && !trials.passes(&graph.with_probes(&graph.all()), tolerance) {
            return Ok(None);
        }
        let Some((kept, is_finished)) = search::smallest(&graph, &mut trials, self.limits.deadline) else { return Ok(None) };
        if trials.has_strays() {
            return Ok(None);
        }
        let records = graph.with_probes(&kept);
        let (content, calls, probes) = (Content::Held(Batch::of_calls(&records)), kept.len(), records.len() - kept.len());
        Ok(Some(Reduction { content, calls, probes, is_finished, other_errors: trials.other_errors() }))
    }
}
