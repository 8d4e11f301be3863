//! Creating a swapchain, against what its surface offers.

use vk::{FormatFeatureFlags2 as Features, ImageUsageFlags as Usage, PresentModeKHR as Mode, SwapchainCreateFlagsKHR as Flags};
use vkcheck_check::prelude::*;
use vkcheck_model::image::Image;
use vkcheck_model::surface::{ModeFacts, Surface, SurfaceFacts, SurfaceQuestions, extent_2d};
use vkcheck_model::swapchain::is_shared_mode;
use vkcheck_rules_common::image_formats::format_list;
use vkcheck_rules_common::sharing::concurrent_sharing;

use super::present_options;

named_check!(NOT_QUERIED, "lint::surface-not-queried", Advice, "a swapchain is created without asking what its surface offers");
named_check!(
    OTHER_TRANSFORM,
    "lint::swapchain-transform",
    Advice,
    "a swapchain's transform is not its surface's, so each frame has to be turned"
);

rules! {
    uses: [super::present_options::RULES, vkcheck_rules_common::image_formats::RULES, vkcheck_rules_common::sharing::RULES];
    checks! {
        CreateSwapchainKHR => |cx, call| if let Some(info) = call.create_info().get() {
            create_info(cx, info);
        },
        CreateSharedSwapchainsKHR => |cx, call| call.create_infos().iter().for_each(|info| create_info(cx, info)),
    }
}

type Info<'a> = vk::SwapchainCreateInfoKHR<'a>;

fn create_info(cx: &Check, info: Info) {
    let (image, surface) = (Image::implied_by(cx, info), cx.get(info.surface()));
    let facts = surface.map(|surface| surface.facts(cx)).unwrap_or_default();
    concurrent_sharing(cx, info, info.image_sharing_mode(), info.queue_family_index_count(), info.queue_family_indices());
    format_list(cx, info, &image);
    flags(cx, info, &image, &facts);
    implied_image(cx, info, &image);
    extent(cx, info, &facts);
    image_count(cx, info, &facts);
    offers(cx, info, &image, &facts);
    present_options::check(cx, info, &facts);
    let Some(surface) = surface else { return };
    require!(cx, info, surface_01270, surface.is_supported(cx) != Some(false), "no queue family can present to {}", cx.name(surface));
    replacement(cx, info, surface);
    full_screen(cx, info, surface);
    was_queried(cx, info, &facts.asked);
}

fn flags(cx: &Check, info: Info, image: &Image, facts: &SurfaceFacts) {
    let (flags, format) = (info.flags(), image.format);
    let is_deferred = flags.contains(Flags::DEFERRED_MEMORY_ALLOCATION);
    require_feature!(cx, info, swapchainMaintenance1_10157, is_deferred, swapchainMaintenance1, "deferring a swapchain's memory");
    let can_split = !flags.contains(Flags::SPLIT_INSTANCE_BIND_REGIONS) || cx.device.is_none_or(|device| device.group_size() > 1);
    require!(cx, info, physicalDeviceCount_01429, can_split, "a swapchain cannot be split on a single physical device").member("flags");
    let is_listed = !flags.contains(Flags::MUTABLE_FORMAT) || image.view_formats.contains(&format);
    require!(cx, info, flags_03168, is_listed, "a mutable swapchain needs a VkImageFormatListCreateInfo that has {format}");
    let can_protect = !flags.contains(Flags::PROTECTED) || facts.supports_protected != Some(false);
    require!(cx, info, flags_03187, can_protect, "the surface cannot show a protected swapchain");
}

fn implied_image(cx: &Check, info: Info, image: &Image) {
    let Image { format, usage, extent: [width, height, _], array_layers: layers, .. } = *image;
    let needs = [
        (Usage::SAMPLED, Features::SAMPLED_IMAGE),
        (Usage::STORAGE, Features::STORAGE_IMAGE),
        (Usage::COLOR_ATTACHMENT, Features::COLOR_ATTACHMENT),
    ];
    let lacks_feature = needs.iter().any(|(used, feature)| usage.contains(*used) && image.features.lacks(*feature));
    let is_supported = match image.query().answer(cx) {
        Some(limits) => limits.is_some_and(|most| width <= most.extent[0] && height <= most.extent[1] && layers <= most.array_layers),
        None => !lacks_feature || info.flags().contains(Flags::MUTABLE_FORMAT),
    };
    require!(
        cx,
        info,
        imageFormat_01778,
        is_supported,
        "the device has no {width}x{height} images of {format} with {layers} layers for {usage}"
    );
}

fn extent(cx: &Check, info: Info, facts: &SurfaceFacts) {
    let [width, height] = extent_2d(info.image_extent());
    if width == 0 || height == 0 {
        report!(cx, info, imageExtent_01689, "a swapchain cannot be {width}x{height}").help("wait until the window is no longer minimized");
        return;
    }
    let is_within = |[[narrowest, lowest], [widest, tallest]]: [[u32; 2]; 2]| {
        (narrowest..=widest).contains(&width) && (lowest..=tallest).contains(&height)
    };
    if info.chained().is_some_and(|scaling: vk::SwapchainPresentScalingCreateInfoKHR| !scaling.scaling_behavior().is_empty()) {
        let Some(offered) = facts.by_mode.get(&Some(info.present_mode())).and_then(ModeFacts::scaling) else { return };
        let bounds @ [[a, b], [c, d]] = [offered.min_scaled_image_extent(), offered.max_scaled_image_extent()].map(extent_2d);
        // The largest value says that the swapchain decides the size.
        require!(cx, info, pNext_07782, is_within(bounds) || a == u32::MAX, "the surface scales {a}x{b} to {c}x{d}, not {width}x{height}")
            .member("imageExtent");
        return;
    }
    let bounds_of = |offered: vk::SurfaceCapabilitiesKHR| [offered.min_image_extent(), offered.max_image_extent()].map(extent_2d);
    // The window may have changed since the program asked, which is no fault of the program.
    let refusal =
        refusal(info, facts, |offered| is_within(bounds_of(offered))).filter(|_| !facts.asked.fresh_extents.is_some_and(is_within));
    if let Some([[a, b], [c, d]]) = refusal.map(bounds_of) {
        report!(cx, info, pNext_07781, "the swapchain is {width}x{height}, but its surface takes only {a}x{b} to {c}x{d}").member("imageExtent").help(
            "a window's size changes: call vkGetPhysicalDeviceSurfaceCapabilitiesKHR just before each vkCreateSwapchainKHR, and use its \
             currentExtent, or clamp your own size to its limits if that is 0xFFFFFFFF",
        );
    }
}

/// The surface's capabilities, if neither the general ones nor those of the present mode allow something.
fn refusal<'f>(
    info: Info,
    facts: &'f SurfaceFacts,
    allows: impl Fn(vk::SurfaceCapabilitiesKHR) -> bool,
) -> Option<vk::SurfaceCapabilitiesKHR<'f>> {
    let mut known = [None, Some(info.present_mode())].into_iter().filter_map(|mode| facts.by_mode.get(&mode)?.capabilities());
    if known.clone().any(allows) { None } else { known.next() }
}

fn image_count(cx: &Check, info: Info, facts: &SurfaceFacts) {
    let (count, mode) = (info.min_image_count(), info.present_mode());
    if is_shared_mode(mode) {
        require!(cx, info, minImageCount_01383, count == 1, "{mode} has 1 image, not {count}");
    } else if let Some(least) = refusal(info, facts, |offered| count >= offered.min_image_count()).map(|offered| offered.min_image_count())
    {
        report!(cx, info, presentMode_02839, "the surface needs {least} images or more, not {count}").member("minImageCount");
    }
    if let Some(offered) = refusal(info, facts, |offered| offered.max_image_count() == 0 || count <= offered.max_image_count()) {
        report!(cx, info, minImageCount_01272, "the surface takes {} images at most, not {count}", offered.max_image_count());
    }
    let layers = info.image_array_layers();
    require!(cx, info, imageArrayLayers_01275, layers > 0, "the images have no layers");
    if let Some(offered) = refusal(info, facts, |offered| layers <= offered.max_image_array_layers()) {
        report!(cx, info, imageArrayLayers_01275, "the surface takes {} layers at most, not {layers}", offered.max_image_array_layers());
    }
}

fn offers(cx: &Check, info: Info, image: &Image, facts: &SurfaceFacts) {
    let (mode, usage, transform, alpha) = (info.present_mode(), image.usage, info.pre_transform(), info.composite_alpha());
    let pair @ (format, space) = (image.format, info.image_color_space());
    let is_offered = facts.formats.as_ref().is_none_or(|formats| formats.contains(&pair));
    require!(cx, info, imageFormat_01273, is_offered, "the surface does not offer {format} in {space}")
        .help("choose a pair from vkGetPhysicalDeviceSurfaceFormatsKHR");
    require!(cx, info, presentMode_01281, facts.may_offer(mode), "the surface does not offer {mode}")
        .help("every surface has VK_PRESENT_MODE_FIFO_KHR");
    require_feature!(cx, info, presentModeFifoLatestReady_10161, mode == Mode::FIFO_LATEST_READY, presentModeFifoLatestReady, "{mode}");
    if let Some(offered) =
        refusal(info, facts, |offered| transform.0.is_power_of_two() && offered.supported_transforms().contains(transform))
    {
        report!(cx, info, preTransform_01279, "the surface takes one of {}, not {transform}", offered.supported_transforms());
    }
    let is_free = |offered: vk::SurfaceCapabilitiesKHR| transform == offered.current_transform() || offered.current_transform().is_empty();
    if let Some(current) = refusal(info, facts, is_free).map(|offered| offered.current_transform()) {
        cx.flag(
            &OTHER_TRANSFORM,
            info,
            format_args!("preTransform is {transform} and the surface has {current}, so the compositor turns each frame"),
        )
        .member("preTransform")
        .help("pass the surface's currentTransform, and draw the picture turned");
    }
    if let Some(offered) = refusal(info, facts, |offered| alpha.0.is_power_of_two() && offered.supported_composite_alpha().contains(alpha))
    {
        report!(cx, info, compositeAlpha_01280, "the surface takes one of {}, not {alpha}", offered.supported_composite_alpha());
    }
    if is_shared_mode(mode) {
        let extra = usage - facts.shared_usage.unwrap_or(usage);
        require!(cx, info, imageUsage_01384, extra.is_empty(), "a shared image of this surface cannot have the usage {extra}");
    } else if let Some(offered) = refusal(info, facts, |offered| offered.supported_usage_flags().contains(usage)) {
        report!(cx, info, presentMode_01427, "the surface does not offer the usage {}", usage - offered.supported_usage_flags())
            .member("imageUsage");
    }
}

fn replacement(cx: &Check, info: Info, surface: &Ref<Surface>) {
    let Some(old) = cx.get(info.old_swapchain()) else { return };
    if let Some((retired, ())) = old.retired.since(cx) {
        report!(cx, info, oldSwapchain_01933, "{} is already retired", cx.name(old)).see(retired, "retired here, even if this call failed");
    }
    let is_ours = old.surface.as_ref().is_none_or(|its| its == surface || (its.window.is_some() && its.window == surface.window));
    require!(cx, info, oldSwapchain_01933, is_ours, "{} is for another window than {}", cx.name(old), cx.name(surface));
}

fn full_screen(cx: &Check, info: Info, surface: &Surface) {
    let control = info.chained().map(vk::SurfaceFullScreenExclusiveInfoEXT::full_screen_exclusive);
    let needs_monitor = surface.is_win32 && control == Some(vk::FullScreenExclusiveEXT::APPLICATION_CONTROLLED);
    let has_monitor = info.chained::<vk::SurfaceFullScreenExclusiveWin32InfoEXT>().is_some();
    require!(
        cx,
        info,
        pNext_02679,
        !needs_monitor || has_monitor,
        "controlling full screen needs a VkSurfaceFullScreenExclusiveWin32InfoEXT"
    );
}

fn was_queried(cx: &Check, info: Info, asked: &SurfaceQuestions) {
    let knows_mode = asked.present_modes || info.present_mode() == Mode::FIFO;
    for (what, is_known) in [("capabilities", asked.capabilities), ("formats", asked.formats), ("present modes", knows_mode)] {
        if !is_known {
            cx.flag(&NOT_QUERIED, info, format_args!("the program never asked for the {what} of {}", cx.name(info.surface())));
        }
    }
}
