//! The workflow commands with which GitHub Actions annotates a run, one a line.

use std::io::{self, Write};

use super::prose::{printable, severity_name, unmatched, worst_first};
use super::{Report, Source};

fn data(text: &str) -> String {
    printable(text).replace('%', "%25")
}

fn property(text: &str) -> String {
    data(text).replace(':', "%3A").replace(',', "%2C")
}

fn annotate(out: &mut dyn Write, level: &str, title: &str, source: Option<&Source>, lines: &[String]) -> io::Result<()> {
    let place = source.map_or(String::new(), |source| format!("file={},line={},", property(&source.file), source.line));
    let lines: Vec<_> = lines.iter().map(|line| data(line)).collect();
    writeln!(out, "::{level} {place}title={}::{}", property(title), lines.join("%0A"))
}

/// GitHub shows only the first few of each level, so the worst come first.
pub fn write(out: &mut dyn Write, report: &Report) -> io::Result<()> {
    for failure in &report.failures {
        annotate(out, "error", "vkcheck", None, std::slice::from_ref(&failure.message))?;
    }
    for (trace, finding) in worst_first(report) {
        annotate(out, severity_name(finding.severity), &finding.id, finding.source.as_ref(), &finding.plain(trace))?;
    }
    for trace in &report.traces {
        let remarks = report.remarks(trace);
        let level = if remarks.iter().any(|remark| remark.is_failure) { "error" } else { "notice" };
        if !remarks.is_empty() {
            annotate(out, level, &trace.path, None, &Vec::from_iter(remarks.into_iter().map(|remark| remark.text)))?;
        }
    }
    match report.obsolete() {
        [] => Ok(()),
        entries => annotate(out, "notice", "vkcheck baseline", None, &Vec::from_iter(entries.iter().map(unmatched))),
    }
}
