//! Creating a surface, asking about it, and destroying it.

use vkcheck_check::prelude::*;

rules! {
    checks! {
        CreateAndroidSurfaceKHR => |cx, call| if let Some(info) = call.create_info().get() {
            has_window(cx, info, info.window());
        },
        CreateWaylandSurfaceKHR => |cx, call| if let Some(info) = call.create_info().get() {
            window(cx, info, info.display(), info.surface());
        },
        CreateWin32SurfaceKHR => |cx, call| if let Some(info) = call.create_info().get() {
            window(cx, info, info.hinstance(), info.hwnd());
        },
        CreateXcbSurfaceKHR => |cx, call| if let Some(info) = call.create_info().get() {
            window(cx, info, info.connection(), info.window());
        },
        CreateXlibSurfaceKHR => |cx, call| if let Some(info) = call.create_info().get() {
            window(cx, info, info.dpy(), info.window());
        },
        DestroySurfaceKHR => |cx, call| {
            let Some(surface) = cx.get(call.surface()) else { return };
            for (created, swapchain) in surface.swapchains.get(cx) {
                let is_gone = cx.get(swapchain).is_none_or(|swapchain| swapchain.meta.created != created);
                require!(cx, call, surface_01266, is_gone, "{} is destroyed before its {}", cx.name(surface), cx.name(swapchain))
                    .see(created, "created here");
            }
        },
        GetPhysicalDeviceSurfaceSupportKHR
            | GetPhysicalDeviceDirectFBPresentationSupportEXT
            | GetPhysicalDeviceWaylandPresentationSupportKHR
            | GetPhysicalDeviceWin32PresentationSupportKHR
            | GetPhysicalDeviceXcbPresentationSupportKHR
            | GetPhysicalDeviceXlibPresentationSupportKHR => |cx, call| family_exists(cx, call, call.queue_family_index()),
        GetPhysicalDeviceSurfaceCapabilitiesKHR
            | GetPhysicalDeviceSurfaceCapabilities2EXT
            | GetPhysicalDevicePresentRectanglesKHR
            | GetDeviceGroupSurfacePresentModesKHR
            | GetPhysicalDeviceSurfaceFormatsKHR
            | GetPhysicalDeviceSurfacePresentModesKHR => |cx, call| can_be_asked(cx, call, call.surface()),
        GetPhysicalDeviceSurfaceCapabilities2KHR | GetPhysicalDeviceSurfaceFormats2KHR | GetPhysicalDeviceSurfacePresentModes2EXT
        | GetDeviceGroupSurfacePresentModes2EXT => |cx, call| {
            if let Some(info) = call.surface_info().get() {
                surface_info(cx, info);
            }
        },
        GetPhysicalDeviceSurfaceCapabilities2KHR => capabilities_of_a_mode,
    }
}

/// Only a null handle shows in a trace: whether another is valid, the window system alone knows.
fn window<'a>(cx: &Check, info: impl View<'a>, system: u64, window: u64) {
    require!(cx, info, display_01304 | hinstance_01307 | connection_01310 | dpy_01313, system != 0, "the window system's handle is null");
    has_window(cx, info, window);
}

fn has_window<'a>(cx: &Check, info: impl View<'a>, window: u64) {
    require!(cx, info, window_01248 | surface_01305 | hwnd_01308 | window_01311 | window_01314, window != 0, "the window is null");
}

fn family_exists<'a>(cx: &Check, call: impl View<'a>, family: u32) {
    let Some(count) = cx.gpu.and_then(|gpu| gpu.queue_families.get(cx)).map(Vec::len) else { return };
    require!(
        cx,
        call,
        queueFamilyIndex_01269
            | queueFamilyIndex_01306
            | queueFamilyIndex_01309
            | queueFamilyIndex_01312
            | queueFamilyIndex_01315
            | queueFamilyIndex_04119,
        (family as usize) < count,
        "there is no queue family {family}: the device has {count}"
    );
}

fn can_be_asked<'a>(cx: &Check, at: impl View<'a>, handle: vk::SurfaceKHR) {
    let (surface, name) = (cx.get(handle), cx.name(handle));
    let is_optional = cx.has(ext::GOOGLE_surfaceless_query);
    require!(cx, at, surface_06524 | pSurfaceInfo_06521, surface.is_some() || is_optional, "{name} does not exist");
    let is_supported = surface.and_then(|surface| surface.is_supported(cx)) != Some(false);
    require!(
        cx,
        at,
        surface_06211 | surface_06212 | surface_06525 | pSurfaceInfo_06522 | pSurfaceInfo_06213,
        is_supported,
        "no queue family can present to {name}"
    );
}

fn surface_info(cx: &Check, info: vk::PhysicalDeviceSurfaceInfo2KHR) {
    can_be_asked(cx, info, info.surface());
    let Some((surface, link)) = cx.get(info.surface()).zip(info.chained::<vk::SurfacePresentModeKHR>()) else { return };
    let mode = link.present_mode();
    require!(cx, link, presentMode_07780, surface.facts(cx).may_offer(mode), "{} does not offer {mode}", cx.name(surface));
}

fn capabilities_of_a_mode(cx: &Check, call: cmd::GetPhysicalDeviceSurfaceCapabilities2KHR) {
    let Some((info, answer)) = call.surface_info().get().zip(call.surface_capabilities().get()) else { return };
    let (has_mode, has_surface) = (info.chained::<vk::SurfacePresentModeKHR>().is_some(), !info.surface().is_null());
    if answer.chained::<vk::SurfacePresentModeCompatibilityKHR>().is_some() {
        require!(cx, info, pNext_07776, has_mode, "compatible present modes are asked for without a VkSurfacePresentModeKHR");
        require!(cx, info, pNext_07778, has_surface, "compatible present modes are asked for without a surface").member("surface");
    }
    if answer.chained::<vk::SurfacePresentScalingCapabilitiesKHR>().is_some() {
        require!(cx, info, pNext_07777, has_mode, "scaling is asked about without a VkSurfacePresentModeKHR");
        require!(cx, info, pNext_07779, has_surface, "scaling is asked about without a surface").member("surface");
    }
}
