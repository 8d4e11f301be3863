//! Tells whether some of the calls still give the finding, and nothing new.

use std::collections::BTreeSet;

use vkcheck_analyzer::{Analysis, Finding, Options, Severity};
use vkcheck_trace_format::{Batch, Error, Record};

use super::call_set::CallSet;
use super::source::Source;

#[derive(Clone, Copy, PartialEq)]
pub enum Tolerance {
    /// No finding may come.
    Strict,
    /// Findings may come, as they do where a frame is cut in two. Later trials must get rid of them.
    Strays,
}

#[derive(Clone)]
pub struct Trials<'t> {
    options: Options,
    wanted: &'t Finding,
    /// The other findings of the smallest trace so far. They may go, but none may come.
    others: BTreeSet<(String, Severity)>,
    /// Its findings that the input does not have, each with its call in the input. They may go, but not move.
    strays: BTreeSet<(String, u64)>,
}

impl<'t> Trials<'t> {
    pub fn new(options: Options, wanted: &'t Finding, all: &[Finding]) -> Trials<'t> {
        let others = all.iter().filter(|finding| *finding != wanted).map(|finding| (finding.id.clone(), finding.severity)).collect();
        Trials { options, wanted, others, strays: BTreeSet::new() }
    }

    /// The finding's own call.
    pub fn call(&self) -> u64 {
        self.wanted.call
    }

    /// That call, and those of its story that come before it.
    pub fn story(&self) -> impl Iterator<Item = u64> {
        let related = self.wanted.related.iter().map(|related| related.call);
        related.chain([self.call()]).filter(|call| (1..=self.call()).contains(call))
    }

    pub fn other_errors(&self) -> Vec<String> {
        self.others.iter().filter(|(_, severity)| *severity == Severity::Error).map(|(id, _)| id.clone()).collect()
    }

    pub fn has_strays(&self) -> bool {
        !self.strays.is_empty()
    }

    /// If they pass, they become the smallest trace so far.
    pub fn passes(&mut self, calls: &[Record], tolerance: Tolerance) -> bool {
        let mut analysis = Analysis::new(self.options.clone());
        analysis.feed(&Batch::of_calls(calls));
        self.judge(analysis, |call| calls.get((call as usize).wrapping_sub(1)).map_or(0, |record| record.number), tolerance)
    }

    /// The same for calls that are too many to hold.
    pub fn passes_streamed(&mut self, source: Source, calls: &CallSet, tolerance: Tolerance) -> Result<bool, Error> {
        let (mut analysis, mut batches) = (Analysis::new(self.options.clone()), source.excerpt(calls)?);
        while let Some(batch) = batches.next_batch()? {
            analysis.feed(&batch);
        }
        let nth = calls.nth();
        Ok(self.judge(analysis, |call| nth((call as usize).wrapping_sub(1)).map_or(0, |place| place as u64 + 1), tolerance))
    }

    fn judge(&mut self, analysis: Analysis, in_input: impl Fn(u64) -> u64, tolerance: Tolerance) -> bool {
        let mut findings = analysis.finish().findings;
        let Some(position) = findings.iter().position(|finding| self.is_wanted(finding, &in_input)) else { return false };
        findings.remove(position);
        let (mut others, mut strays) = (BTreeSet::new(), BTreeSet::new());
        for finding in findings {
            let other = (finding.id, finding.severity);
            if self.others.contains(&other) {
                others.insert(other);
            } else {
                strays.insert((other.0, in_input(finding.call)));
            }
        }
        if tolerance == Tolerance::Strict && !strays.is_subset(&self.strays) {
            return false;
        }
        (self.others, self.strays) = (others, strays);
        true
    }

    /// A finding that lists several objects, as a leak does, stays the same one while some of them are left.
    fn is_wanted(&self, found: &Finding, in_input: impl Fn(u64) -> u64) -> bool {
        let wanted = self.wanted;
        let is_in_story = |call| wanted.related.iter().any(|related| related.call == in_input(call));
        let has_fewer = !found.related.is_empty() && found.related.len() < wanted.related.len();
        found.id == wanted.id
            && in_input(found.call) == wanted.call
            && found.related.iter().all(|related| is_in_story(related.call))
            && (found.message == wanted.message || (has_fewer && found.member == wanted.member))
    }
}
