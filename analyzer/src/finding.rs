//! What the analysis reports, and how repeats are grouped.

use std::collections::BTreeSet;
use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;
use serde::Serialize;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Error,
    Warning,
}

/// A mistake, told as it first occurred.
#[derive(Clone, PartialEq, Debug, Serialize)]
pub struct Finding {
    pub id: String,
    pub severity: Severity,
    pub call: u64,
    pub command: &'static str,
    pub count: u64,
    pub message: String,
    /// The parameter or member at fault, such as `pCreateInfo.extent.width`. Empty for the call as a whole.
    pub member: String,
    pub help: Option<String>,
    /// The debug labels open at the call, outermost first.
    pub labels: Vec<String>,
    pub related: Vec<Related>,
    pub last_call: u64,
    /// How many presents came before the first and the last occurrence.
    pub frame: u64,
    pub last_frame: u64,
    /// The analysis leaves it for a replay to fill in.
    #[serde(flatten)]
    pub confirmation: Option<Confirmation>,
}

/// What a replay on a real device showed of a finding.
#[derive(Clone, PartialEq, Debug, Serialize)]
pub struct Confirmation {
    #[serde(rename = "confirmation")]
    pub mark: Mark,
    #[serde(rename = "confirmation_detail")]
    pub detail: String,
}

#[derive(Clone, Copy, PartialEq, Debug, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Mark {
    Confirmed,
    Crashed,
    DeviceLost,
    NotConfirmed,
    NotReached,
}

impl std::fmt::Display for Confirmation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.mark.serialize(&mut *f)?;
        write!(f, ": {}", self.detail)
    }
}

/// Another call that is part of a finding's story.
#[derive(Clone, PartialEq, Debug, Serialize)]
pub struct Related {
    pub call: u64,
    pub message: String,
    pub labels: Vec<String>,
}

/// Findings with their repeats folded in. The result does not depend on how the calls were divided among tasks.
#[derive(Default)]
pub(crate) struct Findings {
    groups: FxHashMap<(String, &'static str, String), Finding>,
    /// What could not be checked.
    pub unchecked: BTreeSet<String>,
}

impl Findings {
    pub fn add(&mut self, mut finding: Finding) {
        match self.groups.entry((finding.id.clone(), finding.command, without_numbers(&finding.message))) {
            Entry::Vacant(entry) => drop(entry.insert(finding)),
            Entry::Occupied(entry) => {
                let first = entry.into_mut();
                if finding.call < first.call {
                    std::mem::swap(first, &mut finding);
                }
                first.count += finding.count;
                first.last_call = first.last_call.max(finding.last_call);
            }
        }
    }

    pub fn merge(mut self, other: Findings) -> Findings {
        other.groups.into_values().for_each(|finding| self.add(finding));
        self.unchecked.extend(other.unchecked);
        self
    }

    pub fn into_sorted(self) -> Vec<Finding> {
        let mut findings: Vec<_> = self.groups.into_values().collect();
        findings.sort_by(|a, b| (a.call, &a.id, &a.message).cmp(&(b.call, &b.id, &b.message)));
        findings
    }
}

/// Messages that differ only in handles, sizes and indices tell of the same mistake.
fn without_numbers(message: &str) -> String {
    let words = message.split(|letter: char| !letter.is_alphanumeric() && letter != '_');
    words.filter(|word| !word.starts_with(|letter: char| letter.is_ascii_digit())).collect()
}
