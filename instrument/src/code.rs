//! Writes instructions and structured control flow.

use rspirv::dr::{Block, Function, Instruction, Operand};
use rspirv::spirv::{FunctionControl, LoopControl, Op, SelectionControl, StorageClass};
use vkcheck_shader::Id;

use crate::editor::{Editor, ids};

/// A run of blocks, whose last is open.
pub struct Code<'e> {
    pub editor: &'e mut Editor,
    blocks: Vec<Block>,
}

impl<'e> Code<'e> {
    pub fn new(editor: &'e mut Editor, label: Id) -> Code<'e> {
        let mut code = Code { editor, blocks: Vec::new() };
        code.begin(label);
        code
    }

    pub fn finish(self) -> Vec<Block> {
        self.blocks
    }

    pub fn label(&self) -> Id {
        self.blocks.last().and_then(Block::label_id).unwrap_or(0)
    }

    pub fn begin(&mut self, label: Id) {
        self.blocks.push(Block { label: Some(Instruction::new(Op::Label, None, Some(label), Vec::new())), instructions: Vec::new() });
    }

    pub fn push(&mut self, instruction: Instruction) {
        if let Some(block) = self.blocks.last_mut() {
            block.instructions.push(instruction);
        }
    }

    /// An instruction without a result.
    pub fn effect(&mut self, op: Op, operands: Vec<Operand>) {
        self.push(Instruction::new(op, None, None, operands));
    }

    pub fn value(&mut self, op: Op, ty: Id, operands: Vec<Operand>) -> Id {
        let id = self.editor.id();
        self.push(Instruction::new(op, Some(ty), Some(id), operands));
        id
    }

    pub fn word<const N: usize>(&mut self, op: Op, operands: [Id; N]) -> Id {
        self.value(op, self.editor.word, ids(operands))
    }

    pub fn long<const N: usize>(&mut self, op: Op, operands: [Id; N]) -> Id {
        self.value(op, self.editor.long, ids(operands))
    }

    pub fn test(&mut self, op: Op, operands: [Id; 2]) -> Id {
        self.value(op, self.editor.boolean, ids(operands))
    }

    /// An operation of a word and a number.
    pub fn word_with(&mut self, op: Op, word: Id, number: u32) -> Id {
        let number = self.editor.constant(number);
        self.word(op, [word, number])
    }

    pub fn long_with(&mut self, op: Op, long: Id, number: u64) -> Id {
        let number = self.editor.long_constant(number);
        self.long(op, [long, number])
    }

    pub fn test_with(&mut self, op: Op, word: Id, number: u32) -> Id {
        let number = self.editor.constant(number);
        self.test(op, [word, number])
    }

    /// The lesser of a long and the highest word that still leaves room for an access.
    pub fn saturated(&mut self, long: Id) -> Id {
        let most = self.editor.long_constant(0xfff0_0000);
        let fits = self.test(Op::ULessThan, [long, most]);
        let least = self.long(Op::Select, [fits, long, most]);
        self.word(Op::UConvert, [least])
    }

    /// It has to come first in a function.
    pub fn local(&mut self) -> Id {
        let pointer = self.editor.pointer(StorageClass::Function, self.editor.word);
        self.value(Op::Variable, pointer, vec![Operand::StorageClass(StorageClass::Function)])
    }

    pub fn load(&mut self, variable: Id) -> Id {
        self.word(Op::Load, [variable])
    }

    pub fn store(&mut self, variable: Id, value: Id) {
        self.effect(Op::Store, ids([variable, value]));
    }

    pub fn branch_to_new(&mut self, label: Id) {
        self.effect(Op::Branch, ids([label]));
        self.begin(label);
    }

    /// Gives the block in which `then` ends, and the one that skips it.
    pub fn when(&mut self, condition: Id, then: impl FnOnce(&mut Self)) -> [Id; 2] {
        let (header, taken, merge) = (self.label(), self.editor.id(), self.editor.id());
        self.effect(Op::SelectionMerge, vec![Operand::IdRef(merge), Operand::SelectionControl(SelectionControl::NONE)]);
        self.effect(Op::BranchConditional, ids([condition, taken, merge]));
        self.begin(taken);
        then(self);
        let last = self.label();
        self.branch_to_new(merge);
        [last, header]
    }

    pub fn repeat(&mut self, condition: impl FnOnce(&mut Self) -> Id, body: impl FnOnce(&mut Self)) {
        let [header, test, first, next, merge] = [(); 5].map(|()| self.editor.id());
        self.branch_to_new(header);
        self.effect(Op::LoopMerge, vec![Operand::IdRef(merge), Operand::IdRef(next), Operand::LoopControl(LoopControl::NONE)]);
        self.branch_to_new(test);
        let goes_on = condition(self);
        self.effect(Op::BranchConditional, ids([goes_on, first, merge]));
        self.begin(first);
        body(self);
        self.branch_to_new(next);
        self.effect(Op::Branch, ids([header]));
        self.begin(merge);
    }
}

impl Editor {
    /// Adds a function. `body` gets its parameters, and gives its result.
    pub fn function<const N: usize>(&mut self, result: Id, parameters: [Id; N], body: impl FnOnce(&mut Code, [Id; N]) -> Option<Id>) -> Id {
        let ty = self.declare(Op::TypeFunction, None, [result].into_iter().chain(parameters).map(Operand::IdRef).collect());
        let (id, label, names) = (self.id(), self.id(), parameters.map(|_| self.id()));
        let mut code = Code::new(self, label);
        match body(&mut code, names) {
            Some(value) => code.effect(Op::ReturnValue, ids([value])),
            None => code.effect(Op::Return, Vec::new()),
        }
        let parameter = |(ty, name)| Instruction::new(Op::FunctionParameter, Some(ty), Some(name), Vec::new());
        let function = Function {
            def: Some(Instruction::new(
                Op::Function,
                Some(result),
                Some(id),
                vec![Operand::FunctionControl(FunctionControl::NONE), Operand::IdRef(ty)],
            )),
            end: Some(Instruction::new(Op::FunctionEnd, None, None, Vec::new())),
            parameters: parameters.into_iter().zip(names).map(parameter).collect(),
            blocks: code.finish(),
        };
        self.added_functions.push(function);
        id
    }
}
