//! Runs rewritten shaders: to observe what they access, or only so that the program's device addresses work here.

mod arena;
mod entries;
mod features;
mod recordings;
mod resources;
mod sets;
mod shaders;
mod submits;

pub use features::{adapt_device, adapt_instance};

use std::ops::RangeInclusive;

use vkcheck_api::cmd;
use vkcheck_api::view::View;
use vkcheck_trace_format::Record;

use crate::device::Device;
use crate::player::{Call, Failure};
use arena::Arena;

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Observe,
    TranslateAddresses,
}

/// For one device.
pub struct Executor {
    mode: Mode,
    /// How many bytes of push constants every layout is given. The last eight are the replay's.
    push_size: u32,
    /// It is made when it is first needed.
    arena: Option<Arena>,
    shaders: shaders::Shaders,
    resources: resources::Resources,
    sets: sets::Sets,
    recordings: recordings::Recordings,
    submits: submits::Submits,
}

impl Executor {
    pub fn new(mode: Mode, push_size: u32) -> Executor {
        let (shaders, resources, sets, recordings, submits) = Default::default();
        Executor { mode, push_size, arena: None, shaders, resources, sets, recordings, submits }
    }

    fn arena(&mut self, device: &mut Device) -> Result<&mut Arena, Failure> {
        Ok(match &mut self.arena {
            Some(arena) => arena,
            empty => empty.insert(Arena::new(device, self.mode)?),
        })
    }

    fn before(&mut self, device: &mut Device, call: Call, is_observed: bool) -> Result<(), Failure> {
        match call.params.id {
            cmd::QueueSubmit::ID | cmd::QueueSubmit2::ID => self.before_submit(is_observed)?,
            cmd::DestroyDevice::ID => self.close(device),
            _ if call.record.command.is_recorded && self.mode == Mode::Observe => self.record(device, call)?,
            _ if call.record.command.is_recorded => {}
            _ => self.adapt_shaders_and_layouts(device, call)?,
        }
        Ok(())
    }

    fn after(&mut self, device: &mut Device, call: Call, result: u64) -> Result<(), Failure> {
        self.follow_addresses(device, call, result);
        if self.mode == Mode::Observe && call.params.id != cmd::DestroyDevice::ID {
            self.follow_sets(device, call)?;
            self.follow_submits(device, call)?;
        }
        self.follow_lifetimes(call.record);
        Ok(())
    }

    fn close(&mut self, device: &Device) {
        // SAFETY: the program is about to destroy the device, so nothing more is submitted to it.
        unsafe {
            if let Some(arena) = self.arena.take().filter(|_| device.raw.device_wait_idle().is_ok()) {
                arena.destroy(&device.raw);
                self.recordings.destroy(&device.raw);
            }
        }
    }
}

impl Device {
    /// `frames` are those to observe, and `frame` is the current one.
    pub fn before_execution(&mut self, call: Call, frames: Option<&RangeInclusive<u64>>, frame: u64) -> Result<(), Failure> {
        self.with_executor(|executor, device| executor.before(device, call, frames.is_some_and(|frames| frames.contains(&frame))))
    }

    /// For a call that is no `vkCmd*`, and that the driver has carried out.
    pub fn after_execution(&mut self, call: Call, result: u64) -> Result<(), Failure> {
        self.with_executor(|executor, device| executor.after(device, call, result))
    }

    fn with_executor(&mut self, work: impl FnOnce(&mut Executor, &mut Device) -> Result<(), Failure>) -> Result<(), Failure> {
        let Some(mut executor) = self.executor.take() else { return Ok(()) };
        let outcome = work(&mut executor, self);
        self.executor = Some(executor);
        outcome
    }
}

/// 0 for graphics, 1 for compute and 2 for ray tracing.
fn bind_point_of(record: Record) -> Option<usize> {
    ["vkCmdDraw", "vkCmdDispatch", "vkCmdTraceRays"].iter().position(|start| record.command.name.starts_with(start))
}

pub fn runs_shaders(record: Record) -> bool {
    bind_point_of(record).is_some() || record.command.name.starts_with("vkCmdExecuteGeneratedCommands")
}

fn cannot_observe(why: impl Into<String>) -> Failure {
    Failure::Error(crate::Error::CannotObserve(why.into()))
}
