//! Asking for the device addresses of buffers and memory.

use crate::prelude::*;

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
