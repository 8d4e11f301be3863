//! Presenting.

use vk::DeviceGroupPresentModeFlagsKHR as GroupMode;
use vkcheck_check::prelude::*;
use vkcheck_model::device::Queue;
use vkcheck_model::queues::operations;
use vkcheck_model::surface::extent_2d;
use vkcheck_model::swapchain::Swapchain;

use super::acquire::is_held;
use super::host_sync::fence_is_free;
use super::semaphores::Semaphores;

named_check!(
    SUPPORT_NOT_QUERIED,
    "lint::present-support-not-queried",
    Advice,
    "a queue presents to a surface that the program never asked it about"
);

named_check!(ACQUIRE_NOT_AWAITED, "lint::acquire-not-awaited", Error, "an image is presented though nothing waits for its acquire");

rules! {
    uses: [super::acquire::RULES, super::host_sync::RULES, super::semaphores::RULES];
    queue_checks! {
        QueuePresentKHR => |cx, queues, call| {
            let Some((queue, info)) = cx.get(call.queue()).zip(call.present_info().get()) else { return };
            waits(cx, queues, queue, info);
            images(cx, queues, queue, info);
            displays(cx, info);
            if let Some(ids) = info.chained() {
                present_ids(cx, queues, info, ids);
            }
            if let Some(fences) = info.chained() {
                present_fences(cx, queues, info, fences);
            }
            if let Some(regions) = info.chained() {
                present_regions(cx, info, regions);
            }
            if let Some(modes) = info.chained() {
                present_modes(cx, info, modes);
            }
            if let Some(group) = info.chained() {
                device_group(cx, queues, info, group);
            }
        },
    }
    checks! {
        WaitForPresentKHR => |cx, call| {
            require_feature!(cx, call, presentWait_06234, true, presentWait, "waiting for a present");
            if let Some((retired, _)) = cx.get(call.swapchain()).and_then(|swapchain| swapchain.retired.since(cx)) {
                report!(cx, call, swapchain_04997, "{} has been replaced", cx.name(call.swapchain())).see(retired, "retired here");
            }
        },
    }
}

/// Each swapchain whose handle is valid, with its place in the list.
fn swapchains<'a>(cx: &Check<'a>, info: vk::PresentInfoKHR) -> impl Iterator<Item = (usize, &'a Ref<Swapchain>)> {
    info.swapchains().iter().enumerate().filter_map(|(at, swapchain)| Some((at, cx.get(swapchain)?)))
}

fn waits(cx: &Check, queues: &Queues, queue: &Ref<Queue>, info: vk::PresentInfoKHR) {
    let mut semaphores = Semaphores::new(cx, queues, queue);
    for wait in operations(cx, info.node(), info.wait_semaphores(), List::default()) {
        require!(
            cx,
            info,
            pWaitSemaphores_03267,
            !wait.semaphore.is_timeline,
            "{} is a timeline, but a present waits only for binary semaphores",
            cx.name(wait.semaphore)
        );
        semaphores.wait(&wait);
    }
}

fn displays(cx: &Check, info: vk::PresentInfoKHR) {
    let mut seen = FxHashMap::default();
    for (swapchain, used) in swapchains(cx, info).filter_map(|(_, swapchain)| Some((swapchain, swapchain.surface.as_ref()?.display?))) {
        let (other, first) = *seen.entry(used.display.0).or_insert((swapchain, used));
        let (name, other) = (cx.name(swapchain), cx.name(other));
        require!(cx, info, pSwapchains_01293, first.mode == used.mode, "{other} and {name} are on one display, but in different modes");
        require!(
            cx,
            info,
            pSwapchains_10285,
            first.stereo == used.stereo,
            "{other} and {name} are on one display, but with different stereo types"
        );
    }
}

fn images(cx: &Check, queues: &Queues, queue: &Ref<Queue>, info: vk::PresentInfoKHR) {
    let has_modes = |swapchain: &Swapchain| swapchain.info().chained::<vk::SwapchainPresentModesCreateInfoKHR>().is_some();
    let any_has_modes = swapchains(cx, info).any(|(_, swapchain)| has_modes(swapchain));
    let mut seen = FxHashSet::default();
    for (at, swapchain) in swapchains(cx, info) {
        let (name, family) = (cx.name(swapchain), queue.family);
        require!(cx, info, pSwapchain_09231, seen.insert(swapchain.meta.id), "{name} is listed twice")
            .member(format_args!("pSwapchains[{at}]"));
        require!(
            cx,
            info,
            pSwapchains_09199,
            has_modes(swapchain) || !any_has_modes,
            "{name} has no list of present modes, but another swapchain here does"
        );
        if let Some(index) = info.image_indices().get(at).filter(|index| !is_held(queues, swapchain, *index)) {
            report!(cx, info, pImageIndices_01430, "image {index} of {name} is presented, but is not acquired")
                .member(format_args!("pImageIndices[{at}]"))
                .help("present the index that vkAcquireNextImageKHR gave, once, and only if it succeeded");
        }
        if let Some(index) = info.image_indices().get(at)
            && let Some(acquire) = queues.unawaited_acquire(swapchain, index, info.wait_semaphores())
        {
            cx.flag(
                &ACQUIRE_NOT_AWAITED,
                info,
                format_args!("image {index} of {name} is presented, but nothing has waited for its acquire"),
            )
            .member(format_args!("pImageIndices[{at}]"))
            .see(acquire, "acquired here")
            .help("wait for the acquire's semaphore in the submission that draws the image, or for its fence on the host");
        }
        let Some(facts) = swapchain.surface.as_ref().map(|surface| surface.facts(cx)) else { continue };
        require!(
            cx,
            info,
            pSwapchains_01292,
            facts.families.get(&family) != Some(&false),
            "queue family {family} cannot present to the surface of {name}"
        );
        if !facts.asked.families.contains(&family) {
            cx.flag(
                &SUPPORT_NOT_QUERIED,
                info,
                format_args!("the program never asked whether queue family {family} can present to the surface of {name}"),
            );
        }
    }
}

fn one_for_each_swapchain<'a>(cx: &Check, info: vk::PresentInfoKHR, link: impl View<'a>, count: u32) {
    let wanted = info.swapchain_count();
    require!(
        cx,
        link,
        swapchainCount_04998 | swapchainCount_07757 | swapchainCount_01260 | swapchainCount_07760 | swapchainCount_01297,
        count == wanted,
        "there are {count} entries for the present's {wanted} swapchains"
    );
}

fn present_ids(cx: &Check, queues: &Queues, info: vk::PresentInfoKHR, ids: vk::PresentIdKHR) {
    one_for_each_swapchain(cx, info, ids, ids.swapchain_count());
    require_feature!(cx, ids, pNext_06235, ids.present_ids().iter().any(|id| id != 0), presentId, "a present id");
    for (id, swapchain) in swapchains(cx, info).filter_map(|(at, swapchain)| Some((ids.present_ids().get(at)?, swapchain))) {
        let last = queues.swapchain(swapchain).map_or(0, |state| state.last_present_id);
        require!(
            cx,
            ids,
            presentIds_04999,
            id == 0 || id > last,
            "present id {id} is not above {last}, the last of {}",
            cx.name(swapchain)
        );
    }
}

fn present_fences(cx: &Check, queues: &Queues, info: vk::PresentInfoKHR, fences: vk::SwapchainPresentFenceInfoKHR) {
    one_for_each_swapchain(cx, info, fences, fences.swapchain_count());
    require_feature!(cx, fences, swapchainMaintenance1_10158, true, swapchainMaintenance1, "a present fence");
    fences.fences().iter().filter_map(|fence| cx.get(fence)).for_each(|fence| fence_is_free(cx, queues, At(fences.node()), fence));
}

fn present_regions(cx: &Check, info: vk::PresentInfoKHR, regions: vk::PresentRegionsKHR) {
    use vk::SurfaceTransformFlagsKHR as Transform;
    one_for_each_swapchain(cx, info, regions, regions.swapchain_count());
    let turning =
        Transform::ROTATE_90 | Transform::ROTATE_270 | Transform::HORIZONTAL_MIRROR_ROTATE_90 | Transform::HORIZONTAL_MIRROR_ROTATE_270;
    for (region, made) in swapchains(cx, info).filter_map(|(at, swapchain)| Some((regions.regions().get(at)?, swapchain.info()))) {
        let [width, height] = extent_2d(made.image_extent());
        let [width, height] = if made.pre_transform().intersects(turning) { [height, width] } else { [width, height] };
        for rect in region.rectangles() {
            let (right, bottom) = (
                i64::from(rect.offset().x()) + i64::from(rect.extent().width()),
                i64::from(rect.offset().y()) + i64::from(rect.extent().height()),
            );
            require!(
                cx,
                rect,
                offset_04864,
                right <= width.into() && bottom <= height.into(),
                "the rectangle ends at {right},{bottom}, outside the {width}x{height} image"
            );
            require!(
                cx,
                rect,
                layer_01262,
                rect.layer() < made.image_array_layers(),
                "there is no layer {}: the images have {}",
                rect.layer(),
                made.image_array_layers()
            );
        }
    }
}

fn present_modes(cx: &Check, info: vk::PresentInfoKHR, modes: vk::SwapchainPresentModeInfoKHR) {
    one_for_each_swapchain(cx, info, modes, modes.swapchain_count());
    for (mode, swapchain) in swapchains(cx, info).filter_map(|(at, swapchain)| Some((modes.present_modes().get(at)?, swapchain))) {
        let is_listed =
            swapchain.info().chained().is_some_and(|listed: vk::SwapchainPresentModesCreateInfoKHR| listed.present_modes().contains(mode));
        require!(cx, modes, pPresentModes_07761, is_listed, "{mode} is not among the modes that {} may switch to", cx.name(swapchain))
            .see(swapchain.meta.created, "created here");
    }
}

fn device_group(cx: &Check, queues: &Queues, info: vk::PresentInfoKHR, group: vk::DeviceGroupPresentInfoKHR) {
    if group.swapchain_count() != 0 {
        one_for_each_swapchain(cx, info, group, group.swapchain_count());
    }
    let mode = group.mode();
    let presenters = cx.device.and_then(|device| device.present_masks.get(cx));
    let can_present = |device: u32| presenters.is_none_or(|masks| masks.get(device as usize).is_some_and(|mask| *mask != 0));
    let is_presentable = |mask: u32| presenters.is_none_or(|masks| masks.iter().any(|reach| reach & mask == mask));
    for (at, swapchain) in swapchains(cx, info) {
        let allowed = swapchain.info().chained().map_or(GroupMode::LOCAL, vk::DeviceGroupSwapchainCreateInfoKHR::modes);
        require!(
            cx,
            group,
            mode_01303,
            mode.0.count_ones() == 1 && allowed.contains(mode),
            "{mode} is not one of the modes of {}, {allowed}",
            cx.name(swapchain)
        );
        let Some(mask) = group.device_masks().get(at) else { continue };
        let (is_one, all_can) = (mask.count_ones() == 1, (0..32).all(|device| mask >> device & 1 == 0 || can_present(device)));
        require!(
            cx,
            group,
            mode_01298,
            mode != GroupMode::LOCAL || (is_one && all_can),
            "mask {mask:#b} is not one device that can present"
        );
        require!(
            cx,
            group,
            mode_01299,
            mode != GroupMode::REMOTE || (is_one && is_presentable(mask)),
            "mask {mask:#b} is not one device whose images can be presented"
        );
        require!(
            cx,
            group,
            mode_01300,
            mode != GroupMode::SUM || is_presentable(mask),
            "no device can present the images of all of {mask:#b}"
        );
        require!(cx, group, mode_01301, mode != GroupMode::LOCAL_MULTI_DEVICE || all_can, "not every device of {mask:#b} can present");
        let acquire = info.image_indices().get(at).and_then(|index| queues.swapchain(swapchain)?.acquired.get(&index));
        if let Some((call, Some(acquired))) = acquire {
            require!(
                cx,
                group,
                pDeviceMasks_01302,
                mask == *acquired,
                "the image is presented with mask {mask:#b}, but was acquired with {acquired:#b}"
            )
            .see(*call, "acquired here");
        }
    }
}
