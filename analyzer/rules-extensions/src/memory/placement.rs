//! Mapping memory at a chosen address, zeroing it, and changing its priority.

use vk::ExternalMemoryHandleTypeFlags as HandleTypes;
use vkcheck_check::prelude::*;
use vkcheck_model::memory::Memory;

rules! {
    checks! {
        MapMemory => |cx, call| {
            require!(cx, call, flags_09568, !call.flags().contains(PLACED), "vkMapMemory cannot be given an address to map at").help("use vkMapMemory2");
        },
        MapMemory2 => |cx, call| if let Some(info) = call.memory_map_info().get().filter(|info| info.flags().contains(PLACED)) {
            map_placed(cx, info);
        },
        UnmapMemory2 => |cx, call| if let Some(info) = call.memory_unmap_info().get().filter(|info| info.flags().contains(vk::MemoryUnmapFlags::RESERVE_EXT)) {
            require_feature!(cx, info, flags_09579, true, memoryUnmapReserve, "keeping the addresses reserved");
            is_not_host_pointer(cx, info, info.memory());
        },
        AllocateMemory => |cx, call| if let Some(info) = call.allocate_info().get() {
            zeroing(cx, info);
        },
        SetDeviceMemoryPriorityEXT => |cx, call| {
            require!(cx, call, priority_06258, (0.0..=1.0).contains(&call.priority()), "priority {} is not between 0 and 1", call.priority());
        },
    }
}

const PLACED: vk::MemoryMapFlags = vk::MemoryMapFlags::PLACED_EXT;

fn is_not_host_pointer<'a>(cx: &Check, at: impl View<'a>, memory: vk::DeviceMemory) {
    let from_host = HandleTypes::HOST_ALLOCATION_EXT | HandleTypes::HOST_MAPPED_FOREIGN_MEMORY_EXT;
    let is_imported = cx.get(memory).is_some_and(|memory| memory.imported_as.intersects(from_host));
    require!(
        cx,
        at,
        flags_09575 | flags_09580,
        !is_imported,
        "{} is imported from a host pointer, so its addresses are not Vulkan's to manage",
        cx.name(memory)
    );
}

fn map_placed(cx: &Check, info: vk::MemoryMapInfo) {
    require_feature!(cx, info, flags_09569, true, memoryMapPlaced, "mapping at a chosen address");
    match info.chained::<vk::MemoryMapPlacedInfoEXT>().filter(|placed| placed.placed_address() != 0) {
        Some(placed) => aligned!(cx, placed, pPlacedAddress_09577, placed.placed_address(), minPlacedMemoryMapAlignment, "the address"),
        None => _ = report!(cx, info, flags_09570, "the mapping is placed, but no chained VkMemoryMapPlacedInfoEXT gives an address"),
    }
    is_not_host_pointer(cx, info, info.memory());
    let (offset, size) = (info.offset(), info.size());
    require_feature!(cx, info, flags_09571, offset != 0, memoryMapRangePlaced, "a placed mapping from offset {offset}");
    if cx.has(feature::memoryMapRangePlaced) {
        aligned!(cx, info, flags_09573, offset, minPlacedMemoryMapAlignment, "the offset");
    }
    let Some(total) = cx.get(info.memory()).map(|memory| memory.size) else { return };
    if size == vk::WHOLE_SIZE {
        aligned!(cx, info, flags_09651, total, minPlacedMemoryMapAlignment, "the size of the allocation");
    } else {
        require_feature!(cx, info, flags_09572, size != total, memoryMapRangePlaced, "a placed mapping of {size} bytes out of {total}");
        aligned!(cx, info, flags_09574, size, minPlacedMemoryMapAlignment, "the size");
    }
}

fn zeroing(cx: &Check, info: vk::MemoryAllocateInfo) {
    let Some(flags) =
        info.chained::<vk::MemoryAllocateFlagsInfo>().filter(|it| it.flags().contains(vk::MemoryAllocateFlags::ZERO_INITIALIZE_EXT))
    else {
        return;
    };
    let memory = Memory::described_by(cx, info);
    require!(cx, flags, flags_10760, memory.imported_as.is_empty(), "imported memory cannot be zeroed");
    require!(cx, flags, flags_10761, memory.is(vk::MemoryPropertyFlags::PROTECTED) != Some(true), "protected memory cannot be zeroed");
}
