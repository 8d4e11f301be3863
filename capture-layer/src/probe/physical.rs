//! What a physical device is and can do, asked once, when the program first lists it.

use std::sync::Arc;

use ash::vk;
use rustc_hash::FxHashMap;
use vkcheck_api::schema::{EnumId, Provider, ProviderSet, StructId};

use super::chain::{Chain, extensions_of};
use super::facts::Asked;
use super::{Query, Surfaces};
use crate::objects::{Instance, Table};
use crate::stream::Stream;
use crate::{address, lock};

pub struct Physical {
    pub(super) handle: u64,
    pub(super) table: Arc<Table>,
    pub(super) surfaces: Arc<Surfaces>,
    /// The core versions that both the instance and the device have, and the instance's extensions.
    pub callable: ProviderSet,
    /// Those, and the extensions that the device has.
    pub(super) supported: ProviderSet,
    pub(super) queue_families: u32,
    /// The integers among the properties that extend the core's, by name.
    pub(super) limits: FxHashMap<&'static str, u64>,
    pub(super) asked: Asked,
}

impl Physical {
    pub(super) fn query(&self, names: &[&str]) -> Option<Query> {
        Query::of_instance(&self.table, &self.callable, names)
    }

    /// 0 for a limit that the device does not have.
    pub fn limit(&self, name: &str) -> u64 {
        self.limits.get(name).copied().unwrap_or(0)
    }

    /// # Safety
    /// `handle` must be a physical device of the instance.
    pub(super) unsafe fn describe(instance: &Instance, handle: u64, stream: &mut Stream) {
        if lock(&instance.physicals).contains_key(&handle) {
            return;
        }
        let (table, callable) = (instance.table.clone(), ProviderSet::up_to(0));
        let (surfaces, supported) = (instance.surfaces.clone(), ProviderSet::default());
        let mut physical = Physical {
            handle,
            table,
            surfaces,
            callable,
            supported,
            queue_families: 0,
            limits: FxHashMap::default(),
            asked: Asked::default(),
        };
        let mut properties = vk::PhysicalDeviceProperties::default();
        // SAFETY: each query gets the device, and outputs of the types that it takes.
        unsafe {
            physical.query(&["vkGetPhysicalDeviceProperties"]).map(|query| query.ask(&[handle, address(&raw mut properties)]));
            physical.callable = ProviderSet::up_to(instance.api_version.min(properties.api_version));
            physical.callable.extend(instance.extensions.iter());

            let mut supported = physical.callable.clone();
            if let Some(query) = physical.query(&["vkEnumerateDeviceExtensionProperties"]) {
                let extensions = query.record_list::<vk::ExtensionProperties>(&[handle, 0], stream);
                supported
                    .extend(extensions.iter().filter_map(|found| Provider::named(found.extension_name_as_c_str().ok()?.to_str().ok()?)));
            }
            for subject in ["Properties", "Features"] {
                if let Some((query, structs)) = physical.structs(&format!("VkPhysicalDevice{subject}"), subject, &supported) {
                    // Two extensions may name a limit alike, and then the smaller is safe for both.
                    for (name, value) in fill(query, &[handle], &structs, stream).integers() {
                        let limit = physical.limits.entry(name).or_insert(value);
                        *limit = value.min(*limit);
                    }
                }
            }
            if let Some(query) = physical.query(&["vkGetPhysicalDeviceMemoryProperties"]) {
                let mut memory = vk::PhysicalDeviceMemoryProperties::default();
                query.record(&[handle, address(&raw mut memory)], stream);
            }
            physical.queue_families = physical.describe_queue_families(&supported, stream);
            physical.describe_formats(&supported, stream);
            physical.supported = supported;
        }
        lock(&instance.physicals).insert(handle, Arc::new(physical));
    }

    /// `vkGetPhysicalDevice{subject}2` with every supported struct of its chain, or else the Vulkan 1.0 query and its struct.
    fn structs(&self, output: &str, subject: &str, supported: &ProviderSet) -> Option<(Query, Vec<StructId>)> {
        let (command, head) = (format!("vkGetPhysicalDevice{subject}"), format!("{output}2"));
        match self.query(&[&format!("{command}2"), &format!("{command}2KHR")]) {
            Some(query) => Some((query, [vec![StructId::named(&head)?], extensions_of(&head, supported)].concat())),
            None => Some((self.query(&[&command])?, vec![StructId::named(output)?])),
        }
    }

    unsafe fn describe_queue_families(&self, supported: &ProviderSet, stream: &mut Stream) -> u32 {
        let Some(plain) = self.query(&["vkGetPhysicalDeviceQueueFamilyProperties"]) else { return 0 };
        // SAFETY: each query gets the device, and outputs of the types that it takes.
        unsafe {
            let mut count = plain.record_list::<vk::QueueFamilyProperties>(&[self.handle], stream).len() as u32;
            let extended = self.structs("VkQueueFamilyProperties", "QueueFamilyProperties", supported);
            if let Some((query, structs)) = extended.filter(|(_, structs)| structs.len() > 1 && count > 0) {
                let mut chains: Vec<_> = (0..count).map(|_| Chain::of(structs[1..].iter().copied())).collect();
                let family = |chain: &mut Chain| vk::QueueFamilyProperties2 { p_next: chain.head() as _, ..Default::default() };
                let mut families: Vec<_> = chains.iter_mut().map(family).collect();
                query.record(&[self.handle, address(&raw mut count), address(families.as_mut_ptr())], stream);
            }
            count
        }
    }

    unsafe fn describe_formats(&self, supported: &ProviderSet, stream: &mut Stream) {
        let Some((query, mut structs)) = self.structs("VkFormatProperties", "FormatProperties", supported) else { return };
        if !structs.iter().any(|id| id.name == "VkFormatProperties3") {
            structs.retain(|id| id.name != "VkDrmFormatModifierPropertiesList2EXT");
        }
        let formats = EnumId::named("VkFormat").map_or(&[][..], |formats| formats.info().values);
        for format in formats.iter().filter(|format| format.value != 0 && supported.provides(format.providers)) {
            // SAFETY: the query gets the device, a format that it has, and its output.
            unsafe { fill(query, &[self.handle, format.value], &structs, stream) };
        }
    }
}

/// Records a query whose last parameter is a chain of these structs, and gives the answer.
pub(super) unsafe fn fill(query: Query, leading: &[u64], structs: &[StructId], stream: &mut Stream) -> Chain {
    let mut chain = Chain::of(structs.iter().copied());
    let args = [leading, &[chain.head()]].concat();
    // SAFETY: the caller's promise, and the chain outlives the calls.
    unsafe {
        if chain.has_arrays() && query.ask(&args) {
            chain.allocate_arrays();
        }
        query.record(&args, stream);
    }
    chain
}
