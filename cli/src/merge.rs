//! `vkcheck merge`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use miette::{Result, WrapErr, bail};

use crate::gate::{Gate, GateArgs};
use crate::report::{Report, VERSION};
use crate::{output, text_file};

const MAX_BYTES: u64 = 512 << 20;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    gate: GateArgs,
    /// Write the report to this file in place of standard output
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// What `vkcheck analyze --format json` wrote
    #[arg(required = true, value_name = "REPORT")]
    reports: Vec<PathBuf>,
}

pub fn run(args: &Args) -> Result<ExitCode> {
    let gate = Gate::new(&args.gate, args.output.as_deref(), args.reports.iter().map(PathBuf::as_path))?;
    let read = |path: &PathBuf| {
        text_file::read_json(path, MAX_BYTES, VERSION).wrap_err_with(|| format!("cannot read the report {}", path.display()))
    };
    let parts: Vec<Report> = args.reports.iter().map(read).collect::<Result<_>>()?;
    check_shards(&parts)?;
    let is_sharded = parts.iter().any(|part| part.shard.is_some());
    let mut whole = Report { version: VERSION, ..Report::default() };
    for part in parts {
        whole.traces.extend(part.traces);
        whole.failures.extend(part.failures);
        whole.require_complete |= part.require_complete;
        // An entry of the baseline is obsolete only if no part matched it.
        whole.unmatched = match (whole.unmatched, part.unmatched) {
            (Some(earlier), Some(entries)) => {
                let entries = BTreeSet::from_iter(entries);
                Some(earlier.into_iter().filter(|entry| entries.contains(entry)).collect())
            }
            (earlier, entries) => earlier.or(entries),
        };
    }
    if whole.traces.is_empty() && whole.failures.is_empty() {
        bail!("the reports hold no traces");
    }
    if is_sharded {
        whole.traces.sort_by(|a, b| Path::new(&a.path).cmp(Path::new(&b.path)));
        whole.failures.sort_by(|a, b| Path::new(&a.path).cmp(Path::new(&b.path)));
    }
    whole.failures.iter().for_each(|failure| output::note(&failure.message));
    gate.conclude(whole, |_, _| ())
}

/// A shard whose job was lost must not turn into a pass.
fn check_shards(parts: &[Report]) -> Result<()> {
    let shards: Vec<_> = parts.iter().filter_map(|part| Some((part.shard?, part))).collect();
    let Some((first, _)) = shards.first() else { return Ok(()) };
    let (count, mut indices) = (first.shard.count, BTreeSet::new());
    for (of, _) in &shards {
        if (of.shard.count, of.traces) != (count, first.traces) {
            bail!(help = "merge the shards of each run first, and then the results", "the reports are shards of different runs");
        }
        if !indices.insert(of.shard.index) {
            bail!("shard {}/{count} is given twice", of.shard.index);
        }
    }
    if let Some(missing) = (1..=count).find(|index| !indices.contains(index)) {
        bail!("shard {missing}/{count} is missing");
    }
    let traces = shards.iter().flat_map(|(_, part)| &part.traces).map(|trace| &trace.path);
    let paths: BTreeSet<_> = traces.chain(shards.iter().flat_map(|(_, part)| &part.failures).map(|failure| &failure.path)).collect();
    if paths.len() != first.traces {
        bail!("the shards hold {} of {} traces, so they were not all given the same ones", paths.len(), first.traces);
    }
    Ok(())
}
