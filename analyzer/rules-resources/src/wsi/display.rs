//! Presenting straight to a display.

use vkcheck_check::prelude::*;
use vkcheck_model::physical_device::PhysicalDevice;
use vkcheck_model::surface::extent_2d;

rules! {
    checks! {
        GetDisplayPlaneSupportedDisplaysKHR => |cx, call| cx.gpu.into_iter().for_each(|gpu| plane_exists(cx, call, gpu, call.plane_index())),
        CreateDisplayModeKHR => |cx, call| {
            let Some(mode) = call.create_info().get().map(|info| info.parameters()) else { return };
            require!(cx, mode, width_01990, mode.visible_region().width() > 0, "the mode has a width of 0").member("visibleRegion.width");
            require!(cx, mode, height_01991, mode.visible_region().height() > 0, "the mode has a height of 0").member("visibleRegion.height");
            require!(cx, mode, refreshRate_01992, mode.refresh_rate() > 0, "the mode has a refresh rate of 0");
        },
        CreateDisplayPlaneSurfaceKHR => |cx, call| if let Some(info) = call.create_info().get() {
            plane_surface(cx, info);
        },
    }
}

fn plane_exists<'a>(cx: &Check, at: impl View<'a>, gpu: &PhysicalDevice, plane: u32) {
    if let Some(count) = gpu.displays.plane_count.get(cx) {
        require!(cx, at, planeIndex_01249 | planeIndex_01252, plane < *count, "there is no display plane {plane}: the device has {count}");
    }
}

fn plane_surface(cx: &Check, info: vk::DisplaySurfaceCreateInfoKHR) {
    let (alpha_mode, alpha, plane) = (info.alpha_mode(), info.global_alpha(), info.plane_index());
    let is_global = alpha_mode == vk::DisplayPlaneAlphaFlagsKHR::GLOBAL;
    require!(cx, info, alphaMode_01254, !is_global || (0.0..=1.0).contains(&alpha), "globalAlpha is {alpha}, not between 0 and 1");
    let Some(mode) = cx.find(vk::DisplayModeKHR::TYPE, info.display_mode().raw()) else { return };
    let Some(gpu) = mode.ancestor::<vk::PhysicalDevice>() else { return };
    plane_exists(cx, info, gpu, plane);
    if let Some(most) = gpu.limit(cx, limit::maxImageDimension2D) {
        let [width, height] = extent_2d(info.image_extent());
        require!(cx, info, width_01256, width.max(height) <= most, "{width}x{height} is above the maxImageDimension2D of {most}");
    }
    if let Some(offered) = gpu.displays.alpha_modes.get(cx, &(info.display_mode(), plane)) {
        require!(cx, info, alphaMode_01255, offered.contains(alpha_mode), "plane {plane} offers {offered}, not {alpha_mode}");
    }
    let display = mode.meta().parent.as_ref().map(|display| vk::DisplayKHR(display.meta().handle));
    let Some(display) = display.and_then(|display| gpu.displays.properties.get(cx, &display)) else { return };
    let (transform, place) = (info.transform(), info.plane_stack_index());
    require!(
        cx,
        info,
        transform_06740,
        display.transforms.contains(transform),
        "the display offers {}, not {transform}",
        display.transforms
    );
    let is_possible = match display.can_reorder_planes {
        true => gpu.displays.plane_count.get(cx).is_none_or(|count| place < *count),
        false => gpu.displays.stack_indices.get(cx).get(plane as usize).is_none_or(|current| place == *current),
    };
    require!(cx, info, planeReorderPossible_01253, is_possible, "plane {plane} cannot move to place {place} of the stack")
        .member("planeStackIndex");
}
