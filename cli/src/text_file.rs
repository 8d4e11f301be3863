//! Reads the files that people edit or pass around: configs, baselines and reports.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use miette::{IntoDiagnostic, Result, bail, miette};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use vkcheck_trace_format::text::to_utf8;

pub fn read(path: &Path, max_bytes: u64) -> Result<String> {
    let mut bytes = Vec::new();
    File::open(path).and_then(to_utf8).and_then(|text| text.take(max_bytes + 1).read_to_end(&mut bytes)).into_diagnostic()?;
    if bytes.len() as u64 > max_bytes {
        bail!("it is larger than the limit of {} MiB", max_bytes >> 20);
    }
    String::from_utf8(bytes).map_err(|error| {
        let line = error.as_bytes()[..error.utf8_error().valid_up_to()].split(|byte| *byte == b'\n').count();
        miette!("line {line} is neither UTF-8 nor UTF-16: save the file as UTF-8")
    })
}

/// Reads a document whose `version` must be this one.
pub fn read_json<T: DeserializeOwned>(path: &Path, max_bytes: u64, known: u32) -> Result<T> {
    #[derive(Deserialize)]
    #[serde(expecting = "a JSON object")]
    struct Versioned {
        version: u32,
    }
    let text = read(path, max_bytes)?;
    // serde names the line and not always the key, which the line itself shows.
    let mistake = |error: serde_json::Error| match text.lines().nth(error.line().saturating_sub(1)).map(str::trim) {
        Some(line) if line.len() > 2 => miette!("{error}, in `{line:.80}`"),
        _ => miette!("{error}"),
    };
    let Versioned { version } = serde_json::from_str(&text).map_err(mistake)?;
    if version != known {
        bail!("it has version {version}, and this vkcheck reads version {known}");
    }
    serde_json::from_str(&text).map_err(mistake)
}
