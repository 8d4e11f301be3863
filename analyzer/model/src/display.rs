//! What the query records have told about the displays of a physical device.

use crate::context::Tracking;
use crate::history::{Answers, Once, Versioned};
use crate::prelude::*;

#[derive(Default)]
pub struct DisplayFacts {
    pub plane_count: Once<u32>,
    /// Where each plane was in the stack when the program last asked.
    pub stack_indices: Versioned<Vec<u32>>,
    pub properties: Answers<vk::DisplayKHR, DisplayProperties>,
    pub of_mode: Answers<vk::DisplayModeKHR, vk::DisplayKHR>,
    /// The width and height that each mode shows.
    pub visible_regions: Answers<vk::DisplayModeKHR, [u32; 2]>,
    /// By display mode and plane.
    pub alpha_modes: Answers<(vk::DisplayModeKHR, u32), vk::DisplayPlaneAlphaFlagsKHR>,
}

#[derive(Clone, Copy)]
pub struct DisplayProperties {
    pub transforms: vk::SurfaceTransformFlagsKHR,
    pub can_reorder_planes: bool,
    pub has_persistent_content: bool,
}

effects! {
    track! {
        GetPhysicalDeviceDisplayPropertiesKHR => |cx, call| learn_displays(cx, cx.outputs(call).properties().iter()),
        GetPhysicalDeviceDisplayProperties2KHR => |cx, call| learn_displays(cx, cx.outputs(call).properties().iter().map(|it| it.display_properties())),
        GetPhysicalDeviceDisplayPlanePropertiesKHR => |cx, call| {
            learn_planes(cx, cx.outputs(call).property_count().get(), cx.outputs(call).properties().iter());
        },
        GetPhysicalDeviceDisplayPlaneProperties2KHR => |cx, call| {
            learn_planes(cx, cx.outputs(call).property_count().get(), cx.outputs(call).properties().iter().map(|it| it.display_plane_properties()));
        },
        CreateDisplayModeKHR => |cx, call| if let Some(mode) = cx.outputs(call).mode().get() {
            learn_mode(cx, call.display(), mode, call.create_info().get().map(|info| info.parameters()));
        },
        GetDisplayModePropertiesKHR => |cx, call| for it in cx.outputs(call).properties() {
            learn_mode(cx, call.display(), it.display_mode(), Some(it.parameters()));
        },
        GetDisplayModeProperties2KHR => |cx, call| for it in cx.outputs(call).properties().iter().map(|it| it.display_mode_properties()) {
            learn_mode(cx, call.display(), it.display_mode(), Some(it.parameters()));
        },
        GetDisplayPlaneCapabilitiesKHR => |cx, call| learn_alpha(cx, call.mode(), call.plane_index(), cx.outputs(call).capabilities().get()),
        GetDisplayPlaneCapabilities2KHR => |cx, call| {
            let Some(info) = call.display_plane_info().get() else { return };
            learn_alpha(cx, info.mode(), info.plane_index(), cx.outputs(call).capabilities().get().map(|it| it.capabilities()));
        },
    }
}

fn learn_displays<'a>(cx: &Tracking, displays: impl Iterator<Item = vk::DisplayPropertiesKHR<'a>>) {
    let Some(gpu) = cx.gpu else { return };
    for display in displays {
        let properties = DisplayProperties {
            transforms: display.supported_transforms(),
            can_reorder_planes: display.plane_reorder_possible(),
            has_persistent_content: display.persistent_content(),
        };
        gpu.displays.properties.learn(cx, display.display(), properties);
    }
}

fn learn_planes<'a>(cx: &Tracking, count: Option<u32>, planes: impl Iterator<Item = vk::DisplayPlanePropertiesKHR<'a>>) {
    if let Some((gpu, count)) = cx.gpu.zip(count).filter(|_| cx.result() == Some(vk::VkResult::SUCCESS)) {
        gpu.displays.plane_count.set(cx, count);
        gpu.displays.stack_indices.set(cx, planes.map(|plane| plane.current_stack_index()).collect());
    }
}

fn learn_alpha(cx: &Tracking, mode: vk::DisplayModeKHR, plane: u32, answer: Option<vk::DisplayPlaneCapabilitiesKHR>) {
    if let Some((gpu, answer)) = cx.gpu.zip(answer).filter(|_| !cx.failed()) {
        gpu.displays.alpha_modes.learn(cx, (mode, plane), answer.supported_alpha());
    }
}

fn learn_mode(cx: &Tracking, display: vk::DisplayKHR, mode: vk::DisplayModeKHR, parameters: Option<vk::DisplayModeParametersKHR>) {
    let Some(gpu) = cx.gpu.filter(|_| !cx.failed()) else { return };
    gpu.displays.of_mode.learn(cx, mode, display);
    if let Some(parameters) = parameters {
        gpu.displays.visible_regions.learn(cx, mode, crate::surface::extent_2d(parameters.visible_region()));
    }
}
