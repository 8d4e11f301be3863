//! Tells whether some of the calls still give the finding, and nothing new.

use std::collections::BTreeSet;

use vkcheck_analyzer::{Analysis, Finding, Options, Severity};
use vkcheck_trace_format::Batch;

use super::graph::Graph;

pub struct Trials<'t> {
    graph: &'t Graph<'t>,
    options: Options,
    wanted: &'t Finding,
    /// The other findings of the smallest trace so far. They may go, but none may come.
    others: BTreeSet<(String, Severity)>,
}

impl<'t> Trials<'t> {
    pub fn new(graph: &'t Graph<'t>, options: Options, wanted: &'t Finding, all: &[Finding]) -> Trials<'t> {
        let others = all.iter().filter(|finding| *finding != wanted).map(|finding| (finding.id.clone(), finding.severity)).collect();
        Trials { graph, options, wanted, others }
    }

    /// The finding's own call.
    pub fn call(&self) -> Option<usize> {
        self.graph.place_of(self.wanted.call)
    }

    /// The other calls of its story.
    pub fn story(&self) -> impl Iterator<Item = usize> {
        self.wanted.related.iter().filter_map(|related| self.graph.place_of(related.call))
    }

    pub fn other_errors(&self) -> impl Iterator<Item = &str> {
        self.others.iter().filter(|(_, severity)| *severity == Severity::Error).map(|(id, _)| id.as_str())
    }

    /// If they pass, they become the smallest trace so far.
    pub fn passes(&mut self, kept: &[usize]) -> bool {
        let calls = self.graph.with_probes(kept);
        let mut analysis = Analysis::new(self.options.clone());
        analysis.feed(&Batch::of_calls(&calls));
        let mut findings = analysis.finish().findings;
        let in_input = |call: u64| calls.get((call as usize).wrapping_sub(1)).map_or(0, |record| record.number);
        let Some(position) = findings.iter().position(|finding| self.is_wanted(finding, in_input)) else { return false };
        findings.remove(position);
        let others: BTreeSet<_> = findings.iter().map(|finding| (finding.id.clone(), finding.severity)).collect();
        if !others.is_subset(&self.others) {
            return false;
        }
        self.others = others;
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
