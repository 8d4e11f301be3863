//! Sets what happens in a replay beside each finding. Whoever runs the replay gives its events to an [`Evidence`].
//!
//! This crate is internal to vkcheck and has no stable interface.

mod differences;
mod ids;
mod submits;

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;
use vkcheck_analyzer::{Confirmation, Finding, Mark, Severity};
use vkcheck_replay::{End, Event, Outcome, Place, Repeats};
use vkcheck_trace_format::{Error, Trace};

use differences::Differences;
use ids::{is_same_rule, is_unassigned};
use submits::Submits;

/// The oldest layer whose word alone makes a hazard between submits an error.
const FIRST_TRUSTED_BETWEEN_SUBMITS: [u32; 3] = [1, 3, 275];

/// What the replay of one trace showed.
#[derive(Serialize)]
pub struct Replay {
    device: String,
    /// The version of the Khronos layer.
    layer: Option<String>,
    #[serde(flatten)]
    outcome: Outcome,
    /// The errors that the layer gave and vkcheck did not.
    layer_only: Vec<LayerError>,
    /// The calls that failed, and had not in the program.
    failures: Vec<String>,
    remarks: Vec<String>,
}

#[derive(Serialize)]
struct LayerError {
    id: String,
    call: u64,
    command: String,
    count: u64,
    message: String,
}

/// The events of a replay, as far as they bear on the findings.
#[derive(Default)]
pub struct Evidence {
    /// Those of the findings and of their stories.
    calls: BTreeSet<u64>,
    device: String,
    layer: Option<String>,
    /// By id: the layer's first words, and the calls at which it said so.
    errors: BTreeMap<String, (String, BTreeMap<u64, String>)>,
    /// Our ids, each with an id of the layer's that names no rule and was given for the same mistake.
    pairs: Vec<(String, String)>,
    differences: Differences,
    /// The results of the calls of findings that failed.
    failed: BTreeMap<u64, String>,
    failures: Repeats,
    skips: Repeats,
    remarks: Vec<String>,
}

impl Evidence {
    pub fn about(findings: &[Finding]) -> Evidence {
        let related = findings.iter().flat_map(|finding| &finding.related).map(|related| related.call);
        Evidence { calls: findings.iter().flat_map(calls_of).chain(related).collect(), ..Evidence::default() }
    }

    /// Marks each finding, once the replay of `trace` has ended.
    pub fn conclude(mut self, trace: Trace, outcome: Outcome, findings: &mut [Finding]) -> Result<Replay, Error> {
        let submits = if self.calls.is_empty() { Submits::default() } else { Submits::find(trace, &self.calls, outcome.furthest)? };
        self.pair_leftovers(findings, &submits);
        for finding in findings.iter_mut() {
            finding.confirmation = Some(self.mark(finding, &submits, &outcome));
        }
        let (doubtful, layer_only): (Vec<_>, _) = self.layer_only(findings).into_iter().partition(|error| self.is_doubtful(error));
        let Evidence { device, layer, failures, skips, mut remarks, .. } = self;
        if layer.is_none() {
            remarks.insert(0, "the Khronos validation layer is not installed, so only crashes and failures could be seen".to_owned());
        }
        remarks.extend(skips.lines());
        remarks.extend(doubtful.iter().map(|LayerError { id, call, .. }| {
            format!(
                "only the layer reports {id}, at call {call}. It is not counted, since a layer this old misjudges hazards between submits"
            )
        }));
        Ok(Replay { device, layer, outcome, layer_only, failures: failures.lines(), remarks })
    }

    pub fn add(&mut self, event: Event) {
        let calls = &self.calls;
        match event {
            Event::Started { device, layer } => (self.device, self.layer) = (device, layer),
            Event::Draining | Event::Observed(_) => {}
            Event::Remark(remark) => self.remarks.push(remark),
            Event::Foreign => self.differences.is_foreign = true,
            Event::Emulated { call } if calls.contains(&call) => {
                self.differences.not_run.insert(call, "a replay only emulates this call".to_owned());
            }
            Event::Altered { call, reason } if calls.contains(&call) => {
                self.differences.altered.insert(call, reason);
            }
            Event::Emulated { .. } | Event::Altered { .. } => {}
            Event::Skipped { call, reason } => {
                self.skips.add(format!("skipped {reason}"), call);
                self.differences.not_run.extend(calls.contains(&call).then(|| (call, format!("the replay skipped {reason}"))));
            }
            Event::Failed { call, command, result } => {
                self.failures.add(format!("{command} failed with {result}"), call);
                self.failed.extend(calls.contains(&call).then_some((call, result)));
            }
            Event::Error { call, command, id, text } => {
                self.errors.entry(id).or_insert_with(|| (text.unwrap_or_default(), BTreeMap::new())).1.insert(call, command);
            }
        }
    }

    fn is_same(&self, ours: &str, theirs: &str) -> bool {
        is_same_rule(ours, theirs) || self.pairs.iter().any(|pair| pair.0 == ours && pair.1 == theirs)
    }

    /// An old layer has hundreds of ids that name no rule. Where one of them and one error of ours are all that is left unmatched
    /// in a call, they are taken for the same mistake.
    fn pair_leftovers(&mut self, findings: &[Finding], submits: &Submits) {
        let mut unmatched = BTreeMap::<u64, BTreeSet<&String>>::new();
        for finding in findings.iter().filter(|finding| finding.severity == Severity::Error && self.witness(finding, submits).is_none()) {
            unmatched.entry(finding.call).or_default().insert(&finding.id);
        }
        for (call, ours) in unmatched {
            let is_explained = |id: &str| findings.iter().any(|finding| finding.call == call && is_same_rule(&finding.id, id));
            let said = self.errors.iter().filter(|(id, (_, calls))| is_unassigned(id) && calls.contains_key(&call) && !is_explained(id));
            let theirs: Vec<_> = said.map(|(id, _)| id).collect();
            if let (&[ours], &[theirs]) = (&Vec::from_iter(ours)[..], &theirs[..])
                && ours.starts_with("VUID-")
            {
                self.pairs.push((ours.clone(), theirs.clone()));
            }
        }
    }

    /// The layer's id for a finding, and the call at which it gave it.
    fn witness(&self, finding: &Finding, submits: &Submits) -> Option<(&str, u64)> {
        let mut same = self.errors.iter().filter(|(id, _)| self.is_same(&finding.id, id));
        // A hazard between submits shows only at the later one. What the layer says of the related calls is about another hazard.
        let is_between_submits = finding.id.starts_with("SYNC-") && submits.earliest_of(finding).is_some();
        let places = || calls_of(finding).filter(|call| !is_between_submits || [finding.call, finding.last_call].contains(call));
        same.find_map(|(id, (_, calls))| {
            Some((id.as_str(), places().flat_map(|call| submits.with(call)).find(|call| calls.contains_key(call))?))
        })
    }

    fn mark(&self, finding: &Finding, submits: &Submits, outcome: &Outcome) -> Confirmation {
        // Work that is submitted runs later, and its crash shows in whichever call the program has then come to.
        let blamed = outcome.last.filter(|_| outcome.end != End::Finished).map(|Place { call, command }| {
            let follows_work = command.starts_with("vkQueue")
                || command.starts_with("vkWait")
                || command.ends_with("Idle")
                || command.ends_with("Status")
                || outcome.is_draining;
            (call, submits.last.filter(|_| follows_work))
        });
        let is_blamed = |(last, submit): (u64, Option<u64>)| {
            submits.with(finding.call).any(|call| call == last || Some(call) == submit)
                || (finding.call <= last && finding.related.iter().any(|related| Some(related.call) == submit))
        };
        let (mark, detail) = if let Some((id, call)) = self.witness(finding, submits) {
            (Mark::Confirmed, format!("the Khronos layer reports {} at call {call}", if id == finding.id { "it" } else { id }))
        } else if blamed.is_some_and(is_blamed) {
            (if outcome.end == End::DeviceLost { Mark::DeviceLost } else { Mark::Crashed }, outcome.to_string())
        } else if finding.call > outcome.furthest && outcome.end != End::Finished {
            (Mark::NotReached, outcome.to_string())
        } else if let Some(result) = self.failed.get(&finding.call) {
            (Mark::NotConfirmed, format!("the call failed with {result}"))
        } else if let Some(reason) = self.differences.hiding(finding, submits) {
            (Mark::NotReached, reason)
        } else if self.layer.is_some() {
            (Mark::NotConfirmed, "the Khronos layer does not report it".to_owned())
        } else {
            (Mark::NotConfirmed, "the call neither crashed nor failed".to_owned())
        };
        Confirmation { mark, detail }
    }

    /// An old layer's check between submits is experimental, and reports hazards that a semaphore prevents.
    fn is_doubtful(&self, error: &LayerError) -> bool {
        let version = self.layer.iter().flat_map(|version| version.split('.')).map(|part| part.parse().unwrap_or(0));
        error.id.starts_with("SYNC-") && error.command.starts_with("vkQueue") && version.lt(FIRST_TRUSTED_BETWEEN_SUBMITS)
    }

    /// A finding stands for its repeats, which the layer may see at a later submit.
    fn layer_only(&self, findings: &[Finding]) -> Vec<LayerError> {
        let unmatched = self.errors.iter().filter_map(|(id, (message, calls))| {
            let ours = findings.iter().filter(|finding| self.is_same(&finding.id, id)).flat_map(calls_of).min();
            let mut calls = calls.range(..ours.unwrap_or(u64::MAX));
            let (call, command) = calls.next()?;
            Some(LayerError {
                id: id.clone(),
                call: *call,
                command: command.clone(),
                count: 1 + calls.count() as u64,
                message: message.clone(),
            })
        });
        let mut unmatched: Vec<_> = unmatched.collect();
        unmatched.sort_by_key(|error| error.call);
        unmatched
    }
}

/// Its first and its last call. What vkcheck finds at a submit, the layer may find as the related command is recorded.
fn calls_of(finding: &Finding) -> impl Iterator<Item = u64> {
    let related = finding.related.iter().filter(|_| finding.command.starts_with("vkQueueSubmit")).map(|related| related.call);
    [finding.call, finding.last_call].into_iter().chain(related)
}

impl Replay {
    pub fn has_errors(&self) -> bool {
        self.outcome.end != End::Finished || !self.layer_only.is_empty() || !self.failures.is_empty()
    }

    /// For the summary of a report.
    pub fn lines(&self) -> Vec<String> {
        let layer = self.layer.as_ref().map_or(String::new(), |version| format!(", under the Khronos layer {version}"));
        let only = self.layer_only.iter().map(|LayerError { id, call, command, count, message }| {
            let repeats = if *count > 1 { format!(" and at {} more", count - 1) } else { String::new() };
            format!("only the layer reports {id}, at call {call} ({command}){repeats}: {}", message.replace('\n', " "))
        });
        let head = format!("on {}{layer}: {}", self.device, self.outcome);
        [head].into_iter().chain(self.remarks.iter().chain(&self.failures).cloned()).chain(only).collect()
    }
}
