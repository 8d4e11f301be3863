//! The report for a terminal: the worst findings with the calls of their stories, then a summary.

use std::collections::HashMap;
use std::io::{self, IsTerminal, Write};
use std::{env, slice};

use miette::{GraphicalReportHandler, GraphicalTheme};

use super::prose::{counted, inert, printable, severity_name, totals, unmatched, worst_first};
use super::{Finding, Report, TraceReport, story};

/// What the call number and the frame around a snippet take.
const GUTTER: usize = 12;
/// How much is shown without `--all`.
const MOST_STORIES: usize = 10;
const MOST_LINES: usize = 20;
const MOST_ALIKE: usize = 3;
const MOST_LISTED: usize = 4;

/// How a report for people is laid out.
#[derive(Clone, Copy)]
pub struct Screen {
    width: usize,
    has_color: bool,
    pub shows_all: bool,
}

impl Screen {
    pub const FILE: Screen = Screen { width: 120, has_color: false, shows_all: false };

    pub fn of_stdout() -> Screen {
        let is_set = |name| env::var_os(name).is_some_and(|value| !value.is_empty());
        let has_color = io::stdout().is_terminal() && !is_set("NO_COLOR") && env::var_os("TERM").is_none_or(|term| term != "dumb");
        let columns = env::var("COLUMNS").ok().and_then(|columns| columns.parse().ok());
        let width = columns.or(terminal_size::terminal_size_of(io::stdout()).map(|(width, _)| width.0));
        Screen { width: width.map_or(Screen::FILE.width, |width| usize::from(width).max(30)), has_color, shows_all: false }
    }

    /// The room for a call.
    pub fn call_width(self) -> usize {
        self.width - GUTTER
    }

    pub(super) fn limit(self, most: usize) -> usize {
        if self.shows_all { usize::MAX } else { most }
    }

    pub fn paragraph(self, out: &mut dyn Write, indent: &str, text: &str) -> io::Result<()> {
        self.wrap(out, indent, &format!("{indent}  "), text)
    }

    /// Writes text whose lines fit, without breaking a word such as an id or a path.
    pub fn wrap(self, out: &mut dyn Write, first_indent: &str, indent: &str, text: &str) -> io::Result<()> {
        let options = textwrap::Options::new(self.width).initial_indent(first_indent).subsequent_indent(indent).break_words(false);
        let options = options.wrap_algorithm(textwrap::WrapAlgorithm::FirstFit);
        let options = options.word_separator(textwrap::WordSeparator::AsciiSpace).word_splitter(textwrap::WordSplitter::NoHyphenation);
        write_inert(out, &textwrap::fill(&printable(text), options))
    }
}

/// A CI runner takes some lines of a log for commands, and an object's name must not make one.
fn write_inert(out: &mut dyn Write, text: &str) -> io::Result<()> {
    for line in text.lines().map(inert) {
        writeln!(out, "{}", if line.trim_start().starts_with("::") { line.replacen("::", "\\::", 1) } else { line })?;
    }
    Ok(())
}

type Group<'a> = Vec<(&'a TraceReport, &'a Finding)>;

/// The findings of all traces by id and command. With `--all`, each is by itself.
fn groups(report: &Report, screen: Screen) -> Vec<Group<'_>> {
    let (mut groups, mut places) = (Vec::<Group>::new(), HashMap::new());
    for (trace, finding) in worst_first(report) {
        let place = *places.entry((&finding.id, &finding.command, finding.severity as u8)).or_insert(groups.len());
        match groups.get_mut(place).filter(|_| !screen.shows_all) {
            Some(group) => group.push((trace, finding)),
            None => groups.push(vec![(trace, finding)]),
        }
    }
    groups
}

pub fn write(out: &mut dyn Write, report: &Report, screen: Screen) -> io::Result<()> {
    let groups = groups(report, screen);
    let (told, rest) = groups.split_at(groups.len().min(screen.limit(MOST_STORIES)));
    told.iter().try_for_each(|group| tell(out, group, screen))?;
    for group in rest.iter().take(MOST_LINES) {
        let (trace, finding) = group[0];
        let alike = if group.len() > 1 { format!(", and {} more like it", group.len() - 1) } else { String::new() };
        let place = format!("{} at call {} of {}{alike}", severity_name(finding.severity), finding.call, trace.path);
        screen.paragraph(out, "", &format!("{} ({place}): {}", finding.id, finding.message))?;
    }
    if !rest.is_empty() {
        let count = rest.iter().map(Vec::len).sum::<usize>() as u64;
        screen.paragraph(out, "", &format!("--all tells {} in full", counted(count, "more finding")))?;
        writeln!(out)?;
    }
    if screen.shows_all {
        for trace in &report.traces {
            trace
                .accepted
                .iter()
                .try_for_each(|finding| screen.paragraph(out, "", &format!("{}: {}", finding.id, finding.plain(trace).join("; "))))?;
        }
    }
    summarize(out, report, screen)
}

fn tell(out: &mut dyn Write, group: &Group, screen: Screen) -> io::Result<()> {
    let theme = if screen.has_color { GraphicalTheme::unicode() } else { GraphicalTheme::unicode_nocolor() };
    let handler = GraphicalReportHandler::new_themed(theme).with_width(screen.width).with_break_words(false).without_primary_span_start();
    let [(trace, finding), alike @ ..] = &group[..] else { return Ok(()) };
    write_inert(out, &story::render(trace, finding, &handler, screen.call_width()))?;
    for (trace, finding) in alike.iter().take(MOST_ALIKE) {
        let repeats = if finding.count > 1 { format!(", {} times", finding.count) } else { String::new() };
        screen.paragraph(out, "  ", &format!("also at call {} of {}{repeats}: {}", finding.call, trace.path, finding.message))?;
    }
    if alike.len() > MOST_ALIKE {
        screen.paragraph(out, "  ", &format!("and {} more like it, which --all tells", alike.len() - MOST_ALIKE))?;
    }
    writeln!(out)
}

/// Cuts a long list of what was not checked.
fn abridged(remark: &str, screen: Screen) -> String {
    let items: Vec<_> = remark.split(", ").collect();
    if screen.shows_all || !remark.starts_with("not checked") || items.len() <= MOST_LISTED + 1 {
        return remark.to_owned();
    }
    format!("{} and {} more (--all)", items[..MOST_LISTED].join(", "), items.len() - MOST_LISTED)
}

fn summarize(out: &mut dyn Write, report: &Report, screen: Screen) -> io::Result<()> {
    for trace in &report.traces {
        let state = if trace.recording { " (still being recorded)" } else { "" };
        screen.paragraph(out, "", &format!("{}{state}: {}", trace.path, totals(slice::from_ref(trace))))?;
        let remarks = report.remarks(trace);
        let shown = remarks.len().min(screen.limit(MOST_LINES));
        remarks[..shown].iter().try_for_each(|remark| screen.paragraph(out, "  ", &abridged(&remark.text, screen)))?;
        if shown < remarks.len() {
            writeln!(out, "  and {} more, which --all lists", remarks.len() - shown)?;
        }
    }
    report.failures.iter().try_for_each(|failure| screen.paragraph(out, "", &format!("{}: failed", failure.path)))?;
    if report.traces.len() > 1 || (report.traces.is_empty() && report.failures.is_empty()) {
        screen.paragraph(out, "", &format!("{}: {}", counted(report.traces.len() as u64, "trace"), totals(&report.traces)))?;
    }
    if !report.obsolete().is_empty() {
        screen.paragraph(out, "", "The baseline has entries that match nothing, and can go:")?;
        report.obsolete().iter().try_for_each(|entry| screen.paragraph(out, "  ", &unmatched(entry)))?;
    }
    Ok(())
}
