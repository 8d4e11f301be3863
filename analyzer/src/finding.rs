//! What the analysis reports, and how repeats are grouped.

use std::collections::BTreeSet;
use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::id_matches;

/// The most parts in a [`Finding::spread`].
const MOST_PARTS: usize = 128;

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Error,
    Warning,
}

/// A mistake, told as it first occurred.
#[derive(Clone, PartialEq, Debug)]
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
    /// How often it occurs in each [`crate::Verdict::frames_per_part`] frames, up to the last part in which it does.
    pub spread: Vec<u64>,
    pub concerns: Concerns,
    /// The profiles on which it holds. Whoever joins the verdicts of several fills this in.
    pub devices: Vec<String>,
    /// The analysis leaves it for a replay to fill in.
    pub confirmation: Option<Confirmation>,
}

/// What a replay on a real device showed of a finding.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Confirmation {
    #[serde(rename = "confirmation")]
    pub mark: Mark,
    #[serde(rename = "confirmation_detail")]
    pub detail: String,
}

#[derive(Clone, Copy, PartialEq, Debug, Serialize, Deserialize)]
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

/// Each pattern of [`crate::Options::objects`], and whether a finding concerns an object with such a name.
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord, Debug)]
pub struct Concerns(Vec<(String, bool)>);

impl Concerns {
    pub(crate) fn among(patterns: &[String]) -> Concerns {
        Concerns(patterns.iter().map(|pattern| (pattern.clone(), false)).collect())
    }

    pub(crate) fn note(&mut self, name: &str) {
        self.0.iter_mut().for_each(|(pattern, is_met)| *is_met |= id_matches(pattern, name));
    }

    /// Notes the names in a message, where they stand in quotes and with escapes.
    pub(crate) fn note_quoted(&mut self, message: &str) {
        let mut rest = message;
        while let Some((_, opened)) = rest.split_once('"').filter(|_| !self.0.is_empty()) {
            let mut is_escaped = false;
            let is_end = |letter| {
                !std::mem::replace(&mut is_escaped, false) && {
                    is_escaped = letter == '\\';
                    letter == '"'
                }
            };
            let Some((name, after)) = opened.split_once(is_end) else { return };
            self.note(&name.replace("\\\"", "\"").replace("\\\\", "\\"));
            rest = after;
        }
    }

    pub fn has(&self, pattern: &str) -> bool {
        self.0.iter().any(|(known, is_met)| *is_met && known == pattern)
    }
}

/// Another call that is part of a finding's story.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Related {
    pub call: u64,
    pub message: String,
    pub labels: Vec<String>,
}

struct Group {
    first: Finding,
    /// The calls of the occurrences that its spread does not have yet.
    untallied: Vec<u64>,
}

/// Findings with their repeats folded in. The result does not depend on how the calls were divided among tasks.
#[derive(Default)]
pub(crate) struct Findings {
    groups: FxHashMap<(String, Severity, &'static str, String, Concerns), Group>,
    /// What could not be checked.
    pub unchecked: BTreeSet<String>,
}

impl Findings {
    pub fn add(&mut self, finding: Finding) {
        self.add_group(Group { untallied: vec![finding.call], first: finding });
    }

    fn add_group(&mut self, group: Group) {
        let new = &group.first;
        match self.groups.entry((new.id.clone(), new.severity, new.command, without_numbers(&new.message), new.concerns.clone())) {
            Entry::Vacant(entry) => drop(entry.insert(group)),
            Entry::Occupied(entry) => {
                let (Group { first, untallied }, mut finding) = (entry.into_mut(), group.first);
                untallied.extend(group.untallied);
                if finding.call < first.call {
                    std::mem::swap(first, &mut finding);
                    first.spread = finding.spread;
                }
                first.count += finding.count;
                first.last_call = first.last_call.max(finding.last_call);
            }
        }
    }

    pub fn merge(mut self, other: Findings) -> Findings {
        other.groups.into_values().for_each(|group| self.add_group(group));
        self.unchecked.extend(other.unchecked);
        self
    }

    /// Counts the latest occurrences by frame. `earlier` is how many presents there were the last time.
    pub fn tally(&mut self, presents: &[u64], earlier: usize) {
        let width = frames_per_part(presents.len());
        let joined = width / frames_per_part(earlier);
        for Group { first: Finding { spread, .. }, untallied } in self.groups.values_mut() {
            if joined > 1 {
                *spread = spread.chunks(joined).map(|parts| parts.iter().sum()).collect();
            }
            for call in std::mem::take(untallied) {
                let part = presents.partition_point(|present| *present < call) / width;
                spread.resize(spread.len().max(part + 1), 0);
                spread[part] += 1;
            }
        }
    }

    pub fn into_sorted(self) -> Vec<Finding> {
        let mut findings: Vec<_> = self.groups.into_values().map(|group| group.first).collect();
        findings.sort_by(|a, b| (a.call, &a.id, &a.message, &a.concerns).cmp(&(b.call, &b.id, &b.message, &b.concerns)));
        findings
    }
}

/// A power of two, so that parts can be joined as a trace grows.
pub(crate) fn frames_per_part(presents: usize) -> usize {
    (presents + 1).div_ceil(MOST_PARTS).next_power_of_two()
}

/// Messages that differ only in handles, sizes and indices tell of the same mistake.
fn without_numbers(message: &str) -> String {
    let words = message.split(|letter: char| !letter.is_alphanumeric() && letter != '_');
    words.filter(|word| !word.starts_with(|letter: char| letter.is_ascii_digit())).collect()
}
