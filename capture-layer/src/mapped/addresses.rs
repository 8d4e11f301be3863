//! Lets a replay ask for the same buffer device addresses, on a driver that has `bufferDeviceAddressCaptureReplay`.
//!
//! This is the one place where the driver gets other arguments than the program gave. The trace has the program's.

use std::ffi::c_void;

use ash::vk::{self, Handle};
use vkcheck_api::schema::{CommandId, StructId};

use super::{Tracker, buffer_usage};
use crate::encode::Memory;
use crate::objects::{Device, Table};
use crate::stream::Stream;
use crate::{address, call, target};

/// The size of `VkLayerDeviceCreateInfo`: `sType`, `pNext`, its function, and one pointer.
const LOADER_INFO_BYTES: usize = 32;

/// Copies of the first structs of a chain, since the program's own may be read-only. The last leads on to the rest.
pub struct Rewritten(Vec<Vec<u64>>);

impl Rewritten {
    /// Copies up to the first `T`, and changes that. `None` if there is none, if `change` refuses, or if an unknown struct is in the way.
    ///
    /// # Safety
    /// The chain must be readable.
    unsafe fn new<T: vk::TaggedStructure>(head: *const c_void, change: impl FnOnce(&mut T) -> bool) -> Option<Rewritten> {
        let mut copies: Vec<Vec<u64>> = Vec::new();
        // SAFETY: the caller's promise, and each copy is as large as its struct.
        unsafe {
            for link in Memory::trusted().links(head) {
                let size = match link.s_type {
                    vk::StructureType::LOADER_DEVICE_CREATE_INFO => LOADER_INFO_BYTES,
                    s_type => usize::from(StructId::with_structure_type(s_type.as_raw())?.size),
                };
                let mut copy = vec![0_u64; size.div_ceil(8)];
                copy.as_mut_ptr().cast::<u8>().copy_from(address(link) as *const u8, size);
                copies.last_mut().into_iter().for_each(|before| before[1] = address(copy.as_ptr()));
                let wanted = copy.as_mut_ptr().cast::<T>();
                copies.push(copy);
                if link.s_type == T::STRUCTURE_TYPE {
                    return change(&mut *wanted).then_some(Rewritten(copies));
                }
            }
        }
        None
    }

    pub fn head(&self) -> u64 {
        address(self.0[0].as_ptr())
    }
}

/// A device's create info with the feature enabled, if the program uses addresses and the device can keep them.
///
/// # Safety
/// `physical` must be a device of the instance, and the info must be readable.
pub unsafe fn enable_feature(instance: &Table, physical: u64, info: u64) -> Option<Rewritten> {
    let chain = info as *const c_void;
    let enable = |is_used: u32, feature: &mut u32| {
        *feature = vk::TRUE;
        is_used != 0
    };
    let mut supported = vk::PhysicalDeviceBufferDeviceAddressFeatures::default();
    // SAFETY: the caller's promise. A program that chains features has one of these queries.
    unsafe {
        let rewritten = Rewritten::new(chain, |all: &mut vk::PhysicalDeviceVulkan12Features| {
            enable(all.buffer_device_address, &mut all.buffer_device_address_capture_replay)
        })
        .or_else(|| {
            Rewritten::new(chain, |own: &mut vk::PhysicalDeviceBufferDeviceAddressFeatures| {
                enable(own.buffer_device_address, &mut own.buffer_device_address_capture_replay)
            })
        })?;
        let mut queries = ["vkGetPhysicalDeviceFeatures2KHR", "vkGetPhysicalDeviceFeatures2"].into_iter().filter_map(CommandId::named);
        let query = queries.find(|query| instance.known(query.index()) != 0)?;
        let mut features = vk::PhysicalDeviceFeatures2::default().push_next(&mut supported);
        call::pass(query, &[physical, address(&raw mut features)], instance.known(query.index()));
        (supported.buffer_device_address_capture_replay != 0).then_some(rewritten)
    }
}

impl Tracker {
    /// The create info to pass down in place of the program's, for a buffer or an allocation that has an address.
    ///
    /// # Safety
    /// The arguments must have been read.
    pub unsafe fn rewrite(&self, command: CommandId, args: &[u64]) -> Option<Rewritten> {
        // SAFETY: the caller's promise.
        unsafe {
            match command.name {
                _ if !self.keeps_addresses => None,
                "vkCreateBuffer" => Rewritten::new(args[1] as _, |info: &mut vk::BufferCreateInfo| {
                    info.flags |= vk::BufferCreateFlags::DEVICE_ADDRESS_CAPTURE_REPLAY;
                    buffer_usage(info).contains(vk::BufferUsageFlags::SHADER_DEVICE_ADDRESS)
                }),
                "vkAllocateMemory" => Rewritten::new(args[1] as _, |info: &mut vk::MemoryAllocateFlagsInfo| {
                    info.flags |= vk::MemoryAllocateFlags::DEVICE_ADDRESS_CAPTURE_REPLAY;
                    info.flags.contains(vk::MemoryAllocateFlags::DEVICE_ADDRESS)
                }),
                _ => None,
            }
        }
    }

    /// Records the opaque address of what a rewritten call has made.
    ///
    /// # Safety
    /// The call must have succeeded.
    pub unsafe fn probe_address(&self, command: CommandId, device: &Device, args: &[u64], stream: &mut Stream) {
        // SAFETY: the caller's promise, and each query gets the struct that it takes.
        unsafe {
            let buffer = vk::BufferDeviceAddressInfo::default().buffer(vk::Buffer::from_raw(*target(args[3])));
            let memory = vk::DeviceMemoryOpaqueCaptureAddressInfo::default().memory(vk::DeviceMemory::from_raw(*target(args[3])));
            let (name, info) = match command.name {
                "vkCreateBuffer" => ("vkGetBufferOpaqueCaptureAddress", address(&raw const buffer)),
                _ => ("vkGetDeviceMemoryOpaqueCaptureAddress", address(&raw const memory)),
            };
            let mut queries = [name, &format!("{name}KHR")].map(CommandId::named).into_iter().flatten();
            if let Some(query) = queries.find(|query| device.enabled.provides(query.providers)) {
                call::record_probe(stream, query, &[args[0], info], device.table.resolved(query), |_| true);
            }
        }
    }
}
