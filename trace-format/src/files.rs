//! The files of one capture, a file for each process: how they are named, and how they are found again.

use std::ffi::OsString;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use crate::binary::frame::FileHeader;

/// `trace.bin`, `trace.PID.bin`, `trace.PID-2.bin` and so on. A process keeps its id across an `exec`.
pub fn numbered(first: &Path, process: u32, attempt: u32) -> PathBuf {
    let mut extension = OsString::from(match attempt {
        0 => return first.to_owned(),
        1 => process.to_string(),
        _ => format!("{process}-{attempt}"),
    });
    if let Some(last) = first.extension() {
        extension.extend([".".as_ref(), last]);
    }
    first.with_extension(extension)
}

/// What [`numbered`] made a name from.
pub struct Origin {
    pub first: PathBuf,
    pub process: u32,
}

/// The ways to read a name as a numbered one. `a.1.2` has two, since the first file may have no extension.
pub fn origins(path: &Path) -> impl Iterator<Item = Origin> {
    let stem = path.with_extension("");
    let inner = stem.extension().zip(path.extension()).map(|(number, last)| (number.to_owned(), stem.with_extension(last)));
    let outer = path.extension().map(|number| (number.to_owned(), stem));
    inner.into_iter().chain(outer).filter_map(move |(number, first)| {
        let number = number.to_str()?;
        let (process, attempt) = number.split_once('-').unwrap_or((number, "1"));
        let process = process.parse().ok()?;
        (numbered(&first, process, attempt.parse().ok()?) == path).then_some(Origin { first, process })
    })
}

/// The header of a binary trace. A pipe or a device is not opened.
pub fn header(path: &Path) -> Option<FileHeader> {
    if path.is_file() { FileHeader::read(File::open(path).ok()?) } else { None }
}

/// The regular files that have the name `first`, which is absolute, or a numbered form of it.
/// Those of one process are in the order in which it made them.
pub fn named_after(first: &Path) -> Vec<PathBuf> {
    let entries = first.parent().and_then(|folder| fs::read_dir(folder).ok()).into_iter().flatten().flatten();
    let paths = entries.filter(|entry| entry.file_type().is_ok_and(|ty| ty.is_file())).map(|entry| entry.path());
    let mut paths: Vec<_> = paths.filter(|path| path == first || origins(path).any(|origin| origin.first == first)).collect();
    paths.sort_by_key(|path| (path.as_os_str().len(), path.clone()));
    paths
}

/// Whether the capture `session` to the name `first` wrote this file under this name. A copy of one of its files is the user's.
pub fn is_of_capture(path: &Path, first: &Path, session: u64) -> bool {
    let Some(header) = header(path).filter(|header| session != 0 && header.session == session) else { return false };
    // A finished file need not name its process.
    path == first || origins(path).any(|origin| origin.first == first && [0, origin.process].contains(&header.process))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_numbered_name_leads_back_to_the_first() {
        for first in ["/t/trace.bin", "/t/trace", "/t/a.b.c", "/t/a.1", "/t/.hidden", "/t/run.7.bin"].map(Path::new) {
            for attempt in [1, 2, 30] {
                let path = numbered(first, 45, attempt);
                assert!(origins(&path).any(|origin| origin.first == first && origin.process == 45), "{}", path.display());
            }
        }
        for other in ["trace.bin", "trace-2.bin", "trace.old.bin", "trace.045.bin", "trace.4-0.bin", "trace.4-1.bin"] {
            assert_eq!(origins(Path::new(other)).count(), 0, "{other}");
        }
    }
}
