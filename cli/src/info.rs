//! `vkcheck info`.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::path::PathBuf;
use std::process::ExitCode;
use std::slice;

use miette::{IntoDiagnostic, Result, WrapErr};
use rustc_hash::FxHashMap;
use serde::Serialize;
use vkcheck_api::view::{Element, View};
use vkcheck_api::{cmd, vk};
use vkcheck_trace_format::memory::Note;
use vkcheck_trace_format::{Batch, Error, Record};

use crate::input::{self, TraceInput};
use crate::output::{self, Format};
use crate::progress::Progress;
use crate::report::{Screen, write_json};

const BATCH_RECORDS: usize = 1 << 16;
const COMMANDS_SHOWN: usize = 8;

#[derive(clap::Args)]
pub struct Args {
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    trace: PathBuf,
}

#[derive(Default, Serialize)]
struct Summary {
    version: u32,
    form: &'static str,
    complete: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    recording: bool,
    command_line: Vec<String>,
    applications: BTreeSet<String>,
    devices: BTreeSet<String>,
    extensions: BTreeSet<String>,
    /// Every record, as in a report.
    calls: u64,
    probes: u64,
    threads: usize,
    frames: u64,
    shaders: u64,
    shaders_omitted: u64,
    has_memory: bool,
    /// The program's own calls, the commonest first.
    commands: Vec<Command>,
    remarks: Vec<String>,
}

#[derive(Serialize)]
struct Command {
    command: &'static str,
    count: u64,
}

fn version(packed: u32) -> String {
    format!("Vulkan {}.{}", (packed >> 22 & 0x7f).max(1), packed >> 12 & 0x3ff)
}

impl Summary {
    fn of(input: &TraceInput) -> Result<Summary, Error> {
        let mut trace = input.open()?;
        let mut summary = Summary { version: 1, form: if trace.is_binary() { "binary" } else { "text" }, ..Summary::default() };
        let (mut threads, mut counts) = (BTreeSet::new(), FxHashMap::<_, u64>::default());
        let progress = Progress::over(slice::from_ref(input));
        let mut reading = progress.of_file();
        while let Some(batch) = trace.next_batch(BATCH_RECORDS)? {
            reading.advance(trace.position(), batch.len());
            summary.add_batch(&batch);
            for record in batch.calls().filter(|record| !record.head.probe) {
                threads.insert(record.head.thread);
                *counts.entry(record.command).or_default() += 1;
            }
        }
        let mut commands: Vec<_> = counts.into_iter().map(|(command, count)| Command { command: command.info().name, count }).collect();
        commands.sort_by_key(|Command { command, count }| (Reverse(*count), *command));
        let metadata = trace.metadata().clone();
        (summary.complete, summary.command_line, summary.remarks) = (metadata.complete, metadata.command_line, metadata.remarks);
        summary.recording = input.is_being_recorded();
        summary.complete &= !summary.recording;
        Ok(Summary { threads: threads.len(), commands, ..summary })
    }

    fn add_batch(&mut self, batch: &Batch) {
        self.calls += batch.len() as u64;
        self.has_memory =
            self.has_memory || (0..batch.len()).filter_map(|index| batch.note(index)).any(|note| matches!(Note::parse(note), Note::Begin));
        for record in batch.calls().filter(|record| !record.command.is_recorded) {
            self.probes += u64::from(record.head.probe);
            self.add_call(record);
        }
    }

    fn add_call(&mut self, record: Record) -> Option<()> {
        let describe = |device: vk::PhysicalDeviceProperties| format!("{}, {}", device.device_name(), version(device.api_version()));
        match record.command.params {
            cmd::QueuePresentKHR::ID => self.frames += u64::from(!record.head.blocked),
            cmd::CreateInstance::ID => {
                let info = cmd::CreateInstance::read(record.args).create_info().get()?;
                self.extensions.extend(info.enabled_extension_names().iter().map(|name| name.to_string()));
                let application = info.application_info().get()?;
                let parts =
                    [application.application_name().to_string(), application.engine_name().to_string(), version(application.api_version())];
                self.applications.insert(Vec::from_iter(parts.into_iter().filter(|part| !part.is_empty())).join(", "));
            }
            cmd::CreateDevice::ID => {
                let info = cmd::CreateDevice::read(record.args).create_info().get()?;
                self.extensions.extend(info.enabled_extension_names().iter().map(|name| name.to_string()));
            }
            cmd::GetPhysicalDeviceProperties::ID => {
                self.devices.insert(describe(cmd::GetPhysicalDeviceProperties::read(record.out).properties().get()?));
            }
            cmd::GetPhysicalDeviceProperties2::ID => {
                self.devices.insert(describe(cmd::GetPhysicalDeviceProperties2::read(record.out).properties().get()?.properties()));
            }
            cmd::CreateShaderModule::ID => {
                self.shaders += 1;
                self.shaders_omitted += u64::from(cmd::CreateShaderModule::read(record.args).create_info().get()?.code().get().is_none());
            }
            _ => {}
        }
        Some(())
    }

    fn rows(&self) -> Vec<(&'static str, String)> {
        let joined = |texts: &BTreeSet<String>, separator| Vec::from_iter(texts.iter().map(String::as_str)).join(separator);
        let commonest = self.commands.iter().take(COMMANDS_SHOWN).map(|Command { command, count }| format!("{command} ×{count}"));
        let ending = if self.recording { "still being recorded" } else { "cut off" };
        let mut rows = vec![
            ("form", format!("{}, {}", self.form, if self.complete { "complete" } else { ending })),
            ("program", self.command_line.join(" ")),
            ("application", joined(&self.applications, "; ")),
            ("devices", joined(&self.devices, "; ")),
            ("extensions", joined(&self.extensions, " ")),
            ("calls", format!("{}, of which {} are probes", self.calls, self.probes)),
            ("threads", self.threads.to_string()),
            ("frames", self.frames.to_string()),
            ("shaders", format!("{} modules, {} without their code", self.shaders, self.shaders_omitted)),
            ("memory", if self.has_memory { "recorded" } else { "not recorded" }.to_owned()),
            ("commonest", Vec::from_iter(commonest).join(", ")),
        ];
        rows.extend(self.remarks.iter().map(|remark| ("remark", remark.clone())));
        rows.retain(|(_, value)| !value.is_empty());
        rows
    }
}

pub fn run(args: &Args) -> Result<ExitCode> {
    let input = input::find_one(&args.trace)?;
    let summary = Summary::of(&input).into_diagnostic().wrap_err_with(|| format!("cannot read {}", input.name().display()))?;
    let screen = Screen::of_stdout();
    output::print(|out| match args.format {
        Format::Json => write_json(out, &summary),
        Format::Human => {
            summary.rows().iter().try_for_each(|(name, value)| screen.wrap(out, &format!("{name:13}"), &" ".repeat(13), value))
        }
    })?;
    Ok(ExitCode::SUCCESS)
}
