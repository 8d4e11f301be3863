//! The performance queries that a recording resets, begins and copies, and the passes in which their pools have been submitted.

use std::collections::{BTreeMap, BTreeSet};

use rangemap::RangeMap;

use crate::object::ObjectId;
use crate::prelude::*;
use crate::query_pool::QueryPool;
use crate::recording::{Recorder, Topic};

#[derive(Default)]
pub struct PerformanceQueries {
    pub pools: BTreeMap<ObjectId, PerformancePool>,
    /// The first end of a query that counts the whole command buffer.
    pub whole_end: Option<WholeEnd>,
}

pub struct PerformancePool {
    pub pool: Ref<QueryPool>,
    /// For each query, the last call that did so.
    pub begun: RangeMap<u32, u64>,
    pub reset: RangeMap<u32, u64>,
    /// The first call that copies its results, and its command.
    pub copy: Option<(u64, vkcheck_api::schema::StructId)>,
    /// Whether it was `vkCmdBeginQueryIndexedEXT` that began them.
    pub begins_indexed: bool,
}

pub struct WholeEnd {
    pub pool: Ref<QueryPool>,
    pub call: u64,
    position: u64,
    /// Whether another command comes after it.
    pub is_followed: bool,
}

impl PerformanceQueries {
    fn pool(&mut self, pool: &Ref<QueryPool>) -> &mut PerformancePool {
        let unused =
            || PerformancePool { pool: pool.clone(), begun: RangeMap::new(), reset: RangeMap::new(), copy: None, begins_indexed: false };
        self.pools.entry(pool.meta.id).or_insert_with(unused)
    }

    /// The pools of which it begins a query, each with one such call.
    pub fn begun(&self) -> impl Iterator<Item = (&PerformancePool, u64)> {
        self.pools.values().filter_map(|it| Some((it, *it.begun.iter().next()?.1)))
    }
}

impl Recorder {
    /// How many commands have been recorded.
    pub fn command_count(&self) -> u64 {
        self.summary.secondaries.own_commands
    }

    fn performance_pool(&mut self, cx: &Context, pool: vk::QueryPool) -> Option<&mut PerformancePool> {
        cx.get(pool).filter(|pool| pool.counters.is_some()).map(|pool| self.summary.performance_queries.pool(pool))
    }
}

fn mark(cx: &Context, calls: &mut RangeMap<u32, u64>, first: u32, count: u32) {
    let queries = first..first.saturating_add(count);
    if !queries.is_empty() {
        calls.insert(queries, cx.call);
    }
}

/// The pass in which a batch counts.
pub fn counter_pass<'a>(batch: impl View<'a>) -> u32 {
    batch.chained().map_or(0, vk::PerformanceQuerySubmitInfoKHR::counter_pass_index)
}

/// For each pool, the passes in which a query of it has been submitted.
#[derive(Default)]
pub struct SubmittedPasses(FxHashMap<ObjectId, BTreeSet<u32>>);

impl SubmittedPasses {
    pub fn of(&self, pool: &Ref<QueryPool>) -> BTreeSet<u32> {
        self.0.get(&pool.meta.id).cloned().unwrap_or_default()
    }

    fn add(&mut self, cx: &Context, pass: u32, buffers: impl Iterator<Item = vk::CommandBuffer>) {
        for recording in buffers.filter_map(|buffer| cx.get(buffer)?.recording.get(cx)) {
            for (it, _) in recording.finished_summary(cx).into_iter().flat_map(|summary| summary.performance_queries.begun()) {
                self.0.entry(it.pool.meta.id).or_default().insert(pass);
            }
        }
    }
}

effects! {
    record! {
        CmdBeginQuery | CmdBeginQueryIndexedEXT => |cx, rec, call| if let Some(it) = rec.performance_pool(cx, call.query_pool()) {
            mark(cx, &mut it.begun, call.query(), 1);
            it.begins_indexed = cx.record.command.params == cmd::CmdBeginQueryIndexedEXT::ID;
        },
        CmdResetQueryPool => |cx, rec, call| if let Some(it) = rec.performance_pool(cx, call.query_pool()) {
            mark(cx, &mut it.reset, call.first_query(), call.query_count());
        },
        CmdCopyQueryPoolResults | CmdCopyQueryPoolResultsToMemoryKHR => |cx, rec, call| if let Some(it) = rec.performance_pool(cx, call.query_pool()) {
            it.copy.get_or_insert((cx.call, cx.record.command.params));
        },
        CmdEndQuery => |cx, rec, call| {
            let Some(pool) = cx.get(call.query_pool()).filter(|pool| pool.has_scope(cx, vk::PerformanceCounterScopeKHR::COMMAND_BUFFER)) else { return };
            let end = WholeEnd { pool: pool.clone(), call: cx.call, position: rec.command_count(), is_followed: false };
            rec.summary.performance_queries.whole_end.get_or_insert(end);
        },
        EndCommandBuffer => |_, rec, _| {
            // This call has been counted too.
            let last = rec.command_count() - 1;
            if let Some(end) = &mut rec.summary.performance_queries.whole_end {
                end.is_followed = end.position < last;
            }
        },
    }
    play! {
        QueueSubmit => |cx, queues, call| for batch in call.submits().iter().filter(|_| cx.has(ext::KHR_performance_query)) {
            queues.submitted.performance_queries.add(cx, counter_pass(batch), batch.command_buffers().iter());
        },
        QueueSubmit2 => |cx, queues, call| for batch in call.submits().iter().filter(|_| cx.has(ext::KHR_performance_query)) {
            let buffers = batch.command_buffer_infos().iter().map(|info| info.command_buffer());
            queues.submitted.performance_queries.add(cx, counter_pass(batch), buffers);
        },
    }
}

impl Topic for PerformanceQueries {
    type Submitted = SubmittedPasses;

    const EFFECTS: &[crate::effects::Effects] = &[EFFECTS];

    fn join(&mut self, secondary: &Self) {
        for theirs in secondary.pools.values() {
            let ours = self.pool(&theirs.pool);
            ours.begun.extend(theirs.begun.iter().map(|(queries, call)| (queries.clone(), *call)));
            ours.reset.extend(theirs.reset.iter().map(|(queries, call)| (queries.clone(), *call)));
            ours.copy = ours.copy.or(theirs.copy);
            ours.begins_indexed |= theirs.begins_indexed;
        }
    }

    fn forget(submitted: &mut SubmittedPasses, object: ObjectId) {
        submitted.0.remove(&object);
    }
}
