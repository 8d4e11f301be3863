//! Fetches the calls that a report shows.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::RangeInclusive;

use vkcheck_trace_format::Error;

use super::{CallSite, Finding, Source, TraceReport};
use crate::input::TraceInput;
use crate::listing::{Line, Names, read_batches};
use crate::sites::{Site, Sites, SourceRoot};

/// The calls that are shown with one that is at fault.
pub fn around(call: u64) -> RangeInclusive<u64> {
    call.saturating_sub(4)..=call.saturating_add(2)
}

/// Reads the trace again, up to the last call that is shown. If that fails, the report shows only commands.
pub fn fetch_calls(report: &mut TraceReport, input: &TraceInput, width: usize, root: &SourceRoot) {
    let related = report.findings.iter().flat_map(|finding| &finding.related).map(|related| related.call);
    let told: BTreeSet<_> = related.chain(report.unreturned.iter().map(|call| call.call)).collect();
    let listed: BTreeSet<_> = report.findings.iter().flat_map(|finding| around(finding.call)).chain(told.iter().copied()).collect();
    if listed.is_empty() {
        return;
    }
    let (mut names, mut listed, mut findings) = (Names::default(), listed.into_iter().peekable(), report.findings.iter_mut().peekable());
    let (mut sites, mut site_numbers) = (Sites::default(), BTreeMap::new());
    let _ = read_batches(input, |batch| {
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
    let wanted = report.findings.iter().flat_map(calls_of).filter_map(|call| site_numbers.get(&call).copied()).collect();
    let sites = sites.resolve(&wanted, root);
    report.findings.iter_mut().for_each(|finding| locate(finding, &sites, &site_numbers));
}

fn calls_of(finding: &Finding) -> BTreeSet<u64> {
    finding.related.iter().map(|related| related.call).chain([finding.call]).collect()
}

fn locate(finding: &mut Finding, sites: &HashMap<u32, Site>, numbers: &BTreeMap<u64, u32>) {
    let located = |call| Some(CallSite { call, site: sites.get(numbers.get(&call)?)?.clone() });
    finding.sites = calls_of(finding).into_iter().filter_map(located).collect();
    let own = finding.sites.iter().find(|it| it.call == finding.call);
    finding.source = own.and_then(|it| Some(Source { file: it.site.file.clone()?, line: it.site.line? }));
}
