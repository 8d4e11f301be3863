//! Runs a replay in a child process, and turns its crash or hang into a result.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use miette::{IntoDiagnostic, Result, WrapErr, bail};
use vkcheck_replay::{Ending, Event};

use vkcheck_replay::{End, Outcome, Place};

use super::child::{MESSAGES, Message, Progress};
use super::{DeviceArgs, layer_settings};
use crate::execute::Frames;

const POLL_TIME: Duration = Duration::from_millis(5);
/// How long a replay that has ended gets to exit, which a driver with work in flight may never let it.
const EXIT_TIME: Duration = Duration::from_secs(1);
/// The slowest that a trace is taken to be read, before the first call.
const BYTES_PER_SECOND: u64 = 100_000;

/// Whether a replay runs under the Khronos layer, and with whose settings.
#[derive(Clone, Copy, PartialEq)]
pub enum Validation {
    Off,
    /// The user's settings apply.
    Adjustable,
    /// Only ours do, so that the result is the same for everyone.
    Fixed,
}

pub struct Job<'a> {
    pub trace: &'a Path,
    pub device: DeviceArgs,
    pub until: Option<u64>,
    pub screenshots: Option<&'a Path>,
    pub validation: Validation,
    /// Those in which to observe what shaders access.
    pub frames: Option<Frames>,
}

/// Is killed when it is dropped.
struct Replayer(Child);

impl Drop for Replayer {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

fn spawn(job: &Job, folder: &Path) -> io::Result<Replayer> {
    let mut command = Command::new(std::env::current_exe()?);
    command.args(["replay", "--timeout", &job.device.timeout.to_string(), "--report-to"]).arg(folder);
    command.args(job.device.gpu.map(|gpu| format!("--gpu={gpu}"))).args(job.until.map(|until| format!("--until={until}")));
    command.args(job.frames.as_ref().map(|Frames(frames)| format!("--observe={}-{}", frames.start(), frames.end())));
    if let Some(screenshots) = job.screenshots {
        command.arg("--screenshots").arg(std::path::absolute(screenshots)?);
    }
    match job.validation {
        Validation::Off => {}
        Validation::Adjustable => layer_settings::add_defaults(command.arg("--validate")),
        Validation::Fixed => layer_settings::isolate(command.arg("--validate"), &std::path::absolute(folder)?)?,
    }
    // What a driver or a layer prints must not get into a report.
    command.arg("--").arg(job.trace).stdin(Stdio::piped()).stdout(io::stderr()).spawn().map(Replayer)
}

/// Gives `observe` each event as it happens. An error means that the replay could not be done.
pub fn supervise(job: &Job, mut observe: impl FnMut(Event)) -> Result<Outcome> {
    let cannot = || format!("cannot replay {}", job.trace.display());
    let file = job.trace.metadata().into_diagnostic().wrap_err_with(cannot)?;
    if !file.is_file() {
        bail!("{}: it is read twice, and so must be a file", cannot());
    }
    let folder = crate::scratch::Scratch::folder().into_diagnostic().wrap_err_with(cannot)?;
    let reading_time = Duration::from_secs(file.len() / BYTES_PER_SECOND);
    let (outcome, error) = watch(job, folder.path(), reading_time, &mut observe).into_diagnostic().wrap_err_with(cannot)?;
    error.map_or(Ok(outcome), |error| Err(miette::miette!("{}: {error}", cannot())))
}

fn watch(job: &Job, folder: &Path, reading_time: Duration, observe: &mut impl FnMut(Event)) -> io::Result<(Outcome, Option<String>)> {
    File::create(folder.join(MESSAGES))?;
    let (progress, mut messages) = (Progress::open(folder)?, BufReader::new(File::open(folder.join(MESSAGES))?));
    let mut child = spawn(job, folder)?;
    let (mut line, mut ending, mut current, mut since) = (Vec::new(), None, None, Instant::now());
    let mut is_draining = false;
    let status = loop {
        let status = child.0.try_wait()?;
        // A line that lacks its end is still being written.
        while messages.read_until(b'\n', &mut line)? > 0 && line.ends_with(b"\n") {
            match serde_json::from_slice(&std::mem::take(&mut line))? {
                Message::Event(Event::Draining) => (is_draining, since) = (true, Instant::now()),
                Message::Event(event) => observe(event),
                Message::End(end) => (ending, since) = (Some(end), Instant::now()),
            }
        }
        if progress.current() != current {
            (current, since) = (progress.current(), Instant::now());
        }
        let limit = match (&ending, current) {
            (Some(_), _) => EXIT_TIME,
            (None, Some(_)) => job.device.limit(),
            (None, None) => job.device.limit().max(Duration::from_secs(30)) + reading_time,
        };
        if status.is_some() || since.elapsed() > limit {
            break status;
        }
        std::thread::sleep(POLL_TIME);
    };
    drop(child);
    let (end, detail) = match (&ending, status) {
        (Some(Ok(Ending::DeviceLost)), _) => (End::DeviceLost, String::new()),
        (Some(_), _) => (End::Finished, String::new()),
        (None, Some(status)) => (End::Crashed, status.to_string()),
        (None, None) => (End::Hung, format!("stopped after {} s", since.elapsed().as_secs())),
    };
    let last = current.map(|(call, command)| Place { call, command: command.info().name });
    Ok((Outcome { end, last, furthest: progress.furthest(), is_draining, detail }, ending.and_then(Result::err)))
}
