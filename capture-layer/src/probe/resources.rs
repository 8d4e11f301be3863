//! Whether the device can make a resource, asked before the create, and what memory it needs, asked after.
//!
//! Each function needs a create info whose pointers have all been read. Its values may still be invalid, and are never passed on.

use std::ffi::c_void;

use ash::vk::{self, Handle, ImageAspectFlags};
use vkcheck_api::ext;
use vkcheck_api::schema::{EnumId, ProviderSet, StructId};

use super::chain::Chain;
use super::{Physical, Query};
use crate::encode::Memory;
use crate::objects::Device;
use crate::stream::Stream;
use crate::{address, elements};

/// Handle types of buffers that the system allocates. An image for one has no memory requirements until it is bound.
const SYSTEM_BUFFERS: u32 = 0x400 | 0x4000 | 0x8000;

fn bits(mask: u32) -> impl Iterator<Item = u32> {
    (0..32).map(|bit| 1 << bit).filter(move |bit| mask & bit != 0)
}

pub fn has_value(available: &ProviderSet, ty: &str, value: u32) -> bool {
    EnumId::named(ty).and_then(|ty| ty.find(value.into())).is_some_and(|value| available.provides(value.providers))
}

pub fn has_bits(available: &ProviderSet, ty: &str, mask: u32) -> bool {
    EnumId::named(ty).is_some_and(|ty| bits(mask).all(|bit| ty.find(bit.into()).is_some_and(|bit| available.provides(bit.providers))))
}

unsafe fn find<'a, T: vk::TaggedStructure>(chain: *const c_void) -> Option<&'a T> {
    // SAFETY: the chain has been read.
    unsafe { Memory::trusted().find(chain) }
}

/// Whether a question about such an image has only values that exist.
fn can_be_asked(available: &ProviderSet, image: &vk::ImageCreateInfo) -> bool {
    let values =
        [("VkFormat", image.format.as_raw()), ("VkImageType", image.image_type.as_raw()), ("VkImageTiling", image.tiling.as_raw())];
    image.format != vk::Format::UNDEFINED
        && values.iter().all(|(ty, value)| has_value(available, ty, *value as u32))
        && has_bits(available, "VkImageUsageFlags", image.usage.as_raw())
        && has_bits(available, "VkImageCreateFlags", image.flags.as_raw())
}

/// The format, the type and the tiling, as arguments.
fn kind(image: &vk::ImageCreateInfo) -> [u64; 3] {
    [image.format.as_raw(), image.image_type.as_raw(), image.tiling.as_raw()].map(|value| u64::from(value as u32))
}

/// Asks with the Vulkan 1.0 query, which has no chain.
pub unsafe fn plain_image_format(physical: &Physical, available: &ProviderSet, image: &vk::ImageCreateInfo, stream: &mut Stream) {
    if can_be_asked(available, image)
        && !image.usage.is_empty()
        && image.tiling != vk::ImageTiling::DRM_FORMAT_MODIFIER_EXT
        && let Some(query) = physical.query(&["vkGetPhysicalDeviceImageFormatProperties"])
    {
        let ([format, ty, tiling], mut properties) = (kind(image), vk::ImageFormatProperties::default());
        let [usage, flags] = [image.usage.as_raw(), image.flags.as_raw()].map(u64::from);
        // SAFETY: the query gets valid values, and its output.
        unsafe { query.record_once(physical, &[physical.handle, format, ty, tiling, usage, flags, address(&raw mut properties)], stream) };
    }
}

pub unsafe fn image_format(physical: &Physical, device: &Device, image: &vk::ImageCreateInfo, stream: &mut Stream) {
    // SAFETY: the create info has been read, and each query gets valid values and outputs of the types that it takes.
    unsafe {
        let mut borrowed = Chain::borrowed(image.p_next, "VkPhysicalDeviceImageFormatInfo2", &device.enabled);
        if !can_be_asked(&device.enabled, image) || (image.usage.is_empty() && !borrowed.has("VkImageUsageFlags2CreateInfoKHR")) {
            return;
        }
        let [format, ty, tiling] = kind(image);
        let (usage, samples) = (u64::from(image.usage.as_raw()), image.samples.as_raw());
        if image.flags.intersects(vk::ImageCreateFlags::SPARSE_RESIDENCY | vk::ImageCreateFlags::SPLIT_INSTANCE_BIND_REGIONS)
            && samples == 1
            && usage != 0
            && let Some(query) = physical.query(&["vkGetPhysicalDeviceSparseImageFormatProperties"])
        {
            query.record_list::<vk::SparseImageFormatProperties>(&[physical.handle, format, ty, samples.into(), usage, tiling], stream);
        }
        if let Some(query) = physical.query(&["vkGetPhysicalDeviceImageFormatProperties2", "vkGetPhysicalDeviceImageFormatProperties2KHR"])
        {
            cubic_filtering(query, physical, device, image, borrowed.head(), stream);
            extended_image_format(query, physical, device, image, borrowed.head(), stream);
        } else {
            plain_image_format(physical, &device.enabled, image, stream);
        }
    }
}

/// Whether each type of view that the image may have can be sampled with a cubic filter.
unsafe fn cubic_filtering(
    query: Query,
    physical: &Physical,
    device: &Device,
    image: &vk::ImageCreateInfo,
    chain: u64,
    stream: &mut Stream,
) {
    use vk::ImageViewType as View;
    if !device.enabled.contains(ext::EXT_filter_cubic)
        || !image.usage.contains(vk::ImageUsageFlags::SAMPLED)
        || image.tiling == vk::ImageTiling::DRM_FORMAT_MODIFIER_EXT
    {
        return;
    }
    let views = match image.image_type {
        vk::ImageType::TYPE_1D => &[View::TYPE_1D, View::TYPE_1D_ARRAY][..],
        vk::ImageType::TYPE_3D => &[View::TYPE_3D],
        _ if image.flags.contains(vk::ImageCreateFlags::CUBE_COMPATIBLE) => {
            &[View::TYPE_2D, View::TYPE_2D_ARRAY, View::CUBE, View::CUBE_ARRAY]
        }
        _ => &[View::TYPE_2D, View::TYPE_2D_ARRAY],
    };
    for view in views {
        let mut view = vk::PhysicalDeviceImageViewImageFormatInfoEXT::default().image_view_type(*view);
        let mut cubic = vk::FilterCubicImageViewImageFormatPropertiesEXT::default();
        let (info, mut properties) =
            (format_info(image, chain).push_next(&mut view), vk::ImageFormatProperties2::default().push_next(&mut cubic));
        // SAFETY: as in `image_format`.
        unsafe { query.record_once(physical, &[physical.handle, address(&info), address(&raw mut properties)], stream) };
    }
}

fn format_info<'a>(image: &vk::ImageCreateInfo, chain: u64) -> vk::PhysicalDeviceImageFormatInfo2<'a> {
    let info = vk::PhysicalDeviceImageFormatInfo2 { p_next: chain as _, ..Default::default() };
    info.format(image.format).ty(image.image_type).tiling(image.tiling).usage(image.usage).flags(image.flags)
}

/// The outputs that say how many descriptors an image takes, for a program that lays descriptors out itself.
fn descriptor_counts(device: &Device, image: &vk::ImageCreateInfo) -> Chain {
    let has_heaps = device.facts.has("descriptorHeap");
    let wanted = [
        (
            "VkSamplerYcbcrConversionImageFormatProperties",
            device.facts.has("samplerYcbcrConversion") && (has_heaps || device.facts.has("descriptorBuffer")),
        ),
        ("VkSubsampledImageFormatPropertiesEXT", has_heaps && image.flags.contains(vk::ImageCreateFlags::SUBSAMPLED_EXT)),
    ];
    let structs = wanted.into_iter().filter(|(_, is_wanted)| *is_wanted).filter_map(|(name, _)| StructId::named(name));
    Chain::of(structs.filter(|id| device.enabled.provides(id.providers)))
}

/// One query for each pair of an external handle type and a DRM format modifier that the image may have.
unsafe fn extended_image_format(
    query: Query,
    physical: &Physical,
    device: &Device,
    image: &vk::ImageCreateInfo,
    chain: u64,
    stream: &mut Stream,
) {
    // SAFETY: as in `image_format`.
    unsafe {
        let external = find::<vk::ExternalMemoryImageCreateInfo>(image.p_next).map_or(0, |external| external.handle_types.as_raw());
        let is_drm = image.tiling == vk::ImageTiling::DRM_FORMAT_MODIFIER_EXT;
        let modifiers = match (find::<vk::ImageDrmFormatModifierExplicitCreateInfoEXT>(image.p_next), is_drm) {
            (_, false) => &[0],
            (Some(explicit), _) => std::slice::from_ref(&explicit.drm_format_modifier),
            (None, _) => find::<vk::ImageDrmFormatModifierListCreateInfoEXT>(image.p_next)
                .map_or(&[][..], |list| elements(list.p_drm_format_modifiers, list.drm_format_modifier_count)),
        };
        let handle_types = bits(external).filter(|bit| has_value(&device.enabled, "VkExternalMemoryHandleTypeFlags", *bit));
        for (handle_type, &modifier) in
            handle_types.chain((external == 0).then_some(0)).flat_map(|bit| modifiers.iter().map(move |m| (bit, m)))
        {
            let (mut info, mut counts) = (format_info(image, chain), descriptor_counts(device, image));
            let mut properties = vk::ImageFormatProperties2 { p_next: counts.head() as _, ..Default::default() };
            let mut external_info = vk::PhysicalDeviceExternalImageFormatInfo::default();
            let mut external_properties = vk::ExternalImageFormatProperties::default();
            let mut modifier_info = vk::PhysicalDeviceImageDrmFormatModifierInfoEXT::default().drm_format_modifier(modifier);
            if handle_type != 0 {
                external_info.handle_type = vk::ExternalMemoryHandleTypeFlags::from_raw(handle_type);
                (info, properties) = (info.push_next(&mut external_info), properties.push_next(&mut external_properties));
            }
            if is_drm {
                if image.sharing_mode == vk::SharingMode::CONCURRENT {
                    let families = elements(image.p_queue_family_indices, image.queue_family_index_count);
                    modifier_info = modifier_info.sharing_mode(image.sharing_mode).queue_family_indices(families);
                }
                info = info.push_next(&mut modifier_info);
            }
            query.record_once(physical, &[physical.handle, address(&info), address(&raw mut properties)], stream);
        }
    }
}

/// Asks `vkGetPhysicalDeviceExternal{kind}Properties` about each handle type. `info` makes the question for one.
unsafe fn external<Info, Properties: Default>(
    (physical, device): (&Physical, &Device),
    (kind, flags_type): (&str, &str),
    handle_types: u32,
    info: impl Fn(u32) -> Info,
    stream: &mut Stream,
) {
    let name = format!("vkGetPhysicalDeviceExternal{kind}Properties");
    let Some(query) = physical.query(&[&name, &format!("{name}KHR")]) else { return };
    for handle_type in bits(handle_types).filter(|bit| has_value(&device.enabled, flags_type, *bit)) {
        let (info, mut properties) = (info(handle_type), Properties::default());
        // SAFETY: the caller names the types that the query takes.
        unsafe { query.record_once(physical, &[physical.handle, address(&info), address(&raw mut properties)], stream) };
    }
}

pub unsafe fn external_buffer(physical: &Physical, device: &Device, buffer: &vk::BufferCreateInfo, stream: &mut Stream) {
    // SAFETY: as in `image_format`.
    unsafe {
        let Some(wanted) = find::<vk::ExternalMemoryBufferCreateInfo>(buffer.p_next) else { return };
        let mut chain = Chain::borrowed(buffer.p_next, "VkPhysicalDeviceExternalBufferInfo", &device.enabled);
        let has_usage = chain.has("VkBufferUsageFlags2CreateInfo")
            || (!buffer.usage.is_empty() && has_bits(&device.enabled, "VkBufferUsageFlags", buffer.usage.as_raw()));
        if has_usage && has_bits(&device.enabled, "VkBufferCreateFlags", buffer.flags.as_raw()) {
            let base = vk::PhysicalDeviceExternalBufferInfo { p_next: chain.head() as _, ..Default::default() };
            let info = |bit| base.flags(buffer.flags).usage(buffer.usage).handle_type(vk::ExternalMemoryHandleTypeFlags::from_raw(bit));
            let kind = ("Buffer", "VkExternalMemoryHandleTypeFlags");
            external::<_, vk::ExternalBufferProperties>((physical, device), kind, wanted.handle_types.as_raw(), info, stream);
        }
    }
}

pub unsafe fn external_semaphore(physical: &Physical, device: &Device, semaphore: &vk::SemaphoreCreateInfo, stream: &mut Stream) {
    // SAFETY: as in `image_format`.
    unsafe {
        let Some(wanted) = find::<vk::ExportSemaphoreCreateInfo>(semaphore.p_next) else { return };
        let mut chain = Chain::borrowed(semaphore.p_next, "VkPhysicalDeviceExternalSemaphoreInfo", &device.enabled);
        let base = vk::PhysicalDeviceExternalSemaphoreInfo { p_next: chain.head() as _, ..Default::default() };
        let info = |bit| base.handle_type(vk::ExternalSemaphoreHandleTypeFlags::from_raw(bit));
        let kind = ("Semaphore", "VkExternalSemaphoreHandleTypeFlags");
        external::<_, vk::ExternalSemaphoreProperties>((physical, device), kind, wanted.handle_types.as_raw(), info, stream);
    }
}

pub unsafe fn external_fence(physical: &Physical, device: &Device, fence: &vk::FenceCreateInfo, stream: &mut Stream) {
    // SAFETY: as in `image_format`.
    unsafe {
        let Some(wanted) = find::<vk::ExportFenceCreateInfo>(fence.p_next) else { return };
        let info = |bit| vk::PhysicalDeviceExternalFenceInfo::default().handle_type(vk::ExternalFenceHandleTypeFlags::from_raw(bit));
        let kind = ("Fence", "VkExternalFenceHandleTypeFlags");
        external::<_, vk::ExternalFenceProperties>((physical, device), kind, wanted.handle_types.as_raw(), info, stream);
    }
}

/// `names` are the extensible query under its two names, then the plain one. `info` is the input of the first.
unsafe fn memory_requirements(device: &Device, names: [&str; 3], resource: u64, info: u64, stream: &mut Stream) {
    let (mut dedicated, mut requirements) = (vk::MemoryDedicatedRequirements::default(), vk::MemoryRequirements2::default());
    // SAFETY: each query gets the device, its resource, and outputs of the types that it takes.
    unsafe {
        if let Some(query) = Query::of_device(device, &names[..2]) {
            if device.enabled.provides(&[ext::V1_1, ext::KHR_dedicated_allocation]) {
                requirements = requirements.push_next(&mut dedicated);
            }
            query.record(&[device.table.handle, info, address(&raw mut requirements)], stream);
        } else if let Some(query) = Query::of_device(device, &names[2..]) {
            query.record(&[device.table.handle, resource, address(&raw mut requirements.memory_requirements)], stream);
        }
    }
}

pub unsafe fn buffer_memory(device: &Device, buffer: vk::Buffer, stream: &mut Stream) {
    let names = ["vkGetBufferMemoryRequirements2", "vkGetBufferMemoryRequirements2KHR", "vkGetBufferMemoryRequirements"];
    let info = vk::BufferMemoryRequirementsInfo2::default().buffer(buffer);
    // SAFETY: the buffer has just been made.
    unsafe { memory_requirements(device, names, buffer.as_raw(), address(&info), stream) };
}

pub unsafe fn image_memory(device: &Device, created: &vk::ImageCreateInfo, image: vk::Image, stream: &mut Stream) {
    let names = ["vkGetImageMemoryRequirements2", "vkGetImageMemoryRequirements2KHR", "vkGetImageMemoryRequirements"];
    let info = vk::ImageMemoryRequirementsInfo2::default().image(image);
    // SAFETY: the image has just been made from this create info.
    unsafe {
        if find::<vk::ExternalMemoryImageCreateInfo>(created.p_next)
            .is_some_and(|external| external.handle_types.as_raw() & SYSTEM_BUFFERS != 0)
        {
            return;
        }
        if created.tiling == vk::ImageTiling::DRM_FORMAT_MODIFIER_EXT
            && let Some(query) = Query::of_device(device, &["vkGetImageDrmFormatModifierPropertiesEXT"])
        {
            let mut modifier = vk::ImageDrmFormatModifierPropertiesEXT::default();
            query.record(&[device.table.handle, image.as_raw(), address(&raw mut modifier)], stream);
        }
        let planes = if created.flags.contains(vk::ImageCreateFlags::DISJOINT) { planes(created) } else { &[] };
        if planes.is_empty() {
            memory_requirements(device, names, image.as_raw(), address(&info), stream);
        } else if Query::of_device(device, &names[..2]).is_some() {
            for &aspect in planes {
                let mut plane = vk::ImagePlaneMemoryRequirementsInfo::default().plane_aspect(aspect);
                memory_requirements(device, names, image.as_raw(), address(&info.push_next(&mut plane)), stream);
            }
        }
        if created.flags.contains(vk::ImageCreateFlags::SPARSE_RESIDENCY)
            && let Some(query) = Query::of_device(device, &["vkGetImageSparseMemoryRequirements"])
        {
            query.record_list::<vk::SparseImageMemoryRequirements>(&[device.table.handle, image.as_raw()], stream);
        }
    }
}

/// The planes of a disjoint image. Where the driver chose its DRM format modifier, only the first is sure to exist.
unsafe fn planes(image: &vk::ImageCreateInfo) -> &'static [ImageAspectFlags] {
    const OF_FORMAT: &[ImageAspectFlags] = &[ImageAspectFlags::PLANE_0, ImageAspectFlags::PLANE_1, ImageAspectFlags::PLANE_2];
    const OF_MEMORY: &[ImageAspectFlags] = &[
        ImageAspectFlags::MEMORY_PLANE_0_EXT,
        ImageAspectFlags::MEMORY_PLANE_1_EXT,
        ImageAspectFlags::MEMORY_PLANE_2_EXT,
        ImageAspectFlags::MEMORY_PLANE_3_EXT,
    ];
    if image.tiling == vk::ImageTiling::DRM_FORMAT_MODIFIER_EXT {
        // SAFETY: the create info has been read.
        let explicit = unsafe { find::<vk::ImageDrmFormatModifierExplicitCreateInfoEXT>(image.p_next) };
        return &OF_MEMORY[..explicit.map_or(1, |explicit| explicit.drm_format_modifier_plane_count.min(4) as usize)];
    }
    let format = EnumId::named("VkFormat").and_then(|formats| formats.find(image.format.as_raw() as u64));
    let count = [("_2PLANE", 2), ("_3PLANE", 3)].into_iter().find(|(mark, _)| format.is_some_and(|format| format.name.contains(mark)));
    &OF_FORMAT[..count.map_or(0, |(_, count)| count)]
}
