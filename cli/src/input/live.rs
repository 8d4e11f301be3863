//! Traces that a program is still writing.

use std::fs::File;
use std::io::{BufWriter, Seek};
use std::path::Path;

use vkcheck_trace_format::Error;
use vkcheck_trace_format::binary::{self, frame::FileHeader};

use super::spool::Extent;

/// `None` unless the file is being recorded.
pub fn snapshot(path: &Path) -> Result<Option<Extent>, Error> {
    if !is_being_written(path) {
        return Ok(None);
    }
    let file = File::open(path)?;
    match FileHeader::read(&file) {
        Some(header) if header.is_live == 1 => {}
        None if file.metadata()?.len() == 0 => {
            return Err(Error::NotATrace("it is still being recorded, and holds no Vulkan call yet".to_owned()));
        }
        _ => return Ok(None),
    }
    let mut copy = tempfile::tempfile()?;
    binary::snapshot(file, BufWriter::new(&copy))?;
    copy.rewind()?;
    Ok(Some(Extent::of_file(copy)?))
}

/// The capture layer holds a write lock on its file for as long as its process can write it.
#[cfg(unix)]
#[allow(unsafe_code)]
pub fn is_being_written(path: &Path) -> bool {
    use std::os::fd::AsRawFd;

    let Ok(file) = File::open(path) else { return false };
    // SAFETY: an flock is plain data, the descriptor is open, and the argument is what F_GETLK takes.
    unsafe {
        let mut lock: libc::flock = std::mem::zeroed();
        (lock.l_type, lock.l_whence) = (libc::F_RDLCK as _, libc::SEEK_SET as _);
        libc::fcntl(file.as_raw_fd(), libc::F_GETLK, &mut lock) == 0 && lock.l_type == libc::F_WRLCK as libc::c_short
    }
}

#[cfg(not(unix))]
pub fn is_being_written(_: &Path) -> bool {
    false
}
