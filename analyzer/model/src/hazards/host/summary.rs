//! What a recording writes where the host could read it, and its barriers to the host.

use vk::{AccessFlags2 as Flags, PipelineStageFlags2 as Stages};

use crate::hazards::{Access, Edge, Log, Ordering, Region, Step, Usages};
use crate::prelude::*;

pub type HostSteps = Arc<[HostStep]>;

pub enum HostStep {
    Write(Access),
    /// Its second scope has the host's reads. It is for all memory unless it has a region.
    ToHost {
        first: Usages,
        region: Option<Region>,
    },
    /// Any barrier may be a link of a chain that ends at the host.
    Barrier,
}

/// The first access scope of those that reach the host.
fn to_host(edges: &[Edge]) -> Option<Usages> {
    let reaches = |edge: &&Edge| {
        edge.masks.dst_stages.contains(Stages::HOST) && edge.masks.dst_access.intersects(Flags::HOST_READ | Flags::MEMORY_READ)
    };
    edges.iter().filter(reaches).map(|edge| edge.first.usages).reduce(|all, usages| all | usages)
}

fn add_barrier(steps: &mut Vec<HostStep>, ordering: &Ordering) {
    steps.extend(to_host(&ordering.global).map(|first| HostStep::ToHost { first, region: None }));
    for local in ordering.local.iter().filter(|local| local.region.is_host_readable) {
        steps.extend(to_host(&local.edges).map(|first| HostStep::ToHost { first, region: Some(local.region) }));
    }
    if steps.last().is_some_and(|last| !matches!(last, HostStep::Barrier)) {
        steps.push(HostStep::Barrier);
    }
}

impl Log {
    /// The steps of a long secondary are shared with it.
    pub(in crate::hazards) fn summarize_for_host(&mut self) {
        let (mut pieces, mut steps) = (Vec::new(), Vec::new());
        for step in &self.steps {
            match step {
                Step::Access(index) if self.access(*index).region.is_host_readable && self.access(*index).usage.is_write() => {
                    steps.push(HostStep::Write(self.access(*index).clone()));
                }
                Step::Barrier(index) => add_barrier(&mut steps, self.barrier(*index).0),
                Step::UnknownBarrier => steps.push(HostStep::ToHost { first: Usages::MAX, region: None }),
                Step::Shared(index, range) if range.start == 0 => {
                    pieces.extend((!steps.is_empty()).then(|| std::mem::take(&mut steps).into()));
                    pieces.extend_from_slice(&self.shared[*index as usize].log.host_steps);
                }
                _ => {}
            }
        }
        pieces.extend((!steps.is_empty()).then(|| steps.into()));
        self.host_steps = pieces;
    }
}
