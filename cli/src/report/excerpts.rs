//! Fetches the calls that a report shows.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;
use std::path::Path;

use vkcheck_trace_format::Error;

use super::TraceReport;
use crate::listing::{Line, Names, read_batches};

/// The calls that are shown with one that is at fault.
pub fn around(call: u64) -> RangeInclusive<u64> {
    call.saturating_sub(4)..=call.saturating_add(2)
}

/// Reads the trace again, up to the last call that is shown. A pipe cannot be, and its report shows only commands.
pub fn fetch_calls(report: &mut TraceReport, file: &Path, width: usize) {
    let related = report.findings.iter().flat_map(|finding| &finding.related).map(|related| related.call);
    let told: BTreeSet<_> = related.chain(report.unreturned.iter().map(|call| call.call)).collect();
    let listed: BTreeSet<_> = report.findings.iter().flat_map(|finding| around(finding.call)).chain(told.iter().copied()).collect();
    if listed.is_empty() || !file.is_file() {
        return;
    }
    let (mut names, mut listed, mut findings) = (Names::default(), listed.into_iter().peekable(), report.findings.iter_mut().peekable());
    let _ = read_batches(file, |batch| {
        for record in batch.calls() {
            names.follow(record);
            while let Some(call) = listed.next_if(|call| *call <= record.number) {
                if call == record.number && (!record.head.probe || told.contains(&call)) {
                    report.listing.insert(call, Line::new(record, &names, "", width).text);
                }
            }
            while let Some(finding) = findings.next_if(|finding| finding.call <= record.number) {
                finding.excerpt = Some(Line::new(record, &names, &finding.member, width));
            }
        }
        Ok::<_, Error>(listed.peek().is_some())
    });
}
