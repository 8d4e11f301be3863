//! `vkcheck convert`.

use std::fs;
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use miette::{IntoDiagnostic, Result, WrapErr, bail};
use vkcheck_trace_format::observations::Observation;
use vkcheck_trace_format::{Batch, Error, Trace, binary, text};

use crate::input::{self, TraceInput};
use crate::progress::{Progress, Reading};
use crate::replace::{destination, replace};

const BATCH_RECORDS: usize = 1 << 14;
/// No shorter line can be over a limit of the text form.
const LONG_LINE_BYTES: usize = 1 << 20;

#[derive(clap::Args)]
pub struct Args {
    /// A trace of either form
    input: PathBuf,
    /// The file to write
    #[arg(required_unless_present = "named_output")]
    output: Option<PathBuf>,
    /// The same as OUTPUT
    #[arg(long = "output", short = 'o', value_name = "OUTPUT", conflicts_with = "output")]
    named_output: Option<PathBuf>,
    /// The form to write [default: text for *.jsonl, binary for *.bin, and otherwise the form that the input is not]
    #[arg(long, value_enum)]
    to: Option<Form>,
    /// Leave out the code of shaders, and pipeline caches and binaries. The rules that read them are then skipped
    #[arg(long)]
    strip_shaders: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Form {
    Binary,
    #[value(alias = "jsonl")]
    Text,
}

pub fn run(args: &Args) -> Result<ExitCode> {
    let Some(output) = args.output.as_ref().or(args.named_output.as_ref()) else { bail!("no output file is named") };
    copy(&input::find_one(&args.input)?, output, args.to, Changes { strips_shaders: args.strip_shaders, observations: None })?;
    Ok(ExitCode::SUCCESS)
}

/// They take the place of any that the trace has.
pub fn copy_with_observations(source: &TraceInput, output: &Path, observations: &[Observation]) -> Result<()> {
    let form = if output.extension().is_some_and(|extension| extension == "jsonl") { Form::Text } else { Form::Binary };
    copy(source, output, Some(form), Changes { strips_shaders: false, observations: Some(observations) })
}

#[derive(Clone, Copy)]
struct Changes<'a> {
    strips_shaders: bool,
    observations: Option<&'a [Observation]>,
}

impl Changes<'_> {
    fn added_notes(self) -> impl Iterator<Item = Vec<u8>> {
        self.observations.into_iter().flatten().filter_map(|note| serde_json::to_vec(note).ok())
    }
}

fn copy(source: &TraceInput, output: &Path, form: Option<Form>, changes: Changes) -> Result<()> {
    let target = destination(output)?;
    if fs::canonicalize(source.container()).is_ok_and(|input| input == target) {
        bail!("{} is the input: name another file to write", output.display());
    }
    let progress = Progress::over(std::slice::from_ref(source));
    let mut input = Input { trace: reading(source, source.open())?, source, changes, output, progress: progress.of_file() };
    let form = form.unwrap_or(match output.extension().and_then(|extension| extension.to_str()) {
        Some("bin") => Form::Binary,
        Some("jsonl") => Form::Text,
        _ if input.trace.is_binary() => Form::Text,
        _ => Form::Binary,
    });
    replace(output, |out| match form {
        Form::Binary => input.write_binary(out),
        Form::Text => input.write_text(out),
    })
}

fn reading<T>(source: &TraceInput, result: Result<T, Error>) -> Result<T> {
    result.into_diagnostic().wrap_err_with(|| format!("cannot read {}", source.name().display()))
}

/// The two forms have different limits, and a file that cannot be read back is worse than none.
fn write_readable(out: &mut impl Write, line: &[u8], what: impl std::fmt::Display) -> Result<(), Error> {
    if line.len() > LONG_LINE_BYTES
        && let Err(Error::Text { problem, .. }) = Trace::from_text(line).next_batch(1)
    {
        return Err(io::Error::other(format!("{what} does not fit a line of a text trace: {problem}")).into());
    }
    Ok(out.write_all(line)?)
}

struct Input<'a> {
    trace: Trace,
    source: &'a TraceInput,
    changes: Changes<'a>,
    output: &'a Path,
    progress: Reading<'a>,
}

impl Input<'_> {
    fn writing<T>(&self, result: Result<T, impl Into<Error>>) -> Result<T> {
        result.map_err(Into::into).into_diagnostic().wrap_err_with(|| format!("cannot write {}", self.output.display()))
    }

    fn each_record(&mut self, mut write: impl FnMut(&Batch, usize) -> Result<(), Error>) -> Result<()> {
        while let Some(mut batch) = reading(self.source, self.trace.next_batch(BATCH_RECORDS))? {
            if self.changes.strips_shaders {
                batch.strip_shaders();
            }
            self.progress.advance(self.trace.position(), batch.len());
            let is_replaced =
                |index: &usize| self.changes.observations.is_some() && batch.note(*index).and_then(Observation::parse).is_some();
            self.writing((0..batch.len()).filter(|index| !is_replaced(index)).try_for_each(|index| write(&batch, index)))?;
        }
        Ok(())
    }

    fn write_text(&mut self, out: &mut impl Write) -> Result<()> {
        let mut line = Vec::new();
        self.each_record(|batch, index| {
            line.clear();
            text::write_record(&mut line, batch, index)?;
            write_readable(out, &line, format_args!("record {}", batch.first + index as u64))
        })?;
        self.writing(self.changes.added_notes().try_for_each(|note| write_readable(out, &[&note[..], b"\n"].concat(), "an observation")))?;
        line.clear();
        self.writing(text::write_metadata(&mut line, self.trace.metadata()))?;
        self.writing(write_readable(out, &line, "the metadata"))
    }

    fn write_binary(&mut self, out: impl Write + Seek) -> Result<()> {
        let mut writer = self.writing(binary::Writer::new(out))?;
        self.each_record(|batch, index| writer.write_record(batch, index))?;
        self.writing(self.changes.added_notes().try_for_each(|note| writer.write_note(&note)))?;
        self.writing(writer.finish(self.trace.metadata())).map(drop)
    }
}
