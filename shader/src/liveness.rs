//! Leaves out the accesses in code that constants switch off.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};
use spirv::Op;

use crate::constants::Specialized;
use crate::flow::{Flow, Site, tested_constant};
use crate::{Id, Instruction, Position};

/// The accesses to each variable.
pub(crate) struct Sites(FxHashMap<Id, Vec<Site>>);

impl Sites {
    /// Every access in the call graph.
    pub(crate) fn all(flow: &Flow) -> Self {
        Self::collect(flow, |_| Vec::new())
    }

    /// The accesses that can run under this specialization.
    pub(crate) fn live(flow: &Flow, view: Specialized<'_>) -> Self {
        Self::collect(flow, |function| dead_blocks(view, function))
    }

    fn collect(flow: &Flow, find_dead: impl Fn(Range<Position>) -> Vec<Range<Position>>) -> Self {
        let mut sites = FxHashMap::<Id, Vec<Site>>::default();
        let mut dead_by_function = FxHashMap::default();
        let mut is_called = vec![false; flow.visits.len()];
        if let Some(entry) = is_called.last_mut() {
            *entry = true;
        }
        for (index, visit) in flow.visits.iter().enumerate().rev() {
            if !is_called[index] {
                continue;
            }
            let dead: &[_] = match visit.has_constant_branch {
                true => dead_by_function.entry(visit.function.start).or_insert_with(|| find_dead(visit.function.clone())),
                false => &[],
            };
            let is_live = |at| dead.get(dead.partition_point(|block| block.end <= at)).is_none_or(|block| at < block.start);
            for &(at, callee) in &visit.calls {
                is_called[callee] |= is_live(at);
            }
            for site in visit.sites.iter().filter(|site| is_live(site.at)) {
                sites.entry(site.origin.place.variable).or_default().push(*site);
            }
        }
        sites.values_mut().for_each(|sites| sites.sort_by_key(|site| site.at));
        Self(sites)
    }

    /// In the module's order.
    pub(crate) fn of(&self, variable: Id) -> &[Site] {
        self.0.get(&variable).map_or(&[], Vec::as_slice)
    }
}

/// The blocks that no path from the function's start reaches, in order.
fn dead_blocks(view: Specialized<'_>, function: Range<Position>) -> Vec<Range<Position>> {
    let (mut blocks, mut endings) = (Vec::new(), FxHashMap::default());
    let mut open = None;
    for instruction in view.module.instructions_in(function) {
        if instruction.is(Op::Label) {
            open = instruction.result().map(|label| (label, instruction.position()));
        } else if let Some((label, start)) = open.take_if(|_| instruction.ends_block()) {
            blocks.push((label, start..instruction.end()));
            endings.insert(label, instruction);
        }
    }
    let mut pending = Vec::from_iter(blocks.first().map(|&(label, _)| label));
    let mut reached = FxHashSet::default();
    while let Some(label) = pending.pop() {
        if let Some(&ending) = endings.get(&label).filter(|_| reached.insert(label)) {
            push_successors(view, ending, &mut pending);
        }
    }
    blocks.into_iter().filter(|(label, _)| !reached.contains(label)).map(|(_, block)| block).collect()
}

fn push_successors(view: Specialized<'_>, ending: Instruction<'_>, successors: &mut Vec<Id>) {
    let tested = || {
        let (constant, negated) = tested_constant(view.module, ending)?;
        Some(view.constant(constant)?.unsigned() ^ u64::from(negated))
    };
    match ending.op() {
        Some(Op::Branch) => successors.push(ending.word(0)),
        Some(Op::BranchConditional) => match tested() {
            Some(condition) => successors.push(ending.word(if condition != 0 { 1 } else { 2 })),
            None => successors.extend([ending.word(1), ending.word(2)]),
        },
        Some(Op::Switch) => {
            let width = view.module.type_of(ending.word(0)).and_then(|ty| view.module.scalar(ty)).map_or(32, |selector| selector.width);
            let literal_words = width.div_ceil(32) as usize;
            let literal = |case: &[u32]| (u64::from(case[0]) | u64::from(case[1]) << 32) & (u64::MAX >> (64 - width));
            let mut cases = ending.operands_from(2).chunks_exact(literal_words + 1).map(|case| (literal(case), case[literal_words]));
            match tested() {
                Some(selector) => successors.push(cases.find(|&(value, _)| value == selector).map_or(ending.word(1), |(_, label)| label)),
                None => successors.extend(cases.map(|(_, label)| label).chain([ending.word(1)])),
            }
        }
        _ => {}
    }
}
