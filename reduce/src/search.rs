//! Looks for few calls that pass the trial, among calls that are in memory.

use std::time::Instant;

use super::graph::Graph;
use super::links::Extent;
use super::trial::{Tolerance, Trials};

/// The calls that are left, and whether no single one can go. `None` if not even all calls up to the finding give it.
pub fn smallest(graph: &Graph, trials: &mut Trials, deadline: Instant) -> Option<(Vec<usize>, bool)> {
    let required = graph.slice(graph.place_of(trials.call()), Extent::BARE);
    let story: Vec<usize> = trials.story().filter_map(|call| graph.place_of(call)).collect();
    // A slice misses what went before by other ways, such as an image's layout, so the whole is the last resort.
    let slices = Extent::STARTS.map(|extent| graph.slice(story.iter().copied(), extent));
    let mut kept = slices.into_iter().chain([graph.all()]).find(|start| trials.passes(&graph.with_probes(start), Tolerance::Strict))?;

    let remove = |kept: &mut Vec<usize>, trials: &mut Trials, calls: &[usize]| {
        let rest = graph.without(kept, calls);
        let is_removed =
            rest.len() < kept.len() && Instant::now() < deadline && trials.passes(&graph.with_probes(&rest), Tolerance::Strict);
        if is_removed {
            *kept = rest;
        }
    };
    let is_optional = |place: &usize| required.binary_search(place).is_err();
    let mut size = kept.len().div_ceil(2);
    loop {
        let before = kept.len();
        // From the end, where calls have the fewest that depend on them.
        let optional: Vec<usize> = kept.iter().copied().filter(is_optional).collect();
        optional.rchunks(size).take_while(|_| Instant::now() < deadline).for_each(|calls| remove(&mut kept, trials, calls));
        if Instant::now() >= deadline {
            return Some((kept, false));
        }
        if size == 1 && kept.len() == before {
            return Some((kept, true));
        }
        size = (size / 2).min(kept.len().div_ceil(2)).max(1);
    }
}
