//! Destroys that the layer has found to be too early.
//!
//! A replay does none of the program's own work between calls, so it lacks the luck with which the program got away with one. The
//! layer has reported it, and holding it back until it is safe lets the replay reach what comes after.

use ash::vk;
use bumpalo::Bump;
use vkcheck_api::cmd;
use vkcheck_api::schema::CommandId;
use vkcheck_api::view::View;

use super::is_destroy;
use crate::device::Device;
use crate::functions::Function;
use crate::objects::OwnerId;
use crate::reporter::{Reporter, Stops};

#[derive(Default)]
pub struct Postponed(Vec<Destroy>);

struct Destroy {
    device: OwnerId,
    function: Function,
    args: Vec<u64>,
    /// What the arguments point into. `None` until the call's own step is over.
    arena: Option<Bump>,
    /// The replay's own memory that goes with the object.
    replacements: Vec<vk::DeviceMemory>,
}

impl Postponed {
    pub fn may_hold(command: CommandId) -> bool {
        is_destroy(command) && !matches!(command.params, cmd::DestroyDevice::ID | cmd::DestroyInstance::ID)
    }

    pub fn add(&mut self, device: &Device, function: Function, args: &[u64], replacements: Vec<vk::DeviceMemory>) {
        self.0.push(Destroy { device: device.id, function, args: args.to_vec(), arena: None, replacements });
    }

    /// Takes the arena of a call that has just been added, and otherwise gives it back.
    pub fn keep(&mut self, arena: Bump) -> Option<Bump> {
        match self.0.last_mut().filter(|destroy| destroy.arena.is_none()) {
            Some(destroy) => destroy.arena.replace(arena),
            None => Some(arena),
        }
    }

    pub fn retry(&mut self, device: &Device, reporter: &Reporter) {
        // SAFETY: the arguments are as they were, and the layer stops the call if a handle among them has died since.
        let run = |destroy: &Destroy| reporter.stopping(Stops::Repeats, || unsafe { destroy.function.call(&destroy.args) });
        self.0
            .extract_if(.., |destroy| destroy.device == device.id && run(destroy).is_some())
            .for_each(|done| device.free_homes(&done.replacements));
    }

    /// Comes before the device is destroyed, so that what is held back is not taken for a leak.
    pub fn finish(&mut self, device: &Device, reporter: &Reporter) {
        if self.0.iter().any(|destroy| destroy.device == device.id) {
            // SAFETY: the device is alive.
            _ = unsafe { device.raw.device_wait_idle() };
            self.retry(device, reporter);
            self.0.retain(|destroy| destroy.device != device.id);
        }
    }
}
