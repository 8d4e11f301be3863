//! The accesses of the work that is not known to be finished, by address.

use std::collections::VecDeque;
use std::ops::Range;

use vkcheck_shader::Coverage;

use super::Batch;
use crate::hazards::{Access, Log, Space, Span, Step, Usage};
use crate::prelude::*;
use crate::queues::Queues;

/// Logs further back count as finished.
const MOST_IN_FLIGHT: usize = 256;

#[derive(Clone, Default)]
pub(super) struct InFlight(VecDeque<(Arc<Log>, Batch)>);

/// The spans of a log, made when the host first accesses memory while it is in flight.
#[derive(Default)]
pub struct SpanIndex {
    /// Sorted by their starts.
    spaces: FxHashMap<Space, Vec<IndexedSpan>>,
}

struct IndexedSpan {
    span: Span,
    access: u32,
    /// The highest end of it and of those before it.
    reach: u64,
}

impl Log {
    fn span_index(&self) -> &SpanIndex {
        self.memo.span_index.get_or_init(|| {
            let mut index = SpanIndex::default();
            let transitions = self.barriers.iter().flat_map(|ordering| &ordering.local).filter_map(|local| local.transition);
            let accesses = self.steps.iter().filter_map(|step| if let Step::Access(access) = step { Some(*access) } else { None });
            for access in accesses.chain(transitions).filter(|access| !self.access(*access).region.is_shadow) {
                let spans = self.access(access).all_spans().map(|span| IndexedSpan { span, access, reach: 0 });
                index.spaces.entry(self.access(access).region.space).or_default().extend(spans);
            }
            for spans in index.spaces.values_mut() {
                spans.sort_by_key(|it| it.span.start);
                let mut reach = 0;
                for it in spans {
                    reach = it.span.end.max(reach);
                    it.reach = reach;
                }
            }
            index
        })
    }

    fn spans_within(&self, space: Space, range: Range<u64>) -> impl Iterator<Item = (&Access, Span)> {
        let all = self.span_index().spaces.get(&space).map_or(&[][..], Vec::as_slice);
        let near = all[all.partition_point(|it| it.reach <= range.start)..].iter().take_while(move |it| it.span.start < range.end);
        near.filter(move |it| it.span.end > range.start).map(|it| (self.access(it.access), it.span))
    }
}

impl InFlight {
    pub fn begin(&mut self, log: &Arc<Log>, batch: Batch) {
        self.0.extend(log.shared.iter().map(|shared| (shared.log.clone(), batch.clone())));
        self.0.push_back((log.clone(), batch));
        self.0.drain(..self.0.len().saturating_sub(MOST_IN_FLIGHT));
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn retire(&mut self, queues: &Queues) {
        self.0.retain(|(_, batch)| !crate::hazards::deferral::has_finished(queues, batch.point));
    }

    /// The latest work comes first.
    pub fn spans(&self, space: Space, range: Range<u64>) -> impl Iterator<Item = (&Access, Span, &Batch)> {
        let logs = self.0.iter().rev();
        logs.flat_map(move |(log, batch)| log.spans_within(space, range.clone()).map(move |(access, span)| (access, span, batch)))
    }

    /// Those whose bytes are all touched.
    pub fn exact_spans(&self, space: Space, range: Range<u64>) -> impl Iterator<Item = (&Access, Span, &Batch)> {
        self.spans(space, range).filter(|(access, ..)| access.region.is_exact())
    }

    /// Also the members of a uniform block with the gaps between them.
    pub fn likely_spans(&self, space: Space, range: Range<u64>) -> impl Iterator<Item = (&Access, Span, &Batch)> {
        let is_block = |usage: Usage| usage.access() == vk::AccessFlags2::UNIFORM_READ;
        self.spans(space, range).filter(move |(Access { region, usage, .. }, ..)| {
            region.is_exact() || (is_block(*usage) && region.doubt.is_none() && region.coverage == Some(Coverage::Start))
        })
    }
}
