//! Makes the replay learn what the program learnt by waiting and polling, no less and no more.

use std::time::{Duration, Instant};

use ash::vk;
use rustc_hash::FxHashMap;
use vkcheck_api::view::{Element, View};
use vkcheck_api::{cmd, vk as captured};
use vkcheck_trace_format::Record;

use crate::decode::Refusal;
use crate::player::{Call, captured_result};

const POLL_TIME: Duration = Duration::from_micros(100);

/// Threads may watch the same fence. The first to wake may reset it before the wait of another has returned, and so before that
/// wait is replayed.
#[derive(Default)]
pub struct Fences(FxHashMap<captured::Fence, Fence>);

#[derive(Default)]
struct Fence {
    /// Whether it is signalled or will be.
    is_armed: bool,
    /// The last record that took a signal from it.
    reset_by: u64,
}

impl Fences {
    pub fn arm(&mut self, fence: captured::Fence) {
        self.0.entry(fence).or_default().is_armed = true;
    }

    /// Follows a call that has succeeded.
    pub fn after(&mut self, Record { number, command, args, out, .. }: Record) {
        match command.params {
            cmd::QueueSubmit::ID | cmd::QueueSubmit2::ID | cmd::QueueBindSparse::ID => self.arm(captured::Fence(args.word(3))),
            cmd::CreateFence::ID => {
                let is_armed = cmd::CreateFence::read(args).create_info().get().is_some_and(|info| !info.flags().is_empty());
                self.0.extend(cmd::CreateFence::read(out).fence().get().map(|fence| (fence, Fence { is_armed, reset_by: 0 })));
            }
            cmd::DestroyFence::ID => _ = self.0.remove(&cmd::DestroyFence::read(args).fence()),
            cmd::ResetFences::ID => {
                for fence in cmd::ResetFences::read(args).fences() {
                    if let Some(fence) = self.0.get_mut(&fence).filter(|fence| fence.is_armed) {
                        *fence = Fence { is_armed: false, reset_by: number };
                    }
                }
            }
            _ => {}
        }
    }

    /// Takes from a wait the fences that were signalled and reset while it ran.
    pub fn before(&self, call: Call) -> Result<(), Refusal> {
        let is_over = |fence| self.0.get(&fence).is_some_and(|fence| fence.reset_by > call.record.number);
        match call.record.command.params {
            cmd::GetFenceStatus::ID if is_over(call.view::<cmd::GetFenceStatus>().fence()) => return Err(Refusal::Emulated),
            cmd::WaitForFences::ID if call.view::<cmd::WaitForFences>().fences().iter().any(is_over) => {
                let wait = call.view::<cmd::WaitForFences>();
                let fences = call.params.values("pFences").zip(wait.fences());
                let rest: Vec<_> = fences.filter(|(_, captured)| !is_over(*captured)).map(|(real, _)| real).collect();
                if rest.is_empty() || !wait.wait_all() {
                    return Err(Refusal::Emulated);
                }
                call.params.set_array(call.arena, "pFences", "fenceCount", &rest);
            }
            _ => {}
        }
        Ok(())
    }
}

/// Whether it told the program that work was not done. Here the work might be, and the layer would then miss objects that are in use.
pub fn is_fruitless(record: Record) -> bool {
    matches!(record.command.params, cmd::GetFenceStatus::ID | cmd::WaitForFences::ID | cmd::WaitSemaphores::ID)
        && matches!(captured_result(record), Some(vk::Result::NOT_READY | vk::Result::TIMEOUT))
}

/// Whether the call has just given an earlier answer than the program got.
fn is_behind(call: Call, result: vk::Result) -> bool {
    match (captured_result(call.record), result) {
        (Some(vk::Result::SUCCESS), vk::Result::NOT_READY | vk::Result::TIMEOUT) => true,
        (Some(vk::Result::EVENT_SET), vk::Result::EVENT_RESET) => true,
        (_, vk::Result::SUCCESS) if call.record.command.params == cmd::GetSemaphoreCounterValue::ID => {
            call.params.values("pValue").next() < cmd::GetSemaphoreCounterValue::read(call.record.out).value().get()
        }
        _ => false,
    }
}

/// Makes a call that returns a `VkResult` until it has caught up with the program.
pub fn catch_up(call: Call, patience: Duration, mut run: impl FnMut() -> u64) -> u64 {
    // The device may reset an event or a query again before it is seen.
    let may_be_missed = matches!(call.record.command.params, cmd::GetEventStatus::ID | cmd::GetQueryPoolResults::ID);
    let mut start = None;
    loop {
        let result = run();
        if !is_behind(call, vk::Result::from_raw(result as i32)) {
            return result;
        }
        if may_be_missed && start.get_or_insert_with(Instant::now).elapsed() > patience {
            call.reporter.remark(&format!("{} never gave the answer that the program got", call.record.command));
            return result;
        }
        std::thread::sleep(POLL_TIME);
    }
}
