//! `vkcheck rules`.

use std::io::Write;
use std::process::ExitCode;

use miette::Result;
use serde::Serialize;
use vkcheck_analyzer::{RuleEntry, Status, catalog};

use crate::output::{self, Format};

#[derive(clap::Args)]
pub struct Args {
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// Only the ids that contain this
    filter: Option<String>,
}

pub fn run(args: &Args) -> Result<ExitCode> {
    #[derive(Serialize)]
    struct Document {
        version: u32,
        rules: Vec<RuleEntry>,
    }
    let mut rules = catalog();
    rules.retain(|rule| args.filter.as_ref().is_none_or(|filter| rule.id.contains(filter)));
    output::print(|out| match args.format {
        Format::Json => {
            serde_json::to_writer_pretty(&mut *out, &Document { version: 1, rules })?;
            writeln!(out)
        }
        Format::Human => {
            for rule in &rules {
                let status = if rule.on_by_default { "checked" } else { "checked with --warn" };
                match (rule.reason, rule.summary) {
                    (Some(reason), _) if rule.has_own_reason() => writeln!(out, "{}  not checked ({}): {reason}", rule.id, rule.status)?,
                    (Some(reason), _) => writeln!(out, "{}  not checked: {reason}", rule.id)?,
                    (None, Some(summary)) => writeln!(out, "{}  {status}: {summary}", rule.id)?,
                    (None, None) => writeln!(out, "{}  {status}", rule.id)?,
                }
            }
            let count = |status| rules.iter().filter(|rule| rule.status == status).count();
            let others = Status::ALL.into_iter().filter(|status| *status != Status::Checked && count(*status) > 0);
            let others: Vec<_> = others.map(|status| format!("{status}: {}", count(status))).collect();
            let others = if others.is_empty() { String::new() } else { format!(" ({})", others.join(", ")) };
            writeln!(out, "{} of {} ids are checked{others}", count(Status::Checked), rules.len())
        }
    })?;
    Ok(ExitCode::SUCCESS)
}
