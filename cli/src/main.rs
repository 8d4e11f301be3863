//! The `vkcheck` command.

mod aliases;
mod analyze;
#[cfg(feature = "capture")]
mod capture;
mod confirm;
mod convert;
mod doctor;
mod dump;
mod execute;
mod explain;
mod gate;
mod info;
mod input;
mod listing;
mod manual;
mod merge;
mod other_files;
mod output;
mod profile;
mod progress;
mod reduce;
mod replace;
mod replay;
mod report;
mod rules;
mod scratch;
mod sites;
mod spirv_val;
mod suggest;
mod text_file;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

/// Finds mistakes in a program's use of Vulkan: record its calls now, check them later, anywhere.
#[derive(Parser)]
#[command(name = "vkcheck", version)]
#[allow(clippy::large_enum_variant, reason = "there is one, for the whole run")]
enum Command {
    /// Run a program and record its Vulkan calls. Exits as the program does, or 2 if nothing was recorded
    #[cfg(feature = "capture")]
    Capture(capture::CaptureArgs),
    /// Check traces. Exits 0 for no errors, 1 for errors, 2 if it could not do its job
    Analyze(analyze::Args),
    /// Capture a program, then analyze its traces
    #[cfg(feature = "capture")]
    Run(capture::RunArgs),
    /// Run a trace again on a real device. Exits 0 if all went as captured, 1 if not, 2 if it could not be run
    Replay(replay::Args),
    /// Join the JSON reports of several runs into one report. Exits as `analyze` does
    Merge(merge::Args),
    /// Summarize a trace
    Info(info::Args),
    /// List the calls of a trace
    Dump(dump::Args),
    /// Turn a binary trace into text, or text into binary
    Convert(convert::Args),
    /// Cut a trace down to the calls that one finding needs
    Reduce(reduce::Args),
    /// List the rules, and whether each is checked
    Rules(rules::Args),
    /// Explain a rule
    Explain(explain::Args),
    /// Say what this machine lacks for capture and for replay. Exits 1 if either cannot work
    Doctor(doctor::Args),
    /// Print a shell's completion script
    Completions(manual::CompletionArgs),
    /// Print the manual page
    Man,
}

fn main() -> ExitCode {
    let outcome = match Command::parse() {
        #[cfg(feature = "capture")]
        Command::Capture(args) => capture::capture(&args),
        Command::Analyze(args) => analyze::run(&args),
        #[cfg(feature = "capture")]
        Command::Run(args) => capture::run(&args),
        Command::Replay(args) => replay::run(&args),
        Command::Merge(args) => merge::run(&args),
        Command::Dump(args) => dump::run(&args),
        Command::Convert(args) => convert::run(&args),
        Command::Reduce(args) => reduce::run(&args),
        Command::Rules(args) => rules::run(&args),
        Command::Info(args) => info::run(&args),
        Command::Explain(args) => explain::run(&args),
        Command::Doctor(args) => doctor::run(&args),
        Command::Completions(args) => manual::completions(&args, Command::command()),
        Command::Man => manual::man(Command::command()),
    };
    outcome.unwrap_or_else(|error| {
        output::print_error(&error);
        ExitCode::from(2)
    })
}
