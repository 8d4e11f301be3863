//! The conditions under which each block of a function runs.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use spirv::Op;

use super::terms::Term;
use crate::{Id, Instruction};

const MOST_CONDITIONS: usize = 6;
const MOST_NESTED: usize = 64;

/// The default holds always.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Guard {
    /// Each with the value that it must have.
    pub conditions: SmallVec<[(Term, bool); 2]>,
    /// There is a further condition, which cannot be evaluated.
    pub has_unknown: bool,
}

impl Guard {
    fn and(&self, condition: Option<Term>, value: bool) -> Guard {
        let mut guard = self.clone();
        match condition.filter(|_| self.conditions.len() < MOST_CONDITIONS) {
            Some(term) => guard.conditions.push((term, value)),
            None => guard.has_unknown = true,
        }
        guard
    }
}

/// A selection or a loop whose merge block is still to come.
struct Construct {
    merge: Id,
    continue_target: Option<Id>,
    header: Guard,
    /// Some path leaves it by another way than its merge block.
    has_exit: bool,
}

/// Follows structured control flow through the instructions of one function, in their order.
pub(super) struct Guards {
    pub current: Guard,
    entry: Guard,
    /// The guard of the one branch to each block, or `None` if there are several.
    incoming: FxHashMap<Id, Option<Guard>>,
    open: Vec<Construct>,
    is_first_block: bool,
    /// It may end the invocation.
    pub may_terminate: bool,
}

impl Guards {
    pub fn new(entry: Guard) -> Guards {
        Guards {
            current: entry.clone(),
            entry,
            incoming: FxHashMap::default(),
            open: Vec::new(),
            is_first_block: true,
            may_terminate: false,
        }
    }

    /// Each branch looks through the open constructs, so their number has to be bounded.
    pub fn is_too_deep(&self) -> bool {
        self.open.len() > MOST_NESTED
    }

    /// `condition` gives the term of a branch's condition.
    pub fn read(&mut self, instruction: Instruction<'_>, condition: impl FnOnce(Id) -> Option<Term>) {
        let word = |index| instruction.word(index);
        match instruction.op() {
            Some(Op::Label) => self.enter(instruction.result().unwrap_or(0)),
            Some(op @ (Op::SelectionMerge | Op::LoopMerge)) => {
                let continue_target = (op == Op::LoopMerge).then(|| word(1));
                self.open.push(Construct { merge: word(0), continue_target, header: self.current.clone(), has_exit: false });
            }
            Some(Op::Branch) => self.branch(word(0), self.current.clone()),
            Some(Op::BranchConditional) => {
                let condition = condition(word(0));
                self.branch(word(1), self.current.and(condition, true));
                self.branch(word(2), self.current.and(condition, false));
            }
            // Optimizers wrap a function's body in a switch without cases, so that a return becomes a break.
            Some(Op::Switch) if instruction.operands().len() == 2 => self.branch(word(1), self.current.clone()),
            Some(Op::Switch) => self.branch(word(1), self.current.and(None, true)),
            Some(Op::Return | Op::ReturnValue) => self.leave(0),
            Some(
                Op::Kill
                | Op::TerminateInvocation
                | Op::DemoteToHelperInvocation
                | Op::TerminateRayKHR
                | Op::IgnoreIntersectionKHR
                | Op::EmitMeshTasksEXT,
            ) => self.terminate(),
            _ => {}
        }
    }

    /// For an instruction after which the invocation may be over.
    pub fn terminate(&mut self) {
        self.leave(0);
        (self.may_terminate, self.current.has_unknown) = (true, true);
    }

    fn leave(&mut self, depth: usize) {
        self.open[depth..].iter_mut().for_each(|construct| construct.has_exit = true);
    }

    fn branch(&mut self, target: Id, guard: Guard) {
        if let Some(depth) = self.open.iter().rposition(|it| it.merge == target || it.continue_target == Some(target)) {
            self.leave(depth + 1);
        }
        self.incoming.entry(target).and_modify(|only| *only = None).or_insert(Some(guard));
    }

    fn enter(&mut self, label: Id) {
        if std::mem::take(&mut self.is_first_block) {
            return;
        }
        let only = self.incoming.remove(&label).flatten();
        self.current = match self.open.pop_if(|construct| construct.merge == label) {
            Some(construct) if !construct.has_exit => construct.header,
            Some(construct) => only.filter(|_| construct.continue_target.is_none()).unwrap_or_else(|| construct.header.and(None, true)),
            None => only.unwrap_or_else(|| self.open.last().map_or(&self.entry, |construct| &construct.header).and(None, true)),
        };
    }
}
