//! Writes a file so that a failure leaves an earlier one whole.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use miette::{IntoDiagnostic, Result, WrapErr, bail};

use crate::scratch::Scratch;

/// The absolute path of the file that writing to `path` would make or replace, through any links.
pub fn destination(path: &Path) -> Result<PathBuf> {
    let resolved = fs::canonicalize(path).or_else(|_| std::path::absolute(path));
    let resolved = resolved.into_diagnostic().wrap_err_with(|| format!("cannot write {}", path.display()))?;
    if resolved.exists() && !resolved.is_file() {
        bail!("cannot write {}: it is not a regular file", path.display());
    }
    Ok(resolved)
}

/// A hidden file beside `destination`, which goes away when it is dropped.
pub fn scratch_file(destination: &Path) -> Result<(Scratch, File)> {
    let made = Scratch::file_in(destination.parent().unwrap_or(destination));
    made.map_err(|error| miette::miette!("cannot write {}: {}", destination.display(), error.kind()))
}

/// Has `write` fill a new file, which takes the place of `path` only once it is whole.
pub fn replace<T>(path: &Path, write: impl FnOnce(&mut BufWriter<&File>) -> Result<T>) -> Result<T> {
    let destination = destination(path)?;
    let (scratch, file) = scratch_file(&destination)?;
    let mut out = BufWriter::with_capacity(1 << 16, &file);
    let written = write(&mut out)?;
    let flushed = out.flush();
    drop(out);
    let keep_permissions = || fs::metadata(&destination).map_or(Ok(()), |earlier| file.set_permissions(earlier.permissions()));
    let placed = flushed.and_then(|()| keep_permissions()).and_then(|()| scratch.rename(&destination));
    placed.into_diagnostic().wrap_err_with(|| format!("cannot write {}", path.display()))?;
    Ok(written)
}
