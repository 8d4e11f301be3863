//! Device memory: what the program wrote to it, and where resources go when they need other memory than they did.

mod addresses;
mod bind;
mod contents;
mod host_copy;
mod mapped;
mod opaque;

pub use addresses::Addresses;
pub use host_copy::HostData;

use std::collections::BTreeMap;
use std::ops::Range;

use ash::vk::{self, Handle};
use rustc_hash::FxHashMap;
use vkcheck_api::view::{Element, View};
use vkcheck_api::{cmd, vk as captured};
use vkcheck_trace_format::Record;

use crate::decode::Refusal;
use crate::device::Device;
use crate::objects::{Key, key};
use crate::player::{Call, Failure};
use contents::{Layout, ReplacementAllocation};

#[derive(Default)]
pub struct Memory {
    allocations: FxHashMap<captured::DeviceMemory, Allocation>,
    resources: FxHashMap<Key, Resource>,
    /// By the address that the program had for each mapping.
    mapped_at: BTreeMap<u64, captured::DeviceMemory>,
    /// The replacements that the last call has left empty.
    pub vacated: Vec<vk::DeviceMemory>,
    values: opaque::Values,
    /// The memory of each acceleration structure.
    structures: FxHashMap<u64, captured::DeviceMemory>,
}

struct Allocation {
    real: vk::DeviceMemory,
    size: u64,
    captured_type: u32,
    flags: vk::MemoryAllocateFlags,
    mapping: Option<Mapping>,
    /// The memory of the resources that did not fit in here.
    replacements: Vec<ReplacementAllocation>,
    places: opaque::Places,
}

/// The part of an allocation that the program has mapped.
struct Mapping {
    range: Range<u64>,
    captured: u64,
    real: *mut u8,
}

/// A buffer or an image.
#[derive(Default)]
struct Resource {
    real: u64,
    /// A buffer's size and usage.
    size: u64,
    usage: u64,
    /// The memory in which a buffer is searched for opaque values.
    searched_in: Option<captured::DeviceMemory>,
    format: captured::Format,
    layers: u32,
    is_3d: bool,
    is_disjoint: bool,
    is_optimal: bool,
    is_linear_image: bool,
    /// By plane, or by 0 for the whole.
    captured: FxHashMap<captured::ImageAspectFlags, vk::MemoryRequirements>,
    /// The captured and the real layout of each subresource that the program has asked about.
    layouts: Vec<(Layout, Layout)>,
    /// The memory that each plane was bound to, and whether it has a replacement of its own instead.
    bound: FxHashMap<captured::ImageAspectFlags, (captured::DeviceMemory, bool)>,
    address: Option<u64>,
}

const WHOLE: captured::ImageAspectFlags = captured::ImageAspectFlags::EMPTY;

impl Memory {
    pub fn size_of(&self, buffer: captured::Buffer) -> Option<u64> {
        self.resources.get(&key(buffer)).map(|buffer| buffer.size)
    }

    /// Takes the captured memory requirements from a query, whether it is a probe or the program's.
    pub fn learn(&mut self, Record { command, args, out, .. }: Record) -> Option<()> {
        let extended = || cmd::GetImageMemoryRequirements2::read(out).memory_requirements().get().map(|all| all.memory_requirements());
        let plain = || cmd::GetImageMemoryRequirements::read(out).memory_requirements().get();
        let (resource, plane, needs) = match command.params {
            cmd::GetBufferMemoryRequirements::ID => (key(captured::Buffer(args.word(1))), WHOLE, plain()?),
            cmd::GetImageMemoryRequirements::ID => (key(captured::Image(args.word(1))), WHOLE, plain()?),
            cmd::GetBufferMemoryRequirements2::ID => {
                (key(cmd::GetBufferMemoryRequirements2::read(args).info().get()?.buffer()), WHOLE, extended()?)
            }
            cmd::GetImageMemoryRequirements2::ID => {
                let info = cmd::GetImageMemoryRequirements2::read(args).info().get()?;
                let plane = info.chained::<captured::ImagePlaneMemoryRequirementsInfo>().map_or(WHOLE, |plane| plane.plane_aspect());
                (key(info.image()), plane, extended()?)
            }
            _ => return None,
        };
        let needs = vk::MemoryRequirements { size: needs.size(), alignment: needs.alignment(), memory_type_bits: needs.memory_type_bits() };
        self.resources.get_mut(&resource)?.captured.insert(plane, needs);
        Some(())
    }
}

impl Device {
    pub fn before_memory_call(&mut self, call: Call) -> Result<(), Failure> {
        match call.params.id {
            cmd::AllocateMemory::ID => {
                self.loosen_dedication(call);
                addresses::restore(call, &self.mapping);
            }
            cmd::CreateBuffer::ID => addresses::restore(call, &self.mapping),
            cmd::BindBufferMemory::ID | cmd::BindImageMemory::ID | cmd::BindBufferMemory2::ID | cmd::BindImageMemory2::ID => {
                self.bind(call)?
            }
            cmd::QueueSubmit::ID | cmd::QueueSubmit2::ID => self.refresh_values(),
            cmd::FlushMappedMemoryRanges::ID | cmd::InvalidateMappedMemoryRanges::ID if !self.mapping.memory.has_same_atoms => {
                return Err(Refusal::Emulated.into());
            }
            _ => {}
        }
        Ok(())
    }

    /// For a `vkCmd*` call.
    pub fn before_memory_command(&self, call: Call) -> Result<(), Refusal> {
        if call.params.id == cmd::CmdUpdateBuffer::ID {
            self.replace_in_update(call);
        }
        self.addresses.admit(call)
    }

    pub fn after_memory_call(&mut self, call: Call, result: u64) {
        let (args, memory) = (call.record.args, captured::DeviceMemory(call.record.args.word(1)));
        match call.params.id {
            cmd::CreateBuffer::ID => {
                let (Some(info), (buffer, real)) = (call.view::<cmd::CreateBuffer>().create_info().get(), call.made()) else { return };
                let usage = info.chained::<captured::BufferUsageFlags2CreateInfo>().map_or(info.usage().0, |wider| wider.usage().0);
                self.memory
                    .resources
                    .insert(key(captured::Buffer(buffer)), Resource { real, size: info.size(), usage, ..Resource::default() });
            }
            cmd::CreateImage::ID => {
                let (Some(info), (image, real)) = (call.view::<cmd::CreateImage>().create_info().get(), call.made()) else { return };
                let is_linear_image = info.tiling() == captured::ImageTiling::LINEAR;
                let (format, layers, is_3d) = (info.format(), info.array_layers(), info.image_type() == captured::ImageType::TYPE_3D);
                let is_disjoint = info.flags().contains(captured::ImageCreateFlags::DISJOINT);
                let resource = Resource {
                    real,
                    format,
                    layers,
                    is_3d,
                    is_disjoint,
                    is_linear_image,
                    is_optimal: !is_linear_image,
                    ..Resource::default()
                };
                self.memory.resources.insert(key(captured::Image(image)), resource);
            }
            cmd::DestroyBuffer::ID => self.forget_resource(key(captured::Buffer(args.word(1)))),
            cmd::DestroyImage::ID => self.forget_resource(key(captured::Image(args.word(1)))),
            cmd::CreateAccelerationStructureKHR::ID => _ = self.add_structure(call),
            cmd::DestroyAccelerationStructureKHR::ID => self.remove_structure(args.word(1)),
            cmd::AllocateMemory::ID => self.add_allocation(call),
            cmd::FreeMemory::ID => self.free(memory),
            cmd::MapMemory::ID => self.map(memory, args.word(2), args.word(3), call.made()),
            cmd::MapMemory2::ID => {
                let Some(info) = call.view::<cmd::MapMemory2>().memory_map_info().get() else { return };
                self.map(info.memory(), info.offset(), info.size(), call.made());
            }
            cmd::UnmapMemory::ID => self.unmap(memory),
            cmd::UnmapMemory2::ID => {
                call.view::<cmd::UnmapMemory2>().memory_unmap_info().get().into_iter().for_each(|info| self.unmap(info.memory()))
            }
            cmd::GetDescriptorEXT::ID if self.place_descriptor(call).is_some() => {}
            cmd::GetDescriptorEXT::ID | cmd::GetRayTracingShaderGroupHandlesKHR::ID => self.follow_values(call),
            cmd::WriteResourceDescriptorsEXT::ID | cmd::WriteSamplerDescriptorsEXT::ID => opaque::remark_on_stale_copies(call),
            cmd::GetImageSubresourceLayout::ID | cmd::GetImageSubresourceLayout2::ID => _ = self.compare_layouts(call),
            _ => self.follow_addresses(call, result),
        }
    }

    fn add_allocation(&mut self, call: Call) {
        let (Some(info), (memory, real)) = (call.view::<cmd::AllocateMemory>().allocate_info().get(), call.made()) else { return };
        let flags = info.chained::<captured::MemoryAllocateFlagsInfo>().map_or(0, |info| info.flags().0 as u32);
        let allocation = Allocation {
            real: vk::DeviceMemory::from_raw(real),
            size: info.allocation_size(),
            captured_type: info.memory_type_index(),
            flags: vk::MemoryAllocateFlags::from_raw(flags) & vk::MemoryAllocateFlags::DEVICE_ADDRESS,
            mapping: None,
            replacements: Vec::new(),
            places: opaque::Places::default(),
        };
        // Memory that is shared with another allocation already has its contents.
        let is_imported =
            call.params.child("pAllocateInfo").is_some_and(|info| info.chain().any(|link| link.id.name.starts_with("VkImport")));
        if call.plan.written_allocations.contains(&call.record.number) && !is_imported {
            self.with_contents(&allocation, |_, contents| contents.fill_with_zeros());
        }
        self.memory.allocations.insert(captured::DeviceMemory(memory), allocation);
    }

    fn map(&mut self, memory: captured::DeviceMemory, offset: u64, size: u64, (captured, real): (u64, u64)) {
        self.unmap(memory);
        let Some(allocation) = self.memory.allocations.get_mut(&memory).filter(|_| real != 0) else { return };
        let range = offset.min(allocation.size)..offset.saturating_add(size).min(allocation.size);
        allocation.mapping = Some(Mapping { range, captured, real: real as *mut u8 });
        self.memory.mapped_at.insert(captured, memory);
    }

    fn unmap(&mut self, memory: captured::DeviceMemory) {
        let mapping = self.memory.allocations.get_mut(&memory).and_then(|allocation| allocation.mapping.take());
        mapping.inspect(|mapping| _ = self.memory.mapped_at.remove(&mapping.captured));
    }

    fn free(&mut self, memory: captured::DeviceMemory) {
        self.unmap(memory);
        let replacements = self.memory.allocations.remove(&memory).into_iter().flat_map(|freed| freed.replacements);
        self.memory.vacated.extend(replacements.map(|replacement| replacement.memory));
    }

    pub fn free_homes(&self, replacements: &[vk::DeviceMemory]) {
        // SAFETY: the resource of each has been destroyed, or the memory that it stood for has been freed.
        replacements.iter().for_each(|replacement| unsafe { self.raw.free_memory(*replacement, None) });
    }

    fn forget_resource(&mut self, key: Key) {
        let Some(resource) = self.memory.resources.remove(&key) else { return };
        resource.address.inspect(|address| self.addresses.remove(*address, key.1));
        if let Some(allocation) = resource.searched_in.and_then(|memory| self.memory.allocations.get_mut(&memory)) {
            allocation.places.remove_buffer(key.1);
        }
        for (memory, _) in resource.bound.values().filter(|(_, has_home)| *has_home) {
            let Some(allocation) = self.memory.allocations.get_mut(memory) else { continue };
            self.memory.vacated.extend(
                allocation.replacements.extract_if(.., |replacement| replacement.resource == key).map(|replacement| replacement.memory),
            );
        }
    }
}
