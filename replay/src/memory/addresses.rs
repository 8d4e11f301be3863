//! Device addresses: asked of the driver again where it can give them, and otherwise translated in the arguments of calls.

use std::collections::BTreeMap;

use vkcheck_api::view::View;
use vkcheck_api::{cmd, vk};

use crate::device::Device;
use crate::fit::Fit;
use crate::objects::key;
use crate::player::Call;

/// How many buffers that start below an address are tried. More than one overlap only if they alias.
const MAX_ALIASES: usize = 64;

/// From the captured address and handle of each object whose address has changed, to its size and its real address.
#[derive(Default)]
pub struct Addresses(BTreeMap<(u64, u64), (u64, u64)>);

impl Addresses {
    pub fn real(&self, captured: u64) -> u64 {
        let mut below = self.0.range(..=(captured, u64::MAX)).rev().take(MAX_ALIASES);
        below.find(|((start, _), (size, _))| captured - start < *size).map_or(captured, |((start, _), (_, real))| real + (captured - start))
    }

    pub(super) fn remove(&mut self, address: u64, handle: u64) {
        self.0.remove(&(address, handle));
    }
}

/// Asks for the opaque address that a buffer or an allocation had.
pub fn restore(call: Call, fit: &Fit) {
    let Some(address) = call.plan.opaque_addresses.get(&call.record.number).filter(|_| fit.keeps_addresses) else { return };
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
            cmd::GetAccelerationStructureDeviceAddressKHR::ID if captured != real => 1,
            cmd::GetDescriptorEXT::ID | cmd::WriteResourceDescriptorsEXT::ID | cmd::GetRayTracingShaderGroupHandlesKHR::ID => {
                let command = call.record.command;
                return call.reporter.remark(&format!(
                    "what the program copied from {command} to memory is not valid here, and the device may crash on it"
                ));
            }
            _ => return,
        };
        self.addresses.0.insert((captured, handle), (size, real));
        call.reporter.remark(
            "the driver does not give buffers the device addresses that they had. Those in arguments are translated; \
             those in memory and push constants are not, and the device may crash on them",
        );
    }
}
