//! The report for a terminal: each finding with the calls of its story, errors first, then a summary.

use std::collections::BTreeMap;
use std::io::{self, IsTerminal, Write};

use miette::{GraphicalReportHandler, GraphicalTheme};
use vkcheck_analyzer::{Finding, Severity};
use vkcheck_trace_format::Error;

use super::TraceReport;
use super::story::{Beat, Story};
use crate::listing::{Line, Names, read_batches};

const DEFAULT_WIDTH: usize = 120;
/// What the call number and the frame around a snippet take.
const GUTTER: usize = 12;

/// The calls that findings show, by number and by the member to underline.
type Lines<'a> = BTreeMap<(u64, &'a str), Option<Line>>;

pub fn write(out: &mut impl Write, reports: &[TraceReport]) -> io::Result<()> {
    let has_color = io::stdout().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    let width = terminal_size::terminal_size_of(io::stdout()).map_or(DEFAULT_WIDTH, |(width, _)| usize::from(width.0).max(40));
    let theme = if has_color { GraphicalTheme::unicode() } else { GraphicalTheme::unicode_nocolor() };
    let handler = GraphicalReportHandler::new_themed(theme).with_width(width).with_break_words(false).without_primary_span_start();
    for report in reports {
        let lines = fetch_lines(report, width - GUTTER);
        let mut findings: Vec<_> = report.findings.iter().collect();
        findings.sort_by_key(|finding| finding.severity);
        for finding in findings {
            writeln!(out, "{}", story(report, finding, &lines).render(&handler))?;
        }
        summarize(out, report, &lines)?;
    }
    Ok(())
}

/// Reads the trace again, up to the last call that is shown. What cannot be read again, as from a pipe, stays `None`.
fn fetch_lines(report: &TraceReport, width: usize) -> Lines<'_> {
    let of_findings = report
        .findings
        .iter()
        .flat_map(|finding| finding.related.iter().map(|related| (related.call, "")).chain([(finding.call, finding.member.as_str())]));
    let mut lines: Lines = of_findings.chain(report.unreturned.iter().map(|call| (call.call, ""))).map(|key| (key, None)).collect();
    if !lines.is_empty() && report.file.is_file() {
        let (mut names, mut wanted) = (Names::default(), lines.iter_mut().peekable());
        let _ = read_batches(&report.file, |batch| {
            for record in batch.calls() {
                names.follow(record);
                while let Some(((_, member), line)) = wanted.next_if(|((call, _), _)| *call <= record.number) {
                    *line = Some(Line::new(record, &names, member, width));
                }
            }
            Ok::<_, Error>(wanted.peek().is_some())
        });
    }
    lines
}

fn story<'a>(report: &TraceReport, finding: &'a Finding, lines: &'a Lines) -> Story<'a> {
    let beat = |call: u64, member: &'a str, text: &str, labels: &[String]| {
        let text = match (text, labels) {
            (text, []) => text.to_owned(),
            ("", labels) => format!("in {}", labels.join(" > ")),
            (text, labels) => format!("{text}, in {}", labels.join(" > ")),
        };
        Beat { call, line: lines.get(&(call, member)).and_then(Option::as_ref), text }
    };
    let own_text = if finding.member.contains(['.', '[']) { &finding.member } else { "" };
    let related = finding.related.iter().map(|related| beat(related.call, "", &related.message, &related.labels));
    let beats = [beat(finding.call, &finding.member, own_text, &finding.labels)].into_iter().chain(related).collect();
    let repeats = match (finding.count, finding.frame == finding.last_frame) {
        (1, _) => None,
        (count, true) => Some(format!("{count} times, calls {} to {}", finding.call, finding.last_call)),
        (count, false) => Some(format!("{count} times, frames {} to {}", finding.frame, finding.last_frame)),
    };
    let frame = if report.frames > 0 { format!(", frame {}", finding.frame) } else { String::new() };
    Story { finding, place: format!("{}{frame}", report.path), beats, repeats }
}

fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn summarize(out: &mut impl Write, report: &TraceReport, lines: &Lines) -> io::Result<()> {
    let of = |severity| report.findings.iter().filter(|finding| finding.severity == severity).count() as u64;
    let (errors, warnings) = (counted(of(Severity::Error), "error"), counted(of(Severity::Warning), "warning"));
    let frames = if report.frames > 0 { format!(" and {}", counted(report.frames, "frame")) } else { String::new() };
    writeln!(out, "{}: {errors}, {warnings} in {}{frames}", report.path, counted(report.calls, "call"))?;
    if !report.complete {
        writeln!(out, "  the trace is cut off, and was checked as far as it goes")?;
    }
    for call in &report.unreturned {
        let line = lines.get(&(call.call, "")).and_then(Option::as_ref).map_or(call.command, |line| &line.text);
        writeln!(out, "  call {} never returned: {line}", call.call)?;
    }
    for line in report.replay.iter().flat_map(|replay| replay.lines()) {
        writeln!(out, "  replay: {}", super::printable(&line))?;
    }
    report.unchecked.iter().try_for_each(|remark| writeln!(out, "  not checked: {}", super::story::printable(remark)))
}
