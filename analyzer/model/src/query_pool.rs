//! Query pools, and the states that their queries go through.

use std::ops::Range;

use rangemap::RangeMap;

use crate::lifecycle::Creation;
use crate::object::Model;
use crate::prelude::*;

pub struct QueryPool {
    pub ty: vk::QueryType,
    pub count: u32,
    /// Empty unless it is a pool of pipeline statistics.
    pub statistics: vk::QueryPipelineStatisticFlags,
    starts_reset: bool,
    /// Only in a pool of performance queries.
    pub counters: Option<Counters>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Counters {
    pub family: u32,
    pub indices: Vec<u32>,
}

impl From<vk::QueryPoolPerformanceCreateInfoKHR<'_>> for Counters {
    fn from(info: vk::QueryPoolPerformanceCreateInfoKHR) -> Counters {
        Counters { family: info.queue_family_index(), indices: info.counter_indices().iter().collect() }
    }
}

impl Model for QueryPool {
    fn create(new: &Creation) -> QueryPool {
        let info: vk::QueryPoolCreateInfo = new.info();
        let has_statistics = info.query_type() == vk::QueryType::PIPELINE_STATISTICS;
        QueryPool {
            ty: info.query_type(),
            count: info.query_count(),
            counters: info
                .chained::<vk::QueryPoolPerformanceCreateInfoKHR>()
                .filter(|_| info.query_type() == vk::QueryType::PERFORMANCE_QUERY_KHR)
                .map(Counters::from),
            statistics: if has_statistics { info.pipeline_statistics() } else { Default::default() },
            starts_reset: info.flags().contains(vk::QueryPoolCreateFlags::RESET_KHR),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum QueryState {
    /// Never reset.
    Uninitialized,
    Unavailable,
    Available,
    /// Available, and the host has seen so: whatever wrote it has finished.
    Fetched,
}

pub type QueryStates = RangeMap<u32, QueryState>;

impl QueryPool {
    /// Whether one of its performance counters is known to have this scope.
    pub fn has_scope(&self, cx: &Context, scope: vk::PerformanceCounterScopeKHR) -> bool {
        let Some(own) = &self.counters else { return false };
        let scopes = cx.gpu.and_then(|gpu| gpu.lists.counters.get(cx, &own.family));
        scopes.is_some_and(|scopes| own.indices.iter().any(|index| scopes.get(*index as usize) == Some(&scope)))
    }

    /// How often its performance queries have to be submitted, if that is known.
    pub fn passes(&self, cx: &Context) -> Option<u32> {
        cx.gpu?.lists.counter_passes.get(cx, self.counters.as_ref()?)
    }

    /// The part of a range that exists, unless that is empty or commands that are not modelled write such queries.
    #[inline]
    pub fn followed(&self, first: u32, count: u32) -> Option<Range<u32>> {
        use vk::QueryType as Type;
        let counts_primitives =
            matches!(self.ty, Type::TRANSFORM_FEEDBACK_STREAM_EXT | Type::PRIMITIVES_GENERATED_EXT | Type::MESH_PRIMITIVES_GENERATED_EXT);
        let is_property = matches!(
            self.ty,
            Type::ACCELERATION_STRUCTURE_COMPACTED_SIZE_KHR
                | Type::ACCELERATION_STRUCTURE_SERIALIZATION_SIZE_KHR
                | Type::ACCELERATION_STRUCTURE_SIZE_KHR
                | Type::ACCELERATION_STRUCTURE_SERIALIZATION_BOTTOM_LEVEL_POINTERS_KHR
                | Type::ACCELERATION_STRUCTURE_COMPACTED_SIZE_NV
                | Type::MICROMAP_COMPACTED_SIZE_EXT
                | Type::MICROMAP_SERIALIZATION_SIZE_EXT
        );
        let is_followed =
            counts_primitives || is_property || matches!(self.ty, Type::OCCLUSION | Type::PIPELINE_STATISTICS | Type::TIMESTAMP);
        Some(first..first.saturating_add(count).min(self.count)).filter(|range| is_followed && !range.is_empty())
    }

    pub fn first_states(&self) -> QueryStates {
        let state = if self.starts_reset { QueryState::Unavailable } else { QueryState::Uninitialized };
        self.followed(0, self.count).into_iter().map(|all| (all, state)).collect()
    }

    /// The bytes that the result of one query takes, with its availability or status. `None` for a type whose
    /// results are not modelled.
    pub fn result_size(&self, flags: vk::QueryResultFlags) -> Option<u64> {
        use vk::{QueryResultFlags as Flags, QueryType as Type};
        let values = match self.ty {
            Type::PIPELINE_STATISTICS => self.statistics.0.count_ones(),
            Type::TRANSFORM_FEEDBACK_STREAM_EXT => 2,
            Type::RESULT_STATUS_ONLY_KHR => 0,
            Type::PERFORMANCE_QUERY_KHR | Type::PERFORMANCE_QUERY_INTEL | Type::VIDEO_ENCODE_FEEDBACK_KHR => return None,
            _ => 1,
        };
        let words = u64::from(values) + u64::from(flags.intersects(Flags::WITH_AVAILABILITY | Flags::WITH_STATUS_KHR));
        Some(words * if flags.contains(Flags::TYPE_64) { 8 } else { 4 })
    }
}
