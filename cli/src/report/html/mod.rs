//! One page that needs no other file. It can be read without its script, which adds the filters and the plot.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::slice;

use super::excerpts::around;
use super::prose::{counted, labelled, markup, severity_name, specification_link, totals, unmatched, worst_first};
use super::selection::Selection;
use super::{Finding, Report, TraceReport};
use crate::listing::Line;

const PAGE: &str = include_str!("page.html");
/// A browser is slow on a page with many more.
pub const MOST_FINDINGS: usize = 2000;

pub fn write(out: &mut dyn Write, report: &Report, most_findings: usize) -> io::Result<()> {
    let accepted = report.traces.iter().flat_map(|trace| trace.accepted.iter().map(move |finding| (trace, finding)));
    let selection = Selection::of(worst_first(report).into_iter().chain(accepted).collect(), most_findings);
    // The odd parts are the names of what goes there.
    for (index, part) in PAGE.split("@@").enumerate() {
        match part {
            _ if index % 2 == 0 => out.write_all(part.as_bytes()),
            "style" => out.write_all(include_bytes!("page.css")),
            "script" => out.write_all(include_bytes!("page.js")),
            "verdict" => out.write_all(["passed", "failed", "incomplete"][usize::from(report.exit_status())].as_bytes()),
            "totals" => write!(out, "{}: {}", counted(report.traces.len() as u64, "trace"), totals(&report.traces)),
            "traces" => traces(out, report, &selection),
            "ids" => {
                let ids: BTreeSet<_> = selection.shown.iter().map(|(_, finding)| markup(&finding.id)).collect();
                ids.iter().try_for_each(|id| write!(out, "<option>{id}</option>"))
            }
            _ => findings(out, &selection),
        }?;
    }
    Ok(())
}

fn traces(out: &mut dyn Write, report: &Report, selection: &Selection) -> io::Result<()> {
    if let Some(remark) = selection.remark() {
        writeln!(out, r#"<li class="bad">On this page and in its plot, {remark}</li>"#)?;
    }
    for failure in &report.failures {
        writeln!(out, r#"<li class="bad">{}</li>"#, markup(&failure.message))?;
    }
    for trace in &report.traces {
        let (path, totals) = (markup(&trace.path), totals(slice::from_ref(trace)));
        write!(out, r#"<li data-trace="{path}" data-frames="{}" data-step="{}">"#, trace.frames, trace.frames_per_part.max(1))?;
        write!(out, "<b>{path}</b>: {totals}<ul>")?;
        for remark in report.remarks(trace) {
            write!(out, r#"<li class="{}">{}</li>"#, if remark.is_failure { "bad" } else { "note" }, markup(&remark.text))?;
        }
        writeln!(out, "</ul></li>")?;
    }
    report
        .obsolete()
        .iter()
        .try_for_each(|entry| writeln!(out, r#"<li class="note">In the baseline, but {}</li>"#, markup(&unmatched(entry))))
}

fn findings(out: &mut dyn Write, selection: &Selection) -> io::Result<()> {
    for (trace, finding) in &selection.shown {
        let (id, path) = (markup(&finding.id), markup(&trace.path));
        let kind = if finding.acceptance.is_some() { "accepted" } else { severity_name(finding.severity) };
        let spread = finding.spread.iter().map(u64::to_string).collect::<Vec<_>>().join(" ");
        writeln!(out, r#"<article class="{kind}" data-id="{id}" data-trace="{path}" data-spread="{spread}">"#)?;
        let title = specification_link(&finding.id).map_or(id.clone(), |link| format!(r#"<a href="{link}" rel="noreferrer">{id}</a>"#));
        writeln!(
            out,
            r#"<header><span class="kind">{kind}</span> <code>{title}</code> <small>{}</small></header>"#,
            markup(&finding.place(trace))
        )?;
        writeln!(out, "<h3>{}</h3>", markup(&finding.message))?;
        calls(out, trace, finding)?;
        finding.notes().iter().try_for_each(|note| writeln!(out, "<p>{}</p>", markup(note)))?;
        writeln!(out, "</article>")?;
    }
    Ok(())
}

/// The calls of the story with their remarks, among the calls around the one at fault.
fn calls(out: &mut dyn Write, trace: &TraceReport, finding: &Finding) -> io::Result<()> {
    let mut remarks: BTreeMap<_, Vec<String>> = trace.listing.range(around(finding.call)).map(|(call, _)| (*call, Vec::new())).collect();
    remarks.insert(finding.call, vec![labelled(finding.nested_member(), &finding.labels)]);
    for related in &finding.related {
        remarks.entry(related.call).or_default().push(labelled(&related.message, &related.labels));
    }
    write!(out, r#"<div class="calls"><table>"#)?;
    for (call, remarks) in remarks {
        let (class, text) = if call == finding.call {
            let Line { text, focus } = finding.excerpt.clone().unwrap_or_else(|| Line::of_text(&finding.command)).made_safe();
            (
                "fault",
                format!("{}<mark>{}</mark>{}", markup(&text[..focus.start]), markup(&text[focus.clone()]), markup(&text[focus.end..])),
            )
        } else {
            (if remarks.is_empty() { "near" } else { "related" }, markup(trace.listing.get(&call).map_or("…", String::as_str)))
        };
        write!(out, r#"<tr class="{class}"><th scope="row">{call}</th><td>{text}"#)?;
        remarks.iter().filter(|remark| !remark.is_empty()).try_for_each(|remark| write!(out, "<em>{}</em>", markup(remark)))?;
        writeln!(out, "</td></tr>")?;
    }
    writeln!(out, "</table></div>")
}
