//! Every id, and whether it is checked. It is read off the same declarations that report the rules.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;
use vkcheck_api::schema::{CommandId, StructId, Type};
use vkcheck_api::vuid::{self, Rule, Vuid};

use crate::check::{Level, NamedCheck, Site, Undecidable};
use crate::{Severity, hooks, rules};

pub(crate) const NOT_WRITTEN: &str = "not written yet";

#[derive(Serialize)]
pub struct RuleEntry {
    pub id: String,
    pub checked: bool,
    /// Why it is not checked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub topic: Option<&'static str>,
    pub severity: Severity,
    /// False for advice, which has to be asked for.
    pub on_by_default: bool,
    /// What a check without a VUID finds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub summary: Option<&'static str>,
}

impl RuleEntry {
    fn new(id: String, topic: Option<&'static str>, reason: Option<&'static str>) -> RuleEntry {
        RuleEntry { id, checked: reason.is_none(), reason, topic, severity: Severity::Error, on_by_default: true, summary: None }
    }

    /// Whether no trace can decide the rule, as opposed to its not being written.
    pub fn is_undecidable(&self) -> bool {
        self.reason.is_some_and(|reason| reason != NOT_WRITTEN)
    }
}

/// The folder below `rules/`.
fn topic(module: &'static str) -> Option<&'static str> {
    module.split("::").nth(2)
}

/// The commands that have a hook, and every struct that they can be given.
fn handled_owners() -> FxHashSet<&'static str> {
    let mut pending: Vec<_> = StructId::all().filter(|id| hooks::of(*id).next().is_some()).collect();
    let mut handled = FxHashSet::default();
    while let Some(id) = pending.pop() {
        if handled.insert(id.info().name) {
            pending.extend(id.fields.iter().filter_map(|field| if let Type::Struct(inner) = field.ty { Some(inner) } else { None }));
            pending.extend(StructId::all().filter(|link| link.extends.contains(&id)));
        }
    }
    handled
}

/// In the order of the ids.
pub fn catalog() -> Vec<RuleEntry> {
    let handled = handled_owners();
    let can_report = |site: &Site, id: &Vuid| match site.owner {
        Some(owner) => owner == id.owner,
        None => handled.contains(id.owner) || !id.owner.to_lowercase().starts_with("vk"),
    };
    let mut status: FxHashMap<Vuid, (&str, Option<&str>)> = FxHashMap::default();
    for excuse in inventory::iter::<Undecidable> {
        status.extend(excuse.rules.iter().flat_map(|rule| rule.ids()).map(|id| (id, (excuse.module, Some(excuse.reason)))));
    }
    let mut sites: Vec<&Site> = inventory::iter().collect();
    sites.sort_by_key(|site| site.module);
    for site in sites {
        status.extend(site.rules.iter().flat_map(|rule| rule.ids()).filter(|id| can_report(site, id)).map(|id| (id, (site.module, None))));
    }
    let allocator_rules = CommandId::all().filter_map(|command| command.allocator_rules).flatten().filter_map(Rule::numbered);
    status.extend(allocator_rules.flat_map(Rule::ids).map(|id| (id, (rules::object::MODULE, None))));

    let explicit = Rule::all().flat_map(Rule::ids).map(|id| match status.get(&id) {
        Some((module, reason)) => RuleEntry::new(id.to_string(), topic(module), *reason),
        None => RuleEntry::new(id.to_string(), None, Some(NOT_WRITTEN)),
    });
    let implicit = vuid::implicit_ids()
        .map(|(owner, rest)| RuleEntry::new(format!("VUID-{owner}-{rest}"), Some("implicit"), rules::implicit::why_unchecked(owner, rest)));
    let named = inventory::iter::<NamedCheck>().map(|check| RuleEntry {
        severity: if check.level == Level::Error { Severity::Error } else { Severity::Warning },
        on_by_default: check.level != Level::Advice,
        summary: Some(check.summary),
        ..RuleEntry::new(check.id.to_owned(), topic(check.module), None)
    });
    explicit.chain(implicit).chain(named).map(|entry| (entry.id.clone(), entry)).collect::<BTreeMap<_, _>>().into_values().collect()
}

/// The messages with which an explicit id is reported, as format strings.
pub fn wordings(id: &str) -> Vec<&'static str> {
    let ["VUID", owner, _, number] = id.split('-').collect::<Vec<_>>()[..] else { return Vec::new() };
    let rule = number.parse().ok().and_then(Rule::numbered);
    let reports = |site: &&Site| rule.is_some_and(|rule| site.rules.contains(&rule)) && site.owner.is_none_or(|fixed| fixed == owner);
    let wordings: BTreeSet<_> = inventory::iter::<Site>().filter(reports).map(|site| site.wording).collect();
    wordings.into_iter().collect()
}

/// In a pattern, each `*` stands for any text.
pub fn id_matches(pattern: &str, id: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else { return pattern == id };
    let (middle, end) = rest.rsplit_once('*').unwrap_or(("", rest));
    let between = id.strip_prefix(start).and_then(|id| id.strip_suffix(end));
    between.and_then(|between| middle.split('*').try_fold(between, |rest, part| Some(rest.split_once(part)?.1))).is_some()
}
