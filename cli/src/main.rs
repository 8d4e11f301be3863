//! The `vkcheck` command.

mod analyze;
#[cfg(feature = "capture")]
mod capture;
mod confirm;
mod convert;
mod dump;
mod listing;
mod output;
mod reduce;
mod replace;
mod replay;
mod report;
mod rules;
mod spirv_val;

use std::process::ExitCode;

use clap::Parser;

/// Finds mistakes in a program's use of Vulkan: record its calls now, check them later, anywhere.
#[derive(Parser)]
#[command(name = "vkcheck", version)]
enum Command {
    /// Run a program and record its Vulkan calls. Exits as the program does, or 2 if nothing was recorded
    #[cfg(feature = "capture")]
    Capture(capture::Args),
    /// Check traces. Exits 0 for no errors, 1 for errors, 2 if it could not do its job
    Analyze(analyze::Args),
    /// Capture a program, then analyze its traces
    #[cfg(feature = "capture")]
    Run(capture::RunArgs),
    /// Run a trace again on a real device. Exits 0 if all went as captured, 1 if not, 2 if it could not be run
    Replay(replay::Args),
    /// List the calls of a trace
    Dump(dump::Args),
    /// Turn a binary trace into text, or text into binary
    Convert(convert::Args),
    /// Cut a trace down to the calls that one finding needs
    Reduce(reduce::Args),
    /// List the rules, and whether each is checked
    Rules(rules::Args),
}

fn main() -> ExitCode {
    let outcome = match Command::parse() {
        #[cfg(feature = "capture")]
        Command::Capture(args) => capture::capture(&args),
        Command::Analyze(args) => analyze::run(&args),
        #[cfg(feature = "capture")]
        Command::Run(args) => capture::run(&args),
        Command::Replay(args) => replay::run(&args),
        Command::Dump(args) => dump::run(&args),
        Command::Convert(args) => convert::run(&args),
        Command::Reduce(args) => reduce::run(&args),
        Command::Rules(args) => rules::run(&args),
    };
    outcome.unwrap_or_else(|error| {
        output::print_error(&error);
        ExitCode::from(2)
    })
}
