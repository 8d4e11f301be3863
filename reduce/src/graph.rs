//! Which calls cannot stay without which, for calls that are in memory. They are known by their place in the graph.

use rustc_hash::{FxHashMap, FxHashSet};
use vkcheck_api::node::Node;
use vkcheck_api::schema::{StructId, Type};
use vkcheck_api::vk;
use vkcheck_api::walk::each_member;
use vkcheck_trace_format::Record;

use super::links::{Extent, Link, LinkKind, Linker};

pub struct Graph<'t> {
    calls: Vec<Record<'t>>,
    /// For each call: the makers of its handles, the begin of its recording, the ends of those it runs, and its other half.
    needs: Vec<Vec<usize>>,
    /// For a call that makes an object or begins a recording: the later calls that set that up, which may or may not matter.
    fillings: FxHashMap<usize, Vec<Link>>,
    probes: Vec<usize>,
}

impl<'t> Graph<'t> {
    pub fn new(calls: Vec<Record<'t>>) -> Graph<'t> {
        let mut graph = Graph { needs: Vec::with_capacity(calls.len()), calls, fillings: FxHashMap::default(), probes: Vec::new() };
        let mut linker = Linker::default();
        for (place, record) in graph.calls.iter().enumerate() {
            let links = linker.link(place, *record);
            graph.needs.push(links.iter().map(|link| link.to).collect());
            for &Link { to, kind } in links {
                match kind {
                    LinkKind::Uses => {}
                    LinkKind::Ends => graph.needs[to].push(place),
                    LinkKind::RecordedIn | LinkKind::SetsUp => graph.fillings.entry(to).or_default().push(Link { to: place, kind }),
                }
            }
            if record.head.probe {
                graph.probes.push(place);
            }
        }
        graph
    }

    /// Every call but the probes.
    pub fn all(&self) -> Vec<usize> {
        (0..self.calls.len()).filter(|place| !self.calls[*place].head.probe).collect()
    }

    pub fn place_of(&self, call: u64) -> Option<usize> {
        self.calls.binary_search_by_key(&call, |record| record.number).ok()
    }

    /// These calls and all that they need, in order.
    pub fn slice(&self, seeds: impl IntoIterator<Item = usize>, extent: Extent) -> Vec<usize> {
        let (mut found, mut pending) = (FxHashSet::default(), Vec::from_iter(seeds));
        while let Some(place) = pending.pop() {
            if found.insert(place) {
                pending.extend(&self.needs[place]);
                let fillings = self.fillings.get(&place).into_iter().flatten();
                pending.extend(fillings.filter(|link| extent.takes_in(link.kind)).map(|link| link.to));
            }
        }
        let mut places: Vec<usize> = found.into_iter().filter(|place| !self.calls[*place].head.probe).collect();
        places.sort_unstable();
        places
    }

    /// What is left of `kept` without these calls and all that need them.
    pub fn without(&self, kept: &[usize], removed: &[usize]) -> Vec<usize> {
        let mut gone: FxHashSet<usize> = removed.iter().copied().collect();
        // Only a begin needs a later call, so this seldom takes more than two rounds.
        loop {
            let before = gone.len();
            for place in kept {
                if self.needs[*place].iter().any(|need| gone.contains(need)) {
                    gone.insert(*place);
                }
            }
            if gone.len() == before {
                return kept.iter().copied().filter(|place| !gone.contains(place)).collect();
            }
        }
    }

    /// The calls, with the probes of their objects and of the formats that they name.
    pub fn with_probes(&self, kept: &[usize]) -> Vec<Record<'t>> {
        let formats_of =
            |place: usize, found: &mut dyn FnMut(u64)| each_format(self.calls[place].command.params, self.calls[place].args, found);
        let mut formats = FxHashSet::default();
        kept.iter().for_each(|place| formats_of(*place, &mut |format| _ = formats.insert(format)));
        // The planes of a format have formats of their own.
        let planes: Vec<_> = formats.iter().flat_map(|format| vk::Format(*format as i32).planes()).collect();
        formats.extend(planes.into_iter().map(|plane| plane.compatible.0 as u64));
        let is_wanted = |probe: &usize| {
            let mut names_other = false;
            let has_objects = self.needs[*probe].iter().all(|need| kept.binary_search(need).is_ok());
            if has_objects {
                formats_of(*probe, &mut |format| names_other |= !formats.contains(&format));
            }
            has_objects && !names_other
        };
        let mut places: Vec<usize> = self.probes.iter().copied().filter(is_wanted).chain(kept.iter().copied()).collect();
        places.sort_unstable();
        places.into_iter().map(|place| self.calls[place]).collect()
    }
}

fn each_format(id: StructId, node: Node, found: &mut dyn FnMut(u64)) {
    each_member(id, node, &mut |member| {
        if member.field.ty == Type::Enum(vk::Format::SCHEMA) {
            member.words().for_each(&mut *found);
        }
    });
}
