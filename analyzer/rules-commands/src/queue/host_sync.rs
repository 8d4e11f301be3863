//! Fences, and the host's use of timeline semaphores.

use vkcheck_check::prelude::*;
use vkcheck_model::queues::{Fence, Sharing, Status};

use super::semaphores::too_far;

named_check!(UNSUBMITTED, "lint::wait-on-unsubmitted-fence", Advice, "a fence is waited for or polled although nothing will signal it");

rules! {
    uses: [super::semaphores::RULES];
    checks! {
        GetSemaphoreCounterValue => |cx, call| is_timeline(cx, call, call.semaphore()),
        WaitSemaphores => |cx, call| if let Some(info) = call.wait_info().get() {
            info.semaphores().iter().for_each(|it| is_timeline(cx, info, it));
        },
        SignalSemaphore => |cx, call| if let Some(info) = call.signal_info().get() {
            is_timeline(cx, info, info.semaphore());
        },
    }
    queue_checks! {
        ResetFences => |cx, queues, call| call.fences().iter().for_each(|fence| not_pending(cx, queues, call, fence, "reset")),
        DestroyFence => |cx, queues, call| not_pending(cx, queues, call, call.fence(), "destroyed"),
        ImportFenceFdKHR => |cx, queues, call| {
            if let Some(info) = call.import_fence_fd_info().get() {
                not_pending(cx, queues, call, info.fence(), "given a new payload");
            }
        },
        WaitForFences => |cx, queues, call| call.fences().iter().for_each(|fence| will_be_signaled(cx, queues, call, fence)),
        GetFenceStatus => |cx, queues, call| will_be_signaled(cx, queues, call, call.fence()),
        SignalSemaphore => |cx, queues, call| if let Some(info) = call.signal_info().get() {
            host_signal(cx, queues, info);
        },
    }
}

fn private_status<'q>(queues: &'q Queues, fence: Option<&Ref<Fence>>) -> Option<&'q Status> {
    queues.fence(fence?).filter(|state| state.sharing == Sharing::Private).map(|state| &state.status)
}

/// A fence that a call is to signal.
pub fn fence_is_free(cx: &Check, queues: &Queues, at: At, fence: &Ref<Fence>) {
    let name = cx.name(fence);
    match private_status(queues, Some(fence)) {
        Some(Status::Signaled(call)) => {
            report!(
                cx,
                at,
                fence_00063 | fence_04894 | fence_01113 | fence_01287 | fence_01289 | pFences_07758,
                "{name} is already signaled"
            )
            .see(*call, "signaled by this")
            .help("call vkResetFences after waiting for it, and before using it again");
        }
        Some(Status::Pending(signal)) => {
            report!(
                cx,
                at,
                fence_00064 | fence_04895 | fence_01114 | fence_10066 | fence_10067 | pFences_07759,
                "{name} still belongs to earlier work"
            )
            .see(signal.call, "nothing waits for this")
            .help("wait for the fence and reset it before using it again");
        }
        Some(Status::Unsignaled) | None => {}
    }
}

fn not_pending<'a>(cx: &Check, queues: &Queues, call: impl View<'a>, fence: vk::Fence, verb: &str) {
    if let Some(Status::Pending(signal)) = private_status(queues, cx.get(fence)) {
        require!(
            cx,
            call,
            pFences_01123 | fence_01120 | fence_01463,
            signal.is_presentation,
            "{} is {verb} while its submission may still be running",
            cx.name(fence)
        )
        .see(signal.call, "nothing waits for this submission")
        .help("call vkWaitForFences first");
    }
}

fn will_be_signaled<'a>(cx: &Check, queues: &Queues, call: impl View<'a>, fence: vk::Fence) {
    // Another thread may submit while this one waits.
    if matches!(private_status(queues, cx.get(fence)), Some(Status::Unsignaled)) && cx.record.head.overlaps == 0 {
        cx.flag(&UNSUBMITTED, call, format_args!("{} is not signaled, and nothing submitted will signal it", cx.name(fence)));
    }
}

fn is_timeline<'a>(cx: &Check, at: impl View<'a>, semaphore: vk::Semaphore) {
    let is_binary = cx.get(semaphore).is_some_and(|semaphore| !semaphore.is_timeline);
    require!(
        cx,
        at,
        semaphore_03255 | pSemaphores_03256 | semaphore_03257,
        !is_binary,
        "{} is binary, and the host can only use timeline semaphores",
        cx.name(semaphore)
    );
}

fn host_signal(cx: &Check, queues: &Queues, info: vk::SemaphoreSignalInfo) {
    let state = cx.get(info.semaphore()).filter(|semaphore| semaphore.is_timeline).and_then(|semaphore| queues.semaphore(semaphore));
    let Some(state) = state.filter(|state| !state.is_shared()) else { return };
    let (name, value) = (cx.name(info.semaphore()), info.value());
    if value <= state.value {
        report!(cx, info, value_03258, "{name} is signaled with {value}, but is already at {}", state.value);
    } else if let Some((pending, (_, call))) = state.signals.first_key_value().filter(|(pending, _)| **pending <= value) {
        report!(cx, info, value_03259, "{name} is signaled with {value}, while a queue may still signal {pending}")
            .see(*call, "nothing waits for this submission");
    } else if let Some(message) = too_far(cx, state, value) {
        report!(cx, info, value_03260, "signaling {name}: {message}");
    }
}
