//! `vkcheck capture` and `vkcheck run`.

mod layer;
mod os;
mod session;

use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, ExitCode, ExitStatus};
use std::time::{Duration, Instant};

use miette::{IntoDiagnostic, Result, WrapErr, bail, miette};

use crate::{analyze, replace};
use session::Session;

/// How long the processes that a launcher leaves behind get to make their first instance.
const LAUNCH_TIME: Duration = Duration::from_secs(10);
const POLL_TIME: Duration = Duration::from_millis(50);

const WHY_NOTHING: &str = "vkcheck records a process from its first vkCreateInstance. Either the program made no instance, or the \
    layer did not reach it: a launcher may have cleared the environment or handed the work to a process that was already running, \
    or the program may be setuid, 32-bit, or in a sandbox. VK_LOADER_DEBUG=layer shows what the loader finds.";

#[derive(clap::Args)]
pub struct Args {
    /// The trace of the first process that uses Vulkan. Those of other processes go beside it
    #[arg(long, short, value_name = "FILE", default_value = "trace.bin")]
    output: PathBuf,
    /// Also record what the program writes to mapped memory, so that a replay shows the same pictures
    #[arg(long)]
    memory: bool,
    /// The program and its arguments
    #[arg(required = true, trailing_var_arg = true, value_name = "PROGRAM")]
    command: Vec<OsString>,
}

#[derive(clap::Args)]
pub struct RunArgs {
    #[command(flatten)]
    settings: analyze::Settings,
    #[command(flatten)]
    capture: Args,
}

pub fn capture(args: &Args) -> Result<ExitCode> {
    record(args).map(|(status, _)| os::end_as(status))
}

/// The analysis decides the exit status unless it is clean. Then the program does.
pub fn run(args: &RunArgs) -> Result<ExitCode> {
    let (status, traces) = record(&args.capture)?;
    let verdict = analyze::analyze_and_report(&traces, &args.settings)?;
    Ok(if verdict == ExitCode::SUCCESS { os::end_as(status) } else { verdict })
}

/// Runs the program under the layer, and gives its status and its traces.
fn record(args: &Args) -> Result<(ExitStatus, Vec<PathBuf>)> {
    let (program, destination) = (&args.command[0], replace::destination(&args.output)?);
    if args.command.iter().any(|argument| std::fs::canonicalize(argument).is_ok_and(|path| path == destination)) {
        bail!("{} is part of the command: name another file with -o", args.output.display());
    }
    replace::scratch_file(&destination)?;
    let session = Session::new(destination);
    let mut command = Command::new(program);
    layer::enable(command.args(&args.command[1..]))?;
    session.announce(&mut command);
    command.env("VKCHECK_MEMORY", if args.memory { "1" } else { "0" });

    let child = os::Child::spawn(&mut command).into_diagnostic().wrap_err_with(|| format!("cannot run {}", program.display()))?;
    let status = child.wait().into_diagnostic().wrap_err("cannot wait for the program")?;
    wait_for_descendants(&session);
    let id = child.release();

    let traces = session.finish(&args.output, id, status);
    if traces.is_empty() {
        return Err(miette!(help = WHY_NOTHING, "nothing was recorded: {} ended with {status}", program.display()));
    }
    Ok((status, traces))
}

/// A launcher may end long before the program that it started. Other leftovers, such as daemons, are not waited for.
fn wait_for_descendants(session: &Session) {
    let (start, mut has_said) = (Instant::now(), false);
    loop {
        let (has_orphans, files) = (os::reap_orphans(), session.files());
        let may_start = files.is_empty() && has_orphans && start.elapsed() < LAUNCH_TIME;
        if os::is_interrupted() || !(may_start || files.iter().any(|file| os::is_being_written(&file.path))) {
            return;
        }
        if !has_said && start.elapsed() > Duration::from_secs(1) {
            note("the program has ended, and vkcheck is waiting for processes that it started (Ctrl-C stops waiting)");
            has_said = true;
        }
        std::thread::sleep(POLL_TIME);
    }
}

/// Standard error is the program's too, and may be closed by now.
fn note(message: impl std::fmt::Display) {
    _ = writeln!(std::io::stderr(), "vkcheck: {message}");
}
