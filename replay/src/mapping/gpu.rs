//! The devices of this machine, and the facts by which they are compared with the captured ones.

use std::collections::BTreeSet;

use ash::vk;
use bumpalo::Bump;
use vkcheck_api::schema::StructId;
use vkcheck_api::view::View;
use vkcheck_api::vk as captured;

use crate::Error;
use crate::decode::Place;

#[derive(Clone, Copy)]
pub struct Family {
    pub flags: u32,
    pub count: u32,
}

/// Zero or empty where a trace does not say.
#[derive(Default)]
pub struct Facts {
    pub name: String,
    /// Vendor, device and driver version.
    pub identity: [u32; 3],
    pub api_version: u32,
    pub atom_size: u64,
    pub granularity: u64,
    /// In the order of [`ALIGNMENTS`].
    pub alignments: [u64; 3],
    /// The property flags of each type.
    pub memory_types: Vec<u32>,
    pub families: Vec<Family>,
}

pub const ALIGNMENTS: [&str; 3] = ["minUniformBufferOffsetAlignment", "minStorageBufferOffsetAlignment", "minTexelBufferOffsetAlignment"];

macro_rules! alignments {
    ($limits:ident $($call:tt)?) => {
        [
            $limits.min_uniform_buffer_offset_alignment$($call)?,
            $limits.min_storage_buffer_offset_alignment$($call)?,
            $limits.min_texel_buffer_offset_alignment$($call)?,
        ]
    };
}

impl Facts {
    pub fn read(&mut self, properties: captured::PhysicalDeviceProperties) {
        let limits = properties.limits();
        (self.name, self.api_version) = (properties.device_name().to_string(), properties.api_version());
        self.identity = [properties.vendor_id(), properties.device_id(), properties.driver_version()];
        (self.atom_size, self.granularity) = (limits.non_coherent_atom_size(), limits.buffer_image_granularity());
        self.alignments = alignments!(limits());
    }

    pub fn read_memory(&mut self, memory: captured::PhysicalDeviceMemoryProperties) {
        self.memory_types = memory.memory_types().iter().map(|ty| ty.property_flags().0 as u32).collect();
    }
}

pub struct Gpu {
    handle: vk::PhysicalDevice,
    pub facts: Facts,
    pub extensions: BTreeSet<String>,
}

/// An instance that exists only to ask about the devices.
pub struct Machine {
    instance: ash::Instance,
    version: u32,
    pub extensions: BTreeSet<String>,
    pub gpus: Vec<Gpu>,
}

fn names(extensions: ash::prelude::VkResult<Vec<vk::ExtensionProperties>>) -> BTreeSet<String> {
    extensions.iter().flatten().filter_map(|found| Some(found.extension_name_as_c_str().ok()?.to_str().ok()?.to_owned())).collect()
}

impl Machine {
    pub fn new(entry: &ash::Entry) -> Result<Machine, Error> {
        // SAFETY: these are valid calls on the instance that is made here.
        unsafe {
            let version = entry.try_enumerate_instance_version().ok().flatten().unwrap_or(vk::API_VERSION_1_0);
            let application = vk::ApplicationInfo::default().api_version(version);
            let instance = entry.create_instance(&vk::InstanceCreateInfo::default().application_info(&application), None);
            let instance = instance.map_err(|error| Error::NoDriver(format!("vkCreateInstance fails with VK_{error:?}")))?;
            let gpus = instance.enumerate_physical_devices().unwrap_or_default().into_iter().map(|gpu| describe(&instance, gpu)).collect();
            let machine = Machine { instance, version, extensions: names(entry.enumerate_instance_extension_properties(None)), gpus };
            if machine.gpus.is_empty() { Err(Error::NoDriver("the loader finds no device".to_owned())) } else { Ok(machine) }
        }
    }

    /// Whether the device has the feature that is field `index` of a struct.
    pub fn has_feature(&self, gpu: &Gpu, id: StructId, index: usize) -> bool {
        let arena = Bump::new();
        let all = Place::new(&arena, captured::PhysicalDeviceFeatures2::ID);
        let features = if id.has_chain() { all.extend(&arena, id) } else { Place::new(&arena, id) };
        // SAFETY: each query gets a struct of the type that it takes.
        unsafe {
            if !id.has_chain() {
                (self.instance.fp_v1_0().get_physical_device_features)(gpu.handle, features.address() as _);
            } else if self.version >= vk::API_VERSION_1_1 {
                (self.instance.fp_v1_1().get_physical_device_features2)(gpu.handle, all.address() as _);
            }
        }
        features.load(&id.fields[index]) != 0
    }

    pub fn can_make_image(&self, gpu: &Gpu, [format, ty, tiling, usage, flags]: [u32; 5]) -> bool {
        let (format, ty) = (vk::Format::from_raw(format as i32), vk::ImageType::from_raw(ty as i32));
        let (tiling, usage) = (vk::ImageTiling::from_raw(tiling as i32), vk::ImageUsageFlags::from_raw(usage));
        let flags = vk::ImageCreateFlags::from_raw(flags);
        // These need structs that the plain query does not take.
        let is_beyond_asking = tiling == vk::ImageTiling::DRM_FORMAT_MODIFIER_EXT || usage.is_empty();
        // SAFETY: the device is the instance's.
        is_beyond_asking
            || unsafe { self.instance.get_physical_device_image_format_properties(gpu.handle, format, ty, tiling, usage, flags) }.is_ok()
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        // SAFETY: it has no children.
        unsafe { self.instance.destroy_instance(None) }
    }
}

unsafe fn describe(instance: &ash::Instance, handle: vk::PhysicalDevice) -> Gpu {
    // SAFETY: the device is the instance's.
    unsafe {
        let (properties, memory) =
            (instance.get_physical_device_properties(handle), instance.get_physical_device_memory_properties(handle));
        let (limits, families) = (properties.limits, instance.get_physical_device_queue_family_properties(handle));
        let facts = Facts {
            name: properties.device_name_as_c_str().unwrap_or_default().to_string_lossy().into_owned(),
            identity: [properties.vendor_id, properties.device_id, properties.driver_version],
            api_version: properties.api_version,
            atom_size: limits.non_coherent_atom_size,
            granularity: limits.buffer_image_granularity,
            alignments: alignments!(limits),
            memory_types: memory.memory_types_as_slice().iter().map(|ty| ty.property_flags.as_raw()).collect(),
            families: families.iter().map(|family| Family { flags: family.queue_flags.as_raw(), count: family.queue_count }).collect(),
        };
        Gpu { handle, facts, extensions: names(instance.enumerate_device_extension_properties(handle)) }
    }
}
