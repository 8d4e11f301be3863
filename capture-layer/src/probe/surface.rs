//! What a surface allows, asked before each swapchain, since its window may have changed.

use ash::vk::{self, Handle};
use vkcheck_api::schema::StructId;

use super::Physical;
use super::chain::extensions_of;
use super::physical::fill;
use crate::address;
use crate::stream::Stream;

/// The structs that describe a surface for one present mode.
const BY_PRESENT_MODE: [&str; 2] = ["VkSurfacePresentModeCompatibilityKHR", "VkSurfacePresentScalingCapabilitiesKHR"];

/// # Safety
/// The swapchain's surface must be null or live, as the create itself needs.
pub unsafe fn describe(physical: &Physical, swapchain: &vk::SwapchainCreateInfoKHR, stream: &mut Stream) -> Option<()> {
    let (device, surface) = (physical.handle, Some(swapchain.surface.as_raw()).filter(|surface| *surface != 0)?);
    let support = physical.query(&["vkGetPhysicalDeviceSurfaceSupportKHR"])?;
    // SAFETY: each query gets the device, the surface, and outputs of the types that it takes.
    unsafe {
        let supports = |family: &u32| {
            let mut is_supported = vk::FALSE;
            support.record(&[device, (*family).into(), surface, address(&raw mut is_supported)], stream);
            is_supported != vk::FALSE
        };
        // The other queries are valid only for a surface that the device supports.
        if (0..physical.queue_families).filter(supports).count() == 0 {
            return None;
        }
        let mut capabilities = vk::SurfaceCapabilitiesKHR::default();
        physical.query(&["vkGetPhysicalDeviceSurfaceCapabilitiesKHR"])?.record(&[device, surface, address(&raw mut capabilities)], stream);
        physical.query(&["vkGetPhysicalDeviceSurfaceFormatsKHR"])?.record_list::<vk::SurfaceFormatKHR>(&[device, surface], stream);
        let modes =
            physical.query(&["vkGetPhysicalDeviceSurfacePresentModesKHR"])?.record_list::<vk::PresentModeKHR>(&[device, surface], stream);

        let mut structs = extensions_of("VkSurfaceCapabilities2KHR", &physical.callable);
        structs.retain(|id| BY_PRESENT_MODE.contains(&id.name));
        if !structs.is_empty() && modes.contains(&swapchain.present_mode) {
            structs.insert(0, StructId::named("VkSurfaceCapabilities2KHR")?);
            let mut mode = vk::SurfacePresentModeEXT::default().present_mode(swapchain.present_mode);
            let info = vk::PhysicalDeviceSurfaceInfo2KHR::default().surface(swapchain.surface).push_next(&mut mode);
            fill(physical.query(&["vkGetPhysicalDeviceSurfaceCapabilities2KHR"])?, &[device, address(&info)], &structs, stream);
        }
        Some(())
    }
}
