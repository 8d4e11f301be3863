//! JUnit XML: a suite for each trace, and a case for each finding.

use std::collections::HashMap;
use std::io::{self, Write};

use vkcheck_analyzer::Severity;

use super::prose::{markup, totals};
use super::{Report, TraceReport};
use crate::gate::Entry;

#[derive(Clone, Copy, PartialEq)]
enum Outcome {
    Passed,
    Failed,
    Skipped,
    /// vkcheck could not do its job.
    Broken,
}

struct Case {
    name: String,
    outcome: Outcome,
    /// The first is its summary.
    lines: Vec<String>,
    attributes: String,
}

/// The first case stands for the trace as a whole, so that a clean one shows as a test that passed.
fn cases(report: &Report, trace: &TraceReport) -> Vec<Case> {
    let mut remarks = report.remarks(trace);
    remarks.sort_by_key(|remark| !remark.is_failure);
    let outcome = if remarks.first().is_some_and(|remark| remark.is_failure) { Outcome::Failed } else { Outcome::Passed };
    let lines = remarks.into_iter().map(|remark| remark.text).chain([totals(std::slice::from_ref(trace))]).collect();
    let mut cases = vec![Case { name: "trace".to_owned(), outcome, lines, attributes: String::new() }];
    let mut seen = HashMap::new();
    for finding in trace.all() {
        let outcome = match (&finding.acceptance, finding.severity) {
            (Some(_), _) => Outcome::Skipped,
            (None, Severity::Error) => Outcome::Failed,
            (None, Severity::Warning) => Outcome::Passed,
        };
        // Services follow a case by its name, which therefore has no handle or call number, and is unique.
        let name = format!("{} in {}: {}", finding.id, finding.command, Entry::of(finding).message);
        let twins = seen.entry(name.clone()).and_modify(|twins| *twins += 1).or_insert(1);
        let name = if *twins > 1 { format!("{name} ({twins})") } else { name };
        let source = finding.source.as_ref().map(|source| format!(r#" file="{}" line="{}""#, markup(&source.file), source.line));
        cases.push(Case { name, outcome, lines: finding.plain(trace), attributes: source.unwrap_or_default() });
    }
    cases
}

fn counts<'a>(cases: impl Iterator<Item = &'a Case> + Clone) -> String {
    let [failures, errors, skipped] =
        [Outcome::Failed, Outcome::Broken, Outcome::Skipped].map(|outcome| cases.clone().filter(|case| case.outcome == outcome).count());
    format!(r#"tests="{}" failures="{failures}" errors="{errors}" skipped="{skipped}""#, cases.count())
}

pub fn write(out: &mut dyn Write, report: &Report) -> io::Result<()> {
    let broken = report.failures.iter().map(|failure| {
        let case =
            Case { name: "trace".to_owned(), outcome: Outcome::Broken, lines: vec![failure.message.clone()], attributes: String::new() };
        (&failure.path, vec![case])
    });
    let suites: Vec<_> = report.traces.iter().map(|trace| (&trace.path, cases(report, trace))).chain(broken).collect();
    writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
    writeln!(out, r#"<testsuites name="vkcheck" {}>"#, counts(suites.iter().flat_map(|(_, cases)| cases)))?;
    for (path, cases) in &suites {
        let path = markup(path);
        writeln!(out, r#"  <testsuite name="{path}" {}>"#, counts(cases.iter()))?;
        for Case { name, outcome, lines, attributes } in cases {
            let lines: Vec<_> = lines.iter().map(|line| markup(line)).collect();
            let (summary, text) = (&lines[0], lines.join("\n"));
            writeln!(out, r#"    <testcase classname="{path}" name="{}"{attributes}>"#, markup(name))?;
            match outcome {
                Outcome::Passed => writeln!(out, "      <system-out>{text}</system-out>"),
                Outcome::Failed => writeln!(out, r#"      <failure type="error" message="{summary}">{text}</failure>"#),
                Outcome::Skipped => writeln!(out, r#"      <skipped message="{summary}">{text}</skipped>"#),
                Outcome::Broken => writeln!(out, r#"      <error type="error" message="{summary}">{text}</error>"#),
            }?;
            writeln!(out, "    </testcase>")?;
        }
        writeln!(out, "  </testsuite>")?;
    }
    writeln!(out, "</testsuites>")
}
