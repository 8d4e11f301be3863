//! SARIF 2.1.0, as code scanning services read it.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::prose::{percent_encoded, printable, severity_name, specification_link, unmatched};
use super::{Acceptor, Finding, Report, TraceReport};
use crate::gate::Entry;

pub fn log(report: &Report) -> Value {
    let of_trace = |trace| TraceReport::all(trace).map(move |finding| (trace, finding));
    let findings: Vec<_> = report.traces.iter().flat_map(of_trace).collect();
    let ids: BTreeMap<_, _> = findings.iter().rev().map(|(_, finding)| (finding.id.as_str(), *finding)).collect();
    let places: Vec<_> = ids.keys().copied().collect();
    let result =
        |(trace, finding): &(&TraceReport, &Finding)| result(trace, finding, places.partition_point(|id| *id < finding.id.as_str()));
    json!({
        "$schema": "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json",
        "version": "2.1.0",
        "runs": [{
            "tool": {"driver": {"name": "vkcheck", "version": env!("CARGO_PKG_VERSION"), "rules": Vec::from_iter(ids.into_values().map(rule))}},
            "invocations": [{"executionSuccessful": report.failures.is_empty(), "toolExecutionNotifications": notifications(report)}],
            "results": Vec::from_iter(findings.iter().map(result)),
        }],
    })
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

fn rule(finding: &Finding) -> Value {
    let mut rule = json!({
        "id": finding.id,
        "shortDescription": message(std::slice::from_ref(&finding.id)),
        "help": message(&[format!("`vkcheck explain {}` explains this rule.", finding.id)]),
    });
    specification_link(&finding.id).into_iter().for_each(|link| rule["helpUri"] = link.into());
    rule
}

fn result(trace: &TraceReport, finding: &Finding, rule_index: usize) -> Value {
    let mut place = finding.source.as_ref().map_or_else(|| location(&trace.path, 1), |source| location(&source.file, source.line));
    place["logicalLocations"] = json!([{"name": finding.command, "kind": "function"}]);
    let mut result = json!({
        "ruleId": finding.id,
        "ruleIndex": rule_index,
        "level": severity_name(finding.severity),
        "message": message(&finding.plain(trace)),
        "locations": [place],
        "occurrenceCount": finding.count.max(1),
        "partialFingerprints": {"vkcheck/v1": Entry::of(finding).fingerprint()},
        "properties": {"trace": trace.path, "call": finding.call, "frame": finding.frame},
    });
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
    if let Some(acceptance) = &finding.acceptance {
        result["suppressions"] = json!([{"kind": "external", "status": "accepted", "justification": printable(&acceptance.describe())}]);
        if acceptance.by == Acceptor::Baseline {
            result["baselineState"] = "unchanged".into();
        }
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
