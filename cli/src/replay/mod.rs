//! `vkcheck replay`.

mod child;
mod layer_settings;
mod supervise;

pub use supervise::{Job, Validation, supervise};

use std::num::NonZeroU64;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use miette::Result;
use vkcheck_replay::Event;

use vkcheck_replay::{End, Repeats};

use crate::output;
use crate::report::printable;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    device: DeviceArgs,
    /// Stop after this call
    #[arg(long, value_name = "CALL")]
    until: Option<NonZeroU64>,
    /// Save each presented frame in this folder, as frame-000000.png and so on
    #[arg(long, value_name = "DIR")]
    screenshots: Option<PathBuf>,
    /// Replay under the Khronos validation layer, and list its errors
    #[arg(long)]
    validate: bool,
    /// Run the shaders as `analyze --execute` does, observing these frames
    #[arg(long, hide = true, value_name = "A-B")]
    observe: Option<crate::execute::Frames>,
    /// Be the process that replays, and report to this folder
    #[arg(long, hide = true, value_name = "DIR")]
    report_to: Option<PathBuf>,
    trace: PathBuf,
}

#[derive(clap::Args, Clone, Copy)]
pub struct DeviceArgs {
    /// The device to replay on, from 0 [default: the one that was captured, or else the first]
    #[arg(long, value_name = "N")]
    gpu: Option<usize>,
    /// How long one replayed call may take before it counts as a hang
    #[arg(long, value_name = "SECONDS", default_value = "30", value_parser = clap::value_parser!(u32).range(1..))]
    timeout: u32,
}

impl DeviceArgs {
    fn limit(self) -> Duration {
        Duration::from_secs(self.timeout.into())
    }
}

pub fn run(args: &Args) -> Result<ExitCode> {
    let (until, screenshots) = (args.until.map(NonZeroU64::get), args.screenshots.as_deref());
    let validation = if args.validate { Validation::Adjustable } else { Validation::Off };
    let job = Job { trace: &args.trace, device: args.device, until, screenshots, validation, frames: args.observe.clone() };
    if let Some(folder) = &args.report_to {
        return child::run(&job, folder);
    }
    let input = crate::input::find_one(&args.trace)?;
    let file = input.as_file().map_err(|error| miette::miette!("cannot replay {}: {error}", input.name().display()))?;
    let job = Job { trace: file.path(), ..job };
    let (mut repeats, mut has_errors) = (Repeats::default(), false);
    let say = |text: &str| eprintln!("vkcheck: {}", printable(text));
    let outcome = supervise(&job, |event| match event {
        Event::Started { device, layer: Some(layer) } => say(&format!("replaying on {device}, under the Khronos layer {layer}")),
        Event::Started { device, .. } if args.validate => say(&format!("replaying on {device}. The Khronos layer is not installed")),
        Event::Started { device, .. } => say(&format!("replaying on {device}")),
        Event::Remark(remark) => say(&remark),
        Event::Emulated { .. } | Event::Altered { .. } | Event::Foreign | Event::Draining | Event::Observed(_) => {}
        Event::Skipped { call, reason } => repeats.add(format!("skipped {reason}"), call),
        Event::Failed { call, command, result } => {
            repeats.add(format!("{command} failed with {result}"), call);
            has_errors = true;
        }
        Event::Error { call, command, id, text } => {
            text.inspect(|text| say(&format!("call {call}, {command}: {}", text.replace('\n', " "))));
            repeats.add(format!("the layer reports {id}"), call);
            has_errors = true;
        }
    });
    let outcome = outcome.map_err(|error| input.named_in(error, &file))?;
    output::print(|out| {
        use std::io::Write;
        repeats.lines().iter().try_for_each(|line| writeln!(out, "{}", printable(line)))?;
        writeln!(out, "{}: {outcome}", args.trace.display())
    })?;
    Ok(ExitCode::from(u8::from(has_errors || outcome.end != End::Finished)))
}
