//! Surfaces, and what the query records have told about them.

use std::collections::BTreeMap;

use crate::context::Tracking;
use crate::history::Versioned;
use crate::lifecycle::Creation;
use crate::object::{Model, ObjectId};
use crate::owned_struct::OwnedStruct;
use crate::prelude::*;

pub struct Surface {
    /// The window system's own handle, where the trace has one.
    pub window: Option<u64>,
    pub is_win32: bool,
    pub display: Option<DisplayUse>,
    /// The swapchains made for it and not yet destroyed: each one's handle, by the call that made it.
    pub swapchains: Versioned<BTreeMap<u64, vk::SwapchainKHR>>,
    facts: Versioned<BTreeMap<ObjectId, Arc<SurfaceFacts>>>,
}

/// How a display plane surface uses its display.
#[derive(Clone, Copy)]
pub struct DisplayUse {
    pub display: vk::DisplayKHR,
    pub mode: vk::DisplayModeKHR,
    pub stereo: vk::DisplaySurfaceStereoTypeNV,
}

impl DisplayUse {
    fn of(cx: &Context, info: vk::DisplaySurfaceCreateInfoKHR) -> Option<DisplayUse> {
        let stereo = info.chained().map(vk::DisplaySurfaceStereoCreateInfoNV::stereo_type).unwrap_or_default();
        let gpu = cx.find(vk::DisplayModeKHR::TYPE, info.display_mode().0)?.ancestor::<vk::PhysicalDevice>()?;
        Some(DisplayUse { display: gpu.displays.of_mode.get(cx, &info.display_mode())?, mode: info.display_mode(), stereo })
    }
}

/// The latest answers about a surface on one physical device.
#[derive(Clone, Default)]
pub struct SurfaceFacts {
    /// Whether each queue family that was asked about can present.
    pub families: BTreeMap<u32, bool>,
    /// Under `None` what holds in general, and the rest for one present mode each.
    pub by_mode: BTreeMap<Option<vk::PresentModeKHR>, ModeFacts>,
    pub formats: Option<Vec<(vk::Format, vk::ColorSpaceKHR)>>,
    pub present_modes: Option<Vec<vk::PresentModeKHR>>,
    pub shared_usage: Option<vk::ImageUsageFlags>,
    pub supports_protected: Option<bool>,
    pub supports_present_id2: Option<bool>,
    pub supports_present_wait2: Option<bool>,
    pub supports_absolute_time: Option<bool>,
    pub supports_relative_time: Option<bool>,
    pub counters: Option<vk::SurfaceCounterFlagsEXT>,
    pub asked: SurfaceQuestions,
}

impl SurfaceFacts {
    /// False only if the surface is known not to offer this present mode.
    pub fn may_offer(&self, mode: vk::PresentModeKHR) -> bool {
        self.present_modes.as_ref().is_none_or(|modes| modes.contains(&mode))
    }
}

#[derive(Clone, Default)]
pub struct ModeFacts {
    capabilities: Option<OwnedStruct>,
    scaling: Option<OwnedStruct>,
    pub compatible_modes: Option<Vec<vk::PresentModeKHR>>,
    pub swapchain_flags: Option<vk::SwapchainCreateFlagsKHR>,
}

impl ModeFacts {
    pub fn capabilities(&self) -> Option<vk::SurfaceCapabilitiesKHR<'_>> {
        self.capabilities.as_ref().map(OwnedStruct::view)
    }

    pub fn scaling(&self) -> Option<vk::SurfacePresentScalingCapabilitiesKHR<'_>> {
        self.scaling.as_ref().map(OwnedStruct::view)
    }
}

/// What the program itself has asked, as opposed to a probe.
#[derive(Clone, Default)]
pub struct SurfaceQuestions {
    pub families: FxHashSet<u32>,
    pub capabilities: bool,
    pub formats: bool,
    pub present_modes: bool,
    /// The smallest and largest extent that it was told since it last made a swapchain.
    pub fresh_extents: Option<[[u32; 2]; 2]>,
}

pub fn extent_2d(extent: vk::Extent2D) -> [u32; 2] {
    [extent.width(), extent.height()]
}

impl Model for Surface {
    fn create(new: &Creation) -> Surface {
        let windows = [
            new.info::<vk::XlibSurfaceCreateInfoKHR>().window(),
            new.info::<vk::XcbSurfaceCreateInfoKHR>().window(),
            new.info::<vk::WaylandSurfaceCreateInfoKHR>().surface(),
            new.info::<vk::Win32SurfaceCreateInfoKHR>().hwnd(),
            new.info::<vk::AndroidSurfaceCreateInfoKHR>().window(),
        ];
        Surface {
            window: windows.into_iter().find(|window| *window != 0),
            is_win32: new.call_as::<cmd::CreateWin32SurfaceKHR>().is_some(),
            display: DisplayUse::of(new, new.info()),
            swapchains: Versioned::default(),
            facts: Versioned::default(),
        }
    }
}

impl Surface {
    /// For the physical device of the current call.
    pub fn facts(&self, cx: &Context) -> Arc<SurfaceFacts> {
        cx.gpu.and_then(|gpu| self.facts.get(cx).remove(&gpu.meta.id)).unwrap_or_default()
    }

    /// Whether any queue family can present to it, if that is known.
    pub fn is_supported(&self, cx: &Context) -> Option<bool> {
        let families = &self.facts(cx).families;
        if families.values().any(|can_present| *can_present) {
            return Some(true);
        }
        (0..cx.gpu?.queue_families.get(cx)?.len() as u32).all(|family| families.contains_key(&family)).then_some(false)
    }

    pub(super) fn learn(&self, cx: &Tracking, change: impl FnOnce(&mut SurfaceFacts)) {
        if let Some(gpu) = cx.gpu {
            self.facts.update(cx, |facts| change(Arc::make_mut(facts.entry(gpu.meta.id).or_default())));
        }
    }
}

effects! {
    track! {
        GetPhysicalDeviceSurfaceSupportKHR => |cx, call| learn(cx, call.surface(), |facts| {
            let family = call.queue_family_index();
            facts.families.extend(cx.outputs(call).supported().get().map(|can_present| (family, can_present)));
            facts.asked.families.extend((!cx.record.head.probe).then_some(family));
        }),
        GetPhysicalDeviceSurfaceCapabilitiesKHR => |cx, call| {
            learn(cx, call.surface(), |facts| learn_capabilities(cx, facts, None, cx.outputs(call).surface_capabilities().get()));
        },
        GetPhysicalDeviceSurfaceCapabilities2EXT => |cx, call| learn(cx, call.surface(), |facts| {
            facts.asked.capabilities |= !cx.record.head.probe;
            facts.counters = cx.outputs(call).surface_capabilities().get().map(|it| it.supported_surface_counters());
        }),
        GetPhysicalDeviceSurfaceCapabilities2KHR => |cx, call| {
            let Some((info, answer)) = call.surface_info().get().zip(cx.outputs(call).surface_capabilities().get()) else { return };
            learn(cx, info.surface(), |facts| learn_chained_capabilities(cx, facts, info, answer));
        },
        GetPhysicalDeviceSurfaceFormatsKHR => |cx, call| {
            learn(cx, call.surface(), |facts| learn_formats(cx, facts, cx.outputs(call).surface_formats().iter()));
        },
        GetPhysicalDeviceSurfaceFormats2KHR => |cx, call| {
            let Some(info) = call.surface_info().get() else { return };
            learn(cx, info.surface(), |facts| learn_formats(cx, facts, cx.outputs(call).surface_formats().iter().map(|it| it.surface_format())));
        },
        GetPhysicalDeviceSurfacePresentModesKHR => |cx, call| learn(cx, call.surface(), |facts| {
            facts.present_modes = whole_list(cx, cx.outputs(call).present_modes().iter()).or(facts.present_modes.take());
            facts.asked.present_modes |= !cx.record.head.probe;
        }),
        GetPhysicalDeviceSurfacePresentModes2EXT => |cx, call| {
            if let Some(info) = call.surface_info().get() {
                learn(cx, info.surface(), |facts| facts.asked.present_modes = true);
            }
        },
    }
}

fn learn(cx: &Tracking, surface: vk::SurfaceKHR, change: impl FnOnce(&mut SurfaceFacts)) {
    if let Some(surface) = cx.get(surface).filter(|_| !cx.failed()) {
        surface.learn(cx, change);
    }
}

/// What the second call of an enumeration gave, unless its array was too short.
pub(super) fn whole_list<T>(cx: &Tracking, listed: impl Iterator<Item = T>) -> Option<Vec<T>> {
    Some(listed.collect::<Vec<_>>()).filter(|list| !list.is_empty() && cx.result() == Some(vk::VkResult::SUCCESS))
}

fn learn_formats<'a>(cx: &Tracking, facts: &mut SurfaceFacts, listed: impl Iterator<Item = vk::SurfaceFormatKHR<'a>>) {
    facts.formats = whole_list(cx, listed.map(|pair| (pair.format(), pair.color_space()))).or(facts.formats.take());
    facts.asked.formats |= !cx.record.head.probe;
}

fn learn_capabilities(
    cx: &Tracking,
    facts: &mut SurfaceFacts,
    mode: Option<vk::PresentModeKHR>,
    answer: Option<vk::SurfaceCapabilitiesKHR>,
) {
    facts.by_mode.entry(mode).or_default().capabilities = answer.map(OwnedStruct::of);
    if !cx.record.head.probe {
        facts.asked.capabilities = true;
        facts.asked.fresh_extents = answer.map(|answer| [answer.min_image_extent(), answer.max_image_extent()].map(extent_2d));
    }
}

fn learn_chained_capabilities(
    cx: &Tracking,
    facts: &mut SurfaceFacts,
    info: vk::PhysicalDeviceSurfaceInfo2KHR,
    answer: vk::SurfaceCapabilities2KHR,
) {
    let mode = info.chained().map(vk::SurfacePresentModeKHR::present_mode);
    learn_capabilities(cx, facts, mode, Some(answer.surface_capabilities()));
    let shared = answer.chained().map(vk::SharedPresentSurfaceCapabilitiesKHR::shared_present_supported_usage_flags);
    facts.shared_usage = shared.filter(|usage| !usage.is_empty()).or(facts.shared_usage);
    facts.supports_protected = answer.chained().map(vk::SurfaceProtectedCapabilitiesKHR::supports_protected).or(facts.supports_protected);
    if let Some(ids) = answer.chained::<vk::SurfaceCapabilitiesPresentId2KHR>() {
        facts.supports_present_id2 = Some(ids.present_id2_supported());
    }
    if let Some(waits) = answer.chained::<vk::SurfaceCapabilitiesPresentWait2KHR>() {
        facts.supports_present_wait2 = Some(waits.present_wait2_supported());
    }
    if let Some(timing) = answer.chained::<vk::PresentTimingSurfaceCapabilitiesEXT>() {
        facts.supports_absolute_time = Some(timing.present_at_absolute_time_supported());
        facts.supports_relative_time = Some(timing.present_at_relative_time_supported());
    }
    let of_mode = facts.by_mode.entry(mode).or_default();
    if let Some(flags) = answer.chained::<vk::SwapchainFlagsSurfaceCapabilitiesEXT>() {
        of_mode.swapchain_flags = Some(flags.swapchain_supported_flags());
    }
    if let Some(scaling) = answer.chained::<vk::SurfacePresentScalingCapabilitiesKHR>() {
        of_mode.scaling = Some(OwnedStruct::of(scaling));
    }
    // A short array is filled without a word, so the longest answer is the best.
    if let Some(modes) = answer.chained().map(vk::SurfacePresentModeCompatibilityKHR::present_modes)
        && modes.len() > of_mode.compatible_modes.as_ref().map_or(0, Vec::len)
    {
        of_mode.compatible_modes = Some(modes.iter().collect());
    }
}
