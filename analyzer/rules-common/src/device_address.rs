//! Asking for the device addresses of buffers and memory, and passing them to commands.

use std::fmt::Display;

use vkcheck_check::prelude::*;
use vkcheck_model::addresses::Addresses;
use vkcheck_model::buffer::Buffer;

rules! {
    checks! {
        GetBufferDeviceAddress => buffer_address,
        GetBufferOpaqueCaptureAddress => |cx, call| {
            capture_features(cx, call);
            let Some(buffer) = addressed_buffer(cx, call.info().get()) else { return };
            let flag = vk::BufferCreateFlags::DEVICE_ADDRESS_CAPTURE_REPLAY;
            require!(cx, call, pInfo_10725, buffer.flags.contains(flag), "{} was created without {flag}", cx.name(buffer));
        },
        GetDeviceMemoryOpaqueCaptureAddress => |cx, call| {
            capture_features(cx, call);
            let Some((info, memory)) = call.info().get().and_then(|info| Some((info, cx.get(info.memory())?))) else { return };
            let (address, replay) = (vk::MemoryAllocateFlags::DEVICE_ADDRESS, vk::MemoryAllocateFlags::DEVICE_ADDRESS_CAPTURE_REPLAY);
            require!(cx, info, memory_03336, memory.flags.contains(address), "{} was allocated without {address}", cx.name(memory));
            require!(cx, call, pInfo_10727, memory.flags.contains(replay), "{} was allocated without {replay}", cx.name(memory));
        },
    }
}

// `in_use` runs from the implicit rules.
out_of_reach! { VkDeviceAddress }

/// Any member that has to be a valid `VkDeviceAddress`.
pub fn in_use(cx: &Check, at: At, member: &dyn Display, address: u64) {
    // Elsewhere an address is one to be given to a new object, or is there only to be measured.
    let writes_descriptors = [cmd::GetDescriptorEXT::ID, cmd::WriteResourceDescriptorsEXT::ID].contains(&cx.record.command.params);
    if !cx.record.command.info().is_recorded && !writes_descriptors {
        return;
    }
    // The descriptor of NVIDIA's acceleration structure takes a handle in place of an address.
    let descriptor = cx.call_as::<cmd::GetDescriptorEXT>().and_then(|call| call.descriptor_info().get());
    if descriptor.is_some_and(|info| info.ty() == vk::DescriptorType::ACCELERATION_STRUCTURE_NV) {
        return;
    }
    let addresses = Addresses::of(cx);
    if addresses.has_unknown || addresses.is_of_structure(address) || addresses.buffers_at(cx, address).any(|buffer| buffer.has_memory(cx))
    {
        return;
    }
    let reported = match addresses.buffers_at(cx, address).next() {
        Some(buffer) => {
            report!(cx, at, (VkDeviceAddress::None_10894), "{member} is {address:#x}, in {}, which has no memory", cx.name(buffer))
        }
        None => report!(cx, at, (VkDeviceAddress::size_11364), "{member} is {address:#x}, which lies in no live buffer")
            .help("take it from vkGetBufferDeviceAddress, and add less than the buffer's size"),
    };
    reported.member(member);
}

fn buffer_address(cx: &Check, call: cmd::GetBufferDeviceAddress) {
    require_feature!(cx, call, bufferDeviceAddress_03324, true, bufferDeviceAddress, "a buffer's device address");
    single_device(cx, call);
    let Some(buffer) = addressed_buffer(cx, call.info().get()) else { return };
    let is_reserved = cx.has(ext::EXT_buffer_device_address) && buffer.flags.contains(vk::BufferCreateFlags::DEVICE_ADDRESS_CAPTURE_REPLAY);
    require!(
        cx,
        call,
        bufferDeviceAddress_03324,
        buffer.has_memory(cx) || is_reserved,
        "{} has no memory, and so no address",
        cx.name(buffer)
    );
}

fn addressed_buffer<'a>(cx: &Check<'a>, info: Option<vk::BufferDeviceAddressInfo>) -> Option<&'a Ref<Buffer>> {
    let (info, usage) = (info?, vk::BufferUsageFlags2::SHADER_DEVICE_ADDRESS);
    let buffer = cx.get(info.buffer())?;
    require!(cx, info, buffer_02601, buffer.usage.contains(usage), "{} was created without {usage}", cx.name(buffer))
        .see(buffer.meta.created, "created here");
    Some(buffer)
}

fn capture_features<'a>(cx: &Check, call: impl View<'a>) {
    let is_enabled = cx.has(feature::bufferDeviceAddress) && cx.has(feature::bufferDeviceAddressCaptureReplay);
    require!(
        cx,
        call,
        None_03326 | None_03334,
        is_enabled,
        "an opaque address needs the bufferDeviceAddress and bufferDeviceAddressCaptureReplay features"
    );
    single_device(cx, call);
}

fn single_device<'a>(cx: &Check, call: impl View<'a>) {
    let is_group = cx.device.is_some_and(|device| device.group_size() > 1);
    require_feature!(
        cx,
        call,
        device_03325 | device_03327 | device_03335,
        is_group,
        bufferDeviceAddressMultiDevice,
        "an address on a device group"
    );
}

/// `address_usage!(cx, at, rule, address, INDIRECT_BUFFER, "pInfo.address")`: the buffer at an address has that usage.
#[macro_export]
macro_rules! address_usage {
    ($cx:expr, $at:expr, $($rule:tt)|+, $address:expr, $usage:ident, $($what:tt)+) => {{
        let (address, usage) = ($address, vk::BufferUsageFlags2::$usage);
        let buffers = vkcheck_model::addresses::AddressedBuffers::at($cx, address);
        match buffers.and_then(|buffers| buffers.unless_any(|buffer| buffer.usage.contains(usage))) {
            Some(buffer) => {
                let (what, name) = (format!($($what)+), $cx.name(buffer));
                report!($cx, $at, $($rule)|+, "{what} is {address:#x}, in {name}, which lacks the usage {usage}")
                    .see(buffer.meta.created, format_args!("created with {}", buffer.usage))
            }
            None => Reported::NOTHING,
        }
    }};
}

/// `address_range!(cx, at, rule, address, size, "the scratch space")`: so many bytes from an address lie in one buffer.
#[macro_export]
macro_rules! address_range {
    ($cx:expr, $at:expr, $($rule:tt)|+, $address:expr, $size:expr, $($what:tt)+) => {{
        let (address, size) = ($address, u128::from($size));
        match vkcheck_model::addresses::AddressedBuffers::at($cx, address).filter(|buffers| size > u128::from(buffers.room())) {
            Some(buffers) => {
                let (what, (buffer, offset)) = (format!($($what)+), buffers.roomiest());
                let (name, total) = ($cx.name(buffer), buffer.size);
                report!($cx, $at, $($rule)|+, "{what} takes {size} bytes from {address:#x}, which is offset {offset} of {name} with {total}")
                    .see(buffer.meta.created, "the buffer is created here")
            }
            None => Reported::NOTHING,
        }
    }};
}
