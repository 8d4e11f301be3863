//! The `vkcheck` command.

mod analyze;
mod output;
mod report;
mod rules;

use std::process::ExitCode;

use clap::Parser;

/// Finds mistakes in a program's use of Vulkan: record its calls now, check them later, anywhere.
#[derive(Parser)]
#[command(name = "vkcheck", version)]
enum Command {
    /// Check traces. Exits 0 for no errors, 1 for errors, 2 if it could not do its job
    Analyze(analyze::Args),
    /// List the rules, and whether each is checked
    Rules(rules::Args),
}

fn main() -> ExitCode {
    let outcome = match Command::parse() {
        Command::Analyze(args) => analyze::run(&args),
        Command::Rules(args) => rules::run(&args),
    };
    outcome.unwrap_or_else(|error| {
        output::print_error(&error);
        ExitCode::from(2)
    })
}
