//! Fetches the calls that a report shows.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;
use std::path::Path;

use vkcheck_trace_format::Error;

use super::{CallSite, Finding, Source, TraceReport};
use crate::listing::{Line, Names, read_batches};
use crate::sites::Sites;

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
    let (mut sites, mut site_numbers) = (Sites::default(), BTreeMap::new());
    let _ = read_batches(file, |batch| {
        (0..batch.len()).filter_map(|index| batch.note(index)).for_each(|note| sites.follow(note));
        for record in batch.calls() {
            names.follow(record);
            while let Some(call) = listed.next_if(|call| *call <= record.number) {
                site_numbers.extend((call == record.number && record.head.site != 0).then_some((call, record.head.site)));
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
    report.findings.iter_mut().for_each(|finding| locate(finding, &mut sites, &site_numbers));
}

fn locate(finding: &mut Finding, sites: &mut Sites, numbers: &BTreeMap<u64, u32>) {
    let calls: BTreeSet<u64> = finding.related.iter().map(|related| related.call).chain([finding.call]).collect();
    finding.sites = calls.into_iter().filter_map(|call| Some(CallSite { call, site: sites.resolve(*numbers.get(&call)?)? })).collect();
    let own = finding.sites.iter().find(|it| it.call == finding.call);
    finding.source = own.and_then(|it| Some(Source { file: it.site.file.clone()?, line: it.site.line? }));
}
