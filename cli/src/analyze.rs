//! `vkcheck analyze`.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;

use miette::{IntoDiagnostic, Result, WrapErr, bail};
use rayon::prelude::*;
use vkcheck_analyzer::{Analysis, DeviceProfile, Options, Verdict};
use vkcheck_trace_format::observations::{Observation, Observations};
use vkcheck_trace_format::{Error, Metadata};

use crate::gate::{Gate, GateArgs, LevelArgs, Levels, Shard};
use crate::input::{self, TraceInput};
use crate::progress::{Progress, Reading};
use crate::report::{self, Failure, Replay, Report, ShardOf, TraceReport};
use crate::sites::SourceRoot;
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
    /// Traces, or folders and archives to search for them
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
    /// Show source text only from files below this folder [default: the Git checkout, or else the current folder]
    #[arg(long, value_name = "DIR")]
    source_root: Option<PathBuf>,
    #[command(flatten)]
    confirm: crate::confirm::Args,
    #[command(flatten)]
    pub execute: crate::execute::Args,
}

pub fn run(args: &Args) -> Result<ExitCode> {
    let traces = input::find_all(&args.paths)?;
    let files: Vec<_> = traces.iter().map(|trace| trace.container().to_owned()).collect();
    let job = Job::new(&args.settings, args.output.as_deref(), &files)?;
    crate::other_files::mention(&files);
    match args.shard {
        Some(shard) => {
            let of = ShardOf { shard, traces: traces.len() };
            job.check(&shard.share(traces), Some(of))
        }
        None => job.check(&traces, None),
    }
}

/// Settings that have proved sound, so that a mistake in them shows before a program is run or a trace is read.
pub struct Job<'a> {
    settings: &'a Settings,
    gate: Gate<'a>,
    levels: Levels,
    devices: Vec<Arc<DeviceProfile>>,
    source_root: SourceRoot,
}

impl<'a> Job<'a> {
    pub fn new(settings: &'a Settings, output: Option<&Path>, inputs: &[PathBuf]) -> Result<Job<'a>> {
        let levels = Levels::new(&settings.levels)?;
        let (files, devices) = profile::load_all(&settings.devices)?;
        let gate = Gate::new(&settings.gate, output, inputs.iter().chain(&files).chain(&levels.config).map(PathBuf::as_path))?;
        Ok(Job { settings, gate, levels, devices, source_root: SourceRoot::new(settings.source_root.as_deref())? })
    }

    /// Checks the files that a capture made.
    #[cfg(feature = "capture")]
    pub fn run(&self, files: &[PathBuf], shard: Option<ShardOf>) -> Result<ExitCode> {
        self.check(&Vec::from_iter(files.iter().map(|file| TraceInput::of_file(file))), shard)
    }

    /// A trace that cannot be read is named on standard error, and the others are still reported.
    fn check(&self, traces: &[TraceInput], shard: Option<ShardOf>) -> Result<ExitCode> {
        let spirv_validator = (!self.settings.no_spirv_val).then(|| Arc::new(SpirvVal::default()) as _);
        let options = Options { advice: self.levels.advice.clone(), objects: self.levels.objects(), spirv_validator, device: None };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.settings.jobs.map_or(0, usize::from)).build().into_diagnostic()?;
        let progress = Progress::over(traces);
        let window = self.settings.window.map_or(WINDOW_PER_JOB * pool.current_num_threads().min(MOST_JOBS_OF_A_WINDOW), usize::from);
        let execute = &self.settings.execute;
        if execute.saves_to().is_some() && traces.len() > 1 {
            bail!("--save-observations takes one trace, and there are {}", traces.len());
        }
        let analyze = |input: &TraceInput| {
            let observed = execute.observe(input, self.settings.confirm.device, &mut progress.of_file())?;
            let pass = Pass { input, options: &options, devices: &self.devices, window };
            pass.run(observed, progress.of_file()).into_diagnostic().wrap_err_with(|| format!("cannot read {}", input.name().display()))
        };
        let outcomes: Vec<_> = pool.install(|| traces.par_iter().map(analyze).collect());
        drop(progress);

        let (mut report, mut inputs) = (Report { version: report::VERSION, shard, ..Report::default() }, Vec::new());
        for (input, outcome) in traces.iter().zip(outcomes) {
            let path = input.name();
            let mut fail = |error: miette::Report| {
                output::print_error(&error);
                report.failures.push(Failure { path: path.display().to_string(), message: output::describe(&error) });
            };
            match outcome {
                Ok((verdict, metadata)) => {
                    let trace = self.judge(input, verdict, metadata, fail);
                    report.traces.push(trace);
                    inputs.push(input);
                }
                Err(error) => fail(error),
            }
        }
        self.gate.conclude(report, |report, width| {
            let fetch = |(trace, input): (&mut TraceReport, &&TraceInput)| report::fetch_calls(trace, input, width, &self.source_root);
            pool.install(|| report.traces.par_iter_mut().zip(&inputs).for_each(fetch));
        })
    }

    fn judge(&self, input: &TraceInput, mut verdict: Verdict, metadata: Metadata, mut fail: impl FnMut(miette::Report)) -> TraceReport {
        let mut findings = std::mem::take(&mut verdict.findings);
        let mut trace = TraceReport::new(input.name().display().to_string(), verdict, metadata);
        trace.recording = input.is_being_recorded();
        trace.complete &= !trace.recording;
        if self.levels.denies_unchecked && !trace.unchecked.is_empty() {
            fail(miette::miette!("`unchecked` is denied, and in {} this was not checked: {}", trace.path, trace.unchecked.join("; ")));
        }
        trace.replay = self.confirm(input, &mut findings).map_err(fail).ok().flatten().map(|replay| Replay {
            facts: serde_json::json!(replay).as_object().cloned().unwrap_or_default(),
            failed: replay.has_errors(),
            summary: replay.lines(),
        });
        findings.into_iter().filter_map(|finding| self.levels.judge(finding)).for_each(|finding| trace.add(finding));
        trace
    }

    fn confirm(&self, input: &TraceInput, findings: &mut [vkcheck_analyzer::Finding]) -> Result<Option<vkcheck_confirm::Replay>> {
        if !self.settings.confirm.is_wanted() {
            return Ok(None);
        }
        let file = input.as_file().into_diagnostic().wrap_err_with(|| format!("cannot replay {}", input.name().display()))?;
        self.settings.confirm.confirm(file.path(), findings).map_err(|error| input.named_in(error, &file))
    }
}

/// One reading of a trace.
struct Pass<'a> {
    input: &'a TraceInput,
    options: &'a Options,
    devices: &'a [Arc<DeviceProfile>],
    window: usize,
}

impl Pass<'_> {
    /// The observations that a trace has saved come after its calls, so with those it is read twice.
    fn run(&self, observed: Option<Observations>, mut progress: Reading) -> Result<(Verdict, Metadata), Error> {
        let Pass { input, options, devices, window } = *self;
        let (mut trace, observed) = (input.open()?, observed.map(Arc::new));
        let judges = devices.iter().cloned().map(Some).chain(devices.is_empty().then_some(None));
        let mut analyses: Vec<_> = judges.map(|device| Analysis::new(Options { device, ..options.clone() })).collect();
        if let Some(observed) = &observed {
            analyses.iter_mut().for_each(|analysis| analysis.observe(observed.clone()));
        }
        let (mut has_calls, mut saved) = (false, Vec::new());
        let mut next = trace.next_batch(window)?;
        while let Some(batch) = next {
            has_calls = has_calls || batch.calls().next().is_some();
            let last_notes = (0..batch.len()).rev().map_while(|index| batch.note(index)).filter_map(Observation::parse);
            let last_notes: Result<Vec<_>, _> = last_notes.collect();
            saved.extend(last_notes.map_err(|error| Error::NotATrace(format!("an observation is malformed: {error}")))?.into_iter().rev());
            progress.advance(trace.position(), batch.len());
            // The next window is decoded while this one is in its serial stages.
            next = rayon::join(|| analyses.iter_mut().for_each(|analysis| analysis.feed(&batch)), || trace.next_batch(window)).1?;
        }
        // Any JSON Lines file would otherwise pass as a trace of notes.
        if !has_calls {
            let problem = if input.is_being_recorded() {
                "it is still being recorded, and holds no Vulkan call yet"
            } else {
                "it holds no Vulkan call"
            };
            return Err(Error::NotATrace(problem.to_owned()));
        }
        if observed.is_none() && !saved.is_empty() {
            return self.run(Some(saved.into_iter().collect()), progress.anew());
        }
        let mut verdict = profile::join(devices, analyses.into_iter().map(Analysis::finish));
        verdict.calls -= saved.len() as u64;
        verdict.unchecked.extend(observed.iter().flat_map(|observed| crate::execute::gaps(observed)));
        Ok((verdict, trace.metadata().clone()))
    }
}
