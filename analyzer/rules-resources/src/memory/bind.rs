//! Binding memory: what buffers and images have in common, and the rest for buffers.

use vk::{ExternalMemoryHandleTypeFlags as HandleTypes, MemoryAllocateFlags as AllocateFlags};
use vkcheck_check::prelude::*;
use vkcheck_model::buffer::Buffer;
use vkcheck_model::context::RawHandle;
use vkcheck_model::memory::Memory;
use vkcheck_model::object::AnyObject;

rules! {
    uses: [super::external::RULES];
    checks! {
        BindBufferMemory => |cx, call| bind_buffer(cx, call, call.buffer(), call.memory(), call.memory_offset()),
        BindBufferMemory2 => |cx, call| {
            for info in call.bind_infos() {
                bind_buffer(cx, info, info.buffer(), info.memory(), info.memory_offset());
                if let Some(group) = info.chained::<vk::BindBufferMemoryDeviceGroupInfo>() {
                    device_indices(cx, group, group.device_index_count(), group.device_indices(), info.memory());
                }
            }
        },
    }
}

/// A buffer or an image that is about to be bound.
pub struct Resource {
    pub object: AnyObject,
    pub is_protected: bool,
    pub external_types: HandleTypes,
    pub requires_dedicated: bool,
    /// It was created with `VK_NV_dedicated_allocation`'s flag.
    pub is_dedicated_nv: bool,
}

/// The rules that do not depend on the resource's memory requirements. `at` is the call or its bind info.
pub fn resource_suits_memory<'a>(cx: &Check, at: impl View<'a>, resource: &Resource, memory: &Ref<Memory>, offset: u64) {
    let (name, memory_name) = (cx.name(&resource.object), cx.name(memory));
    require!(
        cx,
        at,
        memoryOffset_01031 | memoryOffset_01046,
        offset < memory.size,
        "offset {offset} is outside {memory_name}, which has {} bytes",
        memory.size
    );
    if let Some(is_protected) = memory.is(vk::MemoryPropertyFlags::PROTECTED) {
        require!(cx, at, None_01898 | None_01901, is_protected || !resource.is_protected, "{name} is protected, but {memory_name} is not");
        require!(cx, at, None_01899 | None_01902, resource.is_protected || !is_protected, "{memory_name} is protected, but {name} is not");
    }
    dedication(cx, at, resource, memory, offset);
    super::external::binding(cx, &resource.object, memory);
    super::advice::shared_page(cx, at, &resource.object, memory, offset);
    super::advice::small_allocation(cx, at, &resource.object, memory, offset);

    let (declared, exported, imported) = (resource.external_types, memory.exported_as, memory.imported_as);
    let shares_export = exported.is_empty() || declared.intersects(exported);
    require!(
        cx,
        at,
        memory_02726 | memory_02728,
        shares_export,
        "{memory_name} is exported as {exported}, but {name} was created for {declared}"
    );
    if imported == HandleTypes::ANDROID_HARDWARE_BUFFER_ANDROID {
        require!(
            cx,
            at,
            memory_02986 | memory_02990,
            declared.contains(imported),
            "{memory_name} is a hardware buffer, but {name} was created for {declared}"
        );
    } else {
        require!(
            cx,
            at,
            memory_02985 | memory_02989,
            declared.contains(imported),
            "{memory_name} is imported as {imported}, but {name} was created for {declared}"
        );
    }
}

fn dedication<'a>(cx: &Check, at: impl View<'a>, resource: &Resource, memory: &Ref<Memory>, offset: u64) {
    let (meta, name, memory_name) = (resource.object.meta(), cx.name(&resource.object), cx.name(memory));
    let is_ours = memory.dedicated.is_some_and(|dedicated| dedicated.object.is_none_or(|object| object == meta.id));
    require!(
        cx,
        at,
        buffer_01444 | image_01445,
        is_ours || !resource.requires_dedicated,
        "{name} needs an allocation of its own, which {memory_name} is not"
    )
    .help("chain a VkMemoryDedicatedAllocateInfo that names it to the allocation");
    let named_nv = memory.info().chained().is_some_and(|it: vk::DedicatedAllocationMemoryAllocateInfoNV| it.buffer().0 | it.image().0 != 0);
    let is_suitable = !resource.is_dedicated_nv || (named_nv && offset == 0);
    require!(
        cx,
        at,
        buffer_01038 | image_01050,
        is_suitable,
        "{name} has to be bound at offset 0 of an allocation that is dedicated to it"
    );

    let Some(dedicated) = memory.dedicated else { return };
    let owner = cx.name(RawHandle(dedicated.ty, dedicated.handle));
    if dedicated.ty != meta.ty {
        report!(cx, at, memory_10925 | memory_10926, "{memory_name} is dedicated to {owner}, and cannot hold {name}")
            .see(memory.meta.created, "allocated here");
    } else if meta.ty == vk::Buffer::TYPE || !cx.has(feature::dedicatedAllocationImageAliasing) {
        require!(
            cx,
            at,
            memory_01508 | memory_02628,
            is_ours && offset == 0,
            "{memory_name} is dedicated to {owner} at offset 0, not to {name} at offset {offset}"
        )
        .see(memory.meta.created, "allocated here");
    }
}

fn bind_buffer<'a>(cx: &Check, at: impl View<'a>, buffer: vk::Buffer, memory: vk::DeviceMemory, offset: u64) {
    let Some(buffer) = cx.get(buffer) else { return };
    let name = cx.name(buffer);
    if let Some((bound, _)) = buffer.binding.since(cx) {
        report!(cx, at, buffer_07459, "{name} already has memory")
            .see(bound, "bound here")
            .help("a buffer keeps its memory for life: create a new one");
    }
    require!(cx, at, buffer_01030, !buffer.is_sparse(), "{name} is sparse").help("bind its memory with vkQueueBindSparse");
    let Some(memory) = cx.get(memory) else { return };
    let resource = Resource {
        object: buffer.into(),
        is_protected: buffer.flags.contains(vk::BufferCreateFlags::PROTECTED),
        external_types: buffer.info().chained().map(vk::ExternalMemoryBufferCreateInfo::handle_types).unwrap_or_default(),
        requires_dedicated: buffer.requires_dedicated.get(cx) == Some(&true),
        is_dedicated_nv: buffer.info().chained().is_some_and(vk::DedicatedAllocationBufferCreateInfoNV::dedicated_allocation),
    };
    resource_suits_memory(cx, at, &resource, memory, offset);
    addressable(cx, at, buffer, memory);

    let Some(needs) = buffer.requirements.get(cx) else { return };
    let (index, allowed) = (memory.type_index, needs.type_bits);
    require!(cx, at, memory_01035, needs.allows(index), "{name} cannot use memory type {index}: its memoryTypeBits are {allowed:#b}")
        .see(memory.meta.created, "allocated here");
    if memory.ty.is_some_and(|ty| ty.heap_flags.contains(vk::MemoryHeapFlags::TILE_MEMORY_QCOM)) {
        return;
    }
    require!(
        cx,
        at,
        None_10739,
        is_aligned(offset, needs.alignment),
        "offset {offset} is not a multiple of {}, the alignment of {name}",
        needs.alignment
    )
    .member("memoryOffset")
    .help("round the offset up to the alignment from vkGetBufferMemoryRequirements");
    let room = memory.size.saturating_sub(offset);
    require!(
        cx,
        at,
        None_10741,
        needs.size <= room || room == 0,
        "{name} needs {} bytes, but {} has {room} after offset {offset}",
        needs.size,
        cx.name(memory)
    )
    .member("memory")
    .see(memory.meta.created, "allocated here")
    .help("allocate the size from vkGetBufferMemoryRequirements, which can exceed the buffer's own");
}

fn addressable<'a>(cx: &Check, at: impl View<'a>, buffer: &Ref<Buffer>, memory: &Ref<Memory>) {
    // The older extension has features of the same names, and no such rules.
    if cx.has(ext::EXT_buffer_device_address) {
        return;
    }
    let (name, memory_name) = (cx.name(buffer), cx.name(memory));
    let has_address = cx.has(feature::bufferDeviceAddress) && buffer.usage.contains(vk::BufferUsageFlags2::SHADER_DEVICE_ADDRESS);
    let flag = AllocateFlags::DEVICE_ADDRESS;
    require!(
        cx,
        at,
        bufferDeviceAddress_03339,
        !has_address || memory.flags.contains(flag),
        "{name} has a device address, but {memory_name} lacks {flag}"
    )
    .see(memory.meta.created, "allocated here")
    .help("set the flag in a VkMemoryAllocateFlagsInfo");
    let replays =
        cx.has(feature::bufferDeviceAddressCaptureReplay) && buffer.flags.contains(vk::BufferCreateFlags::DEVICE_ADDRESS_CAPTURE_REPLAY);
    let flag = AllocateFlags::DEVICE_ADDRESS_CAPTURE_REPLAY;
    require!(
        cx,
        at,
        bufferDeviceAddressCaptureReplay_09200,
        !replays || memory.flags.contains(flag),
        "{name} has a replayable address, but {memory_name} lacks {flag}"
    );
}

pub fn device_indices<'a>(cx: &Check, group: impl View<'a>, count: u32, indices: List<u32>, memory: vk::DeviceMemory) {
    let Some(size) = cx.device.map(|device| device.group_size()) else { return };
    require!(
        cx,
        group,
        deviceIndexCount_01606 | deviceIndexCount_01634,
        count == 0 || count == size,
        "{count} device indices are given for a device made of {size}"
    );
    for index in indices {
        require!(cx, group, pDeviceIndices_01607 | pDeviceIndices_01635, index < size, "there is no device {index} in a group of {size}");
        let is_missing = index < size.min(32) && cx.get(memory).is_some_and(|memory| memory.device_mask >> index & 1 == 0);
        require!(cx, group, pNext_01605 | pNext_01626, !is_missing, "{} has no instance on device {index}", cx.name(memory));
    }
}
