//! Follows constant indices through local variables, arguments and results.
//!
//! A known value is the id of a constant, or [`INVOCATION`]. A variable that is stored once stands for its value, which is also
//! how compilers pass an argument.

use std::ops::Range;
use std::rc::Rc;

use rustc_hash::FxHashMap;
use spirv::{BuiltIn, Decoration, Op};

use crate::{Id, Instruction, Module, Position, Type};

/// Stands for a number of the invocation or its workgroup: 0 for the first, and anything for the others.
pub(crate) const INVOCATION: Id = Id::MAX;

/// What a function does with one of its variables or pointer parameters, besides loading it.
#[derive(Clone, Copy, Default)]
pub(crate) struct PointerUses {
    /// A parameter comes with its first value.
    stores: u32,
    others: u32,
}

/// Those that point to integers.
pub(crate) type Pointers = FxHashMap<Id, PointerUses>;

fn is_integer(module: &Module, ty: Id) -> bool {
    module.components(ty).is_some_and(|(scalar, _)| scalar.is_integer())
}

pub(crate) fn pointers(module: &Module, function: Range<Position>) -> Pointers {
    let mut pointers = Pointers::default();
    for instruction in module.instructions_in(function) {
        match instruction.op() {
            Some(op @ (Op::Variable | Op::FunctionParameter)) => {
                let ty = instruction.result_type().map(|ty| module.ty(ty));
                if matches!(ty, Some(Type::Pointer { pointee: Some(pointee), .. }) if is_integer(module, pointee)) {
                    let stores = u32::from(op == Op::FunctionParameter || instruction.operand(1).is_some());
                    pointers.extend(instruction.result().map(|id| (id, PointerUses { stores, others: 0 })));
                }
            }
            Some(Op::Load) => {}
            _ if pointers.is_empty() || module.is_non_semantic(instruction) => {}
            op => {
                for (index, id) in instruction.id_operands().enumerate() {
                    match pointers.get_mut(&id) {
                        Some(uses) if op == Some(Op::Store) && index == 0 => uses.stores += 1,
                        Some(uses) => uses.others += 1,
                        None => {}
                    }
                }
            }
        }
    }
    pointers
}

/// The values that are known so far in one reading of a function.
pub(crate) struct Indices<'m> {
    module: &'m Module,
    pointers: Rc<Pointers>,
    known: FxHashMap<Id, Id>,
    /// Something has been computed from a known value, which a branch may then test.
    may_be_tested: bool,
    /// Such a branch has come. It may keep a value from the code that follows, as `if (index >= 0)` does, so nothing is known there.
    is_guarded: bool,
}

/// The built-in variables that are [`INVOCATION`].
pub(crate) fn invocation_ids(module: &Module, variables: &[Id]) -> Vec<Id> {
    use BuiltIn::*;
    let built_in = |id| module.decoration(id, None, Decoration::BuiltIn).and_then(BuiltIn::from_u32);
    let counts = |id: &Id| matches!(built_in(*id), Some(GlobalInvocationId | LocalInvocationId | LocalInvocationIndex | WorkgroupId));
    variables.iter().copied().filter(counts).collect()
}

impl<'m> Indices<'m> {
    pub(crate) fn new(module: &'m Module, pointers: Rc<Pointers>, invocation_ids: &[Id]) -> Self {
        let known = invocation_ids.iter().map(|&id| (id, INVOCATION)).collect();
        Self { module, pointers, known, may_be_tested: false, is_guarded: false }
    }

    /// The value of something that is no constant itself.
    pub(crate) fn inferred(&self, id: Id) -> Option<Id> {
        self.known.get(&id).copied()
    }

    pub(crate) fn value(&self, id: Id) -> Option<Id> {
        let is_index = || self.module.is_constant(id) && self.module.type_of(id).is_some_and(|ty| is_integer(self.module, ty));
        self.inferred(id).or_else(|| is_index().then_some(id))
    }

    /// A variable that goes anywhere but to this one call may have been changed.
    pub(crate) fn argument(&self, id: Id) -> Option<Id> {
        self.value(id).filter(|_| self.pointers.get(&id).is_none_or(|uses| uses.others == 1))
    }

    pub(crate) fn learn(&mut self, id: Id, value: Option<Id>) {
        if let Some(value) = value.filter(|_| !self.is_guarded && self.pointers.get(&id).is_none_or(|uses| uses.stores == 1)) {
            self.known.insert(id, value);
        }
    }

    pub(crate) fn read(&mut self, instruction: Instruction<'_>) {
        let (first, result) = (instruction.word(0), instruction.result().unwrap_or(0));
        let is_invocation = |id| self.inferred(id) == Some(INVOCATION);
        match instruction.op() {
            Some(Op::Variable) if self.pointers.contains_key(&result) => self.learn(result, self.value(instruction.word(1))),
            Some(Op::Store) if self.pointers.contains_key(&first) => self.learn(first, self.value(instruction.word(1))),
            Some(Op::Load) if self.pointers.get(&first).is_none_or(|uses| uses.others == 0) => self.learn(result, self.inferred(first)),
            Some(Op::CopyObject | Op::Bitcast) if instruction.result_type().is_some_and(|ty| is_integer(self.module, ty)) => {
                self.learn(result, self.value(first));
            }
            Some(Op::AccessChain | Op::CompositeExtract) if is_invocation(first) && !self.pointers.contains_key(&first) => {
                self.learn(result, Some(INVOCATION));
            }
            Some(Op::VectorShuffle | Op::CompositeConstruct) if instruction.id_operands().all(is_invocation) => {
                self.learn(result, Some(INVOCATION));
            }
            Some(Op::BranchConditional | Op::Switch) if self.may_be_tested || self.known.contains_key(&first) => {
                self.known.clear();
                self.is_guarded = true;
            }
            Some(Op::AccessChain | Op::InBoundsAccessChain) if !self.known.contains_key(&first) => {}
            _ if self.may_be_tested || self.known.is_empty() || self.module.is_non_semantic(instruction) => {}
            _ => self.may_be_tested = instruction.id_operands().any(|id| self.known.contains_key(&id)),
        }
    }
}
