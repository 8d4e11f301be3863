//! SARIF 2.1.0, as code scanning services read it.

use std::collections::BTreeSet;
use std::io::{self, Write};

use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::identity::{CaptureNames, digest};
use super::prose::{percent_encoded, printable, severity_name, specification_link, unmatched};
use super::selection::Selection;
use super::{Acceptance, Acceptor, Finding, Report, TraceReport, write_json};
use crate::explain;
use crate::gate::Entry;

/// GitHub keeps no more of one run.
pub const MOST_RESULTS: usize = 5000;
/// GitHub takes descriptions of up to 1,024 characters, and escapes add some.
const MOST_DESCRIPTION_CHARS: usize = 900;

#[derive(Serialize)]
struct Log<'a> {
    #[serde(rename = "$schema")]
    schema: &'static str,
    version: &'static str,
    runs: [Run<'a>; 1],
}

#[derive(Serialize)]
struct Run<'a> {
    tool: Value,
    invocations: Value,
    results: Results<'a>,
}

/// Each result is made only as it is written.
struct Results<'a> {
    selection: Selection<'a>,
    /// Sorted, as the rules are.
    ids: Vec<&'a str>,
    names: CaptureNames<'a>,
    has_baseline: bool,
}

impl Serialize for Results<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.selection.shown.iter().map(|(trace, finding)| result(trace, finding, self)))
    }
}

pub fn write(out: &mut dyn Write, report: &Report, most_results: usize, omits_accepted: bool) -> io::Result<()> {
    let of_trace = |trace| TraceReport::all(trace).map(move |finding| (trace, finding));
    let findings = if omits_accepted { report.findings().collect() } else { report.traces.iter().flat_map(of_trace).collect() };
    let selection = Selection::of(findings, most_results);
    let ids = Vec::from_iter(BTreeSet::from_iter(selection.shown.iter().map(|(_, finding)| finding.id.as_str())));
    let mut notifications = notifications(report);
    notifications.extend(selection.remark().map(|remark| json!({"level": "warning", "message": message(&[remark])})));
    let omitted = report.traces.iter().filter(|_| omits_accepted).map(|trace| trace.accepted.len()).sum::<usize>();
    if omitted > 0 {
        notifications.push(json!({"level": "note", "message": message(&[format!("accepted findings that are left out: {omitted}")])}));
    }
    let rules = Vec::from_iter(ids.iter().zip(explain::descriptions(&ids)).map(|(id, description)| rule(id, &description)));
    let run = Run {
        tool: json!({"driver": {"name": "vkcheck", "version": env!("CARGO_PKG_VERSION"), "rules": rules}}),
        invocations: json!([{"executionSuccessful": report.failures.is_empty(), "toolExecutionNotifications": notifications}]),
        results: Results { selection, ids, names: CaptureNames::of(report), has_baseline: report.unmatched.is_some() },
    };
    let schema = "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";
    write_json(out, &Log { schema, version: "2.1.0", runs: [run] })
}

/// In a message, brackets would make a link and braces a placeholder.
fn message(lines: &[String]) -> Value {
    let text = lines.iter().map(|line| printable(line)).collect::<Vec<_>>().join("\n");
    json!({"text": text.replace('\\', "\\\\").replace('[', "\\[").replace(']', "\\]").replace('{', "{{").replace('}', "}}")})
}

/// Services want a line, and a trace has none that means anything.
fn location(path: &str, line: u32) -> Value {
    let uri = percent_encoded(path.trim_start_matches("./"), "/-._~");
    let uri = if uri.starts_with('/') { format!("file://{uri}") } else { uri };
    json!({"physicalLocation": {"artifactLocation": {"uri": uri}, "region": {"startLine": line.max(1)}}})
}

fn rule(id: &str, description: &str) -> Value {
    let mut rule = json!({
        "id": id,
        "shortDescription": message(&[id.to_owned()]),
        "fullDescription": message(&[description.chars().take(MOST_DESCRIPTION_CHARS).collect()]),
        "help": message(&[format!("`vkcheck explain {id}` explains this rule.")]),
    });
    if let Some(link) = specification_link(id) {
        rule["helpUri"] = link.into();
    }
    rule
}

fn result(trace: &TraceReport, finding: &Finding, results: &Results) -> Value {
    let (rule_index, fingerprint) = (results.ids.partition_point(|id| *id < finding.id.as_str()), Entry::of(finding).fingerprint());
    let mut place = match &finding.source {
        Some(source) => location(&source.file, source.line),
        None => location(&results.names.name(&trace.path), 1),
    };
    place["logicalLocations"] = json!([{"name": finding.command, "kind": "function"}]);
    let mut result = json!({
        "ruleId": finding.id,
        "ruleIndex": rule_index,
        "level": severity_name(finding.severity),
        "message": message(&finding.plain(trace)),
        "locations": [place],
        "occurrenceCount": finding.count.max(1),
        "partialFingerprints": {"vkcheck/v1": fingerprint},
        "properties": {"trace": trace.path, "call": finding.call, "frame": finding.frame},
    });
    // GitHub tells alerts apart by this key alone. Its upload makes one from the source line, which a trace does not have.
    if finding.source.is_none() {
        result["partialFingerprints"]["primaryLocationLineHash"] = format!("{:016x}:1", digest(&fingerprint)).into();
    }
    let place_of =
        |call| finding.sites.iter().find(|it| it.call == call).and_then(|it| Some(location(it.site.file.as_ref()?, it.site.line?)));
    let related = finding.related.iter().enumerate().filter_map(|(id, related)| {
        let mut place = place_of(related.call)?;
        (place["id"], place["message"]) = (id.into(), message(std::slice::from_ref(&related.message)));
        Some(place)
    });
    if let places @ [_, ..] = &Vec::from_iter(related)[..] {
        result["relatedLocations"] = places.into();
    }
    if !finding.devices.is_empty() {
        result["properties"]["devices"] = json!(finding.devices);
    }
    if let Some(confirmation) = &finding.confirmation {
        result["properties"]["confirmation"] = json!(confirmation.mark);
    }
    // The standard wants each of these two on all the results of a run, or on none.
    let suppression = |why: &Acceptance| json!({"kind": "external", "status": "accepted", "justification": printable(&why.describe())});
    result["suppressions"] = finding.acceptance.iter().map(suppression).collect();
    if results.has_baseline {
        let is_known = finding.acceptance.as_ref().is_some_and(|acceptance| acceptance.by == Acceptor::Baseline);
        result["baselineState"] = if is_known { "unchanged" } else { "new" }.into();
    }
    result
}

fn notifications(report: &Report) -> Vec<Value> {
    let notification = |is_error, path: &str, text: String| json!({"level": if is_error { "error" } else { "note" }, "message": message(&[text]), "locations": [location(path, 1)]});
    let failures = report.failures.iter().map(|failure| notification(true, &failure.path, failure.message.clone()));
    let remarks = report
        .traces
        .iter()
        .flat_map(|trace| report.remarks(trace).into_iter().map(|remark| notification(remark.is_failure, &trace.path, remark.text)));
    let entries = report.obsolete().iter().map(|entry| json!({"level": "note", "message": message(&[unmatched(entry)])}));
    failures.chain(remarks).chain(entries).collect()
}
