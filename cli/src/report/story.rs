//! A finding as a miette diagnostic, whose source lines are calls from anywhere in the trace.

use std::fmt::{self, Display};

use miette::{Diagnostic, GraphicalReportHandler, LabeledSpan, MietteError, MietteSpanContents, SourceCode, SourceSpan, SpanContents};
use vkcheck_analyzer::{Finding, Severity};

use crate::listing::Line;

/// One call of a story, and what to say under it.
pub struct Beat<'a> {
    pub call: u64,
    pub line: Option<&'a Line>,
    pub text: String,
}

pub struct Story<'a> {
    pub finding: &'a Finding,
    pub place: String,
    /// The finding's own call first.
    pub beats: Vec<Beat<'a>>,
    pub repeats: Option<String>,
}

/// Text from a trace must not steer the terminal.
pub fn printable(text: &str) -> String {
    text.chars().map(|letter| if letter.is_control() { letter.escape_default().to_string() } else { letter.to_string() }).collect()
}

impl Story<'_> {
    pub fn render(mut self, handler: &GraphicalReportHandler) -> String {
        self.beats.sort_by_key(|beat| beat.call);
        let digits = self.beats.last().map_or(1, |beat| beat.call.max(10).ilog10()) as usize + 1;
        let confirmation = self.finding.confirmation.as_ref().map(|confirmation| printable(&confirmation.to_string()));
        let help =
            [self.finding.help.as_deref().map(printable), self.repeats, confirmation].into_iter().flatten().collect::<Vec<_>>().join("\n");
        let source = Source { name: printable(&self.place), text: String::new(), first_line: 10_usize.pow(digits as u32 - 1) };
        let mut snippet = Snippet { finding: self.finding, help, source, labels: Vec::new() };
        let (mut calls, mut start) = (Vec::new(), 0);
        for beat in &self.beats {
            let unread = Line { text: if beat.call == self.finding.call { self.finding.command } else { "…" }.to_owned(), focus: 0..1 };
            let line = beat.line.unwrap_or(&unread);
            if calls.last() != Some(&beat.call) {
                start = snippet.source.text.len();
                snippet.source.text += &format!("{}\n", line.text);
                calls.push(beat.call);
            }
            let focus = if beat.line.is_some() { line.focus.clone() } else { 0..line.text.len() };
            let text = Some(printable(&beat.text)).filter(|text| !text.is_empty());
            snippet.labels.push(LabeledSpan::new_with_span(text, start + focus.start..start + focus.end));
        }
        let mut rendered = String::new();
        let _ = handler.render_report(&mut rendered, &snippet);
        renumber(&rendered, snippet.source.first_line, &calls, digits)
    }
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
        self.finding.fmt(f)
    }
}

impl std::error::Error for Snippet<'_> {}

impl Diagnostic for Snippet<'_> {
    fn code<'a>(&'a self) -> Option<Box<dyn Display + 'a>> {
        Some(Box::new(&self.finding.id))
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
