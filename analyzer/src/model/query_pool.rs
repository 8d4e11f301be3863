use crate::prelude::*;

pub struct QueryPool {
    pub ty: vk::QueryType,
    pub count: u32,
    /// Empty unless it is a pool of pipeline statistics.
    pub statistics: vk::QueryPipelineStatisticFlags,
}

impl Model for QueryPool {
    fn create(new: &Creation) -> QueryPool {
        let info: vk::QueryPoolCreateInfo = new.info();
        let has_statistics = info.query_type() == vk::QueryType::PIPELINE_STATISTICS;
        QueryPool {
            ty: info.query_type(),
            count: info.query_count(),
            statistics: if has_statistics { info.pipeline_statistics() } else { Default::default() },
        }
    }
}

impl QueryPool {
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
