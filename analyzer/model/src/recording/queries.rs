//! The queries that a recording has active, the states that it needs others in, and those that it leaves.

use std::collections::BTreeMap;
use std::ops::Range;

use rangemap::RangeSet;

use crate::object::ObjectId;
use crate::prelude::*;
use crate::query_pool::{QueryPool, QueryState, QueryStates};
use crate::queues::made;
use crate::recording::{Origin, Recorder, State, Topic};

pub struct ActiveQuery {
    pub pool: Ref<QueryPool>,
    /// One for each view.
    pub queries: Range<u32>,
    pub stream: u32,
    pub flags: vk::QueryControlFlags,
    /// As [`Recorder::subpass_identity`] was when it began.
    pub subpass: Option<(u64, u32)>,
    pub began: Origin,
}

#[derive(Default)]
pub struct RecordedQueries {
    pub pools: BTreeMap<ObjectId, RecordedPool>,
    /// The first query of each type that it begins.
    pub begun: BTreeMap<vk::QueryType, Origin>,
    /// Whether the profiling lock was held from its begin to its end.
    pub was_profiling: bool,
}

pub struct RecordedPool {
    pub pool: Ref<QueryPool>,
    pub left: QueryStates,
    pub touched: RangeSet<u32>,
    /// The uses of queries whose states are set before the recording.
    pub expected: Vec<QueryUse>,
    /// The first use that the recording's own commands make wrong. It is an error only if it is run.
    pub fault: Option<(QueryUse, QueryState)>,
}

#[derive(Clone)]
pub struct QueryUse {
    pub queries: Range<u32>,
    pub by: QueryCommand,
    pub origin: Origin,
}

#[derive(Clone, Copy, PartialEq)]
pub enum QueryCommand {
    Begin,
    BeginIndexed,
    Timestamp,
    Timestamp2,
    StructureProperties,
    StructurePropertiesNv,
    MicromapProperties,
    /// A copy that asks for partial results or for availability is ready for queries that have none.
    Copy {
        needs_result: bool,
        to_address: bool,
    },
}

impl QueryUse {
    /// The first run of its queries whose state it cannot work with.
    pub fn conflict(&self, states: &QueryStates) -> Option<(QueryUse, QueryState)> {
        let suits = |state| match (self.by, state) {
            (_, QueryState::Uninitialized) => false,
            (QueryCommand::Copy { needs_result, .. }, _) => !needs_result || state != QueryState::Unavailable,
            _ => state == QueryState::Unavailable,
        };
        let (run, state) = states.overlapping(&self.queries).find(|(_, state)| !suits(**state))?;
        Some((QueryUse { queries: run.start.max(self.queries.start)..run.end.min(self.queries.end), ..self.clone() }, *state))
    }
}

impl RecordedPool {
    fn note_use(&mut self, it: QueryUse) {
        self.fault = self.fault.take().or_else(|| it.conflict(&self.left));
        self.expected.extend(self.left.gaps(&it.queries).map(|queries| QueryUse { queries, ..it.clone() }));
        self.touched.insert(it.queries);
    }

    fn leave(&mut self, queries: Range<u32>, state: QueryState) {
        self.touched.insert(queries.clone());
        self.left.insert(queries, state);
    }
}

impl RecordedQueries {
    fn pool(&mut self, pool: &Ref<QueryPool>) -> &mut RecordedPool {
        self.pools.entry(pool.meta.id).or_insert_with(|| RecordedPool {
            pool: pool.clone(),
            left: QueryStates::new(),
            touched: RangeSet::new(),
            expected: Vec::new(),
            fault: None,
        })
    }
}

impl Recorder {
    pub fn active_query(&self, pool: &Ref<QueryPool>, query: u32) -> Option<&ActiveQuery> {
        self.active_queries.iter().find(|active| active.pool == *pool && active.queries.start == query)
    }

    /// Whether the profiling lock has been held since before the recording began.
    pub fn is_profiling(&self, cx: &Context) -> bool {
        cx.device.and_then(|device| device.profiling_since.get(cx)).is_some_and(|since| since < self.recording.began)
    }

    fn queries_per_command(&self) -> u32 {
        self.pass.as_ref().map_or(1, |pass| pass.view_mask.count_ones().max(1))
    }
}

fn copy(cx: &Context, rec: &mut Recorder, pool: vk::QueryPool, (first, count): (u32, u32), flags: vk::QueryResultFlags) {
    use vk::QueryResultFlags as Flags;
    let Some((pool, queries)) = cx.queries(pool, first, count) else { return };
    let needs_result = flags.contains(Flags::WAIT) || !flags.intersects(Flags::PARTIAL | Flags::WITH_AVAILABILITY);
    let to_address = cx.record.command.params == cmd::CmdCopyQueryPoolResultsToMemoryKHR::ID;
    let it = QueryUse { queries, by: QueryCommand::Copy { needs_result, to_address }, origin: rec.origin(cx) };
    rec.summary.queries.pool(pool).note_use(it);
}

effects! {
    record! {
        EndCommandBuffer => |cx, rec, _| rec.summary.queries.was_profiling = rec.is_profiling(cx),
        CmdBeginQuery => |cx, rec, call| begin(cx, rec, call.query_pool(), call.query(), call.flags(), None),
        CmdBeginQueryIndexedEXT => |cx, rec, call| begin(cx, rec, call.query_pool(), call.query(), call.flags(), Some(call.index())),
        CmdEndQuery | CmdEndQueryIndexedEXT => |cx, rec, call| {
            rec.changes.add(State::MODES);
            rec.active_queries.retain(|active| Some(&active.pool) != cx.get(call.query_pool()) || active.queries.start != call.query());
        },
        CmdWriteTimestamp => |cx, rec, call| write(cx, rec, call.query_pool(), call.query(), QueryCommand::Timestamp),
        CmdWriteTimestamp2 => |cx, rec, call| write(cx, rec, call.query_pool(), call.query(), QueryCommand::Timestamp2),
        CmdWriteAccelerationStructuresPropertiesKHR => |cx, rec, call| {
            write_many(cx, rec, call.query_pool(), call.first_query(), call.acceleration_structure_count(), QueryCommand::StructureProperties);
        },
        CmdWriteAccelerationStructuresPropertiesNV => |cx, rec, call| {
            write_many(cx, rec, call.query_pool(), call.first_query(), call.acceleration_structure_count(), QueryCommand::StructurePropertiesNv);
        },
        CmdWriteMicromapsPropertiesEXT => |cx, rec, call| {
            write_many(cx, rec, call.query_pool(), call.first_query(), call.micromap_count(), QueryCommand::MicromapProperties);
        },
        CmdResetQueryPool => |cx, rec, call| {
            let Some((pool, queries)) = cx.queries(call.query_pool(), call.first_query(), call.query_count()) else { return };
            rec.summary.queries.pool(pool).leave(queries, QueryState::Unavailable);
        },
        CmdCopyQueryPoolResults => |cx, rec, call| copy(cx, rec, call.query_pool(), (call.first_query(), call.query_count()), call.flags()),
        CmdCopyQueryPoolResultsToMemoryKHR => |cx, rec, call| {
            copy(cx, rec, call.query_pool(), (call.first_query(), call.query_count()), call.query_result_flags());
        },
    }
    play! {
        CreateQueryPool => |cx, queues, call| {
            let Some(pool) = made(cx, cx.outputs(call).query_pool().get()) else { return };
            queues.submitted.queries.pools.insert(pool.meta.id, PoolState { queries: pool.first_states(), last_fetch: 0, host_calls: Vec::new() });
        },
        ResetQueryPool => |cx, queues, call| {
            if let Some((state, queries)) = queues.submitted.queries.on_queries(cx, call.query_pool(), call.first_query(), call.query_count()) {
                state.queries.insert(queries, QueryState::Unavailable);
            }
        },
        GetQueryPoolResults => |cx, queues, call| {
            let Some((state, queries)) = queues.submitted.queries.on_queries(cx, call.query_pool(), call.first_query(), call.query_count()) else { return };
            // The trace does not hold the availability that the program may have read.
            if cx.result() == Some(vk::VkResult::SUCCESS) || call.flags().contains(vk::QueryResultFlags::WITH_AVAILABILITY) {
                state.last_fetch = cx.call;
                let available = state.queries.overlapping(&queries).filter(|(_, state)| **state == QueryState::Available);
                let fetched: Vec<_> = available.map(|(run, _)| (run.start.max(queries.start)..run.end.min(queries.end), QueryState::Fetched)).collect();
                state.queries.extend(fetched);
            }
        },
    }
}

/// More than a device has kinds of query and streams. A program that never ends its queries then costs no more.
const MAX_ACTIVE: usize = 64;

fn begin(cx: &Context, rec: &mut Recorder, pool: vk::QueryPool, query: u32, flags: vk::QueryControlFlags, stream: Option<u32>) {
    write(cx, rec, pool, query, if stream.is_some() { QueryCommand::BeginIndexed } else { QueryCommand::Begin });
    let Some(pool) = cx.get(pool).filter(|_| rec.active_queries.len() < MAX_ACTIVE).cloned() else { return };
    let (queries, began) = (query..query.saturating_add(rec.queries_per_command()), rec.origin(cx));
    rec.summary.queries.begun.entry(pool.ty).or_insert_with(|| began.clone());
    rec.changes.add(State::MODES);
    rec.active_queries.push(ActiveQuery { pool, queries, stream: stream.unwrap_or(0), flags, subpass: rec.subpass_identity(), began });
}

/// A query ends in the recording that begins it, so to all others it is written at once.
fn write(cx: &Context, rec: &mut Recorder, pool: vk::QueryPool, query: u32, by: QueryCommand) {
    write_many(cx, rec, pool, query, rec.queries_per_command(), by);
}

fn write_many(cx: &Context, rec: &mut Recorder, pool: vk::QueryPool, first: u32, count: u32, by: QueryCommand) {
    let Some((pool, queries)) = cx.queries(pool, first, count) else { return };
    let origin = rec.origin(cx);
    let recorded = rec.summary.queries.pool(pool);
    recorded.note_use(QueryUse { queries: queries.clone(), by, origin });
    recorded.leave(queries, QueryState::Available);
}

impl<'a> Context<'a> {
    /// A pool, and the part of a range of its queries whose states are followed.
    #[inline]
    pub fn queries(&self, pool: vk::QueryPool, first: u32, count: u32) -> Option<(&'a Ref<QueryPool>, Range<u32>)> {
        let pool = self.get(pool)?;
        Some((pool, pool.followed(first, count)?))
    }
}

#[derive(Default)]
pub struct SubmittedQueries {
    pools: FxHashMap<ObjectId, PoolState>,
}

pub struct PoolState {
    pub queries: QueryStates,
    /// The last call that gave the host results.
    last_fetch: u64,
    /// Calls on the host that may not have returned: the call, the last record before it does, and its queries.
    pub host_calls: Vec<(u64, u64, Range<u32>)>,
}

impl SubmittedQueries {
    pub fn pool(&self, pool: &Ref<QueryPool>) -> Option<&PoolState> {
        self.pools.get(&pool.meta.id)
    }

    /// Whether the results that the host has fetched since a submit show that it is done with these queries.
    pub fn has_fetched(&self, pool: &Ref<QueryPool>, queries: &Range<u32>, submit: u64) -> bool {
        let is_awaited = |state: &PoolState| state.queries.overlapping(queries).any(|(_, state)| *state == QueryState::Available);
        self.pool(pool).is_some_and(|state| state.last_fetch > submit && !is_awaited(state))
    }

    /// Notes a call of the host on some queries.
    fn on_queries(&mut self, cx: &Context, pool: vk::QueryPool, first: u32, count: u32) -> Option<(&mut PoolState, Range<u32>)> {
        let (pool, queries) = cx.queries(pool, first, count)?;
        let state = self.pools.get_mut(&pool.meta.id)?;
        state.host_calls.retain(|(_, until, _)| *until > cx.call);
        state.host_calls.push((cx.call, cx.record.returned_after(), queries.clone()));
        Some((state, queries))
    }
}

impl Topic for RecordedQueries {
    type Submitted = SubmittedQueries;

    const EFFECTS: &[crate::effects::Effects] = &[EFFECTS];

    fn join(&mut self, next: &Self) {
        for theirs in next.pools.values() {
            let ours = self.pool(&theirs.pool);
            theirs.expected.iter().for_each(|it| ours.note_use(it.clone()));
            ours.fault = ours.fault.take().or_else(|| theirs.fault.clone());
            theirs.left.iter().for_each(|(queries, state)| ours.leave(queries.clone(), *state));
        }
        next.begun.iter().for_each(|(ty, origin)| _ = self.begun.entry(*ty).or_insert_with(|| origin.clone()));
    }

    /// The states that it leaves are few, and only its many needs are dropped.
    fn join_unfollowed(&mut self, next: &Self) {
        for theirs in next.pools.values() {
            let ours = self.pool(&theirs.pool);
            theirs.left.iter().for_each(|(queries, state)| ours.leave(queries.clone(), *state));
        }
    }

    fn submit(&self, _: &Context, submitted: &mut SubmittedQueries) {
        for (id, recorded) in &self.pools {
            if let Some(state) = submitted.pools.get_mut(id) {
                state.queries.extend(recorded.left.iter().map(|(queries, state)| (queries.clone(), *state)));
            }
        }
    }

    fn forget(submitted: &mut SubmittedQueries, object: ObjectId) {
        submitted.pools.remove(&object);
    }
}
