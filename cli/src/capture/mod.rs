//! `vkcheck capture` and `vkcheck run`.

mod claim;
mod failures;
mod layer;
mod loader_settings;
mod os;
mod session;

pub use layer::enable as enable_layer;
pub use loader_settings::advice as loader_advice;

use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, ExitCode, ExitStatus};
use std::time::{Duration, Instant};

use miette::{IntoDiagnostic, Result, WrapErr, bail, miette};

use crate::input::is_being_written;
use crate::output::{self, note};
use crate::{analyze, replace};
use claim::Claim;
use session::{Recording, Session};

/// How long the processes that a launcher leaves behind get to make their first instance.
const LAUNCH_TIME: Duration = Duration::from_secs(10);
const POLL_TIME: Duration = Duration::from_millis(50);

const WHY_NOTHING: &str = "vkcheck records a process from its first vkCreateInstance. Either the program made no instance, or the \
    layer did not reach it: a launcher may have cleared the environment or handed the work to a process that was already running, \
    or the program may be setuid, 32-bit, or in a sandbox. VK_LOADER_DEBUG=layer shows what the loader finds.";

const WHY_LOST: &str = "the layer has said why above. A trace needs a few MiB of room beyond its final size while it is recorded";

const WHY_NO_FILE: &str = "every process must be able to make a file beside the trace: name another folder with -o";

#[derive(clap::Args, Clone)]
pub struct Args {
    /// The trace of the first process that uses Vulkan. Those of other processes go beside it, as does a capture that finds it in use
    #[arg(long, short, value_name = "FILE", default_value = "trace.bin")]
    output: PathBuf,
    /// Also record what the program writes to mapped memory, so that indices and indirect arguments are checked, and a replay shows the same pictures
    #[arg(long)]
    memory: bool,
    /// Also record where each call came from, so that findings show the function, file and line
    #[arg(long)]
    stacks: bool,
    /// Leave out the code of shaders, and pipeline caches and binaries. The rules that read them are then skipped
    #[arg(long)]
    strip_shaders: bool,
    /// The program and its arguments
    #[arg(required = true, trailing_var_arg = true, value_name = "PROGRAM")]
    command: Vec<OsString>,
}

#[derive(clap::Args)]
pub struct CaptureArgs {
    /// Run nothing, and print the variables under which any program is recorded, for where it cannot be wrapped
    #[arg(long, conflicts_with = "command")]
    print_env: bool,
    #[command(flatten)]
    capture: Args,
}

#[derive(clap::Args)]
pub struct RunArgs {
    #[command(flatten)]
    settings: analyze::Settings,
    #[command(flatten)]
    capture: Args,
}

impl Args {
    fn set_up(&self, command: &mut Command) -> Result<()> {
        command.env("VKCHECK_MEMORY", if self.memory { "1" } else { "0" });
        command.envs(self.stacks.then_some(("VKCHECK_STACKS", "1")));
        command.envs(self.strip_shaders.then_some(("VKCHECK_STRIP_SHADERS", "1")));
        layer::enable(command)
    }
}

pub fn capture(args: &CaptureArgs) -> Result<ExitCode> {
    if args.print_env {
        return print_environment(&args.capture);
    }
    let (status, _) = record(&args.capture, &Claim::new(&args.capture.output)?)?;
    Ok(os::end_as(status))
}

fn print_environment(args: &Args) -> Result<ExitCode> {
    let (mut command, destination) = (Command::new(""), replace::destination(&args.output)?);
    replace::scratch_file(&destination)?;
    if destination.exists() {
        note(format_args!("{} exists and will be kept, so the new traces go beside it", args.output.display()));
    }
    args.set_up(command.env("VKCHECK_TRACE", destination).env("VKCHECK_SESSION", session::new_id().to_string()))?;
    output::print(|out| {
        command.get_envs().try_for_each(|(name, value)| {
            let pieces: Vec<_> = value.unwrap_or_default().as_encoded_bytes().split(|byte| *byte == b'\'').collect();
            out.write_all(&[b"export ", name.as_encoded_bytes(), b"='", &pieces.join(&br"'\''"[..]), b"'\n"].concat())
        })
    })?;
    Ok(ExitCode::SUCCESS)
}

/// The analysis decides the exit status unless it is clean. Then the program does, if all of it was recorded.
pub fn run(args: &RunArgs) -> Result<ExitCode> {
    let claim = Claim::new(&args.capture.output)?;
    let outputs = [args.capture.output.clone(), claim.shown.clone()];
    let inputs: Vec<_> = args.capture.command.iter().map(PathBuf::from).filter(|path| path.exists()).chain(outputs).collect();
    let job = analyze::Job::new(&args.settings, None, &inputs)?;
    let (status, recording) =
        record(&Args { memory: args.capture.memory || args.settings.execute.is_wanted(), ..args.capture.clone() }, &claim)?;
    match job.run(&recording.traces, None)? {
        verdict if verdict != ExitCode::SUCCESS => Ok(verdict),
        _ if recording.has_lost_calls => {
            Err(miette!(help = WHY_LOST, "the trace could not be written to its end, so the rest of the program was not checked"))
        }
        _ if recording.has_lost_process => Err(miette!(help = WHY_NO_FILE, "a process could not begin its trace, so it was not checked")),
        _ => Ok(os::end_as(status)),
    }
}

/// Runs the program under the layer, and gives its status and its traces.
fn record(args: &Args, claim: &Claim) -> Result<(ExitStatus, Recording)> {
    let (program, destination) = (&args.command[0], replace::destination(&args.output)?);
    if args.command.iter().any(|argument| std::fs::canonicalize(argument).is_ok_and(|path| path == destination)) {
        bail!("{} is part of the command: name another file with -o", args.output.display());
    }
    let session = Session::new(claim);
    let mut command = Command::new(program);
    args.set_up(command.args(&args.command[1..]))?;
    session.announce(&mut command);

    let child = os::Child::spawn(&mut command).into_diagnostic().wrap_err_with(|| format!("cannot run {}", program.display()))?;
    let status = child.wait().into_diagnostic().wrap_err("cannot wait for the program")?;
    wait_for_descendants(&session);
    let id = child.release();

    let recording = session.finish(id, status);
    if recording.has_calls {
        Ok((status, recording))
    } else if recording.has_lost_calls {
        Err(miette!(help = WHY_LOST, "nothing was recorded: {} could not be written", claim.shown.display()))
    } else if recording.has_lost_process {
        Err(miette!(help = WHY_NO_FILE, "nothing was recorded: {} could not be made", claim.shown.display()))
    } else {
        let help = loader_advice().map_or(WHY_NOTHING.to_owned(), |advice| format!("{WHY_NOTHING} Also, {advice}."));
        Err(miette!(help = help, "nothing was recorded: {} ended with {status}", program.display()))
    }
}

/// A launcher may end long before the program that it started. Other leftovers, such as daemons, are not waited for.
fn wait_for_descendants(session: &Session) {
    let (start, mut has_said) = (Instant::now(), false);
    loop {
        let (has_orphans, files) = (os::reap_orphans(), session.files());
        let may_start = files.is_empty() && has_orphans && start.elapsed() < LAUNCH_TIME;
        if os::is_interrupted() || !(may_start || files.iter().any(|file| is_being_written(file))) {
            return;
        }
        if !has_said && start.elapsed() > Duration::from_secs(1) {
            note("the program has ended, and vkcheck is waiting for processes that it started (Ctrl-C stops waiting)");
            has_said = true;
        }
        std::thread::sleep(POLL_TIME);
    }
}
