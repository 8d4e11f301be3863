//! Holds the catalog to the ways in which the cases fire their ids, so that it claims neither too little nor too much.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::{LazyLock, Mutex};

use libtest_mimic::Failed;
use vkcheck_analyzer::testing::{Route, claims};
use vkcheck_analyzer::{Finding, catalog};
use vkcheck_api::schema::CommandId;
use vkcheck_model::recording::Action;

static CLAIMS: LazyLock<HashSet<Route>> = LazyLock::new(|| claims().into_iter().collect());
/// Each group, with each command or struct of which it has reported an id.
static FIRED: Mutex<BTreeSet<(&str, &str)>> = Mutex::new(BTreeSet::new());
/// By the number of a rule.
static EXAMPLES: Mutex<BTreeMap<u16, Vec<Example>>> = Mutex::new(BTreeMap::new());

struct Example {
    text: String,
    call: u64,
    action: Action,
}

/// Takes note of what one case has fired, all of which the catalog has to know.
pub fn note(routes: impl Iterator<Item = Route>) -> Result<(), String> {
    for route in routes {
        let Route { group, site, id } = route;
        if !CLAIMS.contains(&route) {
            return Err(format!("{group} reports {id} through {site}, which the catalog does not claim: is that among its `uses`?"));
        }
        FIRED.lock().unwrap().insert((group, id.owner));
    }
    Ok(())
}

/// Implicit ids and others that are made at run time have no route, but the catalog has to list them as checked too.
pub fn note_ids(findings: &[Finding]) -> Result<(), String> {
    static CHECKED: LazyLock<HashSet<String>> =
        LazyLock::new(|| catalog().into_iter().filter(|entry| entry.checked).map(|entry| entry.id).collect());
    // Which ids spirv-val cites depends on its version.
    let is_ours = |finding: &&Finding| !finding.message.starts_with("spirv-val rejects");
    match findings.iter().filter(is_ours).find(|finding| !CHECKED.contains(&finding.id)) {
        Some(finding) => Err(format!("{} is reported, but the catalog does not list it as checked", finding.id)),
        None => Ok(()),
    }
}

/// Keeps the traces in which a command that runs shaders breaks a rule.
pub fn note_actions(text: &str, findings: &[Finding]) {
    for finding in findings {
        let number = finding.id.rsplit('-').next().and_then(|number| number.parse().ok());
        if let Some((number, action)) = number.zip(action_of(finding.command)) {
            EXAMPLES.lock().unwrap().entry(number).or_default().push(Example { text: text.to_owned(), call: finding.call, action });
        }
    }
}

fn action_of(command: &str) -> Option<Action> {
    Action::of(CommandId::all().find(|it| it.info().name == command)?.params)
}

/// One case stands for all the commands of a bind point: each takes the place of the one that breaks the rule, with no arguments.
fn fire_with_siblings(group: &'static str, owner: &'static str, numbers: &BTreeSet<u16>) -> Result<(), String> {
    let (action, vendor) = (action_of(owner), owner.strip_prefix("vkCmdExecuteGeneratedCommands"));
    let examples = EXAMPLES.lock().unwrap();
    let all = numbers.iter().filter_map(|number| examples.get(number)).flatten();
    for example in all.filter(|example| vendor.is_some() || action.is_some_and(|it| example.action.bind_point() == it.bind_point())) {
        let mut lines: Vec<_> = example.text.lines().map(str::to_owned).collect();
        let line = &mut lines[example.call as usize - 1];
        let original: serde_json::Value = serde_json::from_str(line).unwrap();
        let mut call = serde_json::json!({"call": owner, "args": {"commandBuffer": original["args"]["commandBuffer"]}});
        *line = match vendor {
            Some(vendor) => {
                call["args"]["pGeneratedCommandsInfo"] = serde_json::json!({"indirectCommandsLayout": GENERATED_LAYOUT});
                format!("{}\n{call}", layout_for(example, vendor)?)
            }
            None => call.to_string(),
        };
        crate::analyze(&(lines.join("\n") + "\n"), &[], usize::MAX)?;
        if FIRED.lock().unwrap().contains(&(group, owner)) {
            break;
        }
    }
    Ok(())
}

const GENERATED_LAYOUT: &str = "0x1a7007";

/// The call that creates an indirect commands layout whose only token is the action of an example.
fn layout_for(example: &Example, vendor: &str) -> Result<serde_json::Value, String> {
    let mut calls = example.text.lines().filter_map(|line| serde_json::from_str::<serde_json::Value>(line).ok());
    let device = calls.find(|call| call["call"] == "vkCreateDevice").ok_or("the case creates no device")?;
    let token = match example.action {
        Action::Draw => "DRAW",
        Action::IndexedDraw => "DRAW_INDEXED",
        Action::MeshDraw => "DRAW_MESH_TASKS",
        Action::TraceRays if vendor == "EXT" => "TRACE_RAYS2",
        Action::Dispatch | Action::TraceRays => "DISPATCH",
    };
    let member = if vendor == "EXT" { "type" } else { "tokenType" };
    let info = serde_json::json!({"tokenCount": 1, "pTokens": [{member: format!("VK_INDIRECT_COMMANDS_TOKEN_TYPE_{token}_{vendor}")}]});
    Ok(serde_json::json!({
        "call": format!("vkCreateIndirectCommandsLayout{vendor}"),
        "args": {"device": device["out"]["pDevice"], "pCreateInfo": info, "pIndirectCommandsLayout": "output"},
        "out": {"pIndirectCommandsLayout": GENERATED_LAYOUT},
        "result": "VK_SUCCESS",
    }))
}

fn unfired() -> BTreeMap<(&'static str, &'static str), BTreeSet<u16>> {
    let (fired, mut unfired) = (FIRED.lock().unwrap(), BTreeMap::<_, BTreeSet<_>>::new());
    for Route { group, id, .. } in CLAIMS.iter().filter(|claim| !fired.contains(&(claim.group, claim.id.owner))) {
        unfired.entry((*group, id.owner)).or_default().insert(id.number);
    }
    unfired
}

/// Only for the groups whose modules have `filter` in their names.
pub fn every_claimed_owner_is_fired(filter: &str) -> Result<(), Failed> {
    let chosen = || unfired().into_iter().filter(|((group, _), _)| group.contains(filter));
    chosen().try_for_each(|((group, owner), numbers)| fire_with_siblings(group, owner, &numbers))?;
    let lines: Vec<_> = chosen().map(|((group, owner), numbers)| format!("{group}: {owner} {numbers:?}")).collect();
    if lines.is_empty() { Ok(()) } else { Err(format!("no case fires an id of these through that group:\n{}", lines.join("\n")).into()) }
}
