//! A finding as a miette diagnostic, whose source lines are calls from anywhere in the trace.

use std::fmt::{self, Display};

use miette::{Diagnostic, GraphicalReportHandler, LabeledSpan, MietteError, MietteSpanContents, SourceCode, SourceSpan, SpanContents};
use vkcheck_analyzer::Severity;

use super::prose::{labelled, printable};
use super::{Finding, TraceReport};
use crate::listing::Line;

/// The narrowest column to which a remark is wrapped.
const LEAST_ROOM: usize = 12;

/// One call of a story, and what to say under it.
struct Beat {
    call: u64,
    line: Line,
    text: String,
}

/// In the order of the calls. Where two are on the same call, the finding's own comes first.
fn beats(trace: &TraceReport, finding: &Finding, width: usize) -> Vec<Beat> {
    let own_line = finding.excerpt.clone().unwrap_or_else(|| Line::of_text(&finding.command));
    let own =
        Beat { call: finding.call, line: own_line.made_safe().cropped(width), text: labelled(finding.nested_member(), &finding.labels) };
    let related = finding.related.iter().map(|related| {
        let text = if related.call == own.call { Some(&own.line.text) } else { trace.listing.get(&related.call) };
        let line = Line::of_text(text.map_or("…", String::as_str)).made_safe().cropped(width);
        Beat { call: related.call, line, text: labelled(&related.message, &related.labels) }
    });
    let mut beats: Vec<_> = related.collect();
    beats.insert(0, own);
    beats.sort_by_key(|beat| beat.call);
    beats
}

pub fn render(trace: &TraceReport, finding: &Finding, handler: &GraphicalReportHandler, width: usize) -> String {
    let beats = beats(trace, finding, width);
    let digits = beats.last().map_or(1, |beat| beat.call.max(10).ilog10().min(18)) as usize + 1;
    let help = finding.notes().iter().map(|note| printable(note)).collect::<Vec<_>>().join("\n");
    let source = Source { name: printable(&finding.place(trace)), text: String::new(), first_line: 10_usize.pow(digits as u32 - 1) };
    let mut snippet = Snippet { finding, help, source, labels: Vec::new() };
    let (mut calls, mut start) = (Vec::new(), 0);
    for Beat { call, line: Line { text: line, focus }, text } in beats {
        if calls.last() != Some(&call) {
            start = snippet.source.text.len();
            snippet.source.text += &format!("{line}\n");
            calls.push(call);
        }
        let column = line[..focus.start].chars().count() + line[focus.clone()].chars().count() / 2;
        let text = Some(fitted(&printable(&text), width.saturating_sub(column), text == finding.member)).filter(|text| !text.is_empty());
        snippet.labels.push(LabeledSpan::new_with_span(text, start + focus.start..start + focus.end));
    }
    let mut rendered = String::new();
    let _ = handler.render_report(&mut rendered, &snippet);
    renumber(&rendered, snippet.source.first_line, &calls, digits)
}

/// Wraps a remark. A path that does not fit is left out, since the call above it shows the same.
fn fitted(text: &str, room: usize, is_path: bool) -> String {
    if is_path && text.len() > room { String::new() } else { textwrap::fill(text, room.max(LEAST_ROOM)) }
}

/// miette numbers its lines in a row. They were made as wide as the numbers of the calls, which now take their place.
fn renumber(rendered: &str, first_line: usize, calls: &[u64], digits: usize) -> String {
    let mut numbers = (first_line..).map(|line| line.to_string()).zip(calls).peekable();
    let mut is_in_snippet = false;
    let renumbered = rendered.lines().map(|line| {
        is_in_snippet |= line.contains("╭─[");
        let gutter = line.split_once('│').filter(|_| is_in_snippet).map_or("", |(gutter, _)| gutter);
        match numbers.next_if(|(number, _)| gutter.contains(number) && !gutter.contains('·')) {
            Some((number, call)) => line.replacen(&number, &format!("{call:>digits$}"), 1) + "\n",
            None => format!("{line}\n"),
        }
    });
    renumbered.collect()
}

struct Source {
    name: String,
    text: String,
    first_line: usize,
}

impl SourceCode for Source {
    /// Every span is shown among all of the lines, so that they share one frame.
    fn read_span<'a>(&'a self, _: &SourceSpan, _: usize, _: usize) -> Result<Box<dyn SpanContents<'a> + 'a>, MietteError> {
        let (whole, lines) = ((0..self.text.len()).into(), self.text.lines().count());
        Ok(Box::new(MietteSpanContents::new_named(self.name.clone(), self.text.as_bytes(), whole, self.first_line - 1, 0, lines)))
    }
}

struct Snippet<'a> {
    finding: &'a Finding,
    help: String,
    source: Source,
    labels: Vec<LabeledSpan>,
}

impl Display for Snippet<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&printable(&self.finding.message))
    }
}

impl fmt::Debug for Snippet<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

impl std::error::Error for Snippet<'_> {}

impl Diagnostic for Snippet<'_> {
    fn code<'a>(&'a self) -> Option<Box<dyn Display + 'a>> {
        Some(Box::new(printable(&self.finding.id)))
    }

    fn severity(&self) -> Option<miette::Severity> {
        Some(if self.finding.severity == Severity::Error { miette::Severity::Error } else { miette::Severity::Warning })
    }

    fn help<'a>(&'a self) -> Option<Box<dyn Display + 'a>> {
        (!self.help.is_empty()).then(|| Box::new(&self.help) as Box<dyn Display>)
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        Some(&self.source)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        Some(Box::new(self.labels.iter().cloned()))
    }
}
