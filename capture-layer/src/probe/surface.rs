//! What a surface allows, asked before the program first asks about it, and before each swapchain, since its window may have changed.

use std::sync::Mutex;

use ash::vk::{self, Handle};
use rustc_hash::FxHashMap;
use vkcheck_api::schema::StructId;

use super::Physical;
use super::chain::extensions_of;
use super::physical::fill;
use crate::objects::Device;
use crate::stream::Stream;
use crate::{address, lock};

/// The structs that describe a surface for all present modes.
const IN_GENERAL: &[&str] = &[
    "VkSharedPresentSurfaceCapabilitiesKHR",
    "VkSurfaceProtectedCapabilitiesKHR",
    "VkSurfaceCapabilitiesPresentId2KHR",
    "VkSurfaceCapabilitiesPresentWait2KHR",
    "VkPresentTimingSurfaceCapabilitiesEXT",
    "VkSwapchainFlagsSurfaceCapabilitiesEXT",
];
/// The structs that describe a surface for one present mode.
const BY_PRESENT_MODE: &[&str] = &["VkSurfacePresentModeCompatibilityKHR", "VkSurfacePresentScalingCapabilitiesKHR"];

/// The live surfaces of an instance, each with the physical devices that have been asked about it.
#[derive(Default)]
pub struct Surfaces(Mutex<FxHashMap<u64, Vec<u64>>>);

impl Surfaces {
    pub fn add(&self, surface: u64) {
        lock(&self.0).insert(surface, Vec::new());
    }

    pub fn remove(&self, surface: u64) {
        lock(&self.0).remove(&surface);
    }
}

/// Whether the device can present to a surface, and in which modes. It is asked once, and only if the surface exists.
pub unsafe fn support(physical: &Physical, surface: u64, stream: &mut Stream) {
    match lock(&physical.surfaces.0).get_mut(&surface) {
        Some(asked) if !asked.contains(&physical.handle) => asked.push(physical.handle),
        _ => return,
    }
    // SAFETY: the surface is live.
    unsafe { present_modes(physical, surface, stream) };
}

/// `None` for a live surface that the device does not support, about which no other query is valid.
unsafe fn present_modes(physical: &Physical, surface: u64, stream: &mut Stream) -> Option<Vec<vk::PresentModeKHR>> {
    let (support, mut is_supported) = (physical.query(&["vkGetPhysicalDeviceSurfaceSupportKHR"])?, false);
    // SAFETY: each query gets the device, the surface, and outputs of the types that it takes.
    unsafe {
        for family in 0..physical.queue_families {
            let mut can_present = vk::FALSE;
            support.record(&[physical.handle, family.into(), surface, address(&raw mut can_present)], stream);
            is_supported |= can_present != vk::FALSE;
        }
        let modes = physical.query(&["vkGetPhysicalDeviceSurfacePresentModesKHR"]).filter(|_| is_supported)?;
        Some(modes.record_list(&[physical.handle, surface], stream))
    }
}

/// # Safety
/// The swapchain's surface must be null or live, as the create itself needs.
pub unsafe fn describe(physical: &Physical, owner: &Device, swapchain: &vk::SwapchainCreateInfoKHR, stream: &mut Stream) -> Option<()> {
    let (device, surface) = (physical.handle, Some(swapchain.surface.as_raw()).filter(|surface| *surface != 0)?);
    // SAFETY: each query gets the device, the surface, and outputs of the types that it takes.
    unsafe {
        let modes = present_modes(physical, surface, stream)?;
        super::device::present_masks(owner, stream);
        let mut capabilities = vk::SurfaceCapabilitiesKHR::default();
        physical.query(&["vkGetPhysicalDeviceSurfaceCapabilitiesKHR"])?.record(&[device, surface, address(&raw mut capabilities)], stream);
        physical.query(&["vkGetPhysicalDeviceSurfaceFormatsKHR"])?.record_list::<vk::SurfaceFormatKHR>(&[device, surface], stream);
        if owner.enabled.contains(vkcheck_api::ext::EXT_display_control)
            && let Some(query) = physical.query(&["vkGetPhysicalDeviceSurfaceCapabilities2EXT"])
        {
            let mut with_counters = vk::SurfaceCapabilities2EXT::default();
            query.record(&[device, surface, address(&raw mut with_counters)], stream);
        }

        let extended = physical.query(&["vkGetPhysicalDeviceSurfaceCapabilities2KHR"])?;
        let head = StructId::named("VkSurfaceCapabilities2KHR")?;
        let mut ask = |info: vk::PhysicalDeviceSurfaceInfo2KHR, wanted: &[&str]| {
            let mut structs = extensions_of(head.name, &owner.enabled);
            structs.retain(|id| wanted.contains(&id.name));
            if !structs.is_empty() {
                structs.insert(0, head);
                fill(extended, &[device, address(&info)], &structs, stream);
            }
        };
        let info = vk::PhysicalDeviceSurfaceInfo2KHR::default().surface(swapchain.surface);
        ask(info, IN_GENERAL);
        if modes.contains(&swapchain.present_mode) {
            ask(info.push_next(&mut vk::SurfacePresentModeEXT::default().present_mode(swapchain.present_mode)), BY_PRESENT_MODE);
        }
        Some(())
    }
}
