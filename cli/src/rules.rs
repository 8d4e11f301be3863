//! `vkcheck rules`.

use std::io::Write;
use std::process::ExitCode;

use miette::Result;
use serde::Serialize;
use vkcheck_analyzer::{RuleEntry, catalog};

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
                    (Some(reason), _) => writeln!(out, "{}  not checked: {reason}", rule.id)?,
                    (None, Some(summary)) => writeln!(out, "{}  {status}: {summary}", rule.id)?,
                    (None, None) => writeln!(out, "{}  {status}", rule.id)?,
                }
            }
            writeln!(out, "{} of {} ids are checked", rules.iter().filter(|rule| rule.checked).count(), rules.len())
        }
    })?;
    Ok(ExitCode::SUCCESS)
}
