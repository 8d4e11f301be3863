//! Acquiring swapchain images, and giving them back unused.

use vkcheck_check::prelude::*;
use vkcheck_model::swapchain::Swapchain;

use super::host_sync::fence_is_free;

rules! {
    uses: [super::host_sync::RULES];
    queue_checks! {
        AcquireNextImageKHR => |cx, queues, call| {
            signals(cx, queues, call, call.semaphore(), call.fence());
            image_will_come(cx, queues, call, call.swapchain(), call.timeout());
        },
        AcquireNextImage2KHR => |cx, queues, call| {
            let Some(info) = call.acquire_info().get() else { return };
            signals(cx, queues, info, info.semaphore(), info.fence());
            image_will_come(cx, queues, info, info.swapchain(), info.timeout());
            let (mask, all) = (info.device_mask(), cx.device.map_or(u32::MAX, |device| device.all_devices_mask()));
            require!(cx, info, deviceMask_01290, mask & !all == 0, "device mask {mask:#b} names more than the group's devices, {all:#b}");
            require!(cx, info, deviceMask_01291, mask != 0, "the device mask names no device");
        },
        ReleaseSwapchainImagesKHR => |cx, queues, call| if let Some(info) = call.release_info().get() {
            release(cx, queues, info);
        },
    }
}

fn signals<'a>(cx: &Check, queues: &Queues, at: impl View<'a>, semaphore: vk::Semaphore, fence: vk::Fence) {
    require!(
        cx,
        at,
        semaphore_01780 | semaphore_01782,
        !semaphore.is_null() || !fence.is_null(),
        "neither a semaphore nor a fence will say when the image is ready"
    );
    if let Some(fence) = cx.get(fence) {
        fence_is_free(cx, queues, At(at.node()), fence);
    }
    let Some(semaphore) = cx.get(semaphore) else { return };
    let name = cx.name(semaphore);
    require!(
        cx,
        at,
        semaphore_03265 | semaphore_03266,
        !semaphore.is_timeline,
        "{name} is a timeline, but an acquire signals only binary semaphores"
    );
    let Some(state) = queues.semaphore(semaphore).filter(|state| !state.is_shared() && !semaphore.is_timeline) else { return };
    if let Some(signal) = &state.signal {
        report!(cx, at, semaphore_01286 | semaphore_01288, "{name} already has a signal that nothing has waited for")
            .see(signal.call, "signaled here");
    } else if let Some((_, submit, _)) = queues.pending_use(semaphore) {
        report!(
            cx,
            at,
            semaphore_01779 | semaphore_01781,
            "{name} is given to an acquire while an earlier frame may still be waiting for it"
        )
        .see(submit, "nothing waits for this submission")
        .help("keep one such semaphore for each frame in flight, and wait for that frame's fence before acquiring with it");
    }
}

fn image_will_come<'a>(cx: &Check, queues: &Queues, at: impl View<'a>, swapchain: vk::SwapchainKHR, timeout: u64) {
    let Some(swapchain) = cx.get(swapchain) else { return };
    if let Some((retired, _)) = swapchain.retired.since(cx) {
        report!(cx, at, swapchain_01285 | swapchain_01675, "{} has been replaced, and gives no more images", cx.name(swapchain))
            .see(retired, "retired here");
    }
    let facts = swapchain.surface.as_ref().filter(|_| timeout == u64::MAX).map(|surface| surface.facts(cx));
    let kept = facts.and_then(|facts| facts.by_mode.values().filter_map(|mode| Some(mode.capabilities()?.min_image_count())).min());
    let Some((kept, total)) = kept.zip(swapchain.image_count.get(cx)) else { return };
    let held = queues.swapchain(swapchain).map_or(0, |state| state.acquired.len());
    let may_hold = total.saturating_sub(kept) as usize;
    require!(
        cx,
        at,
        surface_07783 | surface_07784,
        held <= may_hold,
        "this may wait for ever: the program holds {held} of {total} images, and the surface needs {kept}"
    )
    .member("timeout")
    .help("present an image first, ask for more images, or give a finite timeout");
}

fn release(cx: &Check, queues: &Queues, info: vk::ReleaseSwapchainImagesInfoKHR) {
    require_feature!(cx, info, swapchainMaintenance1_10159, true, swapchainMaintenance1, "releasing images");
    let Some(swapchain) = cx.get(info.swapchain()) else { return };
    for index in info.image_indices() {
        require!(
            cx,
            info,
            pImageIndices_07785,
            is_held(queues, swapchain, index),
            "image {index} of {} is not acquired",
            cx.name(swapchain)
        );
        if let Some((flight, origin)) = swapchain.image(cx, index).and_then(|image| queues.user_of(image.meta.id)) {
            report!(cx, info, pImageIndices_07786, "image {index} is released while the GPU may still be using it")
                .see(origin, "used here")
                .still_running(cx, flight);
        }
    }
}

pub fn is_held(queues: &Queues, swapchain: &Ref<Swapchain>, index: u32) -> bool {
    queues.swapchain(swapchain).is_some_and(|state| state.is_uncertain || state.acquired.contains_key(&index))
}
