//! What submitted work and the host leave behind in images, events and queries.

use std::ops::Range;

use super::signals::made;
use crate::prelude::*;

#[derive(Default)]
pub struct Effects {
    pub layouts: RestingLayouts,
    pub events: EventStates,
    /// The last call that found an event set. The program then knows of progress that no fence has shown.
    pub last_event_seen: u64,
    pools: FxHashMap<ObjectId, PoolState>,
    /// Of the resources that have ever been transferred.
    ownership: FxHashMap<ObjectId, Ownership>,
}

pub struct PoolState {
    pub queries: QueryStates,
    /// The last call that gave the host results.
    last_fetch: u64,
    /// Calls on the host that may not have returned: the call, the last record before it does, and its queries.
    pub host_calls: Vec<(u64, u64, Range<u32>)>,
}

impl Effects {
    pub fn pool(&self, pool: &Ref<QueryPool>) -> Option<&PoolState> {
        self.pools.get(&pool.meta.id)
    }

    pub fn ownership(&self, resource: &AnyObject) -> Option<&Ownership> {
        self.ownership.get(&resource.meta().id)
    }

    /// Whether the results that the host has fetched since a submit show that it is done with these queries.
    pub fn has_fetched(&self, pool: &Ref<QueryPool>, queries: &Range<u32>, submit: u64) -> bool {
        let is_awaited = |state: &PoolState| state.queries.overlapping(queries).any(|(_, state)| *state == QueryState::Available);
        self.pool(pool).is_some_and(|state| state.last_fetch > submit && !is_awaited(state))
    }

    pub(super) fn run(&mut self, cx: &Context, summary: &Summary) {
        self.layouts.run(cx, &summary.layouts);
        summary.events.operations.iter().for_each(|(operation, origin)| self.events.apply(None, operation, origin));
        for (id, recorded) in &summary.queries.pools {
            if let Some(state) = self.pools.get_mut(id) {
                state.queries.extend(recorded.left.iter().map(|(queries, state)| (queries.clone(), *state)));
            }
        }
        for step in &summary.ownership {
            let resource = step.resource.meta();
            if step.is_transfer() && resource.destroyed(cx).is_none() {
                self.ownership.entry(resource.id).or_default();
            }
            self.ownership.get_mut(&resource.id).into_iter().for_each(|state| state.apply(step));
        }
    }

    fn on_event(&mut self, cx: &Context, event: Option<&Ref<Event>>, operation: impl FnOnce(Ref<Event>) -> EventOperation) {
        if let Some(event) = event.filter(|_| !cx.failed()) {
            self.events.apply(None, &operation(event.clone()), &cx.call.into());
        }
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

play! {
    TransitionImageLayout => |cx, queues, call| {
        call.transitions().iter().filter(|_| !cx.failed()).for_each(|info| queues.effects.layouts.change_on_host(cx, &info.into()));
    },
    CreateEvent => |cx, queues, call| queues.effects.on_event(cx, made(cx, cx.outputs(call).event().get()), EventOperation::Reset),
    ResetEvent => |cx, queues, call| queues.effects.on_event(cx, cx.get(call.event()), EventOperation::Reset),
    SetEvent => |cx, queues, call| queues.effects.on_event(cx, cx.get(call.event()), |event| EventOperation::Set(event, EventSignal::Host)),
    GetEventStatus => |cx, queues, _| {
        if cx.result() == Some(vk::VkResult::EVENT_SET) {
            queues.effects.last_event_seen = cx.call;
        }
    },
    CreateQueryPool => |cx, queues, call| {
        let Some(pool) = made(cx, cx.outputs(call).query_pool().get()) else { return };
        queues.effects.pools.insert(pool.meta.id, PoolState { queries: pool.first_states(), last_fetch: 0, host_calls: Vec::new() });
    },
    ResetQueryPool => |cx, queues, call| {
        if let Some((state, queries)) = queues.effects.on_queries(cx, call.query_pool(), call.first_query(), call.query_count()) {
            state.queries.insert(queries, QueryState::Unavailable);
        }
    },
    GetQueryPoolResults => |cx, queues, call| {
        let Some((state, queries)) = queues.effects.on_queries(cx, call.query_pool(), call.first_query(), call.query_count()) else { return };
        // The trace does not hold the availability that the program may have read.
        if cx.result() == Some(vk::VkResult::SUCCESS) || call.flags().contains(vk::QueryResultFlags::WITH_AVAILABILITY) {
            state.last_fetch = cx.call;
            let available = state.queries.overlapping(&queries).filter(|(_, state)| **state == QueryState::Available);
            let fetched: Vec<_> = available.map(|(run, _)| (run.start.max(queries.start)..run.end.min(queries.end), QueryState::Fetched)).collect();
            state.queries.extend(fetched);
        }
    },
    DestroyImage | DestroyBuffer | FreeMemory | DestroySwapchainKHR | DestroyEvent | DestroyQueryPool => |cx, queues, _| {
        for id in destroyed_objects(cx).into_iter().map(|object| object.meta().id) {
            let effects = &mut queues.effects;
            effects.layouts.forget(id);
            effects.events.forget(id);
            effects.pools.remove(&id);
            effects.ownership.remove(&id);
        }
    },
}
