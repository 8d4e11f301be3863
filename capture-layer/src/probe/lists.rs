//! The lists and tables that belong to a device's extensions, asked once, when the device has been made.

use ash::vk::{self, DescriptorType};
use vkcheck_api::schema::EnumId;

use super::chain::Chain;
use super::resources::has_value;
use super::{Physical, Query};
use crate::address;
use crate::objects::Device;
use crate::stream::Stream;

/// The queries that take only the physical device, a count and an array.
const LISTS: &[&[&str]] = &[
    &["vkGetPhysicalDeviceSupportedFramebufferMixedSamplesCombinationsNV"],
    &["vkGetPhysicalDeviceFragmentShadingRatesKHR"],
    &["vkGetPhysicalDeviceCalibrateableTimeDomainsKHR", "vkGetPhysicalDeviceCalibrateableTimeDomainsEXT"],
    &["vkGetPhysicalDeviceCooperativeMatrixPropertiesKHR"],
    &["vkGetPhysicalDeviceCooperativeMatrixPropertiesNV"],
    &["vkGetPhysicalDeviceCooperativeMatrixFlexibleDimensionsPropertiesNV"],
    &["vkGetPhysicalDeviceCooperativeVectorPropertiesNV"],
];
pub const COUNTERS: &[&str] = &["vkEnumeratePhysicalDeviceQueueFamilyPerformanceQueryCountersKHR"];

const TENSOR: DescriptorType = DescriptorType::from_raw(1_000_460_000);
const PARTITIONED_ACCELERATION_STRUCTURE: DescriptorType = DescriptorType::from_raw(1_000_570_000);
const HEAP_TYPES: &[DescriptorType] = &[
    DescriptorType::SAMPLER,
    DescriptorType::SAMPLED_IMAGE,
    DescriptorType::STORAGE_IMAGE,
    DescriptorType::UNIFORM_TEXEL_BUFFER,
    DescriptorType::STORAGE_TEXEL_BUFFER,
    DescriptorType::UNIFORM_BUFFER,
    DescriptorType::STORAGE_BUFFER,
    DescriptorType::INPUT_ATTACHMENT,
    DescriptorType::ACCELERATION_STRUCTURE_KHR,
    DescriptorType::ACCELERATION_STRUCTURE_NV,
    DescriptorType::SAMPLE_WEIGHT_IMAGE_QCOM,
    DescriptorType::BLOCK_MATCH_IMAGE_QCOM,
    TENSOR,
    PARTITIONED_ACCELERATION_STRUCTURE,
];

/// For the extensions that a new device has enabled.
pub unsafe fn extensions(device: &Device, stream: &mut Stream) {
    let Some(physical) = &device.physical else { return };
    let query = |names| Query::of_instance(&physical.table, &device.enabled, names);
    // SAFETY: each query gets the device, valid values, and outputs of the types that it takes.
    unsafe {
        if let Some(query) = query(&["vkGetPhysicalDeviceMultisamplePropertiesEXT"]) {
            for samples in [1, 2, 4, 8, 16, 32, 64] {
                let mut properties = vk::MultisamplePropertiesEXT::default();
                query.record_once(physical, &[physical.handle, samples, address(&raw mut properties)], stream);
            }
        }
        for query in LISTS.iter().filter_map(|names| query(names)) {
            query.record_array(&[physical.handle], stream);
        }
        if let Some(query) = query(COUNTERS) {
            for family in 0..physical.queue_families {
                query.record_array(&[physical.handle, family.into()], stream);
            }
        }
        if let Some(query) = query(&["vkGetPhysicalDeviceDescriptorSizeEXT"]) {
            for ty in HEAP_TYPES.iter().map(|ty| ty.as_raw() as u32).filter(|ty| has_value(&device.enabled, "VkDescriptorType", *ty)) {
                query.record_once(physical, &[physical.handle, ty.into()], stream);
            }
        }
        if let Some(query) = query(&["vkGetPhysicalDeviceCooperativeMatrixProperties2EXT"])
            && device.facts.has("cooperativeMatrixProperties2")
        {
            cooperative_matrices(query, physical, device, stream);
        }
    }
}

/// One list for each size of subgroup and of workgroup that a shader may have, with no flag and with each.
unsafe fn cooperative_matrices(query: Query, physical: &Physical, device: &Device, stream: &mut Stream) {
    let powers = |least: u64, most: u64| (0..32).map(|power| 1 << power).filter(move |size| (least..=most).contains(size));
    let [subgroup, workgroup] = [vk::ScopeKHR::SUBGROUP, vk::ScopeKHR::WORKGROUP].map(|scope| ("scope", scope.as_raw() as u64));
    let mut shapes = vec![[subgroup, ("subgroupSize", 0)]];
    if device.facts.has("subgroupSizeControl") {
        let sizes = powers(physical.limit("minSubgroupSize"), physical.limit("maxSubgroupSize"));
        shapes.extend(sizes.map(|size| [subgroup, ("subgroupSize", size)]));
    }
    if device.facts.has("cooperativeMatrixWorkgroupScope") {
        let sizes = powers(physical.limit("subgroupSize"), physical.limit("cooperativeMatrixWorkgroupScopeMaxWorkgroupSize"));
        shapes.extend(sizes.map(|size| [workgroup, ("invocations", size)]));
    }
    let bits = EnumId::named("VkCooperativeMatrixFlagsEXT").map_or(&[][..], |flags| flags.info().values);
    let bits = bits.iter().filter(|bit| device.enabled.provides(bit.providers)).map(|bit| bit.value);
    for flags in std::iter::once(0).chain(bits) {
        for [scope, size] in &shapes {
            let mut info = Chain::filled("VkPhysicalDeviceCooperativeMatrixInfo2EXT", &[*scope, *size, ("flags", flags)]);
            // SAFETY: the query gets the device and valid values.
            unsafe { query.record_array(&[physical.handle, info.head()], stream) };
        }
    }
}

#[cfg(test)]
mod tests {
    use vkcheck_api::schema::CommandId;

    use super::*;

    #[test]
    fn each_list_is_a_count_and_an_array() {
        for name in LISTS.iter().copied().flatten() {
            let fields = CommandId::named(name).expect(name).params.info().fields;
            assert!(fields.len() == 3 && fields[2].length().is_some(), "{name}");
        }
    }

    #[test]
    fn the_values_that_ash_lacks_are_the_registrys() {
        let name = |ty: DescriptorType| EnumId::named("VkDescriptorType").unwrap().find(ty.as_raw() as u64).unwrap().name;
        assert_eq!(name(TENSOR), "VK_DESCRIPTOR_TYPE_TENSOR_ARM");
        assert_eq!(name(PARTITIONED_ACCELERATION_STRUCTURE), "VK_DESCRIPTOR_TYPE_PARTITIONED_ACCELERATION_STRUCTURE_NV");
        assert!(EnumId::named("VkCooperativeMatrixFlagsEXT").is_some());
    }
}
