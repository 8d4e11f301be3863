//! Options of a swapchain that need a feature, or the surface's support.

use vk::SwapchainCreateFlagsKHR as Flags;
use vkcheck_check::prelude::*;

rules! {
    checks! {
        CreateSwapchainKHR => |cx, call| if let Some(info) = call.create_info().get() {
            create(cx, info);
        },
        CreateSharedSwapchainsKHR => |cx, call| call.create_infos().iter().for_each(|info| create(cx, info)),
    }
}

unchecked! {
    Undecidable: dfb_04117 | surface_04118 => "the trace has only the address of a DirectFB object",
}

fn create(cx: &Check, info: vk::SwapchainCreateInfoKHR) {
    let flags = info.flags();
    let compresses = info.chained::<vk::ImageCompressionControlEXT>().is_some();
    require_feature!(cx, info, pNext_06752, compresses, imageCompressionControlSwapchain, "choosing a swapchain's compression");
    let needs_timing =
        flags.contains(Flags::PRESENT_TIMING_EXT) && !cx.has(feature::presentAtAbsoluteTime) && !cx.has(feature::presentAtRelativeTime);
    require_feature!(cx, info, presentTiming_12232, needs_timing, presentTiming, "{}", Flags::PRESENT_TIMING_EXT);
    let multisampled = Flags::MULTISAMPLED_RENDER_TO_SINGLE_SAMPLED_EXT;
    require_feature!(
        cx,
        info,
        multisampledRenderToSwapchain_12447,
        flags.contains(multisampled),
        multisampledRenderToSwapchain,
        "{multisampled}"
    );
    let Some(facts) = cx.get(info.surface()).map(|surface| surface.facts(cx)) else { return };
    if let Some((wanted, offered)) = info.chained::<vk::SwapchainCounterCreateInfoEXT>().zip(facts.counters) {
        let missing = wanted.surface_counters() - offered;
        require!(cx, wanted, surfaceCounters_01244, missing.is_empty(), "the surface does not support {missing}");
    }
    // A driver that does not know the struct leaves it empty.
    let offered = facts.by_mode.get(&Some(info.present_mode())).and_then(|mode| mode.swapchain_flags);
    if let Some(offered) = offered.filter(|_| cx.has(ext::EXT_multisampled_render_to_swapchain)) {
        require!(
            cx,
            info,
            flags_12448,
            offered.contains(flags),
            "the surface does not support {} with {}",
            flags - offered,
            info.present_mode()
        );
    }
}
