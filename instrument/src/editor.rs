//! Adds ids, types, constants and variables to a module.

use rspirv::dr::{Function, Instruction, Module, Operand};
use rspirv::spirv::{Capability, Decoration, Op, StorageClass};
use rustc_hash::FxHashMap;
use vkcheck_shader::Id;

use crate::Error;

/// The most that SPIR-V allows.
const MOST_IDS: u32 = 4_194_303;

pub struct Editor {
    pub module: Module,
    pub added_functions: Vec<Function>,
    pub void: Id,
    pub boolean: Id,
    pub word: Id,
    pub long: Id,
    next_id: Id,
    declared: FxHashMap<(Op, Option<Id>, Vec<Operand>), Id>,
    /// Those of values, which their copies need too.
    decorations: FxHashMap<Id, Vec<Instruction>>,
}

pub fn ids<const N: usize>(ids: [Id; N]) -> Vec<Operand> {
    ids.map(Operand::IdRef).into()
}

impl Editor {
    pub fn new(module: Module) -> Result<Editor, Error> {
        let next_id = module.header.as_ref().map(|header| header.bound).filter(|bound| *bound < MOST_IDS).ok_or(Error::Unreadable)?;
        let is_unique = |it: &&Instruction| {
            matches!(it.class.opcode, Op::TypeVoid | Op::TypeBool | Op::TypeInt | Op::TypeFloat | Op::TypeVector | Op::TypeFunction)
        };
        let declared = module.types_global_values.iter().filter(is_unique);
        let declared = declared.filter_map(|it| Some(((it.class.opcode, None, it.operands.clone()), it.result_id?))).collect();
        let mut decorations = FxHashMap::<Id, Vec<Instruction>>::default();
        for it in module.annotations.iter().filter(|it| it.class.opcode == Op::Decorate) {
            if let [Operand::IdRef(target), Operand::Decoration(Decoration::NonUniform | Decoration::RelaxedPrecision)] = it.operands[..] {
                decorations.entry(target).or_default().push(it.clone());
            }
        }
        let mut editor =
            Editor { module, added_functions: Vec::new(), void: 0, boolean: 0, word: 0, long: 0, next_id, declared, decorations };
        editor.void = editor.declare(Op::TypeVoid, None, Vec::new());
        editor.boolean = editor.declare(Op::TypeBool, None, Vec::new());
        [editor.word, editor.long] =
            [32, 64].map(|width| editor.declare(Op::TypeInt, None, vec![Operand::LiteralBit32(width), Operand::LiteralBit32(0)]));
        // The block of push constants gets members of this type, so it has to come before that.
        let globals = &mut editor.module.types_global_values;
        let position = globals.iter().position(|it| it.result_id == Some(editor.word)).unwrap_or(0);
        globals[..=position].rotate_right(1);
        Ok(editor)
    }

    pub fn id(&mut self) -> Id {
        self.next_id += 1;
        self.next_id - 1
    }

    /// An id for a copy of a value.
    pub fn id_like(&mut self, original: Id) -> Id {
        let id = self.id();
        for mut decoration in self.decorations.get(&original).cloned().unwrap_or_default() {
            decoration.operands[0] = Operand::IdRef(id);
            self.module.annotations.push(decoration);
        }
        id
    }

    /// A global that is made anew each time.
    pub fn add(&mut self, op: Op, ty: Option<Id>, operands: Vec<Operand>) -> Id {
        let id = self.id();
        self.module.types_global_values.push(Instruction::new(op, ty, Some(id), operands));
        id
    }

    /// A type or a constant, which is made once.
    pub fn declare(&mut self, op: Op, ty: Option<Id>, operands: Vec<Operand>) -> Id {
        let key = (op, ty, operands);
        if let Some(id) = self.declared.get(&key) {
            return *id;
        }
        let id = self.add(op, ty, key.2.clone());
        self.declared.insert(key, id);
        id
    }

    pub fn pointer(&mut self, class: StorageClass, pointee: Id) -> Id {
        self.declare(Op::TypePointer, None, vec![Operand::StorageClass(class), Operand::IdRef(pointee)])
    }

    pub fn variable(&mut self, class: StorageClass, ty: Id) -> Id {
        let pointer = self.pointer(class, ty);
        self.add(Op::Variable, Some(pointer), vec![Operand::StorageClass(class)])
    }

    pub fn constant(&mut self, value: u32) -> Id {
        self.declare(Op::Constant, Some(self.word), vec![Operand::LiteralBit32(value)])
    }

    pub fn long_constant(&mut self, value: u64) -> Id {
        self.declare(Op::Constant, Some(self.long), vec![Operand::LiteralBit64(value)])
    }

    pub fn annotate(&mut self, op: Op, operands: Vec<Operand>) {
        self.module.annotations.push(Instruction::new(op, None, None, operands));
    }

    pub fn require(&mut self, capability: Capability) {
        let operands = vec![Operand::Capability(capability)];
        if !self.module.capabilities.iter().any(|it| it.operands == operands) {
            self.module.capabilities.push(Instruction::new(Op::Capability, None, None, operands));
        }
    }

    pub fn finish(mut self, mut functions: Vec<Function>) -> Module {
        functions.append(&mut self.added_functions);
        self.module.functions = functions;
        if let Some(header) = &mut self.module.header {
            header.bound = self.next_id;
        }
        self.module
    }
}
