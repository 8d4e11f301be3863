//! The ranges that draws and dispatches take their indices, vertices, arguments, counters and conditions from.

use vkcheck_check::prelude::*;
use vkcheck_model::recording::index_size;

/// With the size of one draw's arguments.
macro_rules! indirect_draws {
    ($($plain:ident, $counted:ident: $size:literal;)+) => {
        command_checks! {$(
            $plain => |cx, rec, call| if let Some(info) = call.info().get() {
                let count = info.draw_count();
                require_feature!(cx, info, drawCount_02718, count > 1, multiDrawIndirect, "a drawCount of {count}");
                at_most!(cx, info, drawCount_02719, count, maxDrawIndirectCount, "drawCount");
                arguments(cx, rec, At(info.node()), info.address_range().address());
                draws(cx, info.address_range(), count, $size);
            },
            $counted => |cx, rec, call| if let Some(info) = call.info().get() {
                arguments(cx, rec, At(info.node()), info.address_range().address());
                draws(cx, info.address_range(), info.max_draw_count(), $size);
                count(cx, info.count_address_range());
            },
        )+}
    };
}

rules! {
    indirect_draws! {
        CmdDrawIndirect2KHR, CmdDrawIndirectCount2KHR: 16;
        CmdDrawIndexedIndirect2KHR, CmdDrawIndexedIndirectCount2KHR: 20;
        CmdDrawMeshTasksIndirect2EXT, CmdDrawMeshTasksIndirectCount2EXT: 12;
    }
    command_checks! {
        CmdBindIndexBuffer3KHR => |cx, _, call| if let Some(info) = call.info().get() {
            indices(cx, info);
        },
        CmdBindVertexBuffers3KHR => |cx, _, call| call.binding_infos().iter().for_each(|info| vertices(cx, info)),
        CmdDispatchIndirect2KHR => |cx, rec, call| if let Some(info) = call.info().get() {
            let (range, size) = (info.address_range(), info.address_range().size());
            arguments(cx, rec, At(info.node()), range.address());
            require!(cx, range, pInfo_13050, size >= 12, "the range has {size} bytes, but a dispatch takes 12");
        },
        CmdDrawIndirectByteCount2EXT => |cx, _, call| if let Some(range) = call.counter_info().get().map(|info| info.address_range()) {
            require!(cx, range, pInfo_13062, range.address().is_multiple_of(4), "the counter's address {:#x} is not a multiple of 4", range.address());
        },
        CmdBeginConditionalRendering2EXT => |cx, _, call| if let Some(range) = call.conditional_rendering_begin().get().map(|info| info.address_range()) {
            let (address, size) = (range.address(), range.size());
            require!(cx, range, addressRange_13065, address.is_multiple_of(4), "the condition's address {address:#x} is not a multiple of 4");
            require!(cx, range, addressRange_13066, size >= 4, "the range has {size} bytes, but a condition takes 4");
        },
        CmdBindTransformFeedbackBuffers2EXT => |cx, _, call| for range in call.binding_infos().iter().map(|info| info.address_range()) {
            require!(cx, range, addressRange_13090, range.address().is_multiple_of(4), "the address {:#x} is not a multiple of 4", range.address());
            at_most!(cx, range, addressRange_13092, range.size(), maxTransformFeedbackBufferSize, "the size");
        },
        CmdBeginTransformFeedback2EXT | CmdEndTransformFeedback2EXT => |cx, _, call| for range in call.counter_infos().iter().map(|info| info.address_range()) {
            let size = range.size();
            require!(cx, range, pCounterInfos_13093 | pCounterInfos_13095, size == 0 || size >= 4, "the range has {size} bytes, but a counter takes 4");
        },
    }
}

fn indices(cx: &Check, info: vk::BindIndexBuffer3InfoKHR) {
    let (address, size, unit) = (info.address_range().address(), info.address_range().size(), index_size(info.index_type()));
    require!(
        cx,
        info,
        addressRange_13052,
        is_aligned(address, unit),
        "the address {address:#x} is not a multiple of {unit}, the size of an index"
    );
    require_feature!(cx, info, None_13055, size == 0, nullDescriptor, "binding an empty range");
    require!(cx, info, addressRange_13056, size > 0 || address == 0, "the range is empty, so its address has to be 0, not {address:#x}");
}

fn vertices(cx: &Check, info: vk::BindVertexBuffer3InfoKHR) {
    let range = info.address_range();
    let (address, size, stride) = (range.address(), range.size(), range.stride());
    require_feature!(cx, range, size_13072, size == 0, nullDescriptor, "binding an empty range");
    require!(cx, info, addressRange_13075, size > 0 || address == 0, "the range is empty, so its address has to be 0, not {address:#x}");
    if info.set_stride() {
        at_most!(cx, range, setStride_13126, stride, maxVertexInputBindingStride, "the stride");
    } else {
        require!(cx, info, setStride_13127, stride == 0, "setStride is VK_FALSE, so the stride has to be 0, not {stride}");
    }
}

fn arguments(cx: &Check, rec: &Recorder, info: At, address: u64) {
    require!(cx, info, addressRange_13109, address.is_multiple_of(4), "the address {address:#x} is not a multiple of 4");
    require!(
        cx,
        At::default(),
        commandBuffer_13049 | commandBuffer_13057 | commandBuffer_13058 | commandBuffer_13059 | commandBuffer_13060,
        !rec.buffer.is_protected(),
        "a protected command buffer cannot take arguments from memory"
    );
}

fn draws(cx: &Check, range: vk::StridedDeviceAddressRangeKHR, count: u32, each: u64) {
    let (stride, size) = (range.stride(), range.size());
    let needed = u128::from(count.saturating_sub(1)) * u128::from(stride) + u128::from(each);
    require!(cx, range, pInfo_13110, count == 0 || needed <= size.into(), "{count} draws take {needed} bytes, but the range has {size}")
        .member("size");
    require!(cx, range, pInfo_13111, count <= 1 || stride != 0, "{count} draws cannot have a stride of 0").member("stride");
    require!(cx, range, pInfo_13112, stride == 0 || stride >= each, "the stride is {stride}, but a draw takes {each} bytes")
        .member("stride");
    require!(cx, range, pInfo_13113, stride.is_multiple_of(4), "the stride {stride} is not a multiple of 4").member("stride");
}

fn count(cx: &Check, range: vk::DeviceAddressRangeKHR) {
    let (address, size) = (range.address(), range.size());
    let is_extra = !cx.has(ext::KHR_draw_indirect_count) && !cx.has(ext::AMD_draw_indirect_count);
    require_feature!(
        cx,
        At::default(),
        drawIndirectCount_13119 | drawIndirectCount_13120,
        is_extra,
        drawIndirectCount,
        "{}",
        cx.record.command
    );
    require!(cx, range, countAddressRange_13115, address.is_multiple_of(4), "the count's address {address:#x} is not a multiple of 4");
    require!(cx, range, countAddressRange_13117, size >= 4, "the range has {size} bytes, but a count takes 4");
}
