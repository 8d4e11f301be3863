//! Lets submitted work finish before a destroy.
//!
//! A program that destroys what is in use often gets away with it, because of its own work between calls. A replay has none of that,
//! and would crash where the program did not.

use std::time::Duration;

use ash::vk::{self, Handle};

use crate::device::Device;

/// Work that takes longer may be waiting for a later call.
const LONGEST_WAIT: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct WaitBeforeDestroy {
    has_new_work: bool,
    /// One fence behind the work of each queue.
    marks: Vec<vk::Fence>,
}

impl WaitBeforeDestroy {
    pub fn note_submit(&mut self) {
        self.has_new_work = true;
    }

    /// Does not wait again while the work that it last waited for is stuck.
    pub fn wait(&mut self, device: &Device) {
        if !self.has_new_work || !self.passes_marks(device, Duration::ZERO) {
            return;
        }
        self.has_new_work = false;
        for queue in &device.queues {
            // SAFETY: the device is alive.
            let mark = unsafe { device.raw.create_fence(&vk::FenceCreateInfo::default(), None) };
            self.marks.extend(mark.ok().filter(|mark| device.signal(Some(*queue), 0, mark.as_raw()).is_ok()));
        }
        self.passes_marks(device, LONGEST_WAIT);
    }

    fn passes_marks(&mut self, device: &Device, limit: Duration) -> bool {
        // SAFETY: the fences are this device's, and are destroyed only once they have signalled.
        unsafe {
            if !self.marks.is_empty() && device.raw.wait_for_fences(&self.marks, true, limit.as_nanos() as u64).is_ok() {
                self.marks.drain(..).for_each(|mark| device.raw.destroy_fence(mark, None));
            }
        }
        self.marks.is_empty()
    }
}
