//! Mapping, unmapping, flushing and invalidating.

use vkcheck_check::prelude::*;
use vkcheck_model::memory::Mapping;

rules! {
    checks! {
        MapMemory => |cx, call| map(cx, call, call.memory(), call.offset(), call.size()),
        MapMemory2 => |cx, call| if let Some(info) = call.memory_map_info().get() {
            map(cx, info, info.memory(), info.offset(), info.size());
        },
        UnmapMemory => |cx, call| unmap(cx, call, call.memory()),
        UnmapMemory2 => |cx, call| if let Some(info) = call.memory_unmap_info().get() {
            unmap(cx, info, info.memory());
        },
        FlushMappedMemoryRanges | InvalidateMappedMemoryRanges => |cx, call| call.memory_ranges().iter().for_each(|range| mapped_range(cx, range)),
    }
}

fn map<'a>(cx: &Check, at: impl View<'a>, memory: vk::DeviceMemory, offset: u64, size: u64) {
    let Some(memory) = cx.get(memory) else { return };
    let (name, total) = (cx.name(memory), memory.size);
    if let Some(mapping) = memory.mapping.get(cx) {
        report!(cx, at, memory_00678 | memory_07958, "{name} is already mapped")
            .see(mapping.call, "mapped here")
            .help("an allocation has one mapping at a time: map all of it once, and share the pointer");
    }
    require!(cx, at, offset_00679 | offset_07959, offset < total, "offset {offset} is outside {name}, which has {total} bytes");
    require!(cx, at, size_00680 | size_07960, size > 0, "a mapping cannot have a size of 0");
    let is_inside = size == vk::WHOLE_SIZE || fits(offset, size, total);
    require!(cx, at, size_00681 | size_07961, is_inside, "{size} bytes at offset {offset} overrun {name}, which has {total}");
    let is_visible = memory.is(vk::MemoryPropertyFlags::HOST_VISIBLE) != Some(false);
    require!(cx, at, memory_00682 | memory_07962, is_visible, "{name} has memory type {}, which is not host-visible", memory.type_index)
        .see(memory.meta.created, "allocated here")
        .help("choose a type with VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT, or copy through a staging buffer");
    require!(cx, at, memory_00683 | memory_07963, !memory.has_many_instances(), "{name} has an instance on each of several devices");
}

fn unmap<'a>(cx: &Check, at: impl View<'a>, memory: vk::DeviceMemory) {
    let Some(memory) = cx.get(memory) else { return };
    require!(cx, at, memory_00689 | memory_07964, memory.mapping.get(cx).is_some(), "{} is not mapped", cx.name(memory));
}

fn mapped_range(cx: &Check, range: vk::MappedMemoryRange) {
    let (offset, size) = (range.offset(), range.size());
    aligned!(cx, range, offset_00687, offset, nonCoherentAtomSize, "the offset");
    let Some(memory) = cx.get(range.memory()) else { return };
    let (name, atom) = (cx.name(memory), cx.limit(limit::nonCoherentAtomSize).unwrap_or(0));
    let ends_on_atom = size == vk::WHOLE_SIZE || is_aligned(size, atom) || offset.checked_add(size) == Some(memory.size);
    require!(
        cx,
        range,
        size_01390,
        ends_on_atom,
        "size {size} is not a multiple of nonCoherentAtomSize, {atom}, and does not reach the end of {name}"
    )
    .help(format_args!("round the offset down and the size up to multiples of {atom}, or pass VK_WHOLE_SIZE"));
    let Some(Mapping { call, range: mapped, .. }) = memory.mapping.get(cx) else {
        report!(cx, range, memory_00684, "{name} is not mapped").help("flush or invalidate before vkUnmapMemory");
        return;
    };
    if size == vk::WHOLE_SIZE {
        require!(cx, range, size_00686, mapped.contains(&offset), "offset {offset} is outside the mapped bytes {mapped:?} of {name}")
            .member("offset")
            .see(call, "mapped here");
        let ends_on_atom = is_aligned(mapped.end, atom) || mapped.end == memory.size;
        require!(
            cx,
            range,
            size_01389,
            ends_on_atom,
            "the mapping ends at {}, neither a multiple of nonCoherentAtomSize, {atom}, nor the end of {name}",
            mapped.end
        )
        .see(call, "mapped here");
    } else {
        let is_inside = offset >= mapped.start && fits(offset, size, mapped.end);
        require!(cx, range, size_00685, is_inside, "{size} bytes at offset {offset} are outside the mapped bytes {mapped:?} of {name}")
            .see(call, "mapped here")
            .help("the offset counts from the start of the allocation, not of the mapping");
    }
}
