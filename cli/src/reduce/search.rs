//! Looks for few calls that pass the trial.

use std::time::Instant;

use super::graph::{Extent, Graph};
use super::trial::Trials;

/// The calls that are left, and whether no single one can go. `None` if not even all calls up to the finding give it.
pub fn smallest(graph: &Graph, trials: &mut Trials, deadline: Instant) -> Option<(Vec<usize>, bool)> {
    let required = graph.slice(trials.call(), Extent::Bare);
    let story: Vec<usize> = trials.call().into_iter().chain(trials.story()).collect();
    // A slice misses what went before by other ways, such as an image's layout, so the whole is the last resort.
    let slices = [Extent::Bare, Extent::SetUpObjects, Extent::WholeRecordings].map(|extent| graph.slice(story.iter().copied(), extent));
    let mut kept = slices.into_iter().chain([graph.all()]).find(|start| trials.passes(start))?;

    let remove = |kept: &mut Vec<usize>, trials: &mut Trials, calls: &[usize]| {
        let rest = graph.without(kept, calls);
        let is_removed = rest.len() < kept.len() && Instant::now() < deadline && trials.passes(&rest);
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
