//! Holds the catalog to the cases: every rule that it claims is fired, and `docs/coverage.md` counts them.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use libtest_mimic::Failed;
use vkcheck_analyzer::{RuleEntry, catalog};

const INTRODUCTION: &str = "# Coverage

A rule is all the ids that end in one number, or one check without a VUID. It counts as checked if vkcheck can report one of its ids,
and as fired if a test case expects it. `vkcheck rules` lists each id, with the reason why no trace can decide it where that is so.
A rule that is not written stands under the topic of its command or struct, if that has one.

`VKCHECK_BLESS=1 cargo test -p vkcheck-analyzer --test rules coverage` writes this page, and the same test fails when it is stale.
";

const NO_TOPIC: &str = "other commands and structs";

/// The number that a rule's ids share, or else the name of the check.
pub fn rule_of(id: &str) -> String {
    let number = id.rsplit_once('-').map(|(_, last)| last).filter(|last| last.parse::<u32>().is_ok());
    number.unwrap_or(id.trim_start_matches("SYNC-HAZARD-")).to_owned()
}

fn is_generated(entry: &RuleEntry) -> bool {
    entry.topic == Some("implicit") && entry.summary.is_none()
}

/// Each case checks that its ids fire, so it is enough that some case names each rule.
pub fn every_claimed_rule_is_fired(fired: &BTreeSet<String>) -> Result<(), Failed> {
    let claimed = catalog().into_iter().filter(|entry| entry.checked && !is_generated(entry));
    let unfired: BTreeMap<_, _> = claimed.map(|entry| (rule_of(&entry.id), entry.id)).filter(|(rule, _)| !fired.contains(rule)).collect();
    let ids: Vec<_> = unfired.into_values().collect();
    if ids.is_empty() { Ok(()) } else { Err(format!("no case fires {}", ids.join(" ")).into()) }
}

fn owner(entry: &RuleEntry) -> &str {
    entry.id.split('-').nth(1).unwrap_or_default()
}

/// By topic: how many rules are checked, fired, undecidable and not written.
fn count(entries: &[RuleEntry], fired: &BTreeSet<String>) -> BTreeMap<&'static str, [usize; 4]> {
    let mut rules = BTreeMap::<_, Vec<_>>::new();
    let mut topics_of_owner = BTreeMap::<_, BTreeMap<_, usize>>::new();
    for entry in entries {
        rules.entry(rule_of(&entry.id)).or_default().push(entry);
        if let Some(topic) = entry.topic {
            *topics_of_owner.entry(owner(entry)).or_default().entry(topic).or_default() += 1;
        }
    }
    let usual_topic = |entry: &RuleEntry| Some(*topics_of_owner.get(owner(entry))?.iter().max_by_key(|(_, count)| **count)?.0);
    let mut counts = BTreeMap::<_, [usize; 4]>::new();
    for (rule, ids) in &rules {
        let checked = ids.iter().find(|entry| entry.checked);
        let decided = checked.or_else(|| ids.iter().find(|entry| entry.is_undecidable()));
        let topic = decided.and_then(|entry| entry.topic).or_else(|| ids.iter().find_map(|entry| usual_topic(entry)));
        let marks =
            [checked.is_some(), checked.is_some() && fired.contains(rule), checked.is_none() && decided.is_some(), decided.is_none()];
        let row = counts.entry(topic.unwrap_or(NO_TOPIC)).or_default();
        row.iter_mut().zip(marks).for_each(|(count, mark)| *count += usize::from(mark));
    }
    counts
}

fn page(fired: &BTreeSet<String>) -> String {
    let (implicit, explicit): (Vec<_>, Vec<_>) = catalog().into_iter().partition(is_generated);
    let mut rows: Vec<_> = count(&explicit, fired).into_iter().collect();
    rows.sort_by_key(|(topic, _)| *topic == NO_TOPIC);
    rows.push(("**All**", std::array::from_fn(|column| rows.iter().map(|(_, row)| row[column]).sum())));
    let table: String = rows.iter().map(|(topic, [a, b, c, d])| format!("| {topic} | {a} | {b} | {c} | {d} |\n")).collect();
    let checked = implicit.iter().filter(|entry| entry.checked).count();
    format!(
        "{INTRODUCTION}\n| Topic | Checked | Fired by tests | Undecidable | Not yet written |\n|---|--:|--:|--:|--:|\n{table}\n\
         Implicit rules are generated from the registry and tested by kind, so they are not in the table. {checked} of their {} ids are checked.\n",
        implicit.len()
    )
}

pub fn page_is_current(fired: &BTreeSet<String>) -> Result<(), Failed> {
    let (path, page) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/coverage.md"), page(fired));
    if std::env::var_os("VKCHECK_BLESS").is_some() {
        fs::write(&path, &page)?;
    }
    if fs::read_to_string(&path)? == page { Ok(()) } else { Err("docs/coverage.md is stale: run this test with VKCHECK_BLESS=1".into()) }
}
