//! Gives each capture a name of its own, when several run at once with the same output.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use miette::Result;

use super::os::NameLock;
use crate::input::is_being_written;
use crate::output::note;
use crate::replace;

/// No other capture takes the name until this is dropped, so it must last until the traces have been read.
pub struct Claim {
    /// Absolute, since the program may change its folder.
    pub destination: PathBuf,
    /// The same file, in the style in which the user named it.
    pub shown: PathBuf,
    _lock: NameLock,
}

impl Claim {
    /// The name that is wanted, or else the first of `trace-2.bin`, `trace-3.bin` and so on that no file has.
    pub fn new(wanted: &Path) -> Result<Claim> {
        let destination = replace::destination(wanted)?;
        replace::scratch_file(&destination)?;
        if let Some(lock) = NameLock::take(&destination).filter(|_| !is_being_written(&destination)) {
            return Ok(Claim { destination, shown: wanted.to_owned(), _lock: lock });
        }
        let mut number = 2;
        loop {
            let beside = destination.with_file_name(numbered(&destination, number));
            if let Some(lock) = NameLock::take(&beside).filter(|_| beside.symlink_metadata().is_err()) {
                let shown = if wanted.is_symlink() { beside.clone() } else { wanted.with_file_name(numbered(wanted, number)) };
                note(format_args!("another capture is using {}, so this one goes to {}", wanted.display(), shown.display()));
                return Ok(Claim { destination: beside, shown, _lock: lock });
            }
            number += 1;
        }
    }
}

fn numbered(path: &Path, number: u64) -> OsString {
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(format!("-{number}"));
    if let Some(extension) = path.extension() {
        name.extend([".".as_ref(), extension]);
    }
    name
}
