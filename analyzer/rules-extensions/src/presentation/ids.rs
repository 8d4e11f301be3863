//! The second versions of present ids and of waiting for them.

use vk::SwapchainCreateFlagsKHR as Flags;
use vkcheck_check::prelude::*;

rules! {
    queue_checks! {
        QueuePresentKHR => |cx, queues, call| if let Some((info, ids)) = call.present_info().get().and_then(|info| Some((info, info.chained()?))) {
            present(cx, queues, info, ids);
        },
        WaitForPresent2KHR => |cx, queues, call| wait(cx, queues, call),
    }
}

fn present(cx: &Check, queues: &Queues, info: vk::PresentInfoKHR, ids: vk::PresentId2KHR) {
    let (count, wanted) = (ids.swapchain_count(), info.swapchain_count());
    require!(cx, ids, swapchainCount_10818, count == wanted, "there are {count} ids for the present's {wanted} swapchains");
    require_feature!(cx, ids, pNext_10821, ids.present_ids().iter().any(|id| id != 0), presentId2, "a present id");
    for (id, swapchain) in ids.present_ids().iter().zip(info.swapchains()).filter_map(|(id, it)| Some((id, cx.get(it)?))) {
        let (name, last) = (cx.name(swapchain), queues.swapchain(swapchain).map_or(0, |state| state.last_present_id));
        require!(cx, ids, None_10820, swapchain.info().flags().contains(Flags::PRESENT_ID_2), "{name} lacks {}", Flags::PRESENT_ID_2)
            .see(swapchain.meta.created, "created here");
        require!(cx, ids, presentIds_10819, id == 0 || id > last, "present id {id} is not above {last}, the last of {name}");
        let is_supported = swapchain.surface.as_ref().and_then(|surface| surface.facts(cx).supports_present_id2) != Some(false);
        require!(cx, ids, presentId2Supported_10822, id == 0 || is_supported, "the surface of {name} does not support present ids");
    }
}

fn wait(cx: &Check, queues: &Queues, call: cmd::WaitForPresent2KHR) {
    require_feature!(cx, call, presentWait2_10814, true, presentWait2, "waiting for a present");
    let Some(swapchain) = cx.get(call.swapchain()) else { return };
    let (name, last) = (cx.name(swapchain), queues.swapchain(swapchain).map_or(0, |state| state.last_present_id));
    let is_supported = swapchain.surface.as_ref().and_then(|surface| surface.facts(cx).supports_present_wait2) != Some(false);
    require!(cx, call, None_10815, is_supported, "the surface of {name} does not support waiting for a present");
    require!(cx, call, None_10816, swapchain.info().flags().contains(Flags::PRESENT_WAIT_2), "{name} lacks {}", Flags::PRESENT_WAIT_2)
        .see(swapchain.meta.created, "created here");
    if let Some(id) = call.present_wait2_info().get().map(|info| info.present_id()) {
        require!(cx, call, presentId_10817, id <= last, "no present of {name} had the id {id}: the last had {last}");
    }
}
