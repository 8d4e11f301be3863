//! The forms in which a verdict is written.

mod human;
mod story;

pub use story::printable;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;
use vkcheck_analyzer::{Finding, Verdict};
use vkcheck_trace_format::Metadata;

#[derive(Clone, Copy, Default, clap::ValueEnum)]
pub enum Format {
    #[default]
    Human,
    Json,
}

#[derive(Serialize)]
pub struct TraceReport {
    #[serde(skip)]
    pub file: PathBuf,
    path: String,
    calls: u64,
    frames: u64,
    complete: bool,
    pub findings: Vec<Finding>,
    unreturned: Vec<Unreturned>,
    unchecked: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replay: Option<crate::confirm::Replay>,
}

/// A call in which the trace ends.
#[derive(Serialize)]
struct Unreturned {
    call: u64,
    command: &'static str,
}

impl TraceReport {
    pub fn new(path: &Path, verdict: Verdict, metadata: &Metadata) -> TraceReport {
        TraceReport {
            file: path.to_owned(),
            path: path.display().to_string(),
            calls: verdict.calls,
            frames: verdict.frames,
            complete: metadata.complete,
            findings: verdict.findings,
            unreturned: verdict.unreturned.into_iter().map(|(call, command)| Unreturned { call, command }).collect(),
            unchecked: metadata.remarks.iter().cloned().chain(verdict.unchecked).collect(),
            replay: None,
        }
    }
}

pub fn write(out: &mut impl Write, format: Format, reports: &[TraceReport]) -> io::Result<()> {
    #[derive(Serialize)]
    struct Document<'a> {
        version: u32,
        traces: &'a [TraceReport],
    }
    match format {
        Format::Human => human::write(out, reports),
        Format::Json => {
            serde_json::to_writer_pretty(&mut *out, &Document { version: 1, traces: reports })?;
            writeln!(out)
        }
    }
}
