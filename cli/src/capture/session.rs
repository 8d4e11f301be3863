//! The files that the processes of one capture write.

use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};

use miette::{IntoDiagnostic, Result};
use vkcheck_trace_format::binary::{self, frame::FileHeader};

use super::{note, os};
use crate::replace::replace;

pub struct Session {
    /// The layer puts it in each file's header, which tells our files from those of earlier captures.
    id: u64,
    first: PathBuf,
}

pub struct TraceFile {
    pub path: PathBuf,
    process: u32,
}

impl Session {
    /// `first` must be absolute, since the program may change its folder.
    pub fn new(first: PathBuf) -> Session {
        Session { id: RandomState::new().hash_one(std::process::id()).max(1), first }
    }

    pub fn announce(&self, command: &mut Command) {
        command.env("VKCHECK_TRACE", &self.first).env("VKCHECK_SESSION", self.id.to_string());
    }

    /// The first process's file, then the others. Those of one process are in the order in which it made them.
    pub fn files(&self) -> Vec<TraceFile> {
        let stem = self.first.file_stem().unwrap_or_default().as_encoded_bytes();
        let entries = self.first.parent().and_then(|folder| fs::read_dir(folder).ok()).into_iter().flatten().flatten();
        let candidates = entries.filter(|entry| entry.file_name().as_encoded_bytes().starts_with(stem)).map(|entry| entry.path());
        let ours = candidates.filter(|path| path.is_file()).filter_map(|path| {
            let header = FileHeader::read(File::open(&path).ok()?).filter(|header| header.session == self.id)?;
            Some(TraceFile { path, process: header.process })
        });
        let mut files: Vec<_> = ours.collect();
        files.sort_by_key(|file| (file.path.as_os_str().len(), file.path.clone()));
        files
    }

    /// Compacts the file of each process that has ended, and gives all the paths in the style of `shown`.
    /// A file that cannot be compacted is still a whole trace.
    pub fn finish(&self, shown: &Path, child: u32, status: ExitStatus) -> Vec<PathBuf> {
        let files = self.files();
        let last_of_child = files.iter().rposition(|file| file.process == child);
        let finish = |(index, TraceFile { path, .. }): (usize, TraceFile)| {
            let beside = path.file_name().map(|name| shown.with_file_name(name)).filter(|beside| beside.exists());
            let path = if path == self.first { shown.to_owned() } else { beside.unwrap_or(path) };
            let exited = (Some(index) == last_of_child).then(|| status.code().is_some());
            note(match (!os::is_being_written(&path)).then(|| compact(&path, exited)) {
                Some(Ok(calls)) => format!("recorded {calls} calls in {}", path.display()),
                Some(Err(error)) => format!("{} stays as the program left it, with its scratch space: {error}", path.display()),
                None => format!("{} is still being recorded", path.display()),
            });
            path
        };
        files.into_iter().enumerate().map(finish).collect()
    }
}

fn compact(path: &Path, exited: Option<bool>) -> Result<u64> {
    let capture = File::open(path).into_diagnostic()?;
    replace(path, |out| binary::finish(capture, exited, out).into_diagnostic())
}
