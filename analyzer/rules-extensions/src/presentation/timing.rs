//! When and where a present is shown.

use vk::{PresentModeKHR as Mode, SwapchainCreateFlagsKHR as Flags};
use vkcheck_check::prelude::*;
use vkcheck_model::recording::Area;
use vkcheck_model::surface::extent_2d;
use vkcheck_model::swapchain::Swapchain;

rules! {
    checks! {
        QueuePresentKHR => |cx, call| if let Some(info) = call.present_info().get() {
            present(cx, info);
        },
        GetSwapchainTimeDomainPropertiesEXT => time_domains,
        SetSwapchainPresentTimingQueueSizeEXT => |cx, call| if let Some(swapchain) = cx.get(call.swapchain()) {
            is_timed(cx, call, swapchain);
        },
    }
}

unchecked! {
    NotRecorded: flags_12230 | flags_12231 => "the driver overwrites presentStageCount, and the layer does not record what an output holds before a call",
    Undecidable: swapchain_01245 => "a trace does not show when the presentation engine has processed a present",
}

/// A trace has the arrays only as the call left them. Every swapchain has a time domain, so only a count of 0 stays 0.
fn time_domains<'a>(cx: &Check<'a>, call: cmd::GetSwapchainTimeDomainPropertiesEXT<'a>) {
    let Some(answer) = cx.outputs(call).swapchain_time_domain_properties().get() else { return };
    let (has_domains, has_ids) = (!answer.time_domains().is_null(), !answer.time_domain_ids().is_null());
    require!(
        cx,
        call,
        (VkSwapchainTimeDomainPropertiesEXT::pTimeDomains_12370),
        has_domains == has_ids,
        "only one of pTimeDomains and pTimeDomainIds is given"
    );
    require!(
        cx,
        call,
        (VkSwapchainTimeDomainPropertiesEXT::pTimeDomains_12371),
        !(has_domains && has_ids) || answer.time_domain_count() > 0,
        "the arrays are given, but timeDomainCount is 0"
    );
}

fn time_domain(cx: &Check, timing: vk::PresentTimingInfoEXT, swapchain: &Ref<Swapchain>) {
    let (id, stage) = (timing.time_domain_id(), timing.target_time_domain_present_stage());
    let domain = swapchain.time_domains.get(cx, &id);
    let is_used = timing.target_time() != 0 || !timing.present_stage_queries().is_empty();
    require!(
        cx,
        timing,
        timeDomainId_12400,
        domain.is_some() || swapchain.has_unknown_time_domains.get(cx).is_some(),
        "{} has told of no time domain with the id {id}",
        cx.name(swapchain)
    )
    .warning_if(!is_used)
    .help("take an id from vkGetSwapchainTimeDomainPropertiesEXT");
    if domain == Some(vk::TimeDomainKHR::PRESENT_STAGE_LOCAL_EXT) && timing.target_time() != 0 {
        require!(
            cx,
            timing,
            timeDomainId_12238,
            stage.bits().count() == 1,
            "time domain {id} is the clock of one present stage, not of {stage}"
        )
        .member("targetTimeDomainPresentStage");
    }
}

fn destination(cx: &Check, present: vk::DisplayPresentInfoKHR, swapchain: &Ref<Swapchain>) {
    let Some((gpu, shown)) = cx.gpu.zip(swapchain.surface.as_ref().and_then(|surface| surface.display)) else { return };
    if let Some([width, height]) = gpu.displays.visible_regions.get(cx, &shown.mode) {
        let (area, visible) = (Area::from(present.dst_rect()), Area { start: [0; 2], end: [width.into(), height.into()] });
        require!(
            cx,
            present,
            dstRect_01258,
            visible.contains(area),
            "{area} is not inside the {width}x{height} that the display mode shows"
        );
    }
    let can_persist = gpu.displays.properties.get(cx, &shown.display).is_none_or(|it| it.has_persistent_content);
    require!(
        cx,
        present,
        persistentContent_01259,
        can_persist || !present.persistent(),
        "the present is persistent, but the display lacks persistentContent"
    )
    .member("persistent");
}

fn is_timed<'a>(cx: &Check, at: impl View<'a>, swapchain: &Ref<Swapchain>) {
    let needed = Flags::PRESENT_TIMING_EXT;
    require!(
        cx,
        at,
        swapchain_12229 | pSwapchains_12234,
        swapchain.info().flags().contains(needed),
        "{} lacks {needed}",
        cx.name(swapchain)
    )
    .see(swapchain.meta.created, "created here");
}

fn present(cx: &Check, info: vk::PresentInfoKHR) {
    let wanted = info.swapchain_count();
    let swapchains = || info.swapchains().iter().enumerate().filter_map(|(at, it)| Some((at, cx.get(it)?)));
    if let Some(times) = info.chained::<vk::PresentTimesInfoGOOGLE>() {
        require!(
            cx,
            times,
            swapchainCount_01247,
            times.swapchain_count() == wanted,
            "there are {} times for the present's {wanted} swapchains",
            times.swapchain_count()
        );
    }
    if let Some(display) = info.chained() {
        for (_, swapchain) in swapchains() {
            source_region(cx, display, swapchain);
            destination(cx, display, swapchain);
        }
    }
    let Some(timings) = info.chained::<vk::PresentTimingsInfoEXT>() else { return };
    require!(
        cx,
        timings,
        swapchainCount_12233,
        timings.swapchain_count() == wanted,
        "there are {} timings for the present's {wanted} swapchains",
        timings.swapchain_count()
    );
    for (at, swapchain) in swapchains() {
        is_timed(cx, timings, swapchain);
        if let Some(timing) = timings.timing_infos().get(at) {
            time_domain(cx, timing, swapchain);
        }
        if let Some(timing) = timings.timing_infos().get(at).filter(|timing| timing.target_time() != 0) {
            let switched = info.chained().and_then(|modes: vk::SwapchainPresentModeInfoKHR| modes.present_modes().get(at));
            target_time(cx, timing, swapchain, switched);
        }
    }
}

fn source_region(cx: &Check, display: vk::DisplayPresentInfoKHR, swapchain: &Ref<Swapchain>) {
    let (rect, [width, height]) = (display.src_rect(), extent_2d(swapchain.info().image_extent()));
    let (x, y, [across, down]) = (rect.offset().x(), rect.offset().y(), extent_2d(rect.extent()));
    let is_inside = |start: i32, size: u32, total: u32| u32::try_from(start).is_ok_and(|start| fits(start, size, total));
    require!(
        cx,
        display,
        srcRect_01257,
        is_inside(x, across, width) && is_inside(y, down, height),
        "{across}x{down} at {x},{y} is not inside the {width}x{height} image"
    );
}

fn target_time(cx: &Check, timing: vk::PresentTimingInfoEXT, swapchain: &Ref<Swapchain>, switched: Option<Mode>) {
    let (name, made) = (cx.name(swapchain), swapchain.info());
    // An earlier present may have switched the mode, if the swapchain has a list of them.
    let fixed = made.chained::<vk::SwapchainPresentModesCreateInfoKHR>().is_none().then(|| made.present_mode());
    if let Some(mode) = switched.or(fixed) {
        require!(
            cx,
            timing,
            pSwapchains_12235,
            matches!(mode, Mode::FIFO | Mode::FIFO_RELAXED | Mode::FIFO_LATEST_READY),
            "a target time needs a FIFO mode, but {name} is in {mode}"
        );
    }
    let facts = swapchain.surface.as_ref().map(|surface| surface.facts(cx)).unwrap_or_default();
    if timing.flags().contains(vk::PresentTimingInfoFlagsEXT::PRESENT_AT_RELATIVE_TIME) {
        require_feature!(cx, timing, targetTime_12237, true, presentAtRelativeTime, "a relative target time");
        require!(
            cx,
            timing,
            targetTime_12237,
            facts.supports_relative_time != Some(false),
            "the surface of {name} does not support a relative target time"
        );
    } else {
        require_feature!(cx, timing, targetTime_12236, true, presentAtAbsoluteTime, "an absolute target time");
        require!(
            cx,
            timing,
            targetTime_12236,
            facts.supports_absolute_time != Some(false),
            "the surface of {name} does not support an absolute target time"
        );
    }
}
