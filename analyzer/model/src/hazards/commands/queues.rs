//! Submissions, presents, and what the host does to semaphores and events.

use crate::hazards::recorded_memory::RecordedMemory;
use crate::hazards::{QueueCall, QueueHazards};
use crate::object::Meta;
use crate::prelude::*;
use crate::queues::Submission;

/// A call that was blocked has failed, and is judged as if it had not.
fn takes_place(cx: &Context) -> bool {
    !cx.failed() || cx.record.head.blocked
}

fn forget(cx: &Context, on: &mut QueueCall, object: Option<&Meta>) {
    on.follow_in_order(cx, |work| object.into_iter().for_each(|object| work.forget(object.id)));
}

effects! {
    queue_accesses! {
        QueueSubmit | QueueSubmit2 | QueueBindSparse => |cx, on, _| {
            if let Some(it) = Submission::of(cx).filter(|_| takes_place(cx)) {
                submit(cx, on, &it);
            }
        },
        DestroyBuffer => |cx, on, call| if cx.world.observations.is_some() {
            on.freed.add(cx, call.buffer());
        },
        GetDescriptorEXT => |cx, on, call| on.descriptors.add(cx, call),
        QueuePresentKHR => |cx, on, call| {
            let Some((queue, info)) = cx.get(call.queue()).zip(call.present_info().get()) else { return };
            on.follow(cx, |work| work.present(cx, queue, info));
        },
        AcquireNextImageKHR => |cx, on, call| acquire(cx, on, call.swapchain(), cx.outputs(call).image_index().get(), call.semaphore(), call.fence()),
        AcquireNextImage2KHR => |cx, on, call| {
            let Some(info) = call.acquire_info().get() else { return };
            acquire(cx, on, info.swapchain(), cx.outputs(call).image_index().get(), info.semaphore(), info.fence());
        },
        SignalSemaphore => |cx, on, call| {
            let Some((info, semaphore)) = call.signal_info().get().and_then(|info| Some((info, cx.get(info.semaphore())?))) else { return };
            if takes_place(cx) {
                on.follow(cx, |work| work.signal_from_host(semaphore, info.value()));
            }
        },
        GetEventStatus => |cx, on, call| {
            let seen = cx.get(call.event()).filter(|_| cx.result() == Some(vk::VkResult::EVENT_SET));
            if let Some(event) = seen {
                on.follow_in_order(cx, |work| work.see_event(event.meta.id));
            }
        },
        ResetEvent => |cx, on, call| forget(cx, on, cx.get(call.event()).map(|event| &event.meta)),
        DestroyEvent => |cx, on, call| forget(cx, on, cx.get(call.event()).map(|event| &event.meta)),
        DestroySemaphore => |cx, on, call| forget(cx, on, cx.get(call.semaphore()).map(|semaphore| &semaphore.meta)),
        DestroySwapchainKHR => |cx, on, call| if let Some(it) = cx.get(call.swapchain()) {
            on.follow(cx, |work| work.forget_swapchain(it));
        },
        DestroyDevice => |cx, on, _| cx.device.into_iter().for_each(|device| on.follow(cx, |work| work.forget_device(device))),
    }
}

fn submit(cx: &Context, on: &mut QueueCall, submission: &Submission) {
    let (queues, descriptors, mut late) = (on.queues, std::mem::take(on.descriptors), QueueHazards::default());
    if cx.record.command.params != cmd::QueueBindSparse::ID {
        on.submissions.host.see_submit(cx, queues);
    }
    let memory = RecordedMemory { cx, bytes: &queues.known_bytes, descriptors: &descriptors };
    on.follow(cx, |work| work.submit(cx, queues, submission, &memory, &mut late));
    on.found.on_device.0.splice(0..0, late.on_device.0);
    on.found.faults = late.faults;
    *on.descriptors = descriptors;
}

fn acquire(cx: &Context, on: &mut QueueCall, swapchain: vk::SwapchainKHR, index: Option<u32>, semaphore: vk::Semaphore, fence: vk::Fence) {
    let gives_image = matches!(cx.result(), Some(vk::VkResult::SUCCESS | vk::VkResult::SUBOPTIMAL_KHR));
    if let Some(swapchain) = cx.get(swapchain).filter(|_| gives_image) {
        on.follow_in_order(cx, |work| work.acquire(cx, swapchain, index, semaphore, fence));
    }
}
