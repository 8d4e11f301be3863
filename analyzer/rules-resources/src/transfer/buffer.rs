//! Filling, updating and copying buffers.

use vkcheck_check::prelude::*;

use super::operand::{BufferOperand, End, is_first_version};
use super::overlap::{Access, are_disjoint, place_of};
use super::queue_limits::family_lacks;

macro_rules! copy_buffer {
    ($cx:expr, $rec:expr, $info:expr) => {{
        let source = BufferOperand::checked($cx, $rec, $info, End::Source, $info.src_buffer());
        let destination = BufferOperand::checked($cx, $rec, $info, End::Destination, $info.dst_buffer());
        let regions = $info.regions().iter().map(|region| (At(region.node()), [region.src_offset(), region.dst_offset()], region.size()));
        if let Some((source, destination)) = source.zip(destination) {
            copy($cx, [source, destination], regions.clone());
        }
    }};
}

rules! {
    uses: [super::operand::RULES, super::overlap::RULES, super::queue_limits::RULES];
    command_checks! {
        CmdFillBuffer => fill,
        CmdUpdateBuffer => update,
        CmdCopyBuffer => |cx, rec, call| copy_buffer!(cx, rec, call),
        CmdCopyBuffer2 => |cx, rec, call| if let Some(info) = call.copy_buffer_info().get() {
            copy_buffer!(cx, rec, info);
        },
    }
}

const MAX_UPDATE_BYTES: u64 = 65536;

#[inline]
fn is_inside(cx: &Check, on: BufferOperand, offset: u64, size: u64) {
    let (name, total) = (cx.name(on.buffer), on.buffer.size);
    require_of!(
        cx,
        on,
        srcOffset_00113 / dstOffset_00024 | dstOffset_00032 | dstOffset_00114,
        offset < total,
        "offset {offset} is outside {name}, which has {total} bytes"
    );
    require_of!(
        cx,
        on,
        size_00115 / size_00027 | dataSize_00033 | size_00116,
        offset >= total || fits(offset, size, total),
        "{size} bytes at offset {offset} overrun {name}, which has {total}"
    );
}

fn fill<'a>(cx: &Check<'a>, rec: &Recorder, call: cmd::CmdFillBuffer<'a>) {
    let (offset, size) = (call.dst_offset(), call.size());
    require!(cx, call, dstOffset_00025, offset % 4 == 0, "offset {offset} is not a multiple of 4");
    require!(cx, call, size_00026, size > 0, "a fill cannot have a size of 0");
    require!(cx, call, size_00028, size == vk::WHOLE_SIZE || size % 4 == 0, "size {size} is not a multiple of 4");
    let can_fill = !family_lacks(rec, vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE) || !is_first_version(cx);
    require!(cx, call, apiVersion_07894, can_fill, "a transfer queue can fill a buffer only with Vulkan 1.1 or VK_KHR_maintenance1");
    if let Some(buffer) = BufferOperand::checked(cx, rec, call, End::Destination, call.dst_buffer()) {
        is_inside(cx, buffer, offset, if size == vk::WHOLE_SIZE { 0 } else { size });
    }
}

fn update<'a>(cx: &Check<'a>, rec: &Recorder, call: cmd::CmdUpdateBuffer<'a>) {
    let (offset, size) = (call.dst_offset(), call.data_size());
    require!(cx, call, dstOffset_00036, offset % 4 == 0, "offset {offset} is not a multiple of 4");
    require!(cx, call, dataSize_00038, size % 4 == 0, "size {size} is not a multiple of 4");
    require!(cx, call, dataSize_00037, size <= MAX_UPDATE_BYTES, "an update has {MAX_UPDATE_BYTES} bytes at most, not {size}")
        .help("copy more than that from a staging buffer");
    if let Some(buffer) = BufferOperand::checked(cx, rec, call, End::Destination, call.dst_buffer()) {
        is_inside(cx, buffer, offset, size);
    }
}

fn copy<'a>(cx: &Check, ends: [BufferOperand<'a>; 2], regions: impl ExactSizeIterator<Item = (At<'a>, [u64; 2], u64)> + Clone) {
    for (at, offsets, size) in regions.clone() {
        require!(cx, at, size_01988, size > 0, "a region cannot have a size of 0");
        ends.iter().zip(offsets).for_each(|(on, offset)| is_inside(cx, BufferOperand { at, ..*on }, offset, size));
    }
    let places = ends.map(|on| place_of(cx, on.buffer));
    let accesses = |side: usize| {
        let (space, base) = places[side];
        regions.clone().map(move |(at, offsets, size)| {
            let inside = size.min(ends[side].buffer.size.saturating_sub(offsets[side]));
            Access::bytes(at, ends[side].end, Some(space), base.saturating_add(offsets[side]), inside)
        })
    };
    if regions.len() > 1 || places[0].0 == places[1].0 {
        are_disjoint(cx, accesses(0).chain(accesses(1)));
    }
}
