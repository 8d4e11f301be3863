//! The buffers of descriptor heaps, binding them, and pushing data.

use vkcheck_check::prelude::*;
use vkcheck_model::addresses::AddressedBuffers;
use vkcheck_model::buffer::buffer_usage;
use vkcheck_model::recording::{HeapKind, HeapRange};
use vkcheck_rules_common::address_usage;

rules! {
    uses: [super::ranges::RULES];
    checks! {
        CreateBuffer => |cx, call| if let Some(info) = call.create_info().get() {
            create_buffer(cx, info);
        },
        BindBufferMemory => |cx, call| bind_memory(cx, call, call.buffer(), call.memory()),
        BindBufferMemory2 => |cx, call| call.bind_infos().iter().for_each(|it| bind_memory(cx, it, it.buffer(), it.memory())),
    }
    command_checks! {
        CmdBindSamplerHeapEXT => |cx, _, call| if let Some(info) = call.bind_info().get() {
            bind(cx, HeapKind::Samplers, call.command_buffer(), info);
        },
        CmdBindResourceHeapEXT => |cx, _, call| if let Some(info) = call.bind_info().get() {
            bind(cx, HeapKind::Resources, call.command_buffer(), info);
        },
        CmdPushDataEXT => |cx, _, call| if let Some(info) = call.push_data_info().get() {
            push(cx, info);
        },
    }
}

const HEAP: vk::BufferUsageFlags2 = vk::BufferUsageFlags2::DESCRIPTOR_HEAP_EXT;

fn create_buffer(cx: &Check, info: vk::BufferCreateInfo) {
    use vk::BufferCreateFlags as Flags;
    let sparse = info.flags() & (Flags::SPARSE_BINDING | Flags::SPARSE_RESIDENCY | Flags::SPARSE_ALIASED);
    if buffer_usage(info, info.usage()).contains(HEAP) && cx.limit(limit::sparseDescriptorHeaps) == Some(false) {
        require!(
            cx,
            info,
            flags_11279,
            sparse.is_empty(),
            "a descriptor heap cannot have {sparse}, since the device lacks sparseDescriptorHeaps"
        );
    }
}

fn bind_memory<'a>(cx: &Check, at: impl View<'a>, buffer: vk::Buffer, memory: vk::DeviceMemory) {
    let Some((buffer, memory)) = cx.get(buffer).filter(|buffer| buffer.usage.contains(HEAP)).zip(cx.get(memory)) else { return };
    let flag = vk::MemoryAllocateFlags::DEVICE_ADDRESS;
    require!(
        cx,
        at,
        buffer_11408,
        memory.flags.contains(flag),
        "{} is a descriptor heap, but {} was allocated without {flag}",
        cx.name(buffer),
        cx.name(memory)
    )
    .see(memory.meta.created, "allocated here");
}

fn bind(cx: &Check, kind: HeapKind, command_buffer: vk::CommandBuffer, info: vk::BindHeapInfoEXT) {
    super::ranges::check(cx, info.heap_range());
    let HeapRange { address, size, reserved_offset, reserved_size } = info.into();
    address_usage!(cx, info, heapRange_11230 | heapRange_11237, address, DESCRIPTOR_HEAP_EXT, "the heap's address").member("heapRange");
    require!(
        cx,
        info,
        pBindInfo_11223 | pBindInfo_11232,
        fits(reserved_offset, reserved_size, size),
        "{reserved_size} reserved bytes at offset {reserved_offset} overrun the heap, which has {size}"
    )
    .member("reservedRangeSize");
    let least = cx
        .limit(if kind == HeapKind::Samplers { limit::minSamplerHeapReservedRange } else { limit::minResourceHeapReservedRange })
        .unwrap_or(0);
    require!(
        cx,
        info,
        pBindInfo_11224 | pBindInfo_11233,
        reserved_size >= least,
        "{reserved_size} bytes are reserved, but the device needs {least} of a {kind}"
    )
    .member("reservedRangeSize");
    if kind == HeapKind::Samplers {
        at_most!(cx, info, pBindInfo_11225, size, maxSamplerHeapSize, "the heap's size");
        aligned!(cx, info, pBindInfo_11226, address, samplerHeapAlignment, "the heap's address");
        aligned!(cx, info, pBindInfo_11434, reserved_offset, samplerDescriptorAlignment, "reservedRangeOffset");
    } else {
        at_most!(cx, info, pBindInfo_11234, size, maxResourceHeapSize, "the heap's size");
        aligned!(cx, info, pBindInfo_11235, address, resourceHeapAlignment, "the heap's address");
        aligned!(cx, info, pBindInfo_11435, reserved_offset, bufferDescriptorAlignment, "reservedRangeOffset");
        aligned!(cx, info, pBindInfo_11436, reserved_offset, imageDescriptorAlignment, "reservedRangeOffset");
    }
    reserved_elsewhere(cx, kind, command_buffer, info);
}

/// Command buffers share a reserved range exactly, or not at all.
fn reserved_elsewhere(cx: &Check, kind: HeapKind, command_buffer: vk::CommandBuffer, info: vk::BindHeapInfoEXT) {
    let ours = HeapRange::from(info).reserved_addresses();
    let Some(buffers) = AddressedBuffers::at(cx, info.heap_range().address()) else { return };
    for other in buffers.roomiest().0.reserved_ranges.get(cx) {
        let overlaps = ours.start.max(other.addresses.start) < ours.end.min(other.addresses.end);
        if !overlaps || (other.kind == kind && other.addresses == ours) {
            continue;
        }
        let Some(holder) = other.holders(cx).filter(|holder| holder.buffer != command_buffer).min_by_key(|holder| holder.call) else {
            continue;
        };
        let (theirs, name) = (&other.addresses, cx.name(holder.buffer));
        report!(
            cx,
            info,
            pBindInfo_11228 | pBindInfo_11236,
            "the reserved range {:#x} to {:#x} overlaps {:#x} to {:#x}, which {name} has reserved in a {}",
            ours.start,
            ours.end,
            theirs.start,
            theirs.end,
            other.kind
        )
        .member("reservedRangeOffset")
        .see(holder.call, "reserved here")
        .help("reserve exactly the same range for the same kind of heap, or first reset that command buffer");
    }
}

fn push(cx: &Check, info: vk::PushDataInfoEXT) {
    let (offset, size) = (info.offset(), info.data().size());
    at_most!(cx, info, offset_11243, u128::from(offset) + u128::from(size), maxPushDataSize, "the end of {size} bytes at offset {offset}");
    require!(cx, info, offset_11418, offset.is_multiple_of(4), "offset {offset} is not a multiple of 4");
    require!(cx, info, data_11419, size.is_multiple_of(4), "the size {size} is not a multiple of 4");
}
