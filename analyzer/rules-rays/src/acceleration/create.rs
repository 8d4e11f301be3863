//! Creating and destroying an acceleration structure, and asking for its address.

use vk::{
    AccelerationStructureCreateFlagsKHR as Flags, AccelerationStructureTypeKHR as Level, BufferCreateFlags as BufferFlags,
    BufferUsageFlags2 as Usage,
};
use vkcheck_check::prelude::*;
use vkcheck_model::addresses::AddressedBuffers;
use vkcheck_rules_common::{address_range, address_usage};

use crate::storage::{has_micromaps_khr, is_device_group};

rules! {
    checks! {
        CreateAccelerationStructureKHR => create,
        CreateAccelerationStructure2KHR => create_at_address,
        DestroyAccelerationStructureKHR | GetDeviceAccelerationStructureCompatibilityKHR => |cx, call| {
            require_feature!(cx, call, accelerationStructure_08934 | accelerationStructure_08928, true, accelerationStructure, "this command");
        },
        GetAccelerationStructureDeviceAddressKHR => device_address,
        GetAccelerationStructureOpaqueCaptureDescriptorDataEXT => capture_data,
    }
}

unchecked! {
    Undecidable: deviceAddress_09488 | deviceAddress_09489 | deviceAddress_09490 => "the address usually comes from an earlier run, which the trace does not hold",
    OtherId: createFlags_04955 => "a structure is created without its geometries, and a build with motion is reported as flags-04928",
    Undecidable: pData_08089 => "a trace does not show how much memory lies behind a pointer",
}

fn create(cx: &Check, call: cmd::CreateAccelerationStructureKHR) {
    require_feature!(cx, call, accelerationStructure_03611, true, accelerationStructure, "an acceleration structure");
    let Some(info) = call.create_info().get() else { return };
    let (offset, size, is_placed) = (info.offset(), info.size(), info.device_address() != 0);
    flags(cx, info, info.create_flags(), info.ty());
    require_feature!(cx, call, deviceAddress_03488, is_placed, accelerationStructureCaptureReplay, "choosing its deviceAddress");
    let replay = Flags::DEVICE_ADDRESS_CAPTURE_REPLAY;
    require!(
        cx,
        info,
        deviceAddress_03612,
        !is_placed || info.create_flags().contains(replay),
        "deviceAddress is not 0, but createFlags lacks {replay}"
    );
    require!(cx, info, type_11600, info.ty() != Level::OPACITY_MICROMAP, "an opacity micromap cannot be created from a buffer handle")
        .help("use vkCreateAccelerationStructure2KHR");
    multiple_of!(cx, info, offset_03734, offset, 256, "offset");
    let Some(buffer) = cx.get(info.buffer()) else { return };
    let (name, usage) = (cx.name(buffer), Usage::ACCELERATION_STRUCTURE_STORAGE_KHR);
    require!(cx, info, buffer_03614, buffer.usage.contains(usage), "{name} lacks the usage {usage}")
        .see(buffer.meta.created, format_args!("created with {}", buffer.usage));
    require!(
        cx,
        info,
        buffer_03615,
        !buffer.flags.contains(BufferFlags::SPARSE_RESIDENCY),
        "{name} has sparse residency, so it cannot hold an acceleration structure"
    )
    .see(buffer.meta.created, "created here");
    require!(
        cx,
        info,
        offset_03616,
        fits(offset, size, buffer.size),
        "{size} bytes at offset {offset} overrun {name}, which has {}",
        buffer.size
    );
}

fn flags<'a>(cx: &Check, info: impl View<'a>, flags: Flags, ty: Level) {
    let (replay, descriptors) = (Flags::DEVICE_ADDRESS_CAPTURE_REPLAY, Flags::DESCRIPTOR_BUFFER_CAPTURE_REPLAY_EXT);
    require_feature!(cx, info, createFlags_03613, flags.contains(replay), accelerationStructureCaptureReplay, "{replay}");
    require_feature!(
        cx,
        info,
        createFlags_11673,
        flags.contains(replay) && is_device_group(cx),
        bufferDeviceAddressMultiDevice,
        "{replay} on a device group"
    );
    require_feature!(cx, info, createFlags_08108, flags.contains(descriptors), descriptorBufferCaptureReplay, "{descriptors}");
    let has_data = info.chained::<vk::OpaqueCaptureDescriptorDataCreateInfoEXT>().is_some();
    require!(
        cx,
        info,
        pNext_08109,
        !has_data || flags.contains(descriptors),
        "captured descriptor data is chained, but createFlags lacks {descriptors}"
    );
    let lacks_motion =
        flags.contains(Flags::MOTION_NV) && ty == Level::TOP_LEVEL && info.chained::<vk::AccelerationStructureMotionInfoNV>().is_none();
    require!(
        cx,
        info,
        createFlags_04954,
        !lacks_motion,
        "a top-level structure with motion needs a chained VkAccelerationStructureMotionInfoNV"
    );
}

fn create_at_address(cx: &Check, call: cmd::CreateAccelerationStructure2KHR) {
    require_feature!(cx, call, accelerationStructure_03611, true, accelerationStructure, "an acceleration structure");
    require_feature!(cx, call, deviceAddressCommands_13086, true, deviceAddressCommands, "creating it from an address");
    let Some(info) = call.create_info().get() else { return };
    flags(cx, info, info.create_flags(), info.ty());
    if info.ty() == Level::OPACITY_MICROMAP {
        let (descriptors, motion) = (Flags::DESCRIPTOR_BUFFER_CAPTURE_REPLAY_EXT, Flags::MOTION_NV);
        require!(
            cx,
            info,
            micromap_11609,
            has_micromaps_khr(cx),
            "an opacity micromap needs the micromap feature of VK_KHR_opacity_micromap"
        );
        require!(cx, info, createFlags_11610, !info.create_flags().contains(descriptors), "an opacity micromap cannot have {descriptors}");
        require!(cx, info, createFlags_11611, !info.create_flags().contains(motion), "an opacity micromap cannot have {motion}");
    }
    address_range(cx, info);
}

fn address_range(cx: &Check, info: vk::AccelerationStructureCreateInfo2KHR) {
    let (address, size) = (info.address_range().address(), info.address_range().size());
    let known = vkcheck_model::addresses::Addresses::of(cx);
    let is_valid = address != 0 && (known.has_unknown || known.is_of_structure(address) || known.buffers_at(cx, address).next().is_some());
    require!(cx, info, addressRange_11602, is_valid, "the address {address:#x} lies in no live buffer");
    require!(cx, info, addressRange_11608, size > 0, "an acceleration structure cannot have a size of 0");
    multiple_of!(cx, info, addressRange_11605, address, 256, "addressRange.address");
    address_usage!(cx, info, addressRange_11603, address, ACCELERATION_STRUCTURE_STORAGE_KHR, "its address");
    address_range!(cx, info, addressRange_11603, address, size, "the acceleration structure");
    let Some(buffers) = AddressedBuffers::at(cx, address) else { return };
    if let Some(buffer) = buffers.unless_any(|buffer| !buffer.flags.contains(BufferFlags::SPARSE_RESIDENCY)) {
        report!(cx, info, addressRange_11604, "{address:#x} is in {}, which has sparse residency", cx.name(buffer))
            .see(buffer.meta.created, "created here");
    }
    let (flag, buffer_flag) = (Flags::DEVICE_ADDRESS_CAPTURE_REPLAY, BufferFlags::DEVICE_ADDRESS_CAPTURE_REPLAY);
    let is_replayed = info.create_flags().contains(flag);
    if let Some(buffer) = buffers.unless_any(|buffer| buffer.flags.contains(buffer_flag) == is_replayed) {
        require!(cx, info, createFlags_11606, is_replayed, "{} has {buffer_flag}, but createFlags lacks {flag}", cx.name(buffer));
        require!(cx, info, createFlags_11607, !is_replayed, "createFlags has {flag}, but {} lacks {buffer_flag}", cx.name(buffer));
    }
}

fn device_address(cx: &Check, call: cmd::GetAccelerationStructureDeviceAddressKHR) {
    require_feature!(cx, call, accelerationStructure_08935, true, accelerationStructure, "the address of an acceleration structure");
    require_feature!(cx, call, device_03504, is_device_group(cx), bufferDeviceAddressMultiDevice, "an address on a device group");
    let Some(handle) = call.info().get().map(|info| info.acceleration_structure()) else { return };
    backed!(cx, call, pInfo_09541, handle);
    let (Some(buffer), usage) = (cx.get(handle).and_then(|it| it.storage.buffer.as_ref()), Usage::SHADER_DEVICE_ADDRESS) else { return };
    require!(
        cx,
        call,
        pInfo_09542,
        buffer.usage.contains(usage),
        "{} lies in {}, which lacks the usage {usage}",
        cx.name(handle),
        cx.name(buffer)
    )
    .see(buffer.meta.created, format_args!("created with {}", buffer.usage));
}

fn capture_data(cx: &Check, call: cmd::GetAccelerationStructureOpaqueCaptureDescriptorDataEXT) {
    require_feature!(cx, call, None_08088, true, descriptorBufferCaptureReplay, "capturing descriptor data");
    require_feature!(cx, call, device_08090, is_device_group(cx), bufferDeviceAddressMultiDevice, "capturing on a device group");
    let Some(info) = call.info().get() else { return };
    let (khr, nv, flag) = (info.acceleration_structure(), info.acceleration_structure_nv(), Flags::DESCRIPTOR_BUFFER_CAPTURE_REPLAY_EXT);
    require_feature!(cx, info, None_12430, !khr.is_null(), accelerationStructure, "a VkAccelerationStructureKHR");
    require!(
        cx,
        info,
        accelerationStructureNV_12431,
        nv.is_null() || cx.has(ext::NV_ray_tracing),
        "a VkAccelerationStructureNV needs VK_NV_ray_tracing"
    );
    if !khr.is_null() && !nv.is_null() {
        report!(cx, info, accelerationStructure_08093, "accelerationStructure is given, so accelerationStructureNV has to be null");
        report!(cx, info, accelerationStructureNV_08094, "accelerationStructureNV is given, so accelerationStructure has to be null");
    }
    if let Some(it) = cx.get(khr).filter(|it| !it.flags.contains(flag)) {
        report!(cx, info, accelerationStructure_08091, "{} was created without {flag}", cx.name(it)).see(it.meta.created, "created here");
    }
    // The rule asks for the value of this creation flag among build flags.
    if let Some(it) = cx.get(nv).filter(|it| it.info().info().flags().0 & flag.0 == 0) {
        report!(cx, info, accelerationStructureNV_08092, "{} was created without {flag}", cx.name(it)).see(it.meta.created, "created here");
    }
}
