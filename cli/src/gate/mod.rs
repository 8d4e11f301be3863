//! What turns findings into a pass or a failure, and where the report goes.

mod baseline;
mod config;
mod levels;
mod outputs;
mod shard;

pub use baseline::Entry;
pub use levels::{LevelArgs, Levels};
pub use shard::Shard;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use miette::Result;

use crate::output;
use crate::report::{Format, Report, Screen, counted};
use baseline::Baseline;
use outputs::Output;

/// The options that `analyze`, `run` and `merge` share.
#[derive(clap::Args)]
pub struct GateArgs {
    /// human, json, sarif, junit, github or html, to standard output or as FORMAT=FILE. May be repeated [default: human]
    #[arg(long, value_name = "FORMAT[=FILE]", value_parser = outputs::Parser, hide_possible_values = true)]
    format: Vec<Output>,
    /// Tell every finding in full in the report for people, and list the accepted ones. In SARIF and HTML, leave none out
    #[arg(long)]
    all: bool,
    /// Leave accepted findings out of SARIF, for a service that ignores suppressions, as GitHub does
    #[arg(long)]
    sarif_omit_accepted: bool,
    /// Accept the findings in this baseline, and fail only on others
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,
    /// Accept all that is found now, and write it down as a baseline
    #[arg(long, value_name = "FILE")]
    write_baseline: Option<PathBuf>,
    /// Fail if a trace was cut off, as when the program crashed
    #[arg(long)]
    require_complete: bool,
}

pub struct Gate<'a> {
    args: &'a GateArgs,
    outputs: Vec<Output>,
    baseline: Option<Baseline>,
}

impl<'a> Gate<'a> {
    /// Fails now on what would fail after the work. `file` takes the place of standard output.
    pub fn new<'p>(args: &'a GateArgs, file: Option<&Path>, inputs: impl Iterator<Item = &'p Path>) -> Result<Gate<'a>> {
        let outputs = outputs::plan(&args.format, file)?;
        let files: Vec<_> = outputs.iter().filter_map(|output| output.file.as_deref()).chain(args.write_baseline.as_deref()).collect();
        let inputs: Vec<_> = inputs.map(Path::to_owned).chain(args.baseline.clone()).collect();
        outputs::check_files(&files, &inputs)?;
        Ok(Gate { args, outputs, baseline: args.baseline.as_deref().map(Baseline::read).transpose()? })
    }

    /// The room for a call. A terminal decides it only when it is the sole reader, so that files are the same everywhere.
    fn call_width(&self) -> usize {
        let is_alone = matches!(self.outputs[..], [Output { format: Format::Human, file: None }]);
        if is_alone { Screen::of_stdout() } else { Screen::FILE }.call_width()
    }

    /// `fetch_calls` runs once the baseline is applied, so that no trace is read again for what is accepted.
    pub fn conclude(&self, mut report: Report, fetch_calls: impl FnOnce(&mut Report, usize)) -> Result<ExitCode> {
        report.require_complete |= self.args.require_complete;
        self.baseline.iter().for_each(|baseline| baseline.accept(&mut report));
        match &self.args.write_baseline {
            Some(path) if report.failures.is_empty() => {
                let baseline = Baseline::of(&report);
                baseline.write(path)?;
                baseline.accept(&mut report);
                output::note(format_args!("wrote a baseline of {} to {}", counted(baseline.len() as u64, "finding"), path.display()));
            }
            Some(path) => output::note(format_args!("{} is not written, since it would lack the findings of a trace", path.display())),
            None => {}
        }
        fetch_calls(&mut report, self.call_width());
        // One file that cannot be written is no reason to go without the others.
        let written: Vec<_> = self.outputs.iter().map(|output| output.write(&report, self.args)).collect();
        written.into_iter().collect::<Result<()>>()?;
        Ok(ExitCode::from(report.exit_status()))
    }
}
