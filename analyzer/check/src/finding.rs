//! What the analysis reports, and how repeats are grouped.

use std::collections::BTreeSet;
use std::collections::hash_map::Entry;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};
use vkcheck_api::vuid::Vuid;
use vkcheck_model::context::Mention;

use crate::id_matches;

/// The most parts in a [`Finding::spread`].
const MOST_PARTS: usize = 128;
/// A call may name thousands of objects, of which a finding lists the first.
const MOST_OBJECTS: usize = 16;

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
    /// Those that its messages name, then those that the call and the struct at fault do.
    pub objects: Vec<FindingObject>,
    pub last_call: u64,
    /// How many presents came before the first and the last occurrence.
    pub frame: u64,
    pub last_frame: u64,
    /// How often it occurs in each [`frames_per_part`] frames, up to the last part in which it does.
    pub spread: Vec<u64>,
    pub concerns: Concerns,
    /// The profiles on which it holds. Whoever joins the verdicts of several fills this in.
    pub devices: Vec<String>,
    /// The analysis leaves it for a replay to fill in.
    pub confirmation: Option<Confirmation>,
}

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct FindingObject {
    /// Such as `VkBuffer`.
    #[serde(rename = "type")]
    pub ty: String,
    /// As a text trace writes it, such as `0x30`.
    pub handle: String,
    /// Its debug name at that call.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
}

impl Finding {
    pub(crate) fn add_objects(&mut self, mentions: impl IntoIterator<Item = Mention>) {
        for Mention { ty, handle, name } in mentions {
            if let Some(name) = &name {
                self.concerns.note(name);
            }
            if self.objects.len() < MOST_OBJECTS {
                let object =
                    FindingObject { ty: ty.name.to_owned(), handle: format!("{handle:#x}"), name: name.as_deref().map(Into::into) };
                if !self.objects.contains(&object) {
                    self.objects.push(object);
                }
            }
        }
    }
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

struct Repeats {
    first: Finding,
    /// The calls of the occurrences that its spread does not have yet.
    untallied: Vec<u64>,
}

/// The way by which an explicit id was reported. The tests hold the catalog to these.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub struct Route {
    /// The module of the group that was running, and that of the rule.
    pub group: &'static str,
    pub site: &'static str,
    pub id: Vuid,
}

/// Findings with their repeats folded in. The result does not depend on how the calls were divided among tasks.
#[derive(Default)]
pub struct Findings {
    groups: FxHashMap<(String, Severity, &'static str, String, Concerns), Repeats>,
    /// What could not be checked.
    pub unchecked: BTreeSet<String>,
    pub partly_checked: BTreeSet<&'static str>,
    pub routes: FxHashSet<Route>,
}

impl Findings {
    pub fn add(&mut self, finding: Finding) {
        self.add_group(Repeats { untallied: vec![finding.call], first: finding });
    }

    fn add_group(&mut self, group: Repeats) {
        let new = &group.first;
        match self.groups.entry((new.id.clone(), new.severity, new.command, without_numbers(&new.message), new.concerns.clone())) {
            Entry::Vacant(entry) => drop(entry.insert(group)),
            Entry::Occupied(entry) => {
                let (Repeats { first, untallied }, mut finding) = (entry.into_mut(), group.first);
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
        self.partly_checked.extend(other.partly_checked);
        self.routes.extend(other.routes);
        self
    }

    /// Counts the latest occurrences by frame. `earlier` is how many presents there were the last time.
    pub fn tally(&mut self, presents: &[u64], earlier: usize) {
        let width = frames_per_part(presents.len());
        let joined = width / frames_per_part(earlier);
        for Repeats { first: Finding { spread, .. }, untallied } in self.groups.values_mut() {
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
        sort(&mut findings);
        findings
    }

    /// Those that first occur after a call, as they stand now.
    pub fn after(&self, call: u64) -> Vec<Finding> {
        let mut findings: Vec<_> = self.groups.values().map(|group| &group.first).filter(|first| first.call > call).cloned().collect();
        sort(&mut findings);
        findings
    }
}

fn sort(findings: &mut [Finding]) {
    findings.sort_by(|a, b| (a.call, &a.id, &a.message, &a.concerns).cmp(&(b.call, &b.id, &b.message, &b.concerns)));
}

/// A power of two, so that parts can be joined as a trace grows.
pub fn frames_per_part(presents: usize) -> usize {
    (presents + 1).div_ceil(MOST_PARTS).next_power_of_two()
}

/// Messages that differ only in handles, sizes and indices tell of the same mistake.
fn without_numbers(message: &str) -> String {
    let words = message.split(|letter: char| !letter.is_alphanumeric() && letter != '_');
    words.filter(|word| !word.starts_with(|letter: char| letter.is_ascii_digit())).collect()
}
