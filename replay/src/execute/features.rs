//! What rewritten shaders need of an instance and of a device.

use ash::vk::{self, Handle};
use vkcheck_api::view::View;
use vkcheck_api::vk as captured;

use super::{Executor, Mode, cannot_observe};
use crate::decode::Place;
use crate::mapping::DeviceMapping;
use crate::player::{Call, Failure};

/// No device is given more, since all of them are sent with each push.
const MOST_PUSH_BYTES: u32 = 256;

/// Device addresses are part of Vulkan 1.2.
pub fn adapt_instance(call: Call) {
    if let Some(info) = call.params.child("pCreateInfo") {
        let application = info.child_or_new(call.arena, "pApplicationInfo");
        application.set("apiVersion", application.get("apiVersion").max(vk::API_VERSION_1_2.into()));
    }
}

fn link<'a>(call: Call<'a>, info: Place<'a>, ids: &[vkcheck_api::schema::StructId]) -> Place<'a> {
    ids.iter().find_map(|id| info.chained(*id)).unwrap_or_else(|| info.extend(call.arena, ids[0]))
}

/// Enables what the device needs, and gives its executor. Without observing, it has one only if its buffers get other addresses.
pub fn adapt_device(call: Call, instance: &ash::Instance, mapping: &DeviceMapping, observes: bool) -> Result<Option<Executor>, Failure> {
    let Some(info) = call.params.child("pCreateInfo") else { return Ok(None) };
    let with_addresses = [captured::PhysicalDeviceBufferDeviceAddressFeatures::ID, captured::PhysicalDeviceVulkan12Features::ID];
    let has_addresses = info.chain().any(|link| with_addresses.contains(&link.id) && link.get("bufferDeviceAddress") != 0);
    let physical = vk::PhysicalDevice::from_raw(call.params.get("physicalDevice"));
    // SAFETY: the physical device is this instance's.
    let (properties, supported) =
        unsafe { (instance.get_physical_device_properties(physical), instance.get_physical_device_features(physical)) };
    if !observes && (!has_addresses || mapping.keeps_addresses || supported.shader_int64 == vk::FALSE) {
        return Ok(None);
    }
    let features = match info.chained(captured::PhysicalDeviceFeatures2::ID) {
        Some(chained) => chained.inner("features"),
        None => info.child_or_new(call.arena, "pEnabledFeatures"),
    };
    features.set("shaderInt64", 1);
    if !observes {
        return Ok(Some(Executor::new(Mode::TranslateAddresses, 0)));
    }
    let mut addresses = vk::PhysicalDeviceBufferDeviceAddressFeatures::default();
    if properties.api_version >= vk::API_VERSION_1_2 {
        // SAFETY: both the instance and the device have Vulkan 1.2.
        unsafe { instance.get_physical_device_features2(physical, &mut vk::PhysicalDeviceFeatures2::default().push_next(&mut addresses)) };
    }
    let needed = [
        ("bufferDeviceAddress, of Vulkan 1.2", addresses.buffer_device_address),
        ("shaderInt64", supported.shader_int64),
        ("vertexPipelineStoresAndAtomics", supported.vertex_pipeline_stores_and_atomics),
        ("fragmentStoresAndAtomics", supported.fragment_stores_and_atomics),
    ];
    if let Some((name, _)) = needed.iter().find(|(_, has)| *has == vk::FALSE) {
        return Err(cannot_observe(format!("the device lacks the feature {name}")));
    }
    if info.chained(captured::PhysicalDeviceDescriptorHeapFeaturesEXT::ID).is_some_and(|heaps| heaps.get("descriptorHeap") != 0) {
        return Err(cannot_observe("the program enables descriptor heaps, which rule out the push constants that this needs"));
    }
    // Robustness keeps an access beyond a descriptor's range from being made.
    for name in ["robustBufferAccess", "vertexPipelineStoresAndAtomics", "fragmentStoresAndAtomics"] {
        features.set(name, 1);
    }
    link(call, info, &with_addresses).set("bufferDeviceAddress", 1);
    Ok(Some(Executor::new(Mode::Observe, properties.limits.max_push_constants_size.min(MOST_PUSH_BYTES))))
}
