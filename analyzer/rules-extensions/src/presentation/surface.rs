//! The structs that extensions add to a question about a surface.

use vk::SurfaceFullScreenExclusiveWin32InfoEXT as Monitor;
use vkcheck_check::prelude::*;

rules! {
    checks! {
        GetPhysicalDeviceSurfaceCapabilities2KHR | GetPhysicalDeviceSurfaceFormats2KHR | GetPhysicalDeviceSurfacePresentModes2EXT
        | GetDeviceGroupSurfacePresentModes2EXT => |cx, call| if let Some(info) = call.surface_info().get() {
            question(cx, info);
        },
        GetPhysicalDeviceSurfaceCapabilities2KHR => capabilities,
        GetPhysicalDeviceSurfaceFormats2KHR => formats,
    }
}

fn question(cx: &Check, info: vk::PhysicalDeviceSurfaceInfo2KHR) {
    let (handle, mode) = (info.surface(), vk::FullScreenExclusiveEXT::APPLICATION_CONTROLLED);
    let is_valid = handle.is_null() || !cx.is_dead(handle) || cx.has(ext::GOOGLE_surfaceless_query);
    require!(cx, info, surface_07919, is_valid, "{} does not exist", cx.name(handle));
    let is_controlled = info.chained().map(vk::SurfaceFullScreenExclusiveInfoEXT::full_screen_exclusive) == Some(mode);
    let needs_monitor = is_controlled && cx.get(handle).is_some_and(|surface| surface.is_win32);
    require!(
        cx,
        info,
        pNext_02672,
        !needs_monitor || info.chained::<Monitor>().is_some(),
        "on a Win32 surface, {mode} needs a chained {}",
        Monitor::ID
    );
}

fn capabilities(cx: &Check, call: cmd::GetPhysicalDeviceSurfaceCapabilities2KHR) {
    let Some((info, answer)) = call.surface_info().get().zip(call.surface_capabilities().get()) else { return };
    if answer.chained::<vk::SurfaceCapabilitiesFullScreenExclusiveEXT>().is_some() {
        require!(
            cx,
            info,
            pNext_02671,
            info.chained::<Monitor>().is_some(),
            "exclusive full screen is asked about without a {}",
            Monitor::ID
        );
    }
    if answer.chained::<vk::SwapchainFlagsSurfaceCapabilitiesEXT>().is_some() {
        require!(cx, info, pNext_12446, !info.surface().is_null(), "the flags of a swapchain are asked about without a surface")
            .member("surface");
    }
}

fn formats(cx: &Check, call: cmd::GetPhysicalDeviceSurfaceFormats2KHR) {
    let Some(asked) = call.surface_formats().iter().find_map(|format| format.chained::<vk::ImageCompressionPropertiesEXT>()) else {
        return;
    };
    let is_supported = cx.gpu.and_then(|gpu| gpu.supports(cx, &[ext::EXT_image_compression_control_swapchain])) != Some(false);
    require!(
        cx,
        asked,
        pNext_06750,
        is_supported,
        "compression is asked about, but the device lacks VK_EXT_image_compression_control_swapchain"
    );
}
