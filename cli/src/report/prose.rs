//! The words that several formats share.

use std::cmp::Reverse;
use std::fmt::Write;

use vkcheck_analyzer::{Mark, Severity};
use vkcheck_trace_format::text::is_unsafe;

use super::{Acceptance, Acceptor, CallSite, Finding, Report, TraceReport};
use crate::gate::Entry;

/// Text from a trace must not steer the terminal.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    text.chars().for_each(|letter| if is_unsafe(letter) { shown.extend(letter.escape_default()) } else { shown.push(letter) });
    shown
}

/// A CI runner takes these for commands wherever they stand in a line of its log.
pub fn inert(line: &str) -> String {
    line.replace("##[", "##\\[").replace("##vso[", "##vso\\[")
}

/// As the content of an element or of a quoted attribute, in XML or HTML.
pub fn markup(text: &str) -> String {
    printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// The bytes other than letters, digits and `safe`, as `%XX`.
pub fn percent_encoded(text: &str, safe: &str) -> String {
    text.bytes().fold(String::new(), |mut encoded, byte| {
        let is_safe = byte.is_ascii_alphanumeric() || safe.as_bytes().contains(&byte);
        _ = if is_safe { encoded.write_char(byte.into()) } else { write!(encoded, "%{byte:02X}") };
        encoded
    })
}

pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub fn specification_link(id: &str) -> Option<String> {
    id.starts_with("VUID-")
        .then(|| format!("https://registry.khronos.org/vulkan/specs/latest/html/vkspec.html#{}", percent_encoded(id, "-_:")))
}

pub fn severity_name(severity: Severity) -> &'static str {
    if severity == Severity::Error { "error" } else { "warning" }
}

/// Errors before warnings, and within those what a replay showed to do harm. The rest keep their order.
pub fn worst_first(report: &Report) -> Vec<(&TraceReport, &Finding)> {
    let harm = |finding: &Finding| match finding.confirmation.as_ref().map(|confirmation| confirmation.mark) {
        Some(Mark::Crashed | Mark::DeviceLost) => 2,
        Some(Mark::Confirmed) => 1,
        _ => 0,
    };
    let mut findings: Vec<_> = report.findings().collect();
    findings.sort_by_key(|(_, finding)| (finding.severity, Reverse(harm(finding))));
    findings
}

/// Such as "1 error, 0 warnings in 824 calls and 30 frames; 2 in the baseline".
pub fn totals(traces: &[TraceReport]) -> String {
    let sum = |of: &dyn Fn(&TraceReport) -> u64| traces.iter().map(of).fold(0, u64::saturating_add);
    let (errors, warnings) = (sum(&|trace| trace.count(Severity::Error)), sum(&|trace| trace.count(Severity::Warning)));
    let mut text =
        format!("{}, {} in {}", counted(errors, "error"), counted(warnings, "warning"), counted(sum(&|trace| trace.calls), "call"));
    if let frames @ 1.. = sum(&|trace| trace.frames) {
        text += &format!(" and {}", counted(frames, "frame"));
    }
    for by in [Acceptor::Flag, Acceptor::Config, Acceptor::Baseline] {
        let acceptances = traces.iter().flat_map(|trace| &trace.accepted).filter_map(|finding| finding.acceptance.as_ref());
        if let count @ 1.. = acceptances.filter(|acceptance| acceptance.by == by).count() {
            text += &format!("; {count} {}", by.phrase());
        }
    }
    text
}

/// A remark on a call, with the debug labels that are open at it.
pub fn labelled(text: &str, labels: &[String]) -> String {
    match (text, labels) {
        (text, []) => text.to_owned(),
        ("", labels) => format!("in {}", labels.join(" > ")),
        (text, labels) => format!("{text}, in {}", labels.join(" > ")),
    }
}

pub fn unmatched(entry: &Entry) -> String {
    format!("no longer found: {} in {}: {}", entry.id, entry.command, entry.message)
}

impl Acceptor {
    fn phrase(self) -> &'static str {
        match self {
            Acceptor::Flag => "allowed by --allow",
            Acceptor::Config => "allowed by the config file",
            Acceptor::Baseline => "in the baseline",
        }
    }
}

impl Acceptance {
    pub fn describe(&self) -> String {
        self.reason.as_ref().map_or_else(|| self.by.phrase().to_owned(), |reason| format!("{}: {reason}", self.by.phrase()))
    }
}

impl Finding {
    /// What follows its calls: what to do, how often it occurs, what a replay showed, why it is accepted, and their places.
    pub fn notes(&self) -> Vec<String> {
        let repeats = match (self.count, self.frame == self.last_frame) {
            (..=1, _) => None,
            (count, true) => Some(format!("{count} times, calls {} to {}", self.call, self.last_call)),
            (count, false) => Some(format!("{count} times, frames {} to {}", self.frame, self.last_frame)),
        };
        let confirmation = self.confirmation.as_ref().map(ToString::to_string);
        let devices = (!self.devices.is_empty()).then(|| format!("on {}", self.devices.join(", ")));
        let notes = [self.help.clone(), devices, repeats, confirmation, self.acceptance.as_ref().map(Acceptance::describe)];
        let sites = self.sites.iter().flat_map(|CallSite { call, site }| {
            [Some(format!("call {call} is at {site}")), site.text.as_ref().map(|text| format!("    {text}"))]
        });
        notes.into_iter().chain(sites).flatten().collect()
    }

    /// The path to what is at fault, unless that is just a parameter, which the call shows well enough.
    pub fn nested_member(&self) -> &str {
        if self.member.contains(['.', '[']) { &self.member } else { "" }
    }

    /// Such as "trace.bin, frame 41".
    pub fn place(&self, trace: &TraceReport) -> String {
        let frame = if trace.frames > 0 { format!(", frame {}", self.frame) } else { String::new() };
        let source = self.source.as_ref().map_or(String::new(), |source| format!(", {}:{}", source.file, source.line));
        format!("{}{frame}{source}", trace.path)
    }

    /// The whole story as lines of plain text, the message first.
    pub fn plain(&self, trace: &TraceReport) -> Vec<String> {
        let own = self.excerpt.as_ref().map_or(&self.command, |excerpt| &excerpt.text);
        let mut lines = vec![self.message.clone(), labelled(&format!("call {} of {}: {own}", self.call, self.place(trace)), &self.labels)];
        for related in &self.related {
            let listed = trace.listing.get(&related.call).map_or(String::new(), |line| format!(": {line}"));
            lines.push(format!("call {}, {}{listed}", related.call, labelled(&related.message, &related.labels)));
        }
        lines.iter().chain(&self.notes()).map(|line| printable(line)).collect()
    }
}
