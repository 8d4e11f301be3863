//! Waits for each submit, and then takes what its shaders have noted.

use ash::vk::{self as raw, Handle};
use rustc_hash::FxHashMap;
use vkcheck_api::view::View;
use vkcheck_api::{cmd, vk};
use vkcheck_instrument::arena as layout;

use super::Executor;
use crate::device::Device;
use crate::player::{Call, Failure};
use crate::timeline_points::{self, TimelinePoint};

#[derive(Default)]
pub struct Submits {
    /// For each timeline semaphore, the value that the work which can run will give it.
    reached: FxHashMap<vk::Semaphore, u64>,
    /// Those that wait for a value which nothing has been submitted to signal, oldest first.
    blocked: Vec<Submitted>,
    is_observed: bool,
}

struct Submitted {
    call: u64,
    queue: u64,
    fence: raw::Fence,
    waits: Vec<TimelinePoint>,
    signals: Vec<TimelinePoint>,
    is_observed: bool,
}

/// The signals, and the waits that no earlier batch of the same submit ends. Some may be of binary semaphores.
fn semaphores_of(call: Call) -> [Vec<TimelinePoint>; 2] {
    let (mut waits, mut signals) = (Vec::new(), Vec::<TimelinePoint>::new());
    for [its_waits, its_signals] in timeline_points::of_batches(call.record) {
        waits.extend(its_waits.into_iter().filter(|wait| !signals.iter().any(|signal| signal.0 == wait.0 && wait.1 <= signal.1)));
        signals.extend(its_signals);
    }
    [waits, signals]
}

impl Submits {
    fn signal(&mut self, (semaphore, value): TimelinePoint) {
        if let Some(reached) = self.reached.get_mut(&semaphore) {
            *reached = value.max(*reached);
        }
    }

    /// Takes one that can run to its end.
    fn take_ready(&mut self) -> Option<Submitted> {
        let is_ready = |(index, it): &(usize, &Submitted)| {
            let is_met = |&(semaphore, value): &TimelinePoint| self.reached.get(&semaphore).is_none_or(|reached| value <= *reached);
            it.waits.iter().all(is_met) && self.blocked[..*index].iter().all(|earlier| earlier.queue != it.queue)
        };
        let (index, _) = self.blocked.iter().enumerate().find(is_ready)?;
        let ready = self.blocked.remove(index);
        ready.signals.iter().for_each(|point| self.signal(*point));
        Some(ready)
    }
}

impl Executor {
    pub(super) fn before_submit(&mut self, is_observed: bool) -> Result<(), Failure> {
        self.submits.is_observed = is_observed;
        let Some(arena) = &mut self.arena else { return Ok(()) };
        let is_waiting = self.submits.blocked.iter().any(|it| it.is_observed);
        arena.set(layout::IS_NOTING, u32::from(is_observed || is_waiting));
        self.resources.write_address_table(arena)
    }

    pub(super) fn follow_submits(&mut self, device: &Device, call: Call) -> Result<(), Failure> {
        let submits = &mut self.submits;
        match call.params.id {
            cmd::CreateSemaphore::ID => {
                let kind =
                    call.view::<cmd::CreateSemaphore>().create_info().get().and_then(|it| it.chained::<vk::SemaphoreTypeCreateInfo>());
                match kind.filter(|kind| kind.semaphore_type() == vk::SemaphoreType::TIMELINE) {
                    Some(kind) => submits.reached.insert(vk::Semaphore(call.made().0), kind.initial_value()),
                    None => submits.reached.remove(&vk::Semaphore(call.made().0)),
                };
            }
            cmd::SignalSemaphore::ID => {
                call.view::<cmd::SignalSemaphore>()
                    .signal_info()
                    .get()
                    .into_iter()
                    .for_each(|it| submits.signal((it.semaphore(), it.value())));
            }
            cmd::QueueBindSparse::ID => {
                for it in call.view::<cmd::QueueBindSparse>().bind_info() {
                    let values = it.chained().map(vk::TimelineSemaphoreSubmitInfo::signal_semaphore_values).unwrap_or_default();
                    it.signal_semaphores().iter().zip(values).for_each(|point| submits.signal(point));
                }
            }
            cmd::QueueSubmit::ID | cmd::QueueSubmit2::ID => {
                let (queue, [waits, signals]) = (call.params.get("queue"), semaphores_of(call));
                // SAFETY: the device is alive.
                let fence = unsafe { device.raw.create_fence(&raw::FenceCreateInfo::default(), None)? };
                device.signal(Some(raw::Queue::from_raw(queue)), 0, fence.as_raw())?;
                submits.blocked.push(Submitted {
                    call: call.record.number,
                    queue,
                    fence,
                    waits,
                    signals,
                    is_observed: submits.is_observed,
                });
            }
            _ => return Ok(()),
        }
        let mut observed = Vec::new();
        while let Some(ready) = self.submits.take_ready() {
            // SAFETY: the fence is the replay's own, and has been submitted.
            unsafe {
                device.raw.wait_for_fences(&[ready.fence], true, u64::MAX)?;
                device.raw.destroy_fence(ready.fence, None);
            }
            observed.extend(ready.is_observed.then_some(ready.call));
        }
        if !observed.is_empty() {
            self.report_entries(call.reporter, &observed);
        }
        Ok(())
    }
}
