//! Runs a trace again through the Vulkan loader. `docs/replay.md` describes it.
//!
//! A trace may hold any invalid call, and the driver may then crash, hang or corrupt memory. So [`replay`] belongs in a process
//! that does nothing else. Within this crate, "captured" values are those of the trace, and "real" ones those of this run.
//!
//! This crate is internal to vkcheck and has no stable interface.
#![allow(unsafe_code)]

mod decode;
mod device;
mod execute;
mod files;
mod functions;
mod generated;
mod instance;
mod mapping;
mod memory;
mod objects;
mod order;
mod outcome;
mod player;
mod reporter;
mod timeline_points;
mod wait_before_destroy;
mod waits;
mod window;

pub use outcome::{End, Outcome, Place, Repeats};

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use vkcheck_api::schema::CommandId;

pub struct Options {
    /// The index of the device. By default, the one that was captured, or else the first.
    pub gpu: Option<usize>,
    /// The last record to run.
    pub until: Option<u64>,
    pub screenshots: Option<PathBuf>,
    /// Whether to run under the Khronos validation layer, if it is installed.
    pub validate: bool,
    /// How long to wait for what may never come, such as the work that a killed program left behind.
    pub patience: Duration,
    /// The frames in which to observe what shaders access.
    pub observed_frames: Option<std::ops::RangeInclusive<u64>>,
}

/// Is told what happens as it happens, since the process may die at any call.
pub trait Observer: Sync {
    /// A call is about to run.
    fn begin(&self, call: u64, command: CommandId);

    fn event(&self, event: Event);
}

#[derive(Serialize, Deserialize)]
pub enum Event {
    /// The replay is about to start, under the Khronos layer if its version is given.
    Started {
        device: String,
        layer: Option<String>,
    },
    /// A way in which the replay may differ from the program. Each is said once.
    Remark(String),
    /// The call could not be run.
    Skipped {
        call: u64,
        reason: String,
    },
    /// The call did not go to the driver, and had its effect in another way.
    Emulated {
        call: u64,
    },
    /// The call ran, but not as the program made it.
    Altered {
        call: u64,
        reason: String,
    },
    /// The trace was captured on another device or driver.
    Foreign,
    /// The call failed, and did not when it was captured.
    Failed {
        call: u64,
        command: String,
        result: String,
    },
    /// A layer reported an error. Only the first with each id has its text.
    Error {
        call: u64,
        command: String,
        id: String,
        text: Option<String>,
    },
    /// Every call has returned, and the replay waits for the work that they submitted.
    Draining,
    Observed(vkcheck_trace_format::observations::Observation),
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Ending {
    Finished,
    /// In the last call that began.
    DeviceLost,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot read the trace: {0}")]
    Trace(#[from] vkcheck_trace_format::Error),
    #[error("no Vulkan driver can be used: {0}")]
    NoDriver(String),
    #[error("there is no GPU {wanted}. This machine has {}", .found.join(", "))]
    NoSuchGpu { wanted: usize, found: Vec<String> },
    #[error("{device} lacks what the trace needs: {}", .lacking.join("; "))]
    Lacking { device: String, lacking: Vec<String> },
    #[error("its shaders cannot be observed: {0}")]
    CannotObserve(String),
    #[error("cannot save {}: {problem}", .path.display())]
    Screenshot { path: PathBuf, problem: String },
}

/// Reads the trace once to see that the device can run it, and again to run it.
pub fn replay(trace: &Path, options: &Options, observer: &'static dyn Observer) -> Result<Ending, Error> {
    if cfg!(not(target_pointer_width = "64")) {
        return Err(Error::NoDriver("replay needs a 64-bit build of vkcheck".to_owned()));
    }
    // SAFETY: the loader is a library that is made to be loaded.
    let entry = unsafe { ash::Entry::load() }.map_err(|error| Error::NoDriver(format!("the Vulkan loader is missing ({error})")))?;
    // Unloading the loader, or freeing what a callback uses, would pull them from under the threads of a device that is still alive.
    let (entry, reporter) = (&*Box::leak(Box::new(entry)), &*Box::leak(Box::new(reporter::Reporter::new(observer))));
    let plan = mapping::Plan::new(entry, trace, options, reporter)?;
    let mut player = player::Player::new(entry, &plan, options, reporter);
    match order::each_step_to_play(trace, options.until, |step| player.step(step)).and_then(|()| player.finish()) {
        Ok(()) => Ok(Ending::Finished),
        Err(player::Stop::DeviceLost) => Ok(Ending::DeviceLost),
        Err(player::Stop::Error(error)) => Err(error),
    }
}
