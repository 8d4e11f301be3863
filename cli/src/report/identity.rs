//! What a finding is called in the formats by which services follow it from run to run.

use std::collections::HashSet;

use super::{Finding, Report};
use crate::gate::Entry;

/// A shorter number in a name is taken for a process id only if the report also has the name without it.
const LEAST_ID_DIGITS: usize = 3;

/// Gives the traces of all the processes of a capture the name that was asked for: `test.4242.bin` is `test.bin`.
pub struct CaptureNames<'a>(HashSet<&'a str>);

impl<'a> CaptureNames<'a> {
    pub fn of(report: &'a Report) -> CaptureNames<'a> {
        let failed = report.failures.iter().map(|failure| failure.path.as_str());
        CaptureNames(report.traces.iter().map(|trace| trace.path.as_str()).chain(failed).collect())
    }

    pub fn name(&self, path: &str) -> String {
        let shortest = without_process_ids(path, 1);
        if self.0.contains(shortest.as_str()) { shortest } else { without_process_ids(path, LEAST_ID_DIGITS) }
    }
}

/// Drops each `.PID` and `.PID-N` from the name of the file.
fn without_process_ids(path: &str, least_digits: usize) -> String {
    let is_number = |text: &str| !text.starts_with(['0', '+']) && text.parse::<u32>().is_ok();
    let is_process_id = |part: &str| {
        let (id, attempt) = part.split_once('-').unwrap_or((part, "1"));
        id.len() >= least_digits && is_number(id) && is_number(attempt)
    };
    let (folder, file) = path.split_at(path.rfind('/').map_or(0, |at| at + 1));
    let parts = file.split('.').enumerate().filter(|(index, part)| *index == 0 || !is_process_id(part)).map(|(_, part)| part);
    format!("{folder}{}", Vec::from_iter(parts).join("."))
}

/// Its id, command and message, without handles and counts, and so without what shows a count: the length of a list, and a plural.
pub fn title(finding: &Finding) -> String {
    let mut message = Entry::of(finding).message.replace("# objects", "# object");
    while message.contains("#, #") {
        message = message.replace("#, #", "#");
    }
    format!("{} in {}: {message}", finding.id, finding.command)
}

/// FNV-1a, which unlike the standard library's hash is the same in every release.
pub fn digest(text: &str) -> u64 {
    text.bytes().fold(0xcbf2_9ce4_8422_2325, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3))
}
