//! Tells which calls are about to let the program know that work is done.
//!
//! What the program wrote before such a call, it wrote while that work was in flight. So that is the last moment to compare.

use std::hash::{DefaultHasher, Hash, Hasher};

use ash::vk;
use vkcheck_api::schema::CommandId;

use crate::objects::Device;
use crate::{address, call, elements, target};

/// What a wait or a poll is about to see, as a number that is equal for two which see the same. A poll is tried first, since
/// programs spin on those, and gives `None` if it would fail.
///
/// # Safety
/// These must be the arguments of the command, and all readable.
pub unsafe fn sight(command: CommandId, device: &Device, args: &[u64]) -> Option<u64> {
    // SAFETY: the caller's promise. None of these commands changes any state, so one more call does no harm.
    unsafe {
        let succeeds = |args: &[u64]| call::pass(command, args, device.table.resolved(command)) as i32 == vk::Result::SUCCESS.as_raw();
        let mut hasher = DefaultHasher::new();
        match command.params.name {
            "vkWaitForFences" if args[4] != 0 || succeeds(args) => elements(args[2] as *const vk::Fence, args[1] as u32).hash(&mut hasher),
            "vkWaitSemaphores" if args[1] != 0 && (args[2] != 0 || succeeds(args)) => {
                let info = target::<vk::SemaphoreWaitInfo>(args[1]);
                (elements(info.p_semaphores, info.semaphore_count), elements(info.p_values, info.semaphore_count)).hash(&mut hasher);
            }
            "vkGetFenceStatus" if succeeds(args) => args[1].hash(&mut hasher),
            "vkGetSemaphoreCounterValue" => {
                let mut value = 0u64;
                succeeds(&[args[0], args[1], address(&raw mut value)]).then_some(())?;
                (args[1], value).hash(&mut hasher);
            }
            "vkQueueWaitIdle" | "vkDeviceWaitIdle" => args[0].hash(&mut hasher),
            _ => return None,
        }
        Some(hasher.finish())
    }
}
