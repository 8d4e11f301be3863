//! A parsed module: its words, and indexes into them.

use std::ops::Range;
use std::sync::OnceLock;

use rustc_hash::FxHashMap;
use spirv::{AddressingModel, Capability, ExecutionModel, GlslStd450Op, MemoryModel, Op, StorageClass};

use crate::decorations::Decorations;
use crate::instruction::instructions;
use crate::reflection::Analysis;
use crate::{Contents, Enumerant, Id, Instruction, Position, Type};

pub(crate) const HEADER_WORDS: u32 = 5;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Header {
    /// Major and minor.
    pub version: (u8, u8),
    pub generator: u32,
    pub bound: u32,
}

#[derive(Debug)]
pub struct EntryPoint {
    pub model: Enumerant<ExecutionModel>,
    /// As written, since a pipeline's `pName` need not be UTF-8.
    pub name: Box<[u8]>,
    pub function: Id,
    /// The variables that `OpEntryPoint` lists, sorted and without repeats.
    pub interface: Box<[Id]>,
    pub(crate) analysis: OnceLock<Analysis>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Variable {
    pub id: Id,
    pub storage_class: Enumerant<StorageClass>,
    /// The type of what it holds, not of the pointer. 0 for an untyped variable that has none.
    pub ty: Id,
    pub initializer: Option<Id>,
    pub at: Position,
}

/// The extended instruction sets that are told apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum InstructionSet {
    Glsl,
    DebugInfo,
    /// Any other set that changes nothing that the shader does.
    NonSemantic,
    Other,
}

#[derive(Debug, Default)]
pub struct Module {
    pub header: Header,
    pub capabilities: Vec<Enumerant<Capability>>,
    pub extensions: Vec<String>,
    pub addressing_model: Option<Enumerant<AddressingModel>>,
    pub memory_model: Option<Enumerant<MemoryModel>>,
    pub entry_points: Vec<EntryPoint>,
    pub(crate) words: Box<[u32]>,
    pub(crate) definitions: Definitions,
    pub(crate) decorations: Decorations,
    /// The `OpName` or `OpMemberName` of an id and member.
    pub(crate) names: FxHashMap<(Id, Option<u32>), Position>,
    pub(crate) instruction_sets: FxHashMap<Id, InstructionSet>,
    pub(crate) execution_modes: Vec<Position>,
    /// In the order of their declarations.
    pub(crate) types: Vec<Id>,
    /// The specialization constant instructions, in order.
    pub(crate) specialized: Vec<Position>,
    pub(crate) contents: FxHashMap<Id, Contents>,
    pub(crate) globals: Vec<Id>,
    /// Each function from its `OpFunction` to just after its `OpFunctionEnd`, in order.
    pub(crate) functions: Vec<Range<Position>>,
}

impl Module {
    pub fn words(&self) -> &[u32] {
        &self.words
    }

    pub fn has_capability(&self, capability: Capability) -> bool {
        self.capabilities.iter().any(|&declared| declared == capability)
    }

    /// Every instruction, reachable or not.
    pub fn instructions(&self) -> impl Iterator<Item = Instruction<'_>> {
        self.instructions_in(Position(HEADER_WORDS)..Position(self.words.len() as u32))
    }

    /// Those that follow the definition of an id, such as a label.
    pub fn instructions_after(&self, id: Id) -> impl Iterator<Item = Instruction<'_>> {
        let end = Position(self.words.len() as u32);
        self.instructions_in(self.definition(id).map_or(end, Instruction::end)..end)
    }

    /// Each operand that may be a pointer or a handle, with what the instruction does to it.
    pub fn accesses_of(&self, instruction: Instruction<'_>) -> impl Iterator<Item = (Id, crate::Access)> + use<> {
        crate::access::accesses(self, instruction).into_iter()
    }

    pub(crate) fn instructions_in(&self, range: Range<Position>) -> impl Iterator<Item = Instruction<'_>> {
        instructions(&self.words, range)
    }

    pub fn instruction(&self, at: Position) -> Option<Instruction<'_>> {
        Instruction::read(&self.words, at)
    }

    /// The instruction whose result is `id`.
    pub fn definition(&self, id: Id) -> Option<Instruction<'_>> {
        self.instruction(self.definitions.get(id)?)
    }

    /// The type of a value.
    pub fn type_of(&self, value: Id) -> Option<Id> {
        self.definition(value)?.result_type()
    }

    /// Whether a constant instruction, or a specialization constant instruction, defines this id.
    pub fn is_constant(&self, id: Id) -> bool {
        self.definition(id).and_then(Instruction::op).is_some_and(Op::is_constant)
    }

    pub fn variable(&self, id: Id) -> Option<Variable> {
        let declaration = self.definition(id)?;
        let (ty, initializer) = match (declaration.op()?, self.ty(declaration.result_type()?)) {
            (Op::Variable, Type::Pointer { pointee, .. }) => (pointee?, declaration.operand(1)),
            (Op::UntypedVariableKHR, _) => (declaration.word(1), declaration.operand(2)),
            _ => return None,
        };
        Some(Variable { id, storage_class: Enumerant::new(declaration.operand(0)?), ty, initializer, at: declaration.position() })
    }

    /// The variables declared outside functions, used or not.
    pub fn variables(&self) -> impl Iterator<Item = Variable> {
        self.globals.iter().filter_map(|&id| self.variable(id))
    }

    /// What an `OpExtInst` calls, if it is of `GLSL.std.450`. Its arguments start at operand 2.
    pub fn glsl_op(&self, instruction: Instruction<'_>) -> Option<GlslStd450Op> {
        (self.instruction_set(instruction)? == InstructionSet::Glsl).then(|| GlslStd450Op::from_u32(instruction.word(1)))?
    }

    pub(crate) fn instruction_set(&self, instruction: Instruction<'_>) -> Option<InstructionSet> {
        matches!(instruction.op()?, Op::ExtInst | Op::ExtInstWithForwardRefsKHR)
            .then(|| self.instruction_sets.get(&instruction.word(0)))?
            .copied()
    }

    /// Such an instruction may name a variable without using it.
    pub(crate) fn is_non_semantic(&self, instruction: Instruction<'_>) -> bool {
        matches!(self.instruction_set(instruction), Some(InstructionSet::DebugInfo | InstructionSet::NonSemantic))
    }

    /// The function that holds this position.
    pub(crate) fn function_at(&self, at: Position) -> Option<Range<Position>> {
        self.functions.get(self.functions.partition_point(|function| function.end <= at)).filter(|function| function.start <= at).cloned()
    }

    pub(crate) fn function(&self, id: Id) -> Option<Range<Position>> {
        let start = self.definitions.get(id)?;
        self.function_at(start).filter(|function| function.start == start)
    }
}

/// Where each id is defined. The bound in a header can be huge, so only the ids below the module's length get an array.
#[derive(Debug, Default)]
pub(crate) struct Definitions {
    /// 0 for an id that is not defined.
    low: Vec<u32>,
    high: FxHashMap<Id, Position>,
}

impl Definitions {
    pub(crate) fn new(low_ids: usize) -> Self {
        Self { low: vec![0; low_ids], high: FxHashMap::default() }
    }

    pub(crate) fn get(&self, id: Id) -> Option<Position> {
        match self.low.get(id as usize) {
            Some(&at) => (at != 0).then_some(Position(at)),
            None => self.high.get(&id).copied(),
        }
    }

    /// Returns whether the id is new.
    pub(crate) fn insert(&mut self, id: Id, at: Position) -> bool {
        match self.low.get_mut(id as usize) {
            Some(slot) => std::mem::replace(slot, at.0) == 0,
            None => self.high.insert(id, at).is_none(),
        }
    }
}
