//! Summaries of the reachable instructions that a device's features and limits bear on.

use std::ops::RangeInclusive;

use spirv::{ImageOperands, Op, Scope, StorageClass};

use crate::access::{atomic_access, image_access};
use crate::constants::Value;
use crate::{Access, Enumerant, Id, Instruction, Position, Reflection, Scalar, grammar};

const OFFSET_OPERANDS: [ImageOperands; 4] =
    [ImageOperands::CONST_OFFSET, ImageOperands::OFFSET, ImageOperands::CONST_OFFSETS, ImageOperands::OFFSETS];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Atomic {
    pub op: Op,
    /// Of its pointer: `Image` for an atomic on a texel.
    pub storage_class: Enumerant<StorageClass>,
    pub scalar: Scalar,
    pub vector_size: u32,
    pub at: Position,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GroupOperation {
    pub op: Op,
    /// The execution scope, if its constant is known.
    pub scope: Option<Enumerant<Scope>>,
    /// The component type of the value that it works on, if it takes one.
    pub scalar: Option<Scalar>,
    pub is_quad: bool,
    /// For a broadcast: the invocation to read from is not a constant.
    pub has_dynamic_id: bool,
    pub at: Position,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MemoryScope {
    pub op: Op,
    pub scope: Enumerant<Scope>,
    pub at: Position,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TexelOffset {
    pub op: Op,
    /// Gathers have limits of their own.
    pub is_gather: bool,
    /// From the least to the greatest of the components that are known constants.
    pub range: RangeInclusive<i64>,
    pub at: Position,
}

/// Whether any summary can come of this instruction.
pub(crate) fn is_notable(instruction: Instruction<'_>) -> bool {
    instruction.op().and_then(group_operands).is_some()
        || memory_scope_operands(instruction).iter().any(Option::is_some)
        || OFFSET_OPERANDS.iter().any(|&operand| instruction.image_operands().contains(operand))
}

/// For a group operation: whether it has a scope as its first operand, and which operand is its value.
fn group_operands(op: Op) -> Option<(bool, usize)> {
    use Op::*;
    match op {
        _ if grammar::has_group_operation(op) => Some((true, 2)),
        _ if (GroupNonUniformElect..=GroupNonUniformQuadSwap).contains(&op) => Some((true, 1)),
        GroupAll | GroupAny | GroupBroadcast | GroupNonUniformRotateKHR => Some((true, 1)),
        SubgroupBallotKHR | SubgroupFirstInvocationKHR | SubgroupReadInvocationKHR => Some((false, 0)),
        SubgroupAllKHR | SubgroupAnyKHR | SubgroupAllEqualKHR => Some((false, 0)),
        GroupNonUniformQuadAllKHR | GroupNonUniformQuadAnyKHR | GroupNonUniformPartitionEXT => Some((false, 0)),
        _ => None,
    }
}

/// The ids of an instruction's memory scopes.
fn memory_scope_operands(instruction: Instruction<'_>) -> [Option<Id>; 2] {
    use Op::*;
    let mask_index = match instruction.op() {
        Some(MemoryBarrier) => return [instruction.operand(0), None],
        Some(op) if op == ControlBarrier || atomic_access(op).is_some() => return [instruction.operand(1), None],
        Some(Load) => 1,
        Some(Store | CopyMemory) => 2,
        Some(CopyMemorySized | CooperativeMatrixLoadKHR | CooperativeMatrixLoadNV) => 3,
        Some(CooperativeMatrixStoreKHR | CooperativeMatrixStoreNV) => 4,
        _ => return [ImageOperands::MAKE_TEXEL_AVAILABLE, ImageOperands::MAKE_TEXEL_VISIBLE].map(|which| instruction.image_operand(which)),
    };
    // A copy has a mask for its target and may have another for its source.
    let mut words = instruction.operands_from(mask_index).iter().copied();
    let mut scopes = [None, None];
    while let Some(mask) = words.next().map(spirv::MemoryAccess::from_bits_retain) {
        let mut take = |flag| mask.contains(flag).then(|| words.next()).flatten();
        take(spirv::MemoryAccess::ALIGNED);
        scopes[0] = take(spirv::MemoryAccess::MAKE_POINTER_AVAILABLE).or(scopes[0]);
        scopes[1] = take(spirv::MemoryAccess::MAKE_POINTER_VISIBLE).or(scopes[1]);
        if !matches!(instruction.op(), Some(CopyMemory | CopyMemorySized)) {
            break;
        }
    }
    scopes
}

/// These cover the whole call graph, with the code that constants switch off.
impl Reflection {
    fn notable(&self) -> impl Iterator<Item = (Op, Instruction<'_>)> {
        self.graph().notable.iter().filter_map(|&at| self.module().instruction(at)).filter_map(|found| Some((found.op()?, found)))
    }

    pub fn atomics(&self) -> impl Iterator<Item = Atomic> {
        let module = self.module();
        self.notable().filter(|&(op, _)| atomic_access(op).is_some()).filter_map(|(op, atomic)| {
            let (scalar, vector_size) = module.components(atomic.result_type().or_else(|| module.type_of(atomic.word(3)))?)?;
            Some(Atomic { op, storage_class: module.storage_class_of(atomic.word(0))?, scalar, vector_size, at: atomic.position() })
        })
    }

    pub fn group_operations(&self) -> impl Iterator<Item = GroupOperation> {
        let module = self.module();
        self.notable().filter_map(|(op, instruction)| {
            let (has_scope, value) = group_operands(op)?;
            let scope = if has_scope { self.view().number(instruction.word(0)) } else { Some(Scope::Subgroup as u32) };
            let is_broadcast = matches!(op, Op::GroupNonUniformBroadcast | Op::GroupNonUniformQuadBroadcast);
            let is_quad_vote = matches!(op, Op::GroupNonUniformQuadAllKHR | Op::GroupNonUniformQuadAnyKHR);
            Some(GroupOperation {
                op,
                scope: scope.map(Enumerant::new),
                scalar: module.type_of(instruction.word(value)).and_then(|ty| module.components(ty)).map(|(scalar, _)| scalar),
                is_quad: is_quad_vote || matches!(op, Op::GroupNonUniformQuadBroadcast | Op::GroupNonUniformQuadSwap),
                has_dynamic_id: is_broadcast && !module.is_constant(instruction.word(2)),
                at: instruction.position(),
            })
        })
    }

    /// The known memory scopes of atomics, barriers, and accesses that make memory available or visible.
    pub fn memory_scopes(&self) -> impl Iterator<Item = MemoryScope> {
        self.notable().flat_map(move |(op, instruction)| {
            let scopes = memory_scope_operands(instruction).into_iter().filter_map(move |scope| self.view().number(scope?));
            scopes.map(move |scope| MemoryScope { op, scope: Enumerant::new(scope), at: instruction.position() })
        })
    }

    /// The constant offsets of samples, fetches and gathers.
    pub fn texel_offsets(&self) -> impl Iterator<Item = TexelOffset> {
        let view = self.view();
        // An offset is a scalar, a vector, or an array of four vectors.
        let and_parts = move |value: Value| std::iter::once(value).chain((0..4).map(move |index| view.part(value, index)));
        self.notable().filter_map(move |(op, instruction)| {
            let is_gather = image_access(instruction)?.contains(Access::GATHER);
            let offsets = OFFSET_OPERANDS.into_iter().filter_map(|which| instruction.image_operand(which)).map(|id| view.value(id));
            let known = offsets.flat_map(and_parts).flat_map(and_parts).filter_map(Value::scalar).map(|offset| offset.signed());
            let (least, greatest) = known.map(|offset| (offset, offset)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))?;
            Some(TexelOffset { op, is_gather, range: least..=greatest, at: instruction.position() })
        })
    }
}
