//! `vkcheck dump`.

use std::io::{self, Write};
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::process::ExitCode;

use miette::{IntoDiagnostic, Result, WrapErr, bail};
use rustc_hash::FxHashSet;
use vkcheck_api::cmd;
use vkcheck_api::schema::CommandId;
use vkcheck_api::view::View;
use vkcheck_api::walk::each_handle;
use vkcheck_trace_format::{Error, Record, text};

use crate::input::{self, TraceInput};
use crate::listing::{Line, Names, read_batches};
use crate::output;

const LINE_WIDTH: usize = 400;

#[derive(clap::Args)]
pub struct Args {
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// Only these frames: N, N-M or N-. The first is 0, and a present ends each
    #[arg(long, value_name = "RANGE", value_parser = range)]
    frame: Option<RangeInclusive<u64>>,
    /// Only these calls: a range of numbers, a command, or its beginning and *. May be repeated
    #[arg(long, value_name = "CALL", value_parser = calls)]
    call: Vec<Calls>,
    /// Only the calls that name this object: its handle (0x…) or its debug name
    #[arg(long, value_name = "OBJECT")]
    object: Option<String>,
    trace: PathBuf,
}

#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
enum Format {
    #[default]
    Human,
    /// The text form of a trace
    Jsonl,
}

#[derive(Clone)]
enum Calls {
    Numbered(RangeInclusive<u64>),
    Of(FxHashSet<CommandId>),
}

fn range(text: &str) -> Result<RangeInclusive<u64>, String> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    let bounds = first.parse().ok().zip(if last.is_empty() { Some(u64::MAX) } else { last.parse().ok() });
    bounds.filter(|(first, last)| first <= last).map(|(first, last)| first..=last).ok_or("expected N, N-M or N-".to_owned())
}

fn calls(text: &str) -> Result<Calls, String> {
    if text.starts_with(|letter: char| letter.is_ascii_digit()) {
        return range(text).map(Calls::Numbered);
    }
    let is_named = |command: &CommandId| [command.name, command.params.name].iter().any(|name| vkcheck_analyzer::id_matches(text, name));
    let commands: FxHashSet<_> = CommandId::all().filter(is_named).collect();
    if commands.is_empty() { Err("no Vulkan command has that name".to_owned()) } else { Ok(Calls::Of(commands)) }
}

pub fn run(args: &Args) -> Result<ExitCode> {
    let input = input::find_one(&args.trace)?;
    let unreadable = || format!("cannot read {}", input.name().display());
    let handles = args.object.as_ref().map(|object| handles_of(&input, object)).transpose().into_diagnostic().wrap_err_with(unreadable)?;
    if let Some(object) = args.object.as_ref().filter(|_| handles.as_ref().is_some_and(FxHashSet::is_empty)) {
        bail!("no object in {} is named {object:?}", input.name().display());
    }
    let mut read = Ok(());
    output::print(|out| match list(out, &input, args, handles.as_ref()) {
        Err(Failure::Write(error)) => Err(error),
        Err(Failure::Read(error)) => {
            read = Err(error);
            Ok(())
        }
        Ok(()) => Ok(()),
    })?;
    read.into_diagnostic().wrap_err_with(unreadable).map(|()| ExitCode::SUCCESS)
}

/// An object is often named well after it is made, so this takes a pass of its own.
fn handles_of(input: &TraceInput, object: &str) -> Result<FxHashSet<u64>, Error> {
    let mut handles: FxHashSet<_> = object.strip_prefix("0x").and_then(|digits| u64::from_str_radix(digits, 16).ok()).into_iter().collect();
    if handles.is_empty() {
        read_batches(input, |batch| {
            handles.extend(batch.calls().filter_map(Names::given_by).filter(|(_, name)| name == object).map(|(handle, _)| handle));
            Ok::<_, Error>(true)
        })?;
    }
    Ok(handles)
}

enum Failure {
    Read(Error),
    Write(io::Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        Failure::Read(error)
    }
}

fn is_wanted(args: &Args, handles: Option<&FxHashSet<u64>>, record: Record, frame: u64) -> bool {
    let is_call = |calls: &Calls| match calls {
        Calls::Numbered(range) => range.contains(&record.number),
        Calls::Of(commands) => commands.contains(&record.command),
    };
    let names_object = |handles: &FxHashSet<u64>| {
        let mut is_named = false;
        for node in [record.args, record.out] {
            each_handle(record.command.params, node, &mut |handle| is_named |= handles.contains(&handle));
        }
        is_named
    };
    args.frame.as_ref().is_none_or(|frames| frames.contains(&frame))
        && (args.call.is_empty() || args.call.iter().any(is_call))
        && handles.is_none_or(names_object)
}

fn list(out: &mut impl Write, input: &TraceInput, args: &Args, handles: Option<&FxHashSet<u64>>) -> Result<(), Failure> {
    let is_whole = args.format == Format::Jsonl && args.frame.is_none() && args.call.is_empty() && handles.is_none();
    let (mut names, mut frame) = (Names::default(), 0);
    let trace = read_batches(input, |batch| {
        for index in 0..batch.len() {
            let record = batch.call(index);
            record.into_iter().for_each(|record| names.follow(record));
            match (record.filter(|record| is_wanted(args, handles, *record, frame)), args.format) {
                (Some(record), Format::Human) => write_line(out, record, &names),
                (None, _) if !is_whole => Ok(()),
                _ => text::write_record(out, batch, index),
            }
            .map_err(Failure::Write)?;
            frame += u64::from(record.is_some_and(|record| record.command.params == cmd::QueuePresentKHR::ID && !record.head.blocked));
        }
        Ok::<_, Failure>(args.frame.as_ref().is_none_or(|frames| frame <= *frames.end()))
    })?;
    if is_whole { text::write_metadata(out, trace.metadata()).map_err(Failure::Write) } else { Ok(()) }
}

fn write_line(out: &mut impl Write, record: Record, names: &Names) -> io::Result<()> {
    let head = record.head;
    write!(out, "{:>7} t{} {}", record.number, head.thread, Line::new(record, names, "", LINE_WIDTH).text)?;
    let remarks =
        [(head.probe, "probe"), (head.blocked, "blocked"), (head.unread, "arguments unread"), (head.unreturned, "never returned")];
    remarks.iter().filter(|(applies, _)| *applies).try_for_each(|(_, remark)| write!(out, "  [{remark}]"))?;
    writeln!(out)
}
