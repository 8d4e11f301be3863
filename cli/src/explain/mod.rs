//! `vkcheck explain`.

mod registry;

pub use registry::{HOW_TO_INSTALL, find as find_registry};

use std::io::Write;
use std::process::ExitCode;

use miette::{Result, bail};
use vkcheck_analyzer::{RuleEntry, Severity, Status, catalog, id_matches, wordings};
use vkcheck_api::schema::CommandId;

use crate::report::{Screen, specification_link};
use crate::{output, suggest};

/// Paragraphs, each under a line of patterns. The first whose patterns fit an id is shown.
const NOTES: &str = include_str!("notes.txt");
/// No pattern tells these ids from the other rules of a destroy.
const ALLOCATOR_NOTE: &str =
    "An object must be destroyed as it was created: with a compatible pAllocator if it had one, and otherwise with NULL.";

#[derive(clap::Args)]
pub struct Args {
    /// A VUID, a hazard, or a lint:: or thread:: id. The end of a VUID will do, if only one rule has it
    id: String,
}

/// The ids of one rule differ only in their command or struct, and the first stands for them all.
fn find<'a>(typed: &str, rules: &'a [RuleEntry]) -> Result<&'a RuleEntry> {
    let ending = format!("-{typed}");
    let mut ends_so = rules.iter().filter(|rule| rule.id.ends_with(&ending));
    let is_numbered = typed.rsplit('-').next().is_some_and(|number| number.parse::<u32>().is_ok());
    let shortened = ends_so.next().filter(|_| is_numbered || ends_so.next().is_none());
    let Some(rule) = rules.iter().find(|rule| rule.id == typed).or(shortened) else {
        let help = suggest::did_you_mean(typed, rules.iter().map(|rule| rule.id.as_str()));
        bail!(help = help.unwrap_or("`vkcheck rules` lists the ids".to_owned()), "no rule has the id `{typed}`");
    };
    Ok(rule)
}

fn status(rule: &RuleEntry) -> String {
    let topic = rule.topic.map_or(String::new(), |topic| format!(" Its topic is `{topic}`."));
    match (rule.reason, rule.severity) {
        (Some(reason), _) => {
            let opening = match rule.status {
                Status::OtherId => "vkcheck reports this mistake under another id",
                Status::NotRecorded => "vkcheck does not check this rule, since a capture does not record what it takes",
                Status::NeedsExecution => "vkcheck does not check this rule, since it depends on what happens on the device",
                Status::Undecidable => "vkcheck does not check this rule, and no trace can decide it",
                Status::NotWritten if rule.has_own_reason() => "vkcheck does not check this rule yet",
                Status::NotWritten | Status::Checked => "vkcheck does not check this rule",
            };
            format!("{opening}: {reason}.")
        }
        (None, Severity::Error) => format!("vkcheck reports this as an error.{topic}"),
        (None, Severity::Warning) if rule.on_by_default => format!("vkcheck reports this as a warning.{topic}"),
        (None, Severity::Warning) => format!("This is advice, which `--warn {}` turns on.{topic}", rule.id),
    }
}

fn note(id: &str) -> Option<String> {
    let number = id.rsplit('-').next().and_then(|number| number.parse().ok());
    if CommandId::all().filter_map(|command| command.allocator_rules).flatten().any(|rule| Some(rule) == number) {
        return Some(ALLOCATOR_NOTE.to_owned());
    }
    let mut notes = NOTES.split("\n\n").filter_map(|note| note.split_once('\n'));
    let (_, text) = notes.find(|(patterns, _)| patterns.split(' ').any(|pattern| id_matches(pattern, id)))?;
    let mut parts = id.split('-').skip(1);
    let (owner, member) = (parts.next().unwrap_or_default(), parts.next().unwrap_or_default());
    Some(text.trim().replace('\n', " ").replace("OWNER", owner).replace("MEMBER", member))
}

/// A message with `<name>` or `…` in the place of each value.
fn without_values(wording: &str) -> String {
    let mut parts = wording.split('{');
    let start = parts.next().unwrap_or_default().to_owned();
    parts.fold(start, |text, part| {
        let (placeholder, rest) = part.split_once('}').unwrap_or(("", part));
        match placeholder.split(':').next().filter(|name| name.starts_with(char::is_alphabetic)) {
            Some(name) => format!("{text}<{}>{rest}", name.replace('_', " ")),
            None => format!("{text}…{rest}"),
        }
    })
}

/// A paragraph on each of these rules, in vkcheck's own words. An id may come from another release's report.
pub fn descriptions(ids: &[&str]) -> Vec<String> {
    // Only checks without a VUID have a summary, and the catalog takes a while to make.
    let rules = if ids.iter().all(|id| id.starts_with("VUID-")) { Vec::new() } else { catalog() };
    let describe = |id: &&str| {
        let summary = rules.iter().find(|rule| rule.id == *id).and_then(|rule| rule.summary);
        let opening = match (summary, id.split('-').collect::<Vec<_>>().as_slice()) {
            (Some(summary), _) => format!("It means that {summary}."),
            (None, ["VUID", owner, ..]) => format!("A valid usage rule of {owner} in the Vulkan specification is broken."),
            (None, _) => format!("vkcheck's check {id} has found a mistake."),
        };
        let messages: Vec<_> = wordings(id).into_iter().map(without_values).collect();
        let messages = (!messages.is_empty()).then(|| format!("Its findings read: {}.", messages.join("; or: ")));
        Vec::from_iter([Some(opening), note(id), messages].into_iter().flatten()).join(" ")
    };
    ids.iter().map(describe).collect()
}

pub fn run(args: &Args) -> Result<ExitCode> {
    let rules = catalog();
    let rule = find(crate::aliases::resolve(args.id.trim()), &rules)?;
    let finds = rule.summary.map(|summary| format!("It means that {summary}."));
    let mut sections: Vec<_> = [Some(status(rule)), finds, note(&rule.id)].into_iter().flatten().map(|text| (text, Vec::new())).collect();
    let messages: Vec<_> = wordings(&rule.id).into_iter().filter(|_| rule.checked).map(without_values).collect();
    if !messages.is_empty() {
        sections.push(("Its findings read:".to_owned(), messages));
    }
    if let Some(link) = specification_link(&rule.id) {
        let found = find_registry().map(|path| (registry::look_up(&path, &rule.id), path));
        let mut links = vec![link];
        sections.push(match found {
            Some((Ok(Some(entry)), _)) => {
                links.splice(0..0, entry.link);
                (format!("The specification, version {}, says:", entry.version), vec![entry.text])
            }
            Some((Ok(None), path)) => (format!("The registry in {} is of a version that lacks this id.", path.display()), Vec::new()),
            Some((Err(error), path)) => (format!("The registry in {} cannot be read: {error}.", path.display()), Vec::new()),
            None => (format!("The rule's own text needs a registry: {HOW_TO_INSTALL}."), Vec::new()),
        });
        sections.push(("In the specification:".to_owned(), links));
    }
    let screen = Screen::of_stdout();
    output::print(|out| {
        writeln!(out, "{}", rule.id)?;
        sections.iter().try_for_each(|(heading, items)| {
            writeln!(out)?;
            screen.wrap(out, "", "", heading)?;
            items.iter().try_for_each(|item| screen.paragraph(out, "  ", item))
        })
    })?;
    Ok(ExitCode::SUCCESS)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_checked_rule_has_an_explanation() {
        let is_explained = |rule: &&RuleEntry| rule.summary.is_some() || note(&rule.id).is_some() || !wordings(&rule.id).is_empty();
        let mut rules = catalog();
        // The ids of one rule share their messages.
        let mut numbers = std::collections::HashSet::new();
        rules.retain(|rule| {
            rule.checked && rule.id.rsplit('-').next().unwrap().parse::<u32>().map_or(true, |number| numbers.insert(number))
        });
        assert_eq!(Vec::from_iter(rules.iter().filter(|rule| !is_explained(rule)).map(|rule| &rule.id)), [""; 0]);
    }
}
