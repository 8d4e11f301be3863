//! JUnit XML: a suite for each capture, and a case for each finding.

use std::collections::HashMap;
use std::io::{self, Write};

use vkcheck_analyzer::Severity;

use super::identity::{CaptureNames, title};
use super::prose::{markup, totals};
use super::{Report, TraceReport};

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
    for finding in trace.all() {
        let outcome = match (&finding.acceptance, finding.severity) {
            (Some(_), _) => Outcome::Skipped,
            (None, Severity::Error) => Outcome::Failed,
            (None, Severity::Warning) => Outcome::Passed,
        };
        let source = finding.source.as_ref().map(|source| format!(r#" file="{}" line="{}""#, markup(&source.file), source.line));
        cases.push(Case { name: title(finding), outcome, lines: finding.plain(trace), attributes: source.unwrap_or_default() });
    }
    cases
}

fn counts<'a>(cases: impl Iterator<Item = &'a Case> + Clone) -> String {
    let [failures, errors, skipped] =
        [Outcome::Failed, Outcome::Broken, Outcome::Skipped].map(|outcome| cases.clone().filter(|case| case.outcome == outcome).count());
    format!(r#"tests="{}" failures="{failures}" errors="{errors}" skipped="{skipped}""#, cases.count())
}

struct Suite {
    name: String,
    cases: Vec<Case>,
}

/// Services follow a case by its suite and its name, which therefore have no process id, handle or call number, and are unique.
fn suites(report: &Report) -> Vec<Suite> {
    let broken = report.failures.iter().map(|failure| {
        let case =
            Case { name: "trace".to_owned(), outcome: Outcome::Broken, lines: vec![failure.message.clone()], attributes: String::new() };
        (&failure.path, vec![case])
    });
    let (names, mut suites, mut places) = (CaptureNames::of(report), Vec::new(), HashMap::new());
    for (path, cases) in report.traces.iter().map(|trace| (&trace.path, cases(report, trace))).chain(broken) {
        let name = names.name(path);
        let place = *places.entry(name.clone()).or_insert(suites.len());
        match suites.get_mut(place) {
            Some(Suite { cases: earlier, .. }) => earlier.extend(cases),
            None => suites.push(Suite { name, cases }),
        }
    }
    for suite in &mut suites {
        let mut seen = HashMap::new();
        for case in &mut suite.cases {
            let twins = seen.entry(case.name.clone()).and_modify(|twins| *twins += 1).or_insert(1);
            if *twins > 1 {
                case.name += &format!(" ({twins})");
            }
        }
    }
    suites
}

pub fn write(out: &mut dyn Write, report: &Report) -> io::Result<()> {
    let suites = suites(report);
    writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
    writeln!(out, r#"<testsuites name="vkcheck" {}>"#, counts(suites.iter().flat_map(|suite| &suite.cases)))?;
    for Suite { name, cases } in &suites {
        let path = markup(name);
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
