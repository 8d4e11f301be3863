//! Every id, and whether it is checked. It follows from the rules, and from the commands that their groups are registered for.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;
use vkcheck_api::schema::{CommandId, StructId, Type};
use vkcheck_api::view::View;
use vkcheck_api::vuid::{self, Rule, Vuid};
use vkcheck_check::{Group, Hook, Level, NamedCheck, OutOfReach, Route, Severity, Site, Status, Unchecked, inventory};
use vkcheck_rules_common::implicit::{self, NOT_WRITTEN};

use crate::registry;

const LEFT_TO_SPIRV_VAL: &str = "vkcheck has no rule of its own for it, but passes the id on where spirv-val cites it";

#[derive(Serialize)]
pub struct RuleEntry {
    pub id: String,
    pub checked: bool,
    pub status: Status,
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
    fn new(id: String, topic: Option<&'static str>, unchecked: Option<(Status, &'static str)>) -> RuleEntry {
        let (status, reason) = (unchecked.map_or(Status::Checked, |(status, _)| status), unchecked.map(|(_, reason)| reason));
        RuleEntry { id, checked: reason.is_none(), status, reason, topic, severity: Severity::Error, on_by_default: true, summary: None }
    }

    /// Whether its reason says more than that the rule is not written.
    pub fn has_own_reason(&self) -> bool {
        self.reason.is_some_and(|reason| reason != NOT_WRITTEN)
    }

    /// Whether something stands in the way of the rule, as opposed to its not being written. [`RuleEntry::status`] says what.
    pub fn is_undecidable(&self) -> bool {
        !matches!(self.status, Status::Checked | Status::NotWritten)
    }
}

/// The folder below the `src/` of a family.
fn topic(module: &'static str) -> Option<&'static str> {
    Some(match module.split("::").nth(1)? {
        // These files are shared between families, but `--allow image` and the like select their rules too.
        "image_formats" | "image_range" => "image",
        "device_address" => "memory",
        "rectangle" => "pipeline",
        folder => folder,
    })
}

fn commands_of(group: &Group) -> Vec<StructId> {
    let every_command = || CommandId::all().map(|command| command.params);
    let of_hook = |hook: &Hook| match *hook {
        Hook::EveryCall(_) => CommandId::all().filter(|command| !command.is_recorded).map(|command| command.params).collect(),
        Hook::Call(command, _) | Hook::Command(command, _) | Hook::Queue(command, _) => vec![command],
        Hook::KnownBytes => vec![vkcheck_api::cmd::QueueSubmit::ID],
        Hook::Action(actions, _) => actions.iter().flat_map(|action| action.commands()).collect(),
        Hook::Bound(check) => check.actions.iter().flat_map(|action| action.commands()).collect(),
    };
    if group.module == implicit::RULES.module { every_command().collect() } else { group.hooks().flat_map(of_hook).collect() }
}

/// These commands, and every struct that they can be given.
fn owners_within(mut pending: Vec<StructId>, links: &FxHashMap<StructId, Vec<StructId>>) -> FxHashSet<&'static str> {
    let mut owners = FxHashSet::default();
    while let Some(id) = pending.pop() {
        if owners.insert(id.info().name) {
            pending.extend(id.fields.iter().filter_map(|field| if let Type::Struct(inner) = field.ty { Some(inner) } else { None }));
            pending.extend(links.get(&id).into_iter().flatten());
        }
    }
    owners
}

/// Its own module, and those that it uses, directly or not.
fn modules_of(group: &Group, modules: &mut FxHashSet<&'static str>) {
    if modules.insert(group.module) {
        group.uses.iter().for_each(|used| modules_of(used, modules));
    }
}

/// The ids that are declared to be unchecked.
fn declarations() -> FxHashMap<Vuid, &'static Unchecked> {
    let mut all: Vec<&Unchecked> = inventory::iter().collect();
    // One that names its owners is the more exact.
    all.sort_by_key(|it| (!it.owners.is_empty(), it.module));
    let ids = |it: &'static Unchecked| {
        let ids = it.rules.iter().flat_map(|rule| rule.ids());
        ids.filter(|id| it.owners.is_empty() || it.owners.contains(&id.owner)).map(move |id| (id, it))
    };
    all.into_iter().flat_map(ids).collect()
}

/// Each way in which an explicit id can be reported: a rule that a group reaches, and an owner among that group's commands and structs.
pub fn claims() -> Vec<Route> {
    let mut links = FxHashMap::<_, Vec<_>>::default();
    for link in StructId::all() {
        link.extends.iter().for_each(|base| links.entry(*base).or_default().push(link));
    }
    let mut sites = FxHashMap::<_, Vec<_>>::default();
    inventory::iter::<Site>().for_each(|site| sites.entry(site.module).or_default().push(site));
    let (declared, mut claims) = (declarations(), Vec::new());
    for group in registry::groups() {
        let (owners, mut modules) = (owners_within(commands_of(group), &links), FxHashSet::default());
        modules_of(group, &mut modules);
        let out_of_reach: Vec<_> = inventory::iter::<OutOfReach>().filter(|it| it.group == group.module).flat_map(|it| it.owners).collect();
        for site in modules.iter().filter(|_| !owners.is_empty()).filter_map(|module| sites.get(module)).flatten() {
            let can_report = |id: &Vuid| match site.owner {
                Some(owner) => owner == id.owner,
                // Owners such as RuntimeSpirv belong to no call.
                None => owners.contains(id.owner) || !(id.owner.starts_with("vk") || id.owner.starts_with("Vk")),
            };
            let is_excepted = |id: &Vuid| out_of_reach.contains(&&id.owner) || declared.get(id).is_some_and(|it| !it.owners.is_empty());
            let ids = site.rules.iter().flat_map(|rule| rule.ids()).filter(|id| can_report(id) && !is_excepted(id));
            claims.extend(ids.map(|id| Route { group: group.module, site: site.module, id }));
        }
    }
    claims.sort();
    claims
}

/// The rules of `StandaloneSpirv` and of the built-in variables.
fn is_about_spirv_alone(id: Vuid) -> bool {
    !["vk", "Vk", "PFN_", "RuntimeSpirv"].iter().any(|prefix| id.owner.starts_with(prefix))
}

/// In the order of the ids.
pub fn catalog() -> Vec<RuleEntry> {
    let mut status: FxHashMap<_, _> = declarations().into_iter().map(|(id, it)| (id, (it.module, Some((it.status, it.reason))))).collect();
    status.extend(claims().into_iter().map(|claim| (claim.id, (claim.site, None))));
    let allocator_rules = CommandId::all().filter_map(|command| command.allocator_rules).flatten().filter_map(Rule::numbered);
    let allocators = vkcheck_rules_resources::object::allocator::RULES.module;
    status.extend(allocator_rules.filter_map(|rule| rule.ids().next()).map(|id| (id, (allocators, None))));

    let explicit = Rule::all().flat_map(Rule::ids).map(|id| match status.get(&id) {
        Some((module, unchecked)) => RuleEntry::new(id.to_string(), topic(module), *unchecked),
        None if is_about_spirv_alone(id) => RuleEntry::new(id.to_string(), None, Some((Status::NotWritten, LEFT_TO_SPIRV_VAL))),
        None => RuleEntry::new(id.to_string(), None, Some((Status::NotWritten, NOT_WRITTEN))),
    });
    let implicit = vuid::implicit_ids()
        .map(|(owner, rest)| RuleEntry::new(format!("VUID-{owner}-{rest}"), Some("implicit"), implicit::why_unchecked(owner, rest)));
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
