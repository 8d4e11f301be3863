//! Device addresses: asked of the driver again where it can give them, and otherwise translated in the arguments of calls.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use vkcheck_api::view::View;
use vkcheck_api::{cmd, vk};

use crate::decode::Refusal;
use crate::device::Device;
use crate::mapping::DeviceMapping;
use crate::objects::key;
use crate::player::Call;

/// How many buffers that start below an address are tried. More than one overlap only if they alias.
const MAX_ALIASES: usize = 64;

#[derive(Default)]
pub struct Addresses {
    /// From the captured address and handle of each object whose address has changed, to its size and its real address.
    moved: BTreeMap<(u64, u64), (u64, u64)>,
    /// The captured address of each acceleration structure among them.
    structures: FxHashMap<u64, u64>,
}

impl Addresses {
    pub fn real(&self, captured: u64) -> u64 {
        let mut below = self.moved.range(..=(captured, u64::MAX)).rev().take(MAX_ALIASES);
        below.find(|((start, _), (size, _))| captured - start < *size).map_or(captured, |((start, _), (_, real))| real + (captured - start))
    }

    pub(super) fn remove(&mut self, address: u64, handle: u64) {
        self.moved.remove(&(address, handle));
    }

    pub(super) fn remove_structure(&mut self, handle: u64) {
        if let Some(address) = self.structures.remove(&handle) {
            self.remove(address, handle);
        }
    }

    /// Refuses a command that has the driver read buffer addresses from memory, where they are still the captured ones.
    pub(super) fn admit(&self, call: Call) -> Result<(), Refusal> {
        let has_pointers = |geometry: vk::AccelerationStructureGeometryKHR| {
            geometry.geometry().instances().is_some_and(|instances| instances.array_of_pointers())
        };
        let builds_from_pointers = |info: vk::AccelerationStructureBuildGeometryInfoKHR| {
            info.geometries().into_iter().any(has_pointers)
                || info.pp_geometries().into_iter().filter_map(|one| one.get()).any(has_pointers)
        };
        let reads_addresses = match call.params.id {
            _ if self.moved.is_empty() => false,
            cmd::CmdTraceRaysIndirect2KHR::ID => true,
            cmd::CmdBuildAccelerationStructuresKHR::ID | cmd::CmdBuildAccelerationStructuresIndirectKHR::ID => {
                // The two begin with the same parameters.
                call.view::<cmd::CmdBuildAccelerationStructuresKHR>().infos().into_iter().any(builds_from_pointers)
            }
            _ => false,
        };
        if reads_addresses { Err(Refusal::Because("it reads buffer addresses from memory, and they are not valid here")) } else { Ok(()) }
    }
}

/// Asks for the opaque address that a buffer or an allocation had.
pub fn restore(call: Call, mapping: &DeviceMapping) {
    let Some(address) = call.plan.opaque_addresses.get(&call.record.number).filter(|_| mapping.keeps_addresses) else { return };
    let is_buffer = call.params.id == cmd::CreateBuffer::ID;
    let Some(info) = call.params.child(if is_buffer { "pCreateInfo" } else { "pAllocateInfo" }) else { return };
    let link = |id| info.chained(id).unwrap_or_else(|| info.extend(call.arena, id));
    let (with_flags, flag, request) = if is_buffer {
        (info, vk::BufferCreateFlags::DEVICE_ADDRESS_CAPTURE_REPLAY.0, vk::BufferOpaqueCaptureAddressCreateInfo::ID)
    } else {
        let flags = link(vk::MemoryAllocateFlagsInfo::ID);
        (flags, vk::MemoryAllocateFlags::DEVICE_ADDRESS_CAPTURE_REPLAY.0, vk::MemoryOpaqueCaptureAddressAllocateInfo::ID)
    };
    with_flags.set("flags", with_flags.get("flags") | flag);
    link(request).set("opaqueCaptureAddress", *address);
}

impl Device {
    pub(super) fn follow_addresses(&mut self, call: Call, real: u64) {
        let (handle, captured) = (call.record.args.target(1).0.word(2), call.record.head.result.unwrap_or(real));
        let size = match call.params.id {
            cmd::GetBufferDeviceAddress::ID if captured != real => {
                let Some(buffer) = self.memory.resources.get_mut(&key(vk::Buffer(handle))) else { return };
                buffer.address = Some(captured);
                buffer.size
            }
            cmd::GetAccelerationStructureDeviceAddressKHR::ID => {
                self.follow_structure(captured, real);
                if captured != real {
                    self.addresses.structures.insert(handle, captured);
                    self.addresses.moved.insert((captured, handle), (1, real));
                }
                return;
            }
            _ => return,
        };
        self.addresses.moved.insert((captured, handle), (size, real));
        let extent = match self.executor {
            Some(_) => "Those in arguments and shaders are translated; any that the driver itself reads from memory are not",
            None => "Those in arguments are translated; those in memory and push constants are not, and the device may crash on them",
        };
        call.reporter.remark(&format!("the driver does not give buffers the device addresses that they had. {extent}"));
    }
}
