//! The files that the processes of one capture write.

use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};

use miette::{IntoDiagnostic, Result};
use vkcheck_trace_format::binary::{self, frame::progress};
use vkcheck_trace_format::files;

use super::claim::Claim;
use super::failures::FailureSocket;
use super::{note, os};
use crate::input::is_being_written;
use crate::replace::replace;

pub struct Session<'a> {
    /// The layer puts it in each file's header, which tells our files from those of other captures.
    id: u64,
    claim: &'a Claim,
    /// The files that had our names before the program ran.
    earlier: Vec<PathBuf>,
    failures: Option<FailureSocket>,
}

/// What a capture has left.
#[derive(Default)]
pub struct Recording {
    /// In the style in which the user named the first.
    pub traces: Vec<PathBuf>,
    pub has_calls: bool,
    /// Whether a process went on after its recording had ended, or had no room to begin one.
    pub has_lost_calls: bool,
    /// Whether a process said that it could not begin its recording.
    pub has_lost_process: bool,
}

pub fn new_id() -> u64 {
    RandomState::new().hash_one(std::process::id()).max(1)
}

impl<'a> Session<'a> {
    pub fn new(claim: &'a Claim) -> Session<'a> {
        let failures = FailureSocket::new();
        if let Err(error) = &failures {
            note(format_args!("cannot open a local socket ({error}), so a process that cannot make its trace may go unnoticed"));
        }
        Session { id: new_id(), claim, earlier: files::named_after(&claim.destination), failures: failures.ok() }
    }

    pub fn announce(&self, command: &mut Command) {
        command.env("VKCHECK_TRACE", &self.claim.destination).env("VKCHECK_SESSION", self.id.to_string());
        command.env("VKCHECK_REPLACES", os::inode(&self.claim.destination).map_or(String::new(), |inode| inode.to_string()));
        if let Some(failures) = &self.failures {
            failures.announce(command);
        }
    }

    /// The first process's file, then the others.
    pub fn files(&self) -> Vec<PathBuf> {
        let mut paths = files::named_after(&self.claim.destination);
        paths.retain(|path| files::is_of_capture(path, &self.claim.destination, self.id));
        paths
    }

    /// Compacts the file of each process that has ended. A file that cannot be compacted is still a whole trace.
    pub fn finish(&self, child: u32, status: ExitStatus) -> Recording {
        let mut recording = Recording { has_lost_calls: self.remove_empty_files() > 0, ..Recording::default() };
        let paths = self.files();
        let last_of_child = paths.iter().rposition(|path| files::header(path).is_some_and(|header| header.process == child));
        for (index, path) in paths.into_iter().enumerate() {
            recording.has_lost_calls |= files::header(&path).is_some_and(|header| header.progress == progress::STOPPED);
            let (path, exited) = (self.shown(path), (Some(index) == last_of_child).then(|| status.code().is_some()));
            let compacted = (!is_being_written(&path)).then(|| compact(&path, exited));
            recording.has_calls |= !matches!(compacted, Some(Ok(0)));
            note(match compacted {
                Some(Ok(calls)) => format!("recorded {calls} calls in {}", path.display()),
                Some(Err(error)) => format!("{} stays as the program left it, with its scratch space: {error}", path.display()),
                None => format!("{} is still being recorded", path.display()),
            });
            recording.traces.push(path);
        }
        // The process's own standard error may lead nowhere.
        if let Some(failure) = self.failures.as_ref().and_then(FailureSocket::first) {
            note(format_args!("not recorded: {failure}"));
            recording.has_lost_process = true;
        }
        recording
    }

    /// A process that has no room for a trace leaves an empty file.
    fn remove_empty_files(&self) -> usize {
        let mut paths = files::named_after(&self.claim.destination);
        paths.retain(|path| !self.earlier.contains(path) && path.metadata().is_ok_and(|file| file.len() == 0) && !is_being_written(path));
        for path in &paths {
            _ = fs::remove_file(path);
        }
        paths.len()
    }

    fn shown(&self, path: PathBuf) -> PathBuf {
        let Claim { destination, shown, .. } = self.claim;
        let beside = path.file_name().map(|name| shown.with_file_name(name)).filter(|_| !shown.is_symlink());
        if path == *destination { shown.clone() } else { beside.unwrap_or(path) }
    }
}

fn compact(path: &Path, exited: Option<bool>) -> Result<u64> {
    let capture = File::open(path).into_diagnostic()?;
    replace(path, |out| binary::finish(capture, exited, out).into_diagnostic())
}
