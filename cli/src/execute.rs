//! `vkcheck analyze --execute`.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use miette::{IntoDiagnostic, Result, WrapErr};
use vkcheck_replay::{End, Event};
use vkcheck_trace_format::observations::{Observation, Observations};

use crate::input::TraceInput;
use crate::progress::Reading;
use crate::replay::{DeviceArgs, Job, Validation, supervise};

/// Of the shaders and the commands that were not observed, so many are named.
const MOST_NAMED: usize = 8;

#[derive(clap::Args)]
#[group(id = "executing")]
pub struct Args {
    /// Replay each trace with instrumented shaders, and check what they really access. It needs a driver, and a trace with --memory
    #[arg(long)]
    execute: bool,
    /// Observe only these frames, counted from 0
    #[arg(long, value_name = "A-B", requires = "execute")]
    frames: Option<Frames>,
    /// Write the trace with its observations to this file, which then gives the same report with no driver
    #[arg(long, value_name = "FILE", requires = "execute")]
    save_observations: Option<PathBuf>,
}

#[derive(Clone)]
pub struct Frames(pub RangeInclusive<u64>);

impl FromStr for Frames {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Frames, Self::Err> {
        let (first, last) = text.split_once('-').unwrap_or((text, text));
        let last = if last.is_empty() { Ok(u64::MAX) } else { last.parse() };
        match (first.parse(), last) {
            (Ok(first), Ok(last)) if first <= last => Ok(Frames(first..=last)),
            _ => Err("give a frame such as 7, or a range such as 7-12 or 7-"),
        }
    }
}

impl Args {
    pub fn is_wanted(&self) -> bool {
        self.execute
    }

    pub fn saves_to(&self) -> Option<&Path> {
        self.save_observations.as_deref()
    }

    /// `None` without `--execute`.
    pub fn observe(&self, input: &TraceInput, device: DeviceArgs, progress: &mut Reading) -> Result<Option<Observations>> {
        if !self.execute {
            return Ok(None);
        }
        let file = input.as_file().into_diagnostic().wrap_err_with(|| format!("cannot replay {}", input.name().display()))?;
        let frames = Some(self.frames.clone().unwrap_or(Frames(0..=u64::MAX)));
        let job = Job { trace: file.path(), device, until: None, screenshots: None, validation: Validation::Off, frames };
        let mut notes = Vec::new();
        let outcome = supervise(&job, |event| {
            if let Event::Observed(observation) = event {
                if let Observation::ObservedSubmit(submit) = &observation {
                    progress.say(format_args!("executing call {}", submit.call));
                }
                notes.push(observation);
            }
        });
        let outcome = outcome.map_err(|error| input.named_in(error, &file))?;
        notes.extend((outcome.end != End::Finished).then(|| Observation::UnobservedRest(outcome.to_string())));
        notes.extend(self.frames.as_ref().map(|Frames(frames)| Observation::ObservedFrames([*frames.start(), *frames.end()])));
        if let Some(path) = &self.save_observations {
            crate::convert::copy_with_observations(input, path, &notes)?;
        }
        Ok(Some(notes.into_iter().collect()))
    }
}

fn calls(all: impl ExactSizeIterator<Item = u64>) -> String {
    let more = Some(all.len().saturating_sub(MOST_NAMED)).filter(|more| *more > 0).map(|more| format!(" and {more} more"));
    let plural = if all.len() > 1 { "s" } else { "" };
    format!("call{plural} {}{}", all.take(MOST_NAMED).map(|call| call.to_string()).collect::<Vec<_>>().join(", "), more.unwrap_or_default())
}

/// For the report's list of what was not checked.
pub fn gaps(observations: &Observations) -> Vec<String> {
    let mut by_reason = std::collections::BTreeMap::<&str, std::collections::BTreeSet<u64>>::new();
    observations.unobserved_shaders.values().for_each(|shader| _ = by_reason.entry(&shader.reason).or_default().insert(shader.call));
    let shaders =
        by_reason.into_iter().map(|(reason, its)| format!("what the shader of {} really accesses: {reason}", calls(its.into_iter())));
    let partial: Vec<_> = observations.submits.values().filter(|submit| submit.is_partial).map(|submit| submit.call).collect();
    let skipped = &observations.unobserved_actions;
    let others = [
        (!partial.is_empty()).then(|| format!("some accesses of the work of {}: they were too many to note", calls(partial.into_iter()))),
        (!skipped.is_empty())
            .then(|| format!("what the shaders of {} really access: the replay skipped them", calls(skipped.iter().copied()))),
        observations.rest.as_ref().map(|end| format!("what shaders really access in the rest of the trace: {end}")),
        observations.frames.map(|[first, last]| match last {
            u64::MAX => format!("what shaders really access before frame {first}"),
            _ => format!("what shaders really access outside frames {first} to {last}"),
        }),
    ];
    shaders.chain(others.into_iter().flatten()).collect()
}
