//! Submissions, presents, and what the host does to semaphores and events.

use super::report;
use crate::model::accesses::Submissions;
use crate::prelude::*;

fn follow(cx: &Check, queues: &Queues, change: impl FnOnce(&mut Submissions)) {
    report::all(cx, queues.follow(cx, change));
}

/// A call that was blocked has failed, and is judged as if it had not.
fn takes_place(cx: &Context) -> bool {
    !cx.failed() || cx.record.head.blocked
}

fn forget(cx: &Check, queues: &Queues, object: Option<&Meta>) {
    follow(cx, queues, |work| object.into_iter().for_each(|object| work.forget(object.id)));
}

queue_checks! {
    QueueSubmit | QueueSubmit2 | QueueBindSparse => |cx, queues, _| {
        Submission::of(cx).filter(|_| takes_place(cx)).into_iter().for_each(|it| follow(cx, queues, |work| work.submit(cx, queues, &it)));
    },
    QueuePresentKHR => |cx, queues, call| {
        let Some((queue, info)) = cx.get(call.queue()).zip(call.present_info().get()) else { return };
        follow(cx, queues, |work| work.present(cx, queue, info));
    },
    AcquireNextImageKHR => |cx, queues, call| acquire(cx, queues, call.swapchain(), cx.outputs(call).image_index().get(), call.semaphore(), call.fence()),
    AcquireNextImage2KHR => |cx, queues, call| {
        let Some(info) = call.acquire_info().get() else { return };
        acquire(cx, queues, info.swapchain(), cx.outputs(call).image_index().get(), info.semaphore(), info.fence());
    },
    SignalSemaphore => |cx, queues, call| {
        let Some((info, semaphore)) = call.signal_info().get().and_then(|info| Some((info, cx.get(info.semaphore())?))) else { return };
        if takes_place(cx) {
            follow(cx, queues, |work| work.signal_from_host(semaphore, info.value()));
        }
    },
    GetEventStatus => |cx, queues, call| {
        let seen = cx.get(call.event()).filter(|_| cx.result() == Some(vk::VkResult::EVENT_SET));
        seen.into_iter().for_each(|event| follow(cx, queues, |work| work.see_event(event.meta.id)));
    },
    ResetEvent => |cx, queues, call| forget(cx, queues, cx.get(call.event()).map(|event| &event.meta)),
    DestroyEvent => |cx, queues, call| forget(cx, queues, cx.get(call.event()).map(|event| &event.meta)),
    DestroySemaphore => |cx, queues, call| forget(cx, queues, cx.get(call.semaphore()).map(|semaphore| &semaphore.meta)),
    DestroySwapchainKHR => |cx, queues, call| cx.get(call.swapchain()).into_iter().for_each(|it| follow(cx, queues, |work| work.forget_swapchain(it))),
    DestroyDevice => |cx, queues, _| cx.device.into_iter().for_each(|device| follow(cx, queues, |work| work.forget_device(device))),
}

fn acquire(cx: &Check, queues: &Queues, swapchain: vk::SwapchainKHR, index: Option<u32>, semaphore: vk::Semaphore, fence: vk::Fence) {
    let gives_image = matches!(cx.result(), Some(vk::VkResult::SUCCESS | vk::VkResult::SUBOPTIMAL_KHR));
    if let Some(swapchain) = cx.get(swapchain).filter(|_| gives_image) {
        follow(cx, queues, |work| work.acquire(cx, swapchain, index, semaphore, fence));
    }
}
