//! Allocating memory.

use vk::{ExternalMemoryHandleTypeFlags as HandleTypes, MemoryAllocateFlags as Flags, MemoryPropertyFlags as Properties};
use vkcheck_check::prelude::*;
use vkcheck_model::memory::{Memory, Requirements};
use vkcheck_model::physical_device::MemoryType;

use super::external;

named_check!(TOO_LARGE, "lint::allocation-size", Error, "one allocation is larger than maxMemoryAllocationSize");

rules! {
    uses: [super::external::RULES];
    checks! {
        AllocateMemory => allocate,
        GetDeviceMemoryCommitment => |cx, call| {
            let Some(memory) = cx.get(call.memory()) else { return };
            require!(cx, call, memory_00690, memory.is(Properties::LAZILY_ALLOCATED) != Some(false), "{} is not lazily allocated", cx.name(memory));
        },
        GetDeviceGroupPeerMemoryFeatures => peer_features,
    }
}

fn allocate(cx: &Check, call: cmd::AllocateMemory) {
    let Some((device, info)) = cx.device.zip(call.allocate_info().get()) else { return };
    let count = device.allocation_count.get(cx) + 1;
    at_most!(cx, call, maxMemoryAllocationCount_04101, count, maxMemoryAllocationCount, "with this one, the number of live allocations");
    let memory = Memory::described_by(cx, info);
    memory_type(cx, info, &memory);
    // A program that is refused can try a smaller size.
    if let Some(most) = cx.limit(limit::maxMemoryAllocationSize).filter(|most| (1..memory.size).contains(most)) {
        cx.flag(&TOO_LARGE, info, format_args!("{} bytes are more than the device's maxMemoryAllocationSize of {most}", memory.size))
            .warning_if(cx.failed())
            .member("allocationSize")
            .help("spread the resources over several allocations");
    }
    if memory.exported_as.is_empty() {
        require!(
            cx,
            info,
            allocationSize_07897,
            memory.size > 0 || !memory.imported_as.is_empty(),
            "an allocation cannot have a size of 0"
        );
    } else if !memory.exported_as.contains(HandleTypes::ANDROID_HARDWARE_BUFFER_ANDROID) {
        require!(cx, info, allocationSize_07899, memory.size > 0, "an exported allocation cannot have a size of 0");
    }
    if let Some(flags) = info.chained::<vk::MemoryAllocateFlagsInfo>().filter(|_| memory.flags.contains(Flags::DEVICE_MASK)) {
        let (mask, all) = (flags.device_mask(), device.all_devices_mask());
        require!(cx, flags, deviceMask_00675, mask & !all == 0, "device mask {mask:#b} names more than the group's devices, {all:#b}");
        require!(cx, flags, deviceMask_00676, mask != 0, "the device mask names no device");
    }
    if let Some(priority) = info.chained::<vk::MemoryPriorityAllocateInfoEXT>() {
        require!(
            cx,
            priority,
            priority_02602,
            (0.0..=1.0).contains(&priority.priority()),
            "priority {} is not between 0 and 1",
            priority.priority()
        );
    }
    device_address(cx, info, &memory);
    if let Some(dedicated) = info.chained() {
        dedication(cx, dedicated, &memory);
    }
    external::allocation(cx, info, &memory);
}

fn memory_type(cx: &Check, info: vk::MemoryAllocateInfo, memory: &Memory) {
    let (index, size) = (memory.type_index, memory.size);
    if let Some(count) = cx.gpu.and_then(|gpu| gpu.memory_types.get(cx)).map(Vec::len) {
        require!(cx, info, pAllocateInfo_01714, memory.ty.is_some(), "there is no memory type {index}: the device has {count}")
            .member("memoryTypeIndex");
    }
    let Some(MemoryType { flags, heap_index, heap_size, .. }) = memory.ty else { return };
    require!(cx, info, pAllocateInfo_01713, size <= heap_size, "{size} bytes are more than the {heap_size} of heap {heap_index}")
        .member("allocationSize");
    require_feature!(
        cx,
        info,
        memoryTypeIndex_01872,
        flags.contains(Properties::PROTECTED),
        protectedMemory,
        "the protected memory type {index}"
    );
    let is_coherent = flags.contains(Properties::DEVICE_COHERENT_AMD);
    require_feature!(cx, info, deviceCoherentMemory_02790, is_coherent, deviceCoherentMemory, "the device-coherent memory type {index}");
}

fn device_address(cx: &Check, info: vk::MemoryAllocateInfo, memory: &Memory) {
    let replays = memory.flags.contains(Flags::DEVICE_ADDRESS_CAPTURE_REPLAY);
    require_feature!(cx, info, flags_03330, replays, bufferDeviceAddressCaptureReplay, "{}", Flags::DEVICE_ADDRESS_CAPTURE_REPLAY);
    require_feature!(cx, info, flags_03331, memory.flags.contains(Flags::DEVICE_ADDRESS), bufferDeviceAddress, "{}", Flags::DEVICE_ADDRESS);
    let Some(opaque) = info.chained::<vk::MemoryOpaqueCaptureAddressAllocateInfo>().filter(|it| it.opaque_capture_address() != 0) else {
        return;
    };
    require!(cx, opaque, opaqueCaptureAddress_03329, replays, "an address is asked for without {}", Flags::DEVICE_ADDRESS_CAPTURE_REPLAY);
    let is_host = info.chained::<vk::ImportMemoryHostPointerInfoEXT>().is_some();
    require!(cx, opaque, pNext_03332, !is_host, "an address is asked for, but the memory is a host pointer").member("opaqueCaptureAddress");
    require!(cx, opaque, opaqueCaptureAddress_03333, memory.imported_as.is_empty(), "an address is asked for, but the memory is imported");
}

fn dedication(cx: &Check, info: vk::MemoryDedicatedAllocateInfo, memory: &Memory) {
    require!(
        cx,
        info,
        image_01432,
        info.image().is_null() || info.buffer().is_null(),
        "the allocation is dedicated to both an image and a buffer"
    );
    let has_own_size = memory.imported_as.intersects(HandleTypes::ANDROID_HARDWARE_BUFFER_ANDROID | HandleTypes::SCREEN_BUFFER_QNX)
        || memory.exported_as.contains(HandleTypes::ANDROID_HARDWARE_BUFFER_ANDROID);
    let needed = |needs: Option<&Requirements>| needs.filter(|_| !has_own_size).map_or(0, |needs| needs.size);
    let size = memory.size;
    if let Some(image) = cx.get(info.image()) {
        let (name, needed) = (cx.name(image), needed(image.memory_of(None).and_then(|whole| whole.requirements.get(cx))));
        require!(
            cx,
            info,
            image_01434,
            !image.flags.contains(vk::ImageCreateFlags::SPARSE_BINDING),
            "{name} is sparse, and cannot have dedicated memory"
        );
        require!(cx, info, image_01797, !image.is_disjoint(), "{name} is disjoint, and cannot have dedicated memory");
        require!(cx, info, image_02964, size >= needed, "the allocation has {size} bytes, but {name} needs {needed}");
    }
    if let Some(buffer) = cx.get(info.buffer()) {
        let (name, needed) = (cx.name(buffer), needed(buffer.requirements.get(cx)));
        require!(
            cx,
            info,
            buffer_01436,
            !buffer.flags.contains(vk::BufferCreateFlags::SPARSE_BINDING),
            "{name} is sparse, and cannot have dedicated memory"
        );
        require!(cx, info, buffer_02965, size >= needed, "the allocation has {size} bytes, but {name} needs {needed}");
    }
}

fn peer_features(cx: &Check, call: cmd::GetDeviceGroupPeerMemoryFeatures) {
    let (heap, local, remote) = (call.heap_index(), call.local_device_index(), call.remote_device_index());
    if let Some(heaps) = cx.gpu.and_then(|gpu| gpu.heap_count.get(cx)) {
        require!(cx, call, heapIndex_00691, heap < *heaps, "there is no heap {heap}: the device has {heaps}");
    }
    let size = cx.device.map_or(u32::MAX, |device| device.group_size());
    require!(cx, call, localDeviceIndex_00692, local < size, "there is no device {local} in a group of {size}");
    require!(cx, call, remoteDeviceIndex_00693, remote < size, "there is no device {remote} in a group of {size}");
    require!(cx, call, localDeviceIndex_00694, local != remote, "device {local} is not a peer of itself");
}
