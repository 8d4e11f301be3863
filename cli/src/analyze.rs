//! `vkcheck analyze`.

use std::fs;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;

use miette::{IntoDiagnostic, Result, WrapErr, bail};
use rayon::prelude::*;
use vkcheck_analyzer::{Analysis, Options, Severity};
use vkcheck_trace_format::{Error, Trace};

use crate::output;
use crate::report::{self, TraceReport};
use crate::spirv_val::SpirvVal;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    settings: Settings,
    /// Traces, or folders to search for *.bin and *.jsonl
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
}

#[derive(clap::Args)]
pub struct Settings {
    #[arg(long, value_enum, default_value_t)]
    format: report::Format,
    /// Threads to use [default: one for each core]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Also report advice that is off by default: an id, or its beginning and *
    #[arg(long, value_name = "ID")]
    warn: Vec<String>,
    /// Do not run spirv-val on shaders, even if it is installed
    #[arg(long)]
    no_spirv_val: bool,
    /// Records to analyze at a time. It changes the speed and the memory used, never the report
    #[arg(long, value_name = "CALLS", default_value = "65536")]
    window: NonZeroUsize,
    #[command(flatten)]
    confirm: crate::confirm::Args,
}

pub fn run(args: &Args) -> Result<ExitCode> {
    let mut traces = Vec::new();
    for path in &args.paths {
        let before = traces.len();
        collect_traces(path, &mut traces)?;
        if traces.len() == before {
            bail!("{} holds no traces (*.bin or *.jsonl)", path.display());
        }
    }
    analyze_and_report(&traces, &args.settings)
}

/// A trace that cannot be read is named on standard error, and the others are still reported.
pub fn analyze_and_report(traces: &[PathBuf], settings: &Settings) -> Result<ExitCode> {
    let spirv_validator = (!settings.no_spirv_val).then(|| Arc::new(SpirvVal::default()) as _);
    let options = Options { advice: settings.warn.clone(), spirv_validator };
    crate::rules::check_patterns(&options.advice)?;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(settings.jobs.map_or(0, NonZeroUsize::get)).build().into_diagnostic()?;
    let analyze = |path: &PathBuf| {
        analyze(path, options.clone(), settings.window.get()).into_diagnostic().wrap_err_with(|| format!("cannot read {}", path.display()))
    };
    let (mut reports, mut has_failed) = (Vec::new(), false);
    for outcome in pool.install(|| traces.par_iter().map(analyze).collect::<Vec<_>>()) {
        match outcome {
            Ok(report) => reports.push(report),
            Err(error) => {
                output::print_error(&error);
                has_failed = true;
            }
        }
    }
    for report in &mut reports {
        match settings.confirm.confirm(&report.file, &mut report.findings) {
            Ok(replay) => report.replay = replay,
            Err(error) => {
                output::print_error(&error);
                has_failed = true;
            }
        }
    }
    output::print(|out| report::write(out, settings.format, &reports))?;
    let has_errors = reports.iter().flat_map(|report| &report.findings).any(|finding| finding.severity == Severity::Error);
    let has_errors = has_errors || reports.iter().filter_map(|report| report.replay.as_ref()).any(|replay| replay.has_errors());
    Ok(ExitCode::from(if has_failed { 2 } else { u8::from(has_errors) }))
}

fn analyze(path: &Path, options: Options, window: usize) -> Result<TraceReport, Error> {
    let mut trace = Trace::open(path)?;
    let mut analysis = Analysis::new(options);
    let mut next = trace.next_batch(window)?;
    while let Some(batch) = next {
        // The next window is decoded while this one is in its serial stages.
        next = rayon::join(|| analysis.feed(&batch), || trace.next_batch(window)).1?;
    }
    Ok(TraceReport::new(path, analysis.finish(), trace.metadata()))
}

fn collect_traces(path: &Path, traces: &mut Vec<PathBuf>) -> Result<()> {
    if !path.is_dir() {
        traces.push(path.to_owned());
        return Ok(());
    }
    let entries = fs::read_dir(path).and_then(Iterator::collect::<std::io::Result<Vec<_>>>);
    let mut entries = entries.into_diagnostic().wrap_err_with(|| format!("cannot list {}", path.display()))?;
    entries.sort_by_key(fs::DirEntry::file_name);
    for entry in entries {
        let path = entry.path();
        // A link to a folder is not followed, since it may lead in a circle.
        let is_folder = entry.file_type().is_ok_and(|ty| ty.is_dir());
        if is_folder || (path.is_file() && path.extension().is_some_and(|extension| extension == "bin" || extension == "jsonl")) {
            collect_traces(&path, traces)?;
        }
    }
    Ok(())
}
