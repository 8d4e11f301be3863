//! Holds the catalog to the cases: every rule that it claims is fired, and `docs/coverage.md` counts them.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use libtest_mimic::Failed;
use vkcheck_analyzer::{RuleEntry, Status, catalog};
use vkcheck_api::schema::{CommandId, Provider, ProviderKind, StructId};
use vkcheck_api::vuid::Rule;
use vkcheck_rules_common::coverage::is_covered;
use vkcheck_rules_common::gaps::Gap;

const INTRODUCTION: &str = "# Coverage

`vkcheck rules` lists each id with its status, and with the reason if it is not checked. [Reports](reports.md#the-json-of-rules) says what each
status means.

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

/// How many have each of [`Status::ALL`].
#[derive(Default)]
struct Counts([usize; Status::ALL.len()]);

impl Counts {
    fn add(&mut self, status: Status) {
        self.0[Status::ALL.iter().position(|known| *known == status).unwrap()] += 1;
    }
}

fn table<'a>(subject: &str, rows: impl IntoIterator<Item = (&'a str, Counts)>) -> String {
    let headings = Status::ALL.map(|status| status.to_string()).map(|words| words[..1].to_uppercase() + &words[1..]);
    let row = |(name, counts): (&str, Counts)| format!("| {name} | {} |\n", counts.0.map(|count| count.to_string()).join(" | "));
    let rows: String = rows.into_iter().map(row).collect();
    format!("| {subject} | {} |\n|---|{}\n{rows}", headings.join(" | "), "--:|".repeat(headings.len()))
}

/// Counts rules, each with the best status among its ids.
fn by_topic(entries: &[RuleEntry]) -> String {
    let mut rules = BTreeMap::<_, Vec<_>>::new();
    let mut topics_of_owner = BTreeMap::<_, BTreeMap<_, usize>>::new();
    for entry in entries {
        rules.entry(rule_of(&entry.id)).or_default().push(entry);
        if let Some(topic) = entry.topic {
            *topics_of_owner.entry(owner(entry)).or_default().entry(topic).or_default() += 1;
        }
    }
    let usual_topic = |entry: &RuleEntry| Some(*topics_of_owner.get(owner(entry))?.iter().max_by_key(|(_, count)| **count)?.0);
    let (mut counts, mut all) = (BTreeMap::<_, Counts>::new(), Counts::default());
    for ids in rules.values() {
        let best = ids.iter().min_by_key(|entry| entry.status).unwrap();
        let topic = best.topic.or_else(|| ids.iter().find_map(|entry| usual_topic(entry)));
        counts.entry(topic.unwrap_or(NO_TOPIC)).or_default().add(best.status);
        all.add(best.status);
    }
    let others = counts.remove_entry(NO_TOPIC);
    table("Topic", counts.into_iter().chain(others).chain([("**All**", all)]))
}

/// For the name of each command and struct, what provides it, by name.
fn providers_by_owner() -> BTreeMap<&'static str, BTreeMap<&'static str, Provider>> {
    let mut providers = BTreeMap::<_, BTreeMap<_, _>>::new();
    let of_commands = CommandId::all().map(|command| (command.params, command.info().providers));
    for (id, list) in StructId::all().map(|id| (id, id.info().providers)).chain(of_commands) {
        providers.entry(id.info().name).or_default().extend(list.iter().map(|provider| (provider.info().name, *provider)));
    }
    providers
}

/// The report is silent on a covered extension, so each rule of its own that is not written has to be a known gap, and no other may be.
/// A rule that a core command or struct has too is not its own: the registry does not say which extension added that.
pub fn covered_extensions_lack_only_their_gaps() -> Result<(), Failed> {
    let (providers, entries) = (providers_by_owner(), catalog());
    let of = |entry: &RuleEntry| providers.get(owner(entry)).into_iter().flat_map(|it| it.values().copied());
    let is_core = |it: Provider| std::iter::successors(Some(it), |it| it.promoted_to).any(|it| it.kind != ProviderKind::DeviceExtension);
    let number = |entry: &RuleEntry| Rule::numbered(rule_of(&entry.id).parse().ok()?);
    let shared: BTreeSet<_> = entries.iter().filter(|entry| of(entry).any(is_core)).filter_map(number).collect();
    let unwritten = entries.iter().filter(|entry| entry.status == Status::NotWritten && of(entry).any(is_covered));
    let lacking: BTreeSet<_> = unwritten.filter_map(number).filter(|rule| !shared.contains(rule)).collect();

    let gaps = vkcheck_check::inventory::iter::<Gap>().filter(|gap| !gap.needs.is_some_and(is_covered));
    let known: BTreeSet<_> = gaps.flat_map(|gap| gap.rules).copied().collect();
    let wrong: Vec<_> = lacking.symmetric_difference(&known).filter_map(|rule| Some(rule.ids().next()?.to_string())).collect();
    if wrong.is_empty() { Ok(()) } else { Err(format!("rules-common/src/gaps.rs and the catalog disagree on {}", wrong.join(" ")).into()) }
}

/// Counts ids, each under every version and extension that provides its command or struct.
fn by_extension(entries: &[RuleEntry]) -> String {
    let providers = providers_by_owner();
    let (mut counts, mut others) = (BTreeMap::<_, Counts>::new(), Counts::default());
    for entry in entries.iter().filter(|entry| entry.id.starts_with("VUID-")) {
        match providers.get(owner(entry)).filter(|names| !names.is_empty()) {
            Some(names) => names.keys().for_each(|name| counts.entry(*name).or_default().add(entry.status)),
            None => others.add(entry.status),
        }
    }
    let mut rows: Vec<_> = counts.into_iter().chain([("SPIR-V and others", others)]).collect();
    rows.sort_by_key(|(name, _)| !name.contains("VERSION_"));
    table("Version or extension", rows)
}

fn page() -> String {
    let (implicit, explicit): (Vec<_>, Vec<_>) = catalog().into_iter().partition(is_generated);
    let mut implicit_counts = Counts::default();
    implicit.iter().for_each(|entry| implicit_counts.add(entry.status));
    format!(
        "{INTRODUCTION}
## Rules by topic

A rule is all the ids that end in one number, or one check without a VUID. It counts as checked if vkcheck can report one of its ids,
and a test makes each checked rule fire. A rule that is not written stands under the topic of its command or struct, if that has one.

{}
## Implicit ids

These are generated from the registry and tested by kind, and are in neither of the other tables.

{}
## Ids by extension

An id counts under each version and extension that provides its command or struct. The registry does not say which extension added a
rule, so one that an extension adds to a core struct counts under the core version. A draw command has some hundreds of ids.

{}",
        by_topic(&explicit),
        table("Ids", [("implicit", implicit_counts)]),
        by_extension(&explicit)
    )
}

pub fn page_is_current() -> Result<(), Failed> {
    let (path, page) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/coverage.md"), page());
    if std::env::var_os("VKCHECK_BLESS").is_some() {
        fs::write(&path, &page)?;
    }
    if fs::read_to_string(&path)? == page { Ok(()) } else { Err("docs/coverage.md is stale: run this test with VKCHECK_BLESS=1".into()) }
}
