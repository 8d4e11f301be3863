//! `vkcheck analyze`.

use std::collections::HashSet;
use std::fs;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;

use miette::{IntoDiagnostic, Result, WrapErr, bail};
use rayon::prelude::*;
use vkcheck_analyzer::{Analysis, DeviceProfile, Options, Verdict};
use vkcheck_trace_format::{Error, Metadata, Trace};

use crate::gate::{Gate, GateArgs, LevelArgs, Levels, Shard};
use crate::progress::{Progress, Reading};
use crate::report::{self, Failure, Replay, Report, ShardOf, TraceReport};
use crate::spirv_val::SpirvVal;
use crate::{output, profile};

/// Fewer make the threads wait for each other too often, and more cost page faults.
const WINDOW_PER_JOB: usize = 32_768;
/// Bounds the memory on a large machine.
const MOST_JOBS_OF_A_WINDOW: usize = 8;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    settings: Settings,
    /// Write the report to this file in place of standard output
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Check only the K-th of N shares of the traces, for `vkcheck merge` to join
    #[arg(long, value_name = "K/N", conflicts_with = "write_baseline")]
    shard: Option<Shard>,
    /// Traces, or folders to search for *.bin and *.jsonl
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
}

#[derive(clap::Args)]
pub struct Settings {
    #[command(flatten)]
    gate: GateArgs,
    #[command(flatten)]
    levels: LevelArgs,
    /// Judge by a Vulkan profile in place of the captured device, or by the limits that all devices have. May be repeated
    #[arg(long = "device", value_name = "FILE[:NAME]|minimum", conflicts_with = "confirm")]
    devices: Vec<String>,
    /// Threads to use [default: one for each core]
    #[arg(long, short, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    jobs: Option<u16>,
    /// Do not run spirv-val on shaders, even if it is installed
    #[arg(long)]
    no_spirv_val: bool,
    /// Records to analyze at a time. It changes the speed and the memory used, never the report [default: 32768 for each job, up to 8]
    #[arg(long, value_name = "CALLS")]
    window: Option<NonZeroUsize>,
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
    let mut seen = HashSet::new();
    traces.retain(|trace| seen.insert(trace.clone()));
    let job = Job::new(&args.settings, args.output.as_deref(), &traces)?;
    match args.shard {
        Some(shard) => job.run(&shard.share(traces.clone()), Some(ShardOf { shard, traces: traces.len() })),
        None => job.run(&traces, None),
    }
}

/// Settings that have proved sound, so that a mistake in them shows before a program is run or a trace is read.
pub struct Job<'a> {
    settings: &'a Settings,
    gate: Gate<'a>,
    levels: Levels,
    devices: Vec<Arc<DeviceProfile>>,
}

impl<'a> Job<'a> {
    pub fn new(settings: &'a Settings, output: Option<&Path>, inputs: &[PathBuf]) -> Result<Job<'a>> {
        let levels = Levels::new(&settings.levels)?;
        let (files, devices) = profile::load_all(&settings.devices)?;
        let gate = Gate::new(&settings.gate, output, inputs.iter().chain(&files).chain(&levels.config).map(PathBuf::as_path))?;
        Ok(Job { settings, gate, levels, devices })
    }

    /// A trace that cannot be read is named on standard error, and the others are still reported.
    pub fn run(&self, traces: &[PathBuf], shard: Option<ShardOf>) -> Result<ExitCode> {
        let spirv_validator = (!self.settings.no_spirv_val).then(|| Arc::new(SpirvVal::default()) as _);
        let options = Options { advice: self.levels.advice.clone(), objects: self.levels.objects(), spirv_validator, device: None };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.settings.jobs.map_or(0, usize::from)).build().into_diagnostic()?;
        let progress = Progress::over(traces);
        let window = self.settings.window.map_or(WINDOW_PER_JOB * pool.current_num_threads().min(MOST_JOBS_OF_A_WINDOW), usize::from);
        let analyze = |path: &PathBuf| analyze(path, &options, &self.devices, window, progress.of_file());
        let outcomes: Vec<_> = pool.install(|| traces.par_iter().map(analyze).collect());
        drop(progress);

        let (mut report, mut files) = (Report { version: report::VERSION, shard, ..Report::default() }, Vec::new());
        for (path, outcome) in traces.iter().zip(outcomes) {
            let mut fail = |error: miette::Report| {
                output::print_error(&error);
                report.failures.push(Failure { path: path.display().to_string(), message: output::describe(&error) });
            };
            match outcome.into_diagnostic().wrap_err_with(|| format!("cannot read {}", path.display())) {
                Ok((verdict, metadata)) => {
                    let trace = self.judge(path, verdict, metadata, fail);
                    report.traces.push(trace);
                    files.push(path);
                }
                Err(error) => fail(error),
            }
        }
        self.gate.conclude(report, |report, width| {
            pool.install(|| report.traces.par_iter_mut().zip(&files).for_each(|(trace, file)| report::fetch_calls(trace, file, width)));
        })
    }

    fn judge(&self, path: &Path, mut verdict: Verdict, metadata: Metadata, fail: impl FnOnce(miette::Report)) -> TraceReport {
        let mut findings = std::mem::take(&mut verdict.findings);
        let mut trace = TraceReport::new(path.display().to_string(), verdict, metadata);
        trace.replay = self.settings.confirm.confirm(path, &mut findings).map_err(fail).ok().flatten().map(|replay| Replay {
            facts: serde_json::json!(replay).as_object().cloned().unwrap_or_default(),
            failed: replay.has_errors(),
            summary: replay.lines(),
        });
        findings.into_iter().filter_map(|finding| self.levels.judge(finding)).for_each(|finding| trace.add(finding));
        trace
    }
}

fn analyze(
    path: &Path,
    options: &Options,
    devices: &[Arc<DeviceProfile>],
    window: usize,
    mut progress: Reading,
) -> Result<(Verdict, Metadata), Error> {
    let mut trace = Trace::open(path)?;
    let judges = devices.iter().cloned().map(Some).chain(devices.is_empty().then_some(None));
    let mut analyses: Vec<_> = judges.map(|device| Analysis::new(Options { device, ..options.clone() })).collect();
    let mut has_calls = false;
    let mut next = trace.next_batch(window)?;
    while let Some(batch) = next {
        has_calls = has_calls || batch.calls().next().is_some();
        progress.advance(trace.position(), batch.len());
        // The next window is decoded while this one is in its serial stages.
        next = rayon::join(|| analyses.iter_mut().for_each(|analysis| analysis.feed(&batch)), || trace.next_batch(window)).1?;
    }
    // Any JSON Lines file would otherwise pass as a trace of notes.
    if !has_calls {
        return Err(Error::NotATrace("it holds no Vulkan call".to_owned()));
    }
    Ok((profile::join(devices, analyses.into_iter().map(Analysis::finish)), trace.metadata().clone()))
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
