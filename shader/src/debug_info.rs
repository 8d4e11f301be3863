//! Names and source lines. These are looked up only for a message, so they are not indexed for speed.

use spirv::{NonsemanticShaderDebuginfo100Op as DebugOp, Op};

use crate::module::{HEADER_WORDS, InstructionSet};
use crate::{Id, Instruction, Module, Position};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SourceLine {
    pub file: String,
    pub line: u32,
    /// The line itself, where the module carries its source.
    pub text: Option<String>,
}

impl Module {
    /// The name of an id or of a struct type's member, unless it is missing or empty.
    pub fn name(&self, target: Id, member: Option<u32>) -> Option<String> {
        let naming = self.instruction(*self.names.get(&(target, member))?)?;
        Some(naming.string(1 + usize::from(member.is_some()))).filter(|name| !name.is_empty())
    }

    /// What to call a variable: its name, or else the name of its block, or else `%` and its id.
    pub fn variable_name(&self, id: Id) -> String {
        let block_name = || self.name(self.innermost_element(self.variable(id)?.ty), None);
        self.name(id, None).or_else(block_name).unwrap_or_else(|| format!("%{id}"))
    }

    /// The source of an instruction, or of the declaration of a variable.
    pub fn source_line(&self, at: Position) -> Option<SourceLine> {
        let function = self.function_at(at);
        if let Some(declared) = function.is_none().then(|| self.declaration_line(at)).flatten() {
            return Some(declared);
        }
        let mut marker = None;
        for instruction in self.instructions_in(function.map_or(Position(HEADER_WORDS), |function| function.start)..at) {
            let debug_op = self.debug_op(instruction);
            if instruction.is(Op::Line) || debug_op == Some(DebugOp::DebugLine) {
                marker = Some(instruction);
            } else if instruction.is(Op::NoLine) || debug_op == Some(DebugOp::DebugNoLine) || instruction.ends_block() {
                marker = None;
            }
        }
        let marker = marker?;
        if marker.is(Op::Line) { self.core_line(marker.word(0), marker.word(1)) } else { self.debug_line(marker.word(2), marker.word(3)) }
    }

    fn debug_op(&self, instruction: Instruction<'_>) -> Option<DebugOp> {
        (self.instruction_set(instruction)? == InstructionSet::DebugInfo).then(|| DebugOp::from_u32(instruction.word(1)))?
    }

    fn declaration_line(&self, at: Position) -> Option<SourceLine> {
        let variable = self.instruction(at)?.result()?;
        let describes = |found: &Instruction<'_>| self.debug_op(*found) == Some(DebugOp::DebugGlobalVariable) && found.word(9) == variable;
        let description = self.instructions().find(describes)?;
        self.debug_line(description.word(4), description.word(5))
    }

    fn string(&self, id: Id) -> Option<String> {
        self.definition(id).filter(|string| string.is(Op::String)).map(|string| string.string(0))
    }

    fn core_line(&self, file: Id, line: u32) -> Option<SourceLine> {
        let mut rest = self.instructions().skip_while(|source| !(source.is(Op::Source) && source.word(2) == file));
        let mut text: Vec<u8> = rest.next().into_iter().flat_map(|source| source.string_bytes(3)).collect();
        text.extend(rest.take_while(|next| next.is(Op::SourceContinued)).flat_map(|next| next.string_bytes(0)));
        SourceLine::new(self.string(file)?, line, &String::from_utf8_lossy(&text))
    }

    /// `source` is a `DebugSource`, and `line` the id of a constant.
    fn debug_line(&self, source: Id, line: Id) -> Option<SourceLine> {
        let source = self.definition(source).filter(|&source| self.debug_op(source) == Some(DebugOp::DebugSource))?;
        let line = self.definition(line).filter(|line| line.is(Op::Constant))?.operand(0)?;
        let rest = self.instructions_in(source.end()..Position(self.words.len() as u32));
        let continued = rest.take_while(|&next| self.debug_op(next) == Some(DebugOp::DebugSourceContinued)).map(|next| next.word(2));
        // One string could be named many times over, but real text is no longer than its module.
        let parts =
            std::iter::once(source.word(3)).chain(continued).filter_map(|id| self.definition(id).filter(|part| part.is(Op::String)));
        let text: Vec<u8> = parts.flat_map(|part| part.string_bytes(0)).take(self.words.len() * 4).collect();
        SourceLine::new(self.string(source.word(2))?, line, &String::from_utf8_lossy(&text))
    }
}

impl SourceLine {
    /// Compilers give line 0 to code that has no source.
    fn new(file: String, line: u32, source: &str) -> Option<Self> {
        (line != 0).then(|| Self { file, line, text: numbered_line(source, line).map(|text| text.trim().to_owned()) })
    }
}

/// Follows `#line`. The last line with the number wins, since compilers put a preamble and `#line 1` before the real source.
fn numbered_line(source: &str, wanted: u32) -> Option<&str> {
    let (mut number, mut found) = (1u32, None);
    for text in source.lines() {
        let renumbered = text.trim_start().strip_prefix("#line").and_then(|rest| rest.split_whitespace().next()?.parse().ok());
        if renumbered.is_none() && number == wanted {
            found = Some(text);
        }
        number = renumbered.unwrap_or(number.saturating_add(1));
    }
    found
}
