//! A query is reset, then written, then read, across command buffers and on the host.

use std::ops::Range;

use vkcheck_check::prelude::*;
use vkcheck_model::object::ObjectId;
use vkcheck_model::query_pool::{QueryPool, QueryState, QueryStates};
use vkcheck_model::queues::{InFlight, Running};
use vkcheck_model::recording::{QueryCommand, QueryUse};

const RESET_FIRST: &str = "reset a query before each use, with vkCmdResetQueryPool outside any render pass";

rules! {
    queue_checks! {
        GetQueryPoolResults => |cx, queues, call| {
            let Some((pool, queries)) = cx.queries(call.query_pool(), call.first_query(), call.query_count()) else { return };
            // What resets it may be waiting for a semaphore, or be submitted while this call waits.
            let Some(state) = queues.submitted.queries.pool(pool).filter(|_| queues.is_settled() && cx.record.returned_after() == cx.call) else { return };
            if let Some((run, _)) = state.queries.overlapping(&queries).find(|(_, state)| **state == QueryState::Uninitialized) {
                report!(cx, call, None_09401, "query {} of {} has never been reset", run.start.max(queries.start), cx.name(pool)).help(RESET_FIRST);
            }
        },
        ResetQueryPool => |cx, queues, call| {
            if let Some((pool, queries)) = cx.queries(call.query_pool(), call.first_query(), call.query_count()) {
                host_reset(cx, queues, call, pool, queries);
            }
        },
    }
}

// `check_submitted` runs from `queue::execution`.
out_of_reach! { vkCmdBeginQuery vkCmdBeginQueryIndexedEXT vkCmdCopyQueryPoolResults vkCmdWriteTimestamp vkCmdWriteTimestamp2 }
out_of_reach! { vkCmdCopyQueryPoolResultsToMemoryKHR vkCmdWriteMicromapsPropertiesEXT }
out_of_reach! { vkCmdWriteAccelerationStructuresPropertiesKHR vkCmdWriteAccelerationStructuresPropertiesNV }

fn host_reset(cx: &Check, queues: &Queues, call: cmd::ResetQueryPool, pool: &Ref<QueryPool>, queries: Range<u32>) {
    let name = cx.name(pool);
    let uses_them = |flight: &InFlight| {
        let recorded = flight.summary().and_then(|summary| summary.queries.pools.get(&pool.meta.id));
        recorded.is_some_and(|it| it.touched.overlaps(&queries)) && !queues.submitted.queries.has_fetched(pool, &queries, flight.submit)
    };
    if let Some((flight, ())) = queues.find_user(pool.meta.id, |flight| uses_them(flight).then_some(())) {
        report!(cx, call, firstQuery_02741, "queries {queries:?} of {name} are reset while the GPU may still be using them")
            .still_running(cx, flight);
    }
    let mut others = queues.submitted.queries.pool(pool).into_iter().flat_map(|state| &state.host_calls);
    if let Some((other, ..)) =
        others.find(|(_, until, theirs)| *until >= cx.call && theirs.start < queries.end && queries.start < theirs.end)
    {
        report!(cx, call, firstQuery_02742, "queries {queries:?} of {name} are reset while another thread is using them")
            .see(*other, "this has not returned");
    }
}

/// `earlier` has the pools that the command buffers which the same call sets running have changed.
pub fn check_submitted(cx: &Check, queues: &Queues, earlier: &mut FxHashMap<ObjectId, QueryStates>, running: &Running) {
    for (id, recorded) in &running.summary.queries.pools {
        let Some(submitted) = queues.submitted.queries.pool(&recorded.pool).map(|state| &state.queries) else { continue };
        let states = earlier.get(id).unwrap_or(submitted);
        let mut reported = Vec::new();
        for (it, state) in recorded.expected.iter().filter_map(|it| it.conflict(states)).chain(recorded.fault.clone()) {
            if !reported.contains(&it.by) {
                reported.push(it.by);
                report_use(cx, running, &recorded.pool, &it, state);
            }
        }
        if !running.is_last {
            let left = recorded.left.iter().map(|(queries, state)| (queries.clone(), *state));
            earlier.entry(*id).or_insert_with(|| submitted.clone()).extend(left);
        }
    }
}

fn report_use(cx: &Check, running: &Running, pool: &Ref<QueryPool>, it: &QueryUse, state: QueryState) {
    let (fault, help) = match state {
        QueryState::Uninitialized => ("has never been reset", RESET_FIRST),
        QueryState::Unavailable => ("has no result", "begin and end the query, or write the timestamp, between its reset and the copy"),
        QueryState::Available | QueryState::Fetched => ("has not been reset since its last use", RESET_FIRST),
    };
    let (at, name, buffer) = (At::default(), cx.name(pool), cx.name(running.buffer));
    let message = format_args!("query {} of {name} {fault} when {buffer} uses it", it.queries.start);
    match (it.by, state) {
        (QueryCommand::Begin, _) => report!(cx, at, (vkCmdBeginQuery::None_00807), "{message}"),
        (QueryCommand::BeginIndexed, _) => report!(cx, at, (vkCmdBeginQueryIndexedEXT::None_00807), "{message}"),
        (QueryCommand::Timestamp, _) => report!(cx, at, (vkCmdWriteTimestamp::None_00830), "{message}"),
        (QueryCommand::Timestamp2, _) => report!(cx, at, (vkCmdWriteTimestamp2::None_03864), "{message}"),
        (QueryCommand::StructureProperties, _) => {
            report!(cx, at, (vkCmdWriteAccelerationStructuresPropertiesKHR::queryPool_02494), "{message}")
        }
        (QueryCommand::StructurePropertiesNv, _) => {
            report!(cx, at, (vkCmdWriteAccelerationStructuresPropertiesNV::queryPool_03756), "{message}")
        }
        (QueryCommand::MicromapProperties, _) => report!(cx, at, (vkCmdWriteMicromapsPropertiesEXT::None_12417), "{message}"),
        (QueryCommand::Copy { to_address: true, .. }, QueryState::Uninitialized) => {
            report!(cx, at, (vkCmdCopyQueryPoolResultsToMemoryKHR::None_13076), "{message}")
        }
        (QueryCommand::Copy { to_address: true, .. }, _) => {
            report!(cx, at, (vkCmdCopyQueryPoolResultsToMemoryKHR::None_13084), "{message}")
        }
        (QueryCommand::Copy { .. }, QueryState::Uninitialized) => report!(cx, at, (vkCmdCopyQueryPoolResults::None_09402), "{message}"),
        (QueryCommand::Copy { .. }, _) => report!(cx, at, (vkCmdCopyQueryPoolResults::None_08752), "{message}"),
    }
    .see(&it.origin, "used here")
    .help(help)
    .submitted(cx, running);
}
