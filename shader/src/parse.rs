//! Turns bytes into a [`Module`], in one pass.

use std::sync::OnceLock;

use spirv::Op;

use crate::decorations::Decorations;
use crate::module::{Definitions, HEADER_WORDS, InstructionSet};
use crate::{EntryPoint, Enumerant, Header, Id, Instruction, Module, Position};

/// Why bytes could not be read as a module. Positions are in words.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ParseError {
    #[error("the code starts with {0:#010x}, not with SPIR-V's magic number 0x07230203")]
    NotSpirv(u32),
    #[error("the code is {0} bytes long, which is not a whole number of 4-byte words")]
    PartialWord(usize),
    #[error("the code is {0} bytes long, too short for SPIR-V's header of 20")]
    NoHeader(usize),
    #[error("the instruction at word {at} claims {length} words, but only {left} are left")]
    Cut { at: u32, length: u32, left: u32 },
    #[error("the instruction at word {at} claims {length} words, too few for its opcode {opcode}")]
    ShortInstruction { at: u32, length: u32, opcode: u32 },
    #[error("the instruction at word {at} defines %{id}, but ids start at 1 and the header's bound is {bound}")]
    IdOutOfBounds { at: u32, id: Id, bound: u32 },
    #[error("the instruction at word {at} defines %{id} a second time")]
    DuplicateId { at: u32, id: Id },
    #[error("the function at word {0} has no OpFunctionEnd")]
    UnendedFunction(u32),
    /// The only error that a valid module can get: it says nothing against the module.
    #[error("the module is too large to reflect")]
    TooLarge,
}

impl Module {
    /// Reads little-endian SPIR-V. Opcodes and enum values that are not known are no error.
    pub fn parse(bytes: &[u8]) -> Result<Self, ParseError> {
        let (words, rest) = bytes.as_chunks();
        let words: Box<[u32]> = words.iter().map(|&word| u32::from_le_bytes(word)).collect();
        match *words {
            [magic, ..] if magic != spirv::MAGIC_NUMBER => Err(ParseError::NotSpirv(magic)),
            _ if !rest.is_empty() => Err(ParseError::PartialWord(bytes.len())),
            _ if u32::try_from(words.len()).is_err() => Err(ParseError::TooLarge),
            [_, version, generator, bound, _, ..] => {
                let [_, major, minor, _] = version.to_be_bytes();
                Self::index(words, Header { version: (major, minor), generator, bound })
            }
            _ => Err(ParseError::NoHeader(bytes.len())),
        }
    }

    fn index(words: Box<[u32]>, header: Header) -> Result<Self, ParseError> {
        let mut module = Self { header, definitions: Definitions::new(words.len().min(header.bound as usize)), ..Self::default() };
        let mut annotations = Vec::new();
        let mut open_function = None;
        let mut next = Position(HEADER_WORDS);
        while (next.0 as usize) < words.len() {
            let instruction = Instruction::read(&words, next).ok_or_else(|| framing_error(&words, next))?;
            module.define(instruction)?;
            next = instruction.end();
            match (instruction.op(), open_function) {
                (Some(Op::Function), Some(_)) => break,
                (Some(Op::Function), None) => open_function = Some(instruction.position()),
                (Some(Op::FunctionEnd), Some(start)) => {
                    module.functions.push(start..next);
                    open_function = None;
                }
                (Some(op), None) if op.is_annotation() => annotations.push(instruction),
                (Some(op), None) => module.declare(op, instruction),
                _ => {}
            }
        }
        if let Some(start) = open_function {
            return Err(ParseError::UnendedFunction(start.0));
        }
        module.decorations = Decorations::new(&annotations, words.len())?;
        module.words = words;
        module.summarize_types();
        Ok(module)
    }

    fn define(&mut self, instruction: Instruction<'_>) -> Result<(), ParseError> {
        let (at, bound) = (instruction.position(), self.header.bound);
        match instruction.result() {
            Some(id) if id == 0 || id >= bound => Err(ParseError::IdOutOfBounds { at: at.0, id, bound }),
            Some(id) if !self.definitions.insert(id, at) => Err(ParseError::DuplicateId { at: at.0, id }),
            _ => Ok(()),
        }
    }

    /// Takes note of an instruction outside any function.
    fn declare(&mut self, op: Op, instruction: Instruction<'_>) {
        let at = instruction.position();
        match op {
            Op::Capability => self.capabilities.extend(instruction.operand(0).map(Enumerant::new)),
            Op::Extension => self.extensions.push(instruction.string(0)),
            Op::ExtInstImport => self.instruction_sets.extend(instruction.result().map(|id| (id, instruction_set(&instruction.string(0))))),
            Op::MemoryModel => {
                self.addressing_model = instruction.operand(0).map(Enumerant::new);
                self.memory_model = instruction.operand(1).map(Enumerant::new);
            }
            Op::EntryPoint => self.entry_points.push(entry_point(instruction)),
            Op::ExecutionMode | Op::ExecutionModeId => self.execution_modes.push(at),
            Op::Name => _ = self.names.insert((instruction.word(0), None), at),
            Op::MemberName => _ = self.names.insert((instruction.word(0), Some(instruction.word(1))), at),
            Op::Variable | Op::UntypedVariableKHR => self.globals.extend(instruction.result()),
            Op::SpecConstantTrue | Op::SpecConstantFalse | Op::SpecConstant | Op::SpecConstantOp => self.specialized.push(at),
            _ if op.is_type() => self.types.extend(instruction.result()),
            _ => {}
        }
    }
}

fn framing_error(words: &[u32], Position(at): Position) -> ParseError {
    let first = words[at as usize];
    let (length, left) = (first >> 16, words.len() as u32 - at);
    if length > left { ParseError::Cut { at, length, left } } else { ParseError::ShortInstruction { at, length, opcode: first & 0xffff } }
}

fn instruction_set(name: &str) -> InstructionSet {
    match name {
        "GLSL.std.450" => InstructionSet::Glsl,
        _ if name.starts_with("NonSemantic.Shader.DebugInfo.") => InstructionSet::DebugInfo,
        _ if name.starts_with("NonSemantic.") || name.contains("DebugInfo") => InstructionSet::NonSemantic,
        _ => InstructionSet::Other,
    }
}

fn entry_point(instruction: Instruction<'_>) -> EntryPoint {
    let name: Box<[u8]> = instruction.string_bytes(2).collect();
    let mut interface = instruction.operands_from(2 + name.len() / 4 + 1).to_vec();
    interface.sort_unstable();
    interface.dedup();
    let (model, function) = (Enumerant::new(instruction.word(0)), instruction.word(1));
    EntryPoint { model, name, function, interface: interface.into(), analysis: OnceLock::new() }
}
