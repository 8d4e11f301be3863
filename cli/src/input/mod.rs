//! The traces that a command is given: files, members of archives, and pipes.

mod live;
mod pipe;
mod search;
mod spool;
mod unpack;

#[cfg(feature = "capture")]
pub use live::is_being_written;
pub use search::{find_all, find_one};

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use vkcheck_trace_format::{Error, Trace};

use crate::output;
use crate::scratch::Scratch;
use pipe::Pipe;
use spool::Extent;

/// A trace under the name that reports show, which can be read from its start any number of times.
pub struct TraceInput {
    name: PathBuf,
    origin: Origin,
}

enum Origin {
    /// If a program is writing the file when it is first opened, every reading gets the same snapshot.
    File { snapshot: OnceLock<Result<Option<Extent>, String>> },
    /// Unpacked, or copied from a pipe.
    Spooled(Extent),
    /// Text, which is analyzed as it comes.
    Piped(Arc<Pipe>),
    /// What is or may hold a trace, and cannot be read. It fails when it is opened, so that a report names it among the others.
    Unreadable(String),
}

/// A trace as a plain file, for another process.
pub enum TraceFile<'a> {
    Original(&'a Path),
    Copy(Scratch),
}

impl TraceFile<'_> {
    pub fn path(&self) -> &Path {
        match self {
            TraceFile::Original(path) => path,
            TraceFile::Copy(copy) => copy.path(),
        }
    }
}

impl TraceInput {
    /// A regular file that is not packed.
    pub fn of_file(path: &Path) -> TraceInput {
        TraceInput { name: path.to_owned(), origin: Origin::File { snapshot: OnceLock::new() } }
    }

    fn unreadable(name: &Path, problem: impl ToString) -> TraceInput {
        TraceInput { name: name.to_owned(), origin: Origin::Unreadable(problem.to_string()) }
    }

    /// The path as it was given or found. That of a member goes on from its archive's, as if that were a folder.
    pub fn name(&self) -> &Path {
        &self.name
    }

    /// The file on disk that it is, or is in.
    pub fn container(&self) -> &Path {
        self.name.ancestors().find(|path| path.exists()).unwrap_or(&self.name)
    }

    /// In bytes, or 0 if it is not known.
    pub fn size(&self) -> u64 {
        match &self.origin {
            Origin::File { .. } => self.name.metadata().map_or(0, |file| file.len()),
            Origin::Spooled(extent) => extent.len(),
            Origin::Piped(_) | Origin::Unreadable(_) => 0,
        }
    }

    pub fn is_being_recorded(&self) -> bool {
        matches!(self.snapshot(), Ok(Some(_)))
    }

    fn snapshot(&self) -> io::Result<Option<&Extent>> {
        let Origin::File { snapshot } = &self.origin else { return Ok(None) };
        let taken = snapshot.get_or_init(|| live::snapshot(&self.name).map_err(|error| error.to_string()));
        taken.as_ref().map(Option::as_ref).map_err(|problem| io::Error::other(problem.clone()))
    }

    pub fn open(&self) -> Result<Trace, Error> {
        match (&self.origin, self.snapshot()?) {
            (Origin::Spooled(extent), _) | (_, Some(extent)) => Trace::from_seekable(extent.reader()),
            (Origin::File { .. }, None) => Trace::from_seekable(File::open(&self.name)?),
            (Origin::Piped(pipe), _) => Trace::from_stream(pipe.reader()),
            (Origin::Unreadable(problem), _) => Err(Error::NotATrace(problem.clone())),
        }
    }

    /// The file itself where that will do, and otherwise a temporary copy.
    pub fn as_file(&self) -> io::Result<TraceFile<'_>> {
        let mut content: Box<dyn io::Read> = match (&self.origin, self.snapshot()?) {
            (Origin::Spooled(extent), _) | (_, Some(extent)) => Box::new(extent.reader()),
            (Origin::File { .. }, None) => return Ok(TraceFile::Original(&self.name)),
            (Origin::Piped(pipe), _) => Box::new(pipe.reader()),
            (Origin::Unreadable(problem), _) => return Err(io::Error::other(problem.clone())),
        };
        let (copy, mut file) = Scratch::private_file()?;
        io::copy(&mut content, &mut file)?;
        Ok(TraceFile::Copy(copy))
    }

    /// An error about `file`, with the trace's name in place of that of a copy.
    pub fn named_in(&self, error: miette::Report, file: &TraceFile) -> miette::Report {
        let TraceFile::Copy(copy) = file else { return error };
        miette::miette!("{}", output::describe(&error).replace(&*copy.path().to_string_lossy(), &self.name.to_string_lossy()))
    }
}
