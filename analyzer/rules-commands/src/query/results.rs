//! Ranges of queries, and where their results are written.

use vk::{QueryResultFlags as Flags, QueryType as Type};
use vkcheck_check::prelude::*;

rules! {
    checks! {
        ResetQueryPool => |cx, call| {
            require_feature!(cx, call, None_02665, true, hostQueryReset, "resetting queries on the host");
            range(cx, At(call.node()), call.query_pool(), call.first_query(), call.query_count());
        },
        GetQueryPoolResults => get,
    }
    command_checks! {
        CmdResetQueryPool | CmdCopyQueryPoolResults | CmdCopyQueryPoolResultsToMemoryKHR => |cx, _, call| {
            range(cx, At(call.node()), call.query_pool(), call.first_query(), call.query_count());
        },
        CmdCopyQueryPoolResults => |cx, _, call| copy(cx, call),
        CmdCopyQueryPoolResultsToMemoryKHR => |cx, _, call| copy_to_address(cx, call),
    }
}

fn range(cx: &Check, at: At, pool: vk::QueryPool, first: u32, count: u32) {
    let Some(pool) = cx.get(pool) else { return };
    let (name, total) = (cx.name(pool), pool.count);
    require!(cx, at, firstQuery_09436, first < total, "there is no query {first}: {name} has {total}");
    require!(cx, at, firstQuery_09437, fits(first, count, total), "{count} queries from {first} overrun the {total} of {name}");
}

/// Checks how results are laid out, and gives the bytes that they take if that is known.
fn layout(cx: &Check, at: At, pool: vk::QueryPool, count: u32, stride: u64, flags: Flags) -> Option<u128> {
    require!(cx, at, queryCount_09438, count <= 1 || stride > 0, "{count} results cannot have a stride of 0").member("stride");
    let has_status = flags.contains(Flags::WITH_STATUS_KHR);
    require!(
        cx,
        at,
        flags_09443,
        !has_status || !flags.contains(Flags::WITH_AVAILABILITY),
        "a result has a status or an availability, not both"
    );
    let pool = cx.get(pool)?;
    let (ty, name) = (pool.ty, cx.name(pool));
    require!(cx, at, queryType_09439, ty != Type::TIMESTAMP || !flags.contains(Flags::PARTIAL), "a timestamp has no partial result")
        .member("flags");
    let is_video = matches!(ty, Type::RESULT_STATUS_ONLY_KHR | Type::VIDEO_ENCODE_FEEDBACK_KHR);
    require!(cx, at, queryType_11874, is_video || !has_status, "the queries of {name} are {ty}, which has no status").member("flags");
    require!(cx, at, queryType_09442, ty != Type::RESULT_STATUS_ONLY_KHR || has_status, "{ty} needs VK_QUERY_RESULT_WITH_STATUS_BIT_KHR")
        .member("flags");
    let other = flags - Flags::WAIT;
    require!(cx, at, queryType_09440, ty != Type::PERFORMANCE_QUERY_KHR || other.is_empty(), "{ty} cannot be read with {other}")
        .member("flags");
    if count > 1 && flags.contains(Flags::TYPE_64) {
        require!(cx, at, queryCount_12252 | queryCount_12255, is_aligned(stride, 8u64), "the stride is {stride}, not a multiple of 8")
            .member("stride");
    } else if count > 1 && ty != Type::PERFORMANCE_QUERY_KHR {
        require!(cx, at, queryCount_12251 | queryCount_12254, is_aligned(stride, 4u64), "the stride is {stride}, not a multiple of 4")
            .member("stride");
    }
    let size = pool.result_size(flags)?;
    let has_room = count <= 1 || !flags.contains(Flags::WITH_AVAILABILITY) || stride >= size;
    require!(cx, at, stride_08993, has_room, "the stride is {stride}, but a result and its availability take {size} bytes");
    Some(u128::from(count.checked_sub(1)?) * u128::from(stride) + u128::from(size))
}

fn get(cx: &Check, call: cmd::GetQueryPoolResults) {
    let (at, count, size) = (At(call.node()), call.query_count(), call.data_size());
    range(cx, at, call.query_pool(), call.first_query(), count);
    if let Some(needed) = layout(cx, at, call.query_pool(), count, call.stride(), call.flags()) {
        require!(cx, call, dataSize_00817, needed <= size.into(), "{count} results take {needed} bytes, but dataSize is {size}");
    }
    let vkcheck_api::node::Pointer::Address(address) = call.node().pointer(5) else { return };
    if call.flags().contains(Flags::TYPE_64) {
        require!(cx, call, flags_00815, is_aligned(address, 8u64), "64-bit results go to an address that is no multiple of 8")
            .member("pData");
    } else if cx.get(call.query_pool()).is_some_and(|pool| pool.ty != Type::PERFORMANCE_QUERY_KHR) {
        require!(cx, call, flags_02828, is_aligned(address, 4u64), "32-bit results go to an address that is no multiple of 4")
            .member("pData");
    }
}

fn copy_to_address(cx: &Check, call: cmd::CmdCopyQueryPoolResultsToMemoryKHR) {
    let ty = cx.get(call.query_pool()).map(|pool| pool.ty);
    let is_refused = ty == Some(Type::PERFORMANCE_QUERY_KHR) && cx.limit(limit::allowCommandBufferQueryCopies) == Some(false);
    require!(cx, call, queryType_13081, !is_refused, "the device lacks allowCommandBufferQueryCopies")
        .help("read the results with vkGetQueryPoolResults");
    require!(
        cx,
        call,
        queryType_13082,
        ty != Some(Type::PERFORMANCE_QUERY_INTEL),
        "no command can copy the results of {}",
        Type::PERFORMANCE_QUERY_INTEL
    );
    let Some(range) = call.dst_range().get() else { return };
    let (count, flags, address, stride, size) =
        (call.query_count(), call.query_result_flags(), range.address(), range.stride(), range.size());
    let place = format_args!("the address {address:#x} and the stride {stride}");
    match flags.contains(Flags::TYPE_64) {
        true => require!(cx, call, flags_13078, is_aligned(address | stride, 8u64), "{place} are not both multiples of 8"),
        false => require!(cx, call, flags_13077, is_aligned(address | stride, 4u64), "{place} are not both multiples of 4"),
    }
    .member("pDstRange");
    if let Some(needed) = layout(cx, At(call.node()), call.query_pool(), count, stride, flags) {
        require!(cx, call, pDstRange_13079, needed <= size.into(), "{count} results take {needed} bytes, but the range has {size}");
    }
}

fn copy(cx: &Check, call: cmd::CmdCopyQueryPoolResults) {
    let (count, offset) = (call.query_count(), call.dst_offset());
    let needed = layout(cx, At(call.node()), call.query_pool(), count, call.stride(), call.flags());
    match call.flags().contains(Flags::TYPE_64) {
        true => require!(cx, call, flags_00823, is_aligned(offset, 8u64), "offset {offset} is not a multiple of 8"),
        false => require!(cx, call, flags_00822, is_aligned(offset, 4u64), "offset {offset} is not a multiple of 4"),
    }
    .member("dstOffset");
    let Some(buffer) = cx.get(call.dst_buffer()) else { return };
    let (name, size, usage) = (cx.name(buffer), buffer.size, vk::BufferUsageFlags2::TRANSFER_DST);
    require!(cx, call, dstOffset_00819, offset < size, "offset {offset} is outside {name}, which has {size} bytes");
    if let Some(needed) = needed.filter(|needed| offset < size && *needed > (size - offset).into()) {
        report!(cx, call, dstBuffer_00824, "{count} results take {needed} bytes, which from offset {offset} overrun the {size} of {name}");
    }
    require!(cx, call, dstBuffer_00825, buffer.usage.contains(usage), "{name} lacks {usage}")
        .see(buffer.meta.created, format_args!("created with {}", buffer.usage));
    require!(cx, call, dstBuffer_00826, buffer.has_memory(cx), "{name} has no memory");
}
