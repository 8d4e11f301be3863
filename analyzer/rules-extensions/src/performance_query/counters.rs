//! Pools of performance queries, their counters and their results.

use vk::{PerformanceCounterScopeKHR as Scope, QueryType as Type};
use vkcheck_check::prelude::*;
use vkcheck_model::query_pool::QueryPool;

rules! {
    checks! {
        CreateQueryPool => |cx, call| if let Some(info) = call.create_info().get().filter(|info| info.query_type() == Type::PERFORMANCE_QUERY_KHR) {
            create(cx, info);
        },
        GetQueryPoolResults => results,
    }
    command_checks! {
        CmdBeginQuery | CmdBeginQueryIndexedEXT => |cx, rec, call| if let Some(pool) = cx.get(call.query_pool()) {
            begin(cx, rec, At(call.node()), pool);
        },
        CmdEndQuery => |cx, rec, call| if let Some(pool) = cx.get(call.query_pool()).filter(|pool| pool.has_scope(cx, Scope::RENDER_PASS)) {
            require!(cx, call, queryPool_03228, rec.pass.is_none(), "{} counts whole render passes, so its query cannot end inside one", cx.name(pool));
        },
        CmdCopyQueryPoolResults => |cx, _, call| {
            let Some(ty) = cx.get(call.query_pool()).map(|pool| pool.ty) else { return };
            let can_copy = ty != Type::PERFORMANCE_QUERY_KHR || cx.limit(limit::allowCommandBufferQueryCopies) != Some(false);
            require!(cx, call, queryType_03232, can_copy, "the device cannot copy performance results in a command buffer").help("use vkGetQueryPoolResults");
            require!(cx, call, queryType_02734, ty != Type::PERFORMANCE_QUERY_INTEL, "the results of {ty} cannot be copied").help("use vkGetQueryPoolResults");
        },
    }
}

/// The size of a `VkPerformanceCounterResultKHR`.
const RESULT_SIZE: u64 = 8;

fn create(cx: &Check, pool: vk::QueryPoolCreateInfo) {
    let Some(info) = pool.chained::<vk::QueryPoolPerformanceCreateInfoKHR>() else {
        report!(cx, pool, queryType_03222, "a pool of performance queries needs a chained VkQueryPoolPerformanceCreateInfoKHR");
        return;
    };
    require_feature!(cx, info, performanceCounterQueryPools_03237, true, performanceCounterQueryPools, "a pool of performance queries");
    let (Some(gpu), family) = (cx.gpu, info.queue_family_index()) else { return };
    if let Some(count) = gpu.queue_families.get(cx).map(Vec::len) {
        require!(cx, info, queueFamilyIndex_03236, (family as usize) < count, "there is no queue family {family}: the device has {count}");
    }
    let Some(count) = gpu.lists.counters.get(cx, &family).map(|counters| counters.len()) else { return };
    for index in info.counter_indices() {
        require!(
            cx,
            info,
            pCounterIndices_03321,
            (index as usize) < count,
            "there is no counter {index}: queue family {family} has {count}"
        );
    }
}

fn begin(cx: &Check, rec: &Recorder, at: At, pool: &Ref<QueryPool>) {
    let Some(counters) = &pool.counters else { return };
    let name = cx.name(pool);
    if let Some(family) = rec.buffer.pool.as_ref().map(|pool| pool.family) {
        require!(
            cx,
            at,
            queryPool_07289,
            family == counters.family,
            "{name} counts on queue family {}, but the command buffer is for {family}",
            counters.family
        );
    }
    require!(
        cx,
        at,
        queryPool_03225,
        rec.pass.is_none() || !pool.has_scope(cx, Scope::RENDER_PASS),
        "{name} counts whole render passes, so its query cannot begin inside one"
    );
}

fn results(cx: &Check, call: cmd::GetQueryPoolResults) {
    const DATA_PARAMETER: usize = 5;
    let Some(counters) = cx.get(call.query_pool()).and_then(|pool| pool.counters.as_ref()) else { return };
    if let vkcheck_api::node::Pointer::Address(address) = call.node().pointer(DATA_PARAMETER) {
        require!(
            cx,
            call,
            queryType_03229,
            is_aligned(address, RESULT_SIZE),
            "counters go to an address that is no multiple of {RESULT_SIZE}"
        )
        .member("pData");
    }
    if call.query_count() > 1 {
        let (stride, needed) = (call.stride(), counters.indices.len() as u64 * RESULT_SIZE);
        require!(cx, call, queryCount_12253, is_aligned(stride, RESULT_SIZE), "the stride is {stride}, not a multiple of {RESULT_SIZE}")
            .member("stride");
        require!(cx, call, queryType_04519, stride >= needed, "the stride is {stride}, but the counters of a query take {needed} bytes")
            .member("stride");
    }
}
