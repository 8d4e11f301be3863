//! Which formats are written, and where.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use clap::builder::{EnumValueParser, PossibleValue, TypedValueParser};
use miette::{IntoDiagnostic, Result, WrapErr, bail};
use vkcheck_trace_format::binary::frame::FileHeader;

use super::GateArgs;
use crate::replace::{destination, replace, scratch_file};
use crate::report::{self, Format, Report, Screen};

#[derive(Clone, PartialEq)]
pub struct Output {
    pub format: Format,
    /// `None` for standard output.
    pub file: Option<PathBuf>,
}

/// Reads `FORMAT[=FILE]`, and tells the shells' completions the formats.
#[derive(Clone)]
pub struct Parser;

impl TypedValueParser for Parser {
    type Value = Output;

    fn parse_ref(&self, command: &clap::Command, arg: Option<&clap::Arg>, value: &OsStr) -> Result<Output, clap::Error> {
        let split = value.to_str().and_then(|text| text.split_once('=')).filter(|(_, file)| !file.is_empty());
        let format = EnumValueParser::new().parse_ref(command, arg, split.map_or(value, |(format, _)| format.as_ref()))?;
        Ok(Output { format, file: split.map(|(_, file)| file).filter(|file| *file != "-").map(PathBuf::from) })
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        Some(Box::new(Format::value_variants().iter().filter_map(Format::to_possible_value)))
    }
}

/// When every format goes to a file, people still get their report.
pub fn plan(asked: &[Output], file: Option<&Path>) -> Result<Vec<Output>> {
    let human = Output { format: Format::Human, file: None };
    let mut outputs = if asked.is_empty() { vec![human.clone()] } else { asked.to_vec() };
    let mut printed: Vec<_> = outputs.iter_mut().filter(|output| output.file.is_none()).collect();
    match (&mut printed[..], file.filter(|file| *file != Path::new("-"))) {
        ([only], Some(file)) => only.file = Some(file.to_owned()),
        ([], Some(_)) => bail!("every format names its own file, so none is left for --output"),
        ([] | [_], None) => {}
        // These two are lines of a log, and can share one.
        (several, None) if several.iter().all(|output| matches!(output.format, Format::Human | Format::Github)) => {}
        _ => bail!(help = "name a file for the others, as in --format sarif=report.sarif", "only one format can go to standard output"),
    }
    if outputs.iter().all(|output| output.file.is_some()) && !asked.is_empty() {
        outputs.push(human);
    }
    Ok(outputs)
}

/// Each file must be writable, and be neither an input nor another of them.
pub fn check_files(files: &[&Path], inputs: &[PathBuf]) -> Result<()> {
    let mut destinations = Vec::new();
    for file in files {
        let target = destination(file)?;
        if inputs.iter().any(|input| destination(input).is_ok_and(|input| input == target)) {
            bail!("{} is an input: name another file to write", file.display());
        }
        if File::open(&target).ok().and_then(FileHeader::read).is_some() {
            bail!("{} is a trace: name another file to write", file.display());
        }
        scratch_file(&target)?;
        let target = target.parent().and_then(|folder| fs::canonicalize(folder).ok()).zip(target.file_name().map(OsStr::to_owned));
        if destinations.contains(&target) {
            bail!("{} is named for two outputs", file.display());
        }
        destinations.push(target);
    }
    Ok(())
}

impl Output {
    pub fn write(&self, report: &Report, args: &GateArgs) -> Result<()> {
        let mut screen = if self.file.is_some() { Screen::FILE } else { Screen::of_stdout() };
        screen.shows_all = args.all;
        let write = |out: &mut dyn Write| report::write(out, self.format, report, screen, args.sarif_omit_accepted);
        let Some(file) = &self.file else { return crate::output::print(|out| write(out)) };
        replace(file, |out| write(out).into_diagnostic().wrap_err_with(|| format!("cannot write {}", file.display())))
    }
}
