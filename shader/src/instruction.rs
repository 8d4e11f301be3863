//! A view of one instruction, and iteration over a run of them.

use std::ops::Range;

use spirv::{ImageOperands, Op};

use crate::grammar::{self, Results};

/// A SPIR-V id. Nothing has the id 0.
pub type Id = u32;

/// Where an instruction starts, in words from the start of its module.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position(pub u32);

#[derive(Clone, Copy, Debug)]
pub struct Instruction<'m> {
    /// Never empty.
    words: &'m [u32],
    at: Position,
    op: Option<Op>,
    results: Results,
}

impl<'m> Instruction<'m> {
    /// The instruction at `at`, if the module holds all of it and it is long enough for its results.
    pub(crate) fn read(module: &'m [u32], at: Position) -> Option<Self> {
        let rest = module.get(at.0 as usize..)?;
        let first = *rest.first()?;
        let words = rest.get(..(first >> 16) as usize)?;
        let op = grammar::decode(first & 0xffff);
        let results = op.map_or(Results::None, grammar::results);
        (words.len() > results as usize).then_some(Self { words, at, op, results })
    }

    pub fn position(self) -> Position {
        self.at
    }

    pub(crate) fn end(self) -> Position {
        Position(self.at.0 + self.words.len() as u32)
    }

    pub fn opcode(self) -> u32 {
        self.words[0] & 0xffff
    }

    /// `None` for an opcode that is not known. Such an instruction has no result, and all its words are operands.
    pub fn op(self) -> Option<Op> {
        self.op
    }

    pub fn is(self, op: Op) -> bool {
        self.op == Some(op)
    }

    pub fn result_type(self) -> Option<Id> {
        (self.results == Results::TypeAndId).then(|| self.words[1])
    }

    pub fn result(self) -> Option<Id> {
        (self.results != Results::None).then(|| self.words[self.results as usize])
    }

    /// The words after the result type and the result.
    pub fn operands(self) -> &'m [u32] {
        self.operands_from(0)
    }

    pub fn operand(self, index: usize) -> Option<u32> {
        self.operands().get(index).copied()
    }

    /// An operand, or 0 where the instruction is too short. As an id, that refers to nothing.
    pub(crate) fn word(self, index: usize) -> u32 {
        self.operand(index).unwrap_or(0)
    }

    pub(crate) fn operands_from(self, index: usize) -> &'m [u32] {
        self.words.get(1 + self.results as usize + index..).unwrap_or_default()
    }

    /// The operands that are ids, for an instruction in a function. An unknown instruction has none.
    pub fn id_operands(self) -> impl Iterator<Item = Id> + use<'m> {
        let is_id = move |index| self.op.is_some_and(|op| grammar::is_id_operand(op, index));
        self.operands().iter().enumerate().filter(move |&(index, _)| is_id(index)).map(|(_, &id)| id)
    }

    /// The bytes of the string that starts at this operand, without its terminator.
    pub(crate) fn string_bytes(self, index: usize) -> impl Iterator<Item = u8> + use<'m> {
        self.operands_from(index).iter().flat_map(|word| word.to_le_bytes()).take_while(|&byte| byte != 0)
    }

    pub(crate) fn string(self, index: usize) -> String {
        String::from_utf8_lossy(&self.string_bytes(index).collect::<Vec<_>>()).into_owned()
    }

    /// The image operands that are present; none if this is no image instruction.
    pub fn image_operands(self) -> ImageOperands {
        ImageOperands::from_bits_retain(self.op.and_then(grammar::image_mask_index).map_or(0, |index| self.word(index)))
    }

    /// The first id that belongs to one image operand.
    pub fn image_operand(self, which: ImageOperands) -> Option<Id> {
        const WITHOUT_ID: ImageOperands = ImageOperands::NON_PRIVATE_TEXEL
            .union(ImageOperands::VOLATILE_TEXEL)
            .union(ImageOperands::SIGN_EXTEND)
            .union(ImageOperands::ZERO_EXTEND)
            .union(ImageOperands::NONTEMPORAL);
        let present = self.image_operands().difference(WITHOUT_ID);
        if !present.intersects(which) {
            return None;
        }
        let earlier = present.bits() & (which.bits() - 1);
        let skipped = earlier.count_ones() as usize + usize::from(earlier & ImageOperands::GRAD.bits() != 0);
        self.operand(grammar::image_mask_index(self.op?)? + 1 + skipped)
    }

    /// Whether this is the last instruction of a block.
    pub(crate) fn ends_block(self) -> bool {
        use Op::*;
        self.op.is_some_and(|op| {
            (Branch..=Unreachable).contains(&op)
                || matches!(op, TerminateInvocation | IgnoreIntersectionKHR | TerminateRayKHR | EmitMeshTasksEXT)
        })
    }
}

/// The instructions that start within `range`.
pub(crate) fn instructions(module: &[u32], range: Range<Position>) -> impl Iterator<Item = Instruction<'_>> {
    let mut next = range.start;
    std::iter::from_fn(move || {
        let instruction = (next < range.end).then(|| Instruction::read(module, next))??;
        next = instruction.end();
        Some(instruction)
    })
}
