//! The buffers that indirect draws and dispatches take their arguments from.

use vkcheck_check::prelude::*;
use vkcheck_model::buffer::Buffer;

use super::buffers::usable_buffer;

/// The sizes of the structs in the buffer.
const DRAW: u32 = 16;
const INDEXED_DRAW: u32 = 20;
const MESH_DRAW: u32 = 12;
const MESH_DRAW_NV: u32 = 8;
const DISPATCH: u32 = 12;

macro_rules! indirect_draws {
    ($($plain:ident, $counted:ident: $size:expr;)+) => {
        command_checks! {$(
            $plain => |cx, rec, call| draws(cx, arguments(cx, rec, call.buffer(), call.offset()), call.offset(), call.draw_count(), call.stride(), $size),
            $counted => |cx, rec, call| {
                count_buffer(cx, call.count_buffer(), call.count_buffer_offset());
                counted_draws(cx, arguments(cx, rec, call.buffer(), call.offset()), call.offset(), call.max_draw_count(), call.stride(), $size);
            },
        )+}
    };
}

rules! {
    indirect_draws! {
        CmdDrawIndirect, CmdDrawIndirectCount: DRAW;
        CmdDrawIndexedIndirect, CmdDrawIndexedIndirectCount: INDEXED_DRAW;
        CmdDrawMeshTasksIndirectEXT, CmdDrawMeshTasksIndirectCountEXT: MESH_DRAW;
        CmdDrawMeshTasksIndirectNV, CmdDrawMeshTasksIndirectCountNV: MESH_DRAW_NV;
    }
    command_checks! {
        CmdDispatchIndirect => |cx, rec, call| {
            let Some(buffer) = arguments(cx, rec, call.buffer(), call.offset()) else { return };
            let (offset, size) = (call.offset(), buffer.size);
            require!(cx, call, offset_00407, fits(offset, DISPATCH, size), "{DISPATCH} bytes at offset {offset} overrun {}, which has {size}", cx.name(buffer));
        },
        CmdDrawIndirectByteCountEXT => byte_count,
        CmdDrawIndirectByteCount2EXT => |cx, rec, call| by_byte_count(cx, rec, call.vertex_stride(), call.counter_offset()),
    }
}

fn arguments<'a>(cx: &Check<'a>, rec: &Recorder, buffer: vk::Buffer, offset: u64) -> Option<&'a Ref<Buffer>> {
    let at = At::default();
    require!(cx, at, offset_02710, offset.is_multiple_of(4), "offset {offset} is not a multiple of 4");
    require!(cx, at, commandBuffer_02711, !rec.buffer.is_protected(), "a protected command buffer cannot take arguments from a buffer");
    let buffer = cx.get(buffer)?;
    usable_buffer!(cx, at, buffer, INDIRECT_BUFFER, buffer_02709, buffer_02708);
    Some(buffer)
}

/// The byte after the last of `count` structs.
fn end(offset: u64, count: u32, stride: u32, size: u32) -> u128 {
    u128::from(offset) + u128::from(count.saturating_sub(1)) * u128::from(stride) + u128::from(size)
}

fn draws(cx: &Check, buffer: Option<&Ref<Buffer>>, offset: u64, count: u32, stride: u32, size: u32) {
    let at = At::default();
    if count > 1 {
        require_feature!(cx, at, drawCount_02718, true, multiDrawIndirect, "a drawCount of {count}");
        at_most!(cx, at, drawCount_02719, count, maxDrawIndirectCount, "drawCount");
        let is_spaced = stride.is_multiple_of(4) && stride >= size;
        require!(
            cx,
            at,
            drawCount_00476 | drawCount_00528 | drawCount_07088 | drawCount_02146,
            is_spaced,
            "the stride is {stride}, but it has to be a multiple of 4 and at least {size}"
        )
        .member("stride");
    }
    let end = end(offset, count, stride, size);
    let Some(buffer) = buffer.filter(|buffer| end > u128::from(buffer.size)) else { return };
    let message = format_args!("{count} draws at offset {offset} end at byte {end}, but {} has {}", cx.name(buffer), buffer.size);
    require!(cx, at, drawCount_00487 | drawCount_00539 | drawCount_07089 | drawCount_02156, count != 1, "{message}");
    require!(cx, at, drawCount_00488 | drawCount_00540 | drawCount_07090 | drawCount_02157, count <= 1, "{message}");
}

fn counted_draws(cx: &Check, buffer: Option<&Ref<Buffer>>, offset: u64, count: u32, stride: u32, size: u32) {
    let at = At::default();
    let is_spaced = stride.is_multiple_of(4) && stride >= size;
    require!(
        cx,
        at,
        stride_03110 | stride_03142 | stride_07096 | stride_02182,
        is_spaced,
        "the stride is {stride}, but it has to be a multiple of 4 and at least {size}"
    );
    let end = end(offset, count, stride, size);
    let Some(buffer) = buffer.filter(|buffer| count > 0 && end > u128::from(buffer.size)) else { return };
    let (name, size) = (cx.name(buffer), buffer.size);
    report!(
        cx,
        at,
        maxDrawCount_03111 | maxDrawCount_03143 | maxDrawCount_07097 | maxDrawCount_02183,
        "{count} draws at offset {offset} end at byte {end}, but {name} has {size}"
    );
}

fn count_buffer(cx: &Check, buffer: vk::Buffer, offset: u64) {
    let at = At::default();
    let is_extra = !cx.has(ext::KHR_draw_indirect_count) && !cx.has(ext::AMD_draw_indirect_count);
    require_feature!(cx, at, None_04445, is_extra, drawIndirectCount, "{}", cx.record.command);
    require!(cx, at, countBufferOffset_02716, offset.is_multiple_of(4), "countBufferOffset {offset} is not a multiple of 4");
    let Some(buffer) = cx.get(buffer) else { return };
    usable_buffer!(cx, at, buffer, INDIRECT_BUFFER, countBuffer_02715, countBuffer_02714);
    require!(
        cx,
        at,
        countBufferOffset_04129,
        fits(offset, 4u32, buffer.size),
        "the count at offset {offset} overruns {}, which has {} bytes",
        cx.name(buffer),
        buffer.size
    );
}

fn by_byte_count(cx: &Check, rec: &Recorder, stride: u32, start: u32) {
    let call = At::default();
    require_feature!(cx, call, transformFeedback_02287, true, transformFeedback, "drawing by a byte count");
    require!(
        cx,
        call,
        transformFeedbackDraw_02288,
        cx.limit(limit::transformFeedbackDraw) != Some(false),
        "the device lacks transformFeedbackDraw"
    );
    require!(cx, call, commandBuffer_02646, !rec.buffer.is_protected(), "a protected command buffer cannot take a count from a buffer");
    require!(cx, call, vertexStride_02289, stride > 0, "vertexStride cannot be 0");
    at_most!(cx, call, vertexStride_02289, stride, maxTransformFeedbackBufferDataStride, "vertexStride");
    require!(cx, call, vertexStride_09475, stride.is_multiple_of(4), "vertexStride {stride} is not a multiple of 4");
    require!(cx, call, counterOffset_09474, start.is_multiple_of(4), "counterOffset {start} is not a multiple of 4");
}

fn byte_count(cx: &Check, rec: &Recorder, call: cmd::CmdDrawIndirectByteCountEXT) {
    by_byte_count(cx, rec, call.vertex_stride(), call.counter_offset());
    let offset = call.counter_buffer_offset();
    require!(cx, call, counterBufferOffset_04568, offset.is_multiple_of(4), "counterBufferOffset {offset} is not a multiple of 4");
    let Some(buffer) = cx.get(call.counter_buffer()) else { return };
    usable_buffer!(cx, call, buffer, INDIRECT_BUFFER, counterBuffer_02290, counterBuffer_04567);
}

unchecked! {
    Undecidable: None_07288 => "no analysis can tell of every shader whether it ends",
    NeedsExecution: micromap_11637 => "the serialized structures lie in device memory",
}
