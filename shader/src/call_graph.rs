//! The functions that an entry point can reach, and the variables that those name: its static use.

use std::ops::Range;

use rustc_hash::FxHashSet;
use spirv::Op;

use crate::{Id, Instruction, Module, Position};

#[derive(Debug)]
pub(crate) struct CallGraph {
    /// In the module's order.
    pub(crate) functions: Vec<Range<Position>>,
    /// The global variables that are statically used, sorted.
    pub(crate) variables: Vec<Id>,
    /// Each opcode that occurs, sorted.
    pub(crate) ops: Vec<Op>,
    /// The instructions that have a scope or a texel offset, so that the summaries need not read all the others.
    pub(crate) notable: Vec<Position>,
}

impl CallGraph {
    pub(crate) fn new(module: &Module, entry: Id) -> Self {
        let globals: FxHashSet<Id> = module.globals.iter().copied().collect();
        let (mut variables, mut ops, mut seen) = (FxHashSet::default(), FxHashSet::default(), FxHashSet::from_iter([entry]));
        let (mut functions, mut notable, mut pending) = (Vec::new(), Vec::new(), vec![entry]);
        while let Some(id) = pending.pop() {
            let Some(function) = module.function(id) else { continue };
            for instruction in module.instructions_in(function.clone()) {
                ops.extend(instruction.op());
                pending.extend(callee(instruction).filter(|&callee| seen.insert(callee)));
                if !module.is_non_semantic(instruction) {
                    variables.extend(instruction.id_operands().filter(|id| globals.contains(id)));
                }
                if crate::operations::is_notable(instruction) {
                    notable.push(instruction.position());
                }
            }
            functions.push(function);
        }
        // A private pointer can start out pointing into another variable.
        let pointees: Vec<Id> =
            variables.iter().filter_map(|&id| module.variable(id)?.initializer).filter(|id| globals.contains(id)).collect();
        variables.extend(pointees);
        functions.sort_unstable_by_key(|function| function.start);
        Self { functions, variables: sorted(variables), ops: sorted(ops), notable: sorted(notable) }
    }

    pub(crate) fn uses(&self, variable: Id) -> bool {
        self.variables.binary_search(&variable).is_ok()
    }
}

fn sorted<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items = Vec::from_iter(items);
    items.sort_unstable();
    items
}

/// The function that an instruction calls.
pub(crate) fn callee(instruction: Instruction<'_>) -> Option<Id> {
    match instruction.op()? {
        Op::FunctionCall => instruction.operand(0),
        Op::CooperativeMatrixPerElementOpNV => instruction.operand(1),
        Op::CooperativeMatrixReduceNV => instruction.operand(2),
        _ => None,
    }
}
