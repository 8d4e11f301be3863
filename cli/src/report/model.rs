//! A report as data. It is also the JSON format, and holds all that the other formats show, so `merge` needs no trace.
//!
//! `docs/reports.md` describes each field. Fields may be added, but never renamed or removed.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use vkcheck_analyzer::{Confirmation, FindingObject, Related, Severity, Verdict};
use vkcheck_trace_format::Metadata;

use crate::gate::{Entry, Shard};
use crate::listing::Line;
use crate::sites::Site;

pub const VERSION: u32 = 1;

#[derive(Default, Serialize, Deserialize)]
pub struct Report {
    pub version: u32,
    pub traces: Vec<TraceReport>,
    /// The traces on which vkcheck could not do its job.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub failures: Vec<Failure>,
    /// The entries of the baseline that matched nothing, if there was a baseline.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unmatched: Option<Vec<Entry>>,
    #[serde(default)]
    pub require_complete: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shard: Option<ShardOf>,
}

#[derive(Serialize, Deserialize)]
pub struct Failure {
    pub path: String,
    pub message: String,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct ShardOf {
    #[serde(flatten)]
    pub shard: Shard,
    /// How many traces all the shards have together.
    pub traces: usize,
}

#[derive(Serialize, Deserialize)]
pub struct TraceReport {
    pub path: String,
    pub calls: u64,
    #[serde(default)]
    pub frames: u64,
    #[serde(default)]
    pub frames_per_part: u64,
    pub complete: bool,
    /// Whether a program was still writing it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub recording: bool,
    pub findings: Vec<Finding>,
    /// What is allowed or in the baseline.
    #[serde(default)]
    pub accepted: Vec<Finding>,
    #[serde(default)]
    pub unreturned: Vec<Unreturned>,
    #[serde(default)]
    pub unchecked: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub replay: Option<Replay>,
    /// The calls that the findings tell of, and those around them, by number.
    #[serde(default)]
    pub listing: BTreeMap<u64, String>,
}

/// A call in which the trace ends.
#[derive(Serialize, Deserialize)]
pub struct Unreturned {
    pub call: u64,
    pub command: String,
}

#[derive(Serialize, Deserialize)]
pub struct Replay {
    #[serde(flatten)]
    pub facts: serde_json::Map<String, serde_json::Value>,
    /// Whether it showed errors of its own.
    pub failed: bool,
    pub summary: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Finding {
    pub id: String,
    pub severity: Severity,
    pub call: u64,
    pub command: String,
    pub count: u64,
    pub message: String,
    #[serde(default)]
    pub member: String,
    pub help: Option<String>,
    #[serde(default)]
    pub labels: Vec<String>,
    #[serde(default)]
    pub related: Vec<Related>,
    #[serde(default)]
    pub objects: Vec<FindingObject>,
    #[serde(default)]
    pub last_call: u64,
    #[serde(default)]
    pub frame: u64,
    #[serde(default)]
    pub last_frame: u64,
    #[serde(default)]
    pub spread: Vec<u64>,
    /// Its call, shown so that the member is in view.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub excerpt: Option<Line>,
    /// Where the program made the call. Every format points there if it is known, and otherwise at the trace.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub source: Option<Source>,
    /// Where the program made its call and the related ones, in their order.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub sites: Vec<CallSite>,
    /// The `--device` profiles on which it holds.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub devices: Vec<String>,
    #[serde(flatten)]
    pub confirmation: Option<Confirmation>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub acceptance: Option<Acceptance>,
}

#[derive(Serialize, Deserialize)]
pub struct CallSite {
    pub call: u64,
    #[serde(flatten)]
    pub site: Site,
}

#[derive(Serialize, Deserialize)]
pub struct Source {
    pub file: String,
    pub line: u32,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Acceptance {
    pub by: Acceptor,
    pub reason: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Acceptor {
    Flag,
    Config,
    Baseline,
}

impl Report {
    /// Each finding that is not accepted, with its trace.
    pub fn findings(&self) -> impl Iterator<Item = (&TraceReport, &Finding)> {
        self.traces.iter().flat_map(|trace| trace.findings.iter().map(move |finding| (trace, finding)))
    }

    /// The entries that can go from the baseline. One that a shard does not match may belong to another shard.
    pub fn obsolete(&self) -> &[Entry] {
        self.unmatched.as_deref().filter(|_| self.shard.is_none() && self.failures.is_empty()).unwrap_or_default()
    }

    pub fn exit_status(&self) -> u8 {
        let fails = |trace: &TraceReport| trace.count(Severity::Error) > 0 || self.remarks(trace).iter().any(|remark| remark.is_failure);
        if self.failures.is_empty() { self.traces.iter().any(fails).into() } else { 2 }
    }

    /// What there is to say about a trace besides its findings.
    pub fn remarks(&self, trace: &TraceReport) -> Vec<Remark> {
        let note = |text| Remark { text, is_failure: false };
        let mut remarks = Vec::new();
        if !trace.complete {
            let outcome =
                if self.require_complete { "which --require-complete makes a failure" } else { "and was checked as far as it goes" };
            let state = if trace.recording { "still being recorded" } else { "cut off" };
            remarks.push(Remark { text: format!("the trace is {state}, {outcome}"), is_failure: self.require_complete });
        }
        let fate = if trace.recording { "had not returned yet" } else { "never returned" };
        for Unreturned { call, command } in &trace.unreturned {
            remarks.push(note(format!("call {call} {fate}: {}", trace.listing.get(call).unwrap_or(command))));
        }
        if let Some(Replay { failed, summary, .. }) = &trace.replay {
            remarks.extend(summary.iter().map(|line| Remark { text: format!("replay: {line}"), is_failure: *failed }));
        }
        remarks.extend(trace.unchecked.iter().map(|what| note(format!("not checked: {what}"))));
        remarks
    }
}

pub struct Remark {
    pub text: String,
    /// Whether it fails the run.
    pub is_failure: bool,
}

impl TraceReport {
    /// Without the verdict's findings, which the caller first judges.
    pub fn new(path: String, verdict: Verdict, metadata: Metadata) -> TraceReport {
        TraceReport {
            path,
            calls: verdict.calls,
            frames: verdict.frames,
            frames_per_part: verdict.frames_per_part,
            complete: metadata.complete,
            recording: false,
            findings: Vec::new(),
            accepted: Vec::new(),
            unreturned: verdict.unreturned.into_iter().map(|(call, command)| Unreturned { call, command: command.to_owned() }).collect(),
            unchecked: metadata.remarks.into_iter().chain(verdict.unchecked).collect(),
            replay: None,
            listing: BTreeMap::new(),
        }
    }

    pub fn add(&mut self, finding: Finding) {
        if finding.acceptance.is_some() { self.accepted.push(finding) } else { self.findings.push(finding) }
    }

    pub fn all(&self) -> impl Iterator<Item = &Finding> {
        self.findings.iter().chain(&self.accepted)
    }

    pub fn count(&self, severity: Severity) -> u64 {
        self.findings.iter().filter(|finding| finding.severity == severity).count() as u64
    }
}

impl From<vkcheck_analyzer::Finding> for Finding {
    fn from(found: vkcheck_analyzer::Finding) -> Finding {
        Finding {
            id: found.id,
            severity: found.severity,
            call: found.call,
            command: found.command.to_owned(),
            count: found.count,
            message: found.message,
            member: found.member,
            help: found.help,
            labels: found.labels,
            related: found.related,
            objects: found.objects,
            last_call: found.last_call,
            frame: found.frame,
            last_frame: found.last_frame,
            spread: found.spread,
            excerpt: None,
            source: None,
            sites: Vec::new(),
            devices: found.devices,
            confirmation: found.confirmation,
            acceptance: None,
        }
    }
}
