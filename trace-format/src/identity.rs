//! What tells one build of a program or a library from another.

use std::path::Path;
use std::time::UNIX_EPOCH;

/// Its build id in hexadecimal, or else the size and the age of its file. Empty if neither is known.
pub fn of_module(build_id: Option<&[u8]>, file: &Path) -> String {
    let of_file = || {
        let metadata = file.metadata().ok()?;
        Some(format!("{}@{}", metadata.len(), metadata.modified().ok()?.duration_since(UNIX_EPOCH).ok()?.as_nanos()))
    };
    build_id.map(|id| id.iter().map(|byte| format!("{byte:02x}")).collect()).or_else(of_file).unwrap_or_default()
}
