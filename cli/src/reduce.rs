//! `vkcheck reduce`.

use std::fs;
use std::io::{Seek, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;
use std::time::{Duration, Instant};

use miette::{IntoDiagnostic, Result, WrapErr, bail, miette};
use vkcheck_analyzer::{Finding, Options};
use vkcheck_reduce::{Failure, HELD_BYTES, Limits, Reduction, Source};
use vkcheck_trace_format::{Error, Metadata, binary, text};

use crate::input;
use crate::replace::{destination, replace};
use crate::spirv_val::SpirvVal;

/// How many of a trace's ids an error lists.
const IDS_SHOWN: usize = 8;

#[derive(clap::Args)]
pub struct Args {
    /// The id of the finding to keep
    #[arg(long, value_name = "ID")]
    id: String,
    /// Where the id has several findings: the call of the one to keep, as the report gives it [default: the first]
    #[arg(long, value_name = "CALL")]
    call: Option<u64>,
    /// The trace to write: text for *.jsonl, and otherwise binary
    #[arg(long, short, value_name = "FILE")]
    output: PathBuf,
    /// Stop trying after this long, and write the smallest trace so far
    #[arg(long, value_name = "SECONDS", default_value_t = 300)]
    time_limit: u32,
    trace: PathBuf,
}

pub fn run(args: &Args) -> Result<ExitCode> {
    let deadline = Instant::now() + Duration::from_secs(args.time_limit.into());
    let target = destination(&args.output)?;
    let input = input::find_one(&args.trace)?;
    if fs::canonicalize(input.container()).is_ok_and(|input| input == target) {
        bail!("{} is the input: name another file to write", args.output.display());
    }
    let unreadable = || format!("cannot read {}", input.name().display());
    let options = Options { advice: vec![args.id.clone()], spirv_validator: Some(Arc::new(SpirvVal::default())), ..Options::default() };
    let source = Source(&|| input.open());
    let verdict = source.analyze(options.clone()).into_diagnostic().wrap_err_with(unreadable)?;
    let wanted = choose(args, &verdict.findings)?;
    let reduction = match vkcheck_reduce::reduce(source, options, wanted, &verdict.findings, Limits { deadline, held_bytes: HELD_BYTES }) {
        Ok(reduction) => reduction,
        Err(Failure::Unreadable(error)) => return Err(error).into_diagnostic().wrap_err_with(unreadable),
        Err(Failure::Scratch(error)) => bail!("cannot keep a temporary file in {}: {error}", std::env::temp_dir().display()),
        Err(Failure::TooLong(most)) => bail!("the finding is at call {}, and only the first {most} calls can be reduced", wanted.call),
        Err(Failure::NeedsLaterCalls) => {
            bail!(
                "the finding at call {} depends on calls that begin after it, so the trace cannot be cut there, or on the contents of mapped memory, which a reduced trace lacks",
                wanted.call
            )
        }
    };
    let output = args.output.display();
    replace(&args.output, |out| {
        write(out, &args.output, &reduction, source).into_diagnostic().wrap_err_with(|| format!("cannot write {output}"))
    })?;
    eprintln!("vkcheck: {output} holds {} of {} calls, and {} probes", reduction.calls, verdict.calls, reduction.probes);
    if !reduction.is_finished {
        eprintln!("vkcheck: the time limit was reached, and a longer one may remove more");
    }
    for id in &reduction.other_errors {
        eprintln!("vkcheck: it also gives {id}, which could not be parted from the finding");
    }
    Ok(ExitCode::SUCCESS)
}

fn choose<'f>(args: &Args, findings: &'f [Finding]) -> Result<&'f Finding> {
    let of_id = || findings.iter().filter(|finding| finding.id == args.id);
    of_id().find(|finding| args.call.is_none_or(|call| call == finding.call)).ok_or_else(|| {
        let (path, id) = (args.trace.display(), &args.id);
        let mut others: Vec<String> = match of_id().next() {
            Some(_) => of_id().map(|finding| format!("{id} at call {}", finding.call)).collect(),
            None => findings.iter().map(|finding| finding.id.clone()).collect(),
        };
        others.dedup();
        others.truncate(IDS_SHOWN);
        let help = if others.is_empty() { "it has no findings at all".to_owned() } else { format!("it has {}", others.join(", ")) };
        miette!(help = help, "{path} has no finding {id}{}", args.call.map_or_else(String::new, |call| format!(" at call {call}")))
    })
}

fn write(mut out: impl Write + Seek, path: &Path, reduction: &Reduction, source: Source) -> Result<(), Error> {
    if path.extension().is_some_and(|extension| extension == "jsonl") {
        return reduction
            .each_batch(source, |batch| Ok((0..batch.len()).try_for_each(|index| text::write_record(&mut out, batch, index))?));
    }
    let mut writer = binary::Writer::new(out)?;
    reduction.each_batch(source, |batch| (0..batch.len()).try_for_each(|index| writer.write_record(batch, index)))?;
    writer.finish(&Metadata::default()).map(drop)
}
