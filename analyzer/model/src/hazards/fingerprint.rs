//! Recognizes steps that have been played before. Equal steps have equal hazards, whichever calls they come from.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::atomic::AtomicBool;
use std::sync::{Mutex, OnceLock};

use super::host::SpanIndex;
use super::late::Resolved;
use super::{Access, Edge, Log, Step};
use crate::prelude::*;

/// What is remembered of a log. It saves work, and keeps a hazard of its late accesses from being reported twice.
#[derive(Default)]
pub(super) struct LogMemo {
    fingerprint: OnceLock<Fingerprint>,
    /// The beginnings of primaries that execute it, whose last step had no hazard.
    pub clean_beginnings: Mutex<FxHashSet<u64>>,
    /// Only the queues use the rest.
    pub was_submitted: AtomicBool,
    pub resolved: Mutex<Option<Resolved>>,
    pub span_index: OnceLock<SpanIndex>,
}

#[derive(Clone, Copy)]
pub(super) struct Fingerprint {
    pub hash: u64,
    /// What events order also depends on the host.
    pub has_events: bool,
}

impl Log {
    pub(super) fn fingerprint(&self) -> Fingerprint {
        *self.memo.fingerprint.get_or_init(|| {
            let mut hasher = DefaultHasher::new();
            self.steps.iter().for_each(|step| self.hash_step(step, &mut hasher));
            let has_events = self.steps.iter().any(|step| matches!(step, Step::SetEvent(..) | Step::ResetEvent(_)))
                || self.shared.iter().any(|shared| shared.log.fingerprint().has_events);
            Fingerprint { hash: hasher.finish(), has_events }
        })
    }

    /// All of a step that decides whether there is a hazard.
    pub(super) fn hash_step(&self, step: &Step, hasher: &mut DefaultHasher) {
        std::mem::discriminant(step).hash(hasher);
        match step {
            Step::Access(index) => hash_access(self.access(*index), hasher),
            Step::Barrier(index) => {
                let (ordering, first_access) = self.barrier(*index);
                (ordering.crossing, ordering.local.len()).hash(hasher);
                hash_edges(&ordering.global, hasher);
                for local in &ordering.local {
                    (local.region.space, local.region.range(), local.region.bounds, local.transition.is_some()).hash(hasher);
                    hash_edges(&local.edges, hasher);
                    if let Some(index) = local.transition {
                        hash_access(self.access(first_access + index), hasher);
                    }
                }
            }
            Step::SetEvent(event, stages) => (event, stages).hash(hasher),
            Step::ResetEvent(event) => event.hash(hasher),
            Step::BeginRendering { resumes: flag } | Step::EndRendering { suspends: flag } => flag.hash(hasher),
            Step::UnknownReads(usages) => usages.hash(hasher),
            Step::Shared(index, steps) => (self.shared[*index as usize].log.began, steps).hash(hasher),
            Step::UnknownBarrier | Step::Attachment(_) | Step::Late(_) => {}
        }
    }
}

fn hash_access(access: &Access, hasher: &mut DefaultHasher) {
    (access.region.space, access.region.bounds, access.usage, access.role, access.spans.len()).hash(hasher);
    (access.region.owner.id, access.region.doubt, access.region.coverage.map(|it| it as u8)).hash(hasher);
    access.all_spans().for_each(|span| span.range().hash(hasher));
}

fn hash_edges(edges: &[Edge], hasher: &mut DefaultHasher) {
    edges.len().hash(hasher);
    edges.iter().for_each(|edge| (edge.masks, edge.since).hash(hasher));
}
