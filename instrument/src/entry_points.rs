//! Has each entry point read its action from the push constants, and work out its invocation.

use std::sync::Arc;

use rspirv::dr::{Function, Operand};
use rspirv::spirv::{BuiltIn, Decoration, ExecutionModel as Model, Op, StorageClass};
use rustc_hash::{FxHashMap, FxHashSet};
use vkcheck_shader::{EntryPoint, Id, Module, Reflection, ScalarKind, Specialization, Variable};

use crate::Error;
use crate::arena::site_word;
use crate::code::Code;
use crate::editor::{Editor, ids};
use crate::runtime::State;

/// Each with its `VkShaderStageFlagBits`.
pub const STAGES: [(Model, u32); 16] = [
    (Model::Vertex, 0x1),
    (Model::TessellationControl, 0x2),
    (Model::TessellationEvaluation, 0x4),
    (Model::Geometry, 0x8),
    (Model::Fragment, 0x10),
    (Model::GLCompute, 0x20),
    (Model::TaskEXT, 0x40),
    (Model::TaskNV, 0x40),
    (Model::MeshEXT, 0x80),
    (Model::MeshNV, 0x80),
    (Model::RayGenerationKHR, 0x100),
    (Model::AnyHitKHR, 0x200),
    (Model::ClosestHitKHR, 0x400),
    (Model::MissKHR, 0x800),
    (Model::IntersectionKHR, 0x1000),
    (Model::CallableKHR, 0x2000),
];

/// A variable of push constants, and the first of the two members that have been added to it.
#[derive(Clone, Copy)]
struct PushBlock {
    variable: Id,
    member: u32,
}

fn add_members(editor: &mut Editor, block: Id, offset: u32) -> Option<u32> {
    let declaration = editor.module.types_global_values.iter_mut().find(|it| it.result_id == Some(block))?;
    let member = declaration.operands.len() as u32;
    declaration.operands.extend(ids([editor.word; 2]));
    for (member, offset) in [(member, offset), (member + 1, offset + 4)] {
        let place =
            [Operand::IdRef(block), Operand::LiteralBit32(member), Operand::Decoration(Decoration::Offset), Operand::LiteralBit32(offset)];
        editor.annotate(Op::MemberDecorate, place.into());
    }
    Some(member)
}

fn new_block(editor: &mut Editor, offset: u32) -> Option<PushBlock> {
    let block = editor.add(Op::TypeStruct, None, Vec::new());
    editor.annotate(Op::Decorate, vec![Operand::IdRef(block), Operand::Decoration(Decoration::Block)]);
    Some(PushBlock { member: add_members(editor, block, offset)?, variable: editor.variable(StorageClass::PushConstant, block) })
}

/// An entry point may use only one.
fn own_push_constants(module: &Arc<Module>, entry: &EntryPoint) -> Option<Variable> {
    let mut all = module.variables().filter(|variable| variable.storage_class == StorageClass::PushConstant);
    let first = all.next()?;
    if all.next().is_none() {
        return Some(first);
    }
    module.variable(Reflection::new(module, &entry.name, entry.model.known()?, &Specialization::default())?.push_constants?.variable)
}

/// Members can be added only to a struct that serves nothing else, and of which no value is put together.
fn is_extensible(module: &Module, block: Variable, offset: u32) -> bool {
    let makes_or_holds = |it: vkcheck_shader::Instruction| match it.op() {
        Some(Op::TypeStruct | Op::TypeArray | Op::TypeRuntimeArray) => it.operands().contains(&block.ty),
        Some(Op::TypePointer) => it.operand(1) == Some(block.ty) && it.operand(0) != Some(StorageClass::PushConstant as u32),
        Some(Op::CopyLogical) => it.operand(0).and_then(|id| module.type_of(id)) == Some(block.ty),
        Some(Op::CompositeConstruct) => it.result_type() == Some(block.ty),
        _ => false,
    };
    let size = module.with_locator(|locator| locator.locate(block.ty, &[])?.size);
    size.is_some_and(|size| size <= offset.into()) && !module.instructions().any(makes_or_holds)
}

/// The components of a built-in, as words. It gives the variable too.
fn built_in(code: &mut Code, module: &Module, entry: &EntryPoint, which: BuiltIn) -> Option<(Id, Vec<Id>)> {
    let declared = entry.interface.iter().filter(|id| module.decoration(**id, None, Decoration::BuiltIn) == Some(which as u32));
    let (variable, ty, is_float, count) = match declared.filter_map(|id| module.variable(*id)).next() {
        Some(variable) => {
            let (scalar, count) = module.components(variable.ty).filter(|(scalar, _)| scalar.width == 32)?;
            (variable.id, variable.ty, scalar.kind == ScalarKind::Float, count)
        }
        None => {
            let editor = &mut *code.editor;
            let (component, count) = match which {
                BuiltIn::FragCoord => (editor.declare(Op::TypeFloat, None, vec![Operand::LiteralBit32(32)]), 4),
                BuiltIn::VertexIndex | BuiltIn::InstanceIndex => (editor.word, 1),
                _ => (editor.word, 3),
            };
            let vector = vec![Operand::IdRef(component), Operand::LiteralBit32(count)];
            let ty = if count == 1 { component } else { editor.declare(Op::TypeVector, None, vector) };
            let variable = editor.variable(StorageClass::Input, ty);
            editor
                .annotate(Op::Decorate, vec![Operand::IdRef(variable), Operand::Decoration(Decoration::BuiltIn), Operand::BuiltIn(which)]);
            (variable, ty, which == BuiltIn::FragCoord, count)
        }
    };
    let whole = code.value(Op::Load, ty, ids([variable]));
    let vector = vec![Operand::IdRef(code.editor.word), Operand::LiteralBit32(count)];
    let words = if count == 1 { code.editor.word } else { code.editor.declare(Op::TypeVector, None, vector) };
    let whole = if ty == words { whole } else { code.value(if is_float { Op::ConvertFToU } else { Op::Bitcast }, words, ids([whole])) };
    let part = |index| code.value(Op::CompositeExtract, code.editor.word, vec![Operand::IdRef(whole), Operand::LiteralBit32(index)]);
    Some((variable, if count == 1 { vec![whole] } else { (0..if is_float { 2 } else { count }).map(part).collect() }))
}

/// Gives the input variables that it uses.
fn prologue(code: &mut Code, module: &Module, entry: &EntryPoint, state: State, (block, stage): (PushBlock, usize)) -> Vec<Id> {
    let pointer = code.editor.pointer(StorageClass::PushConstant, code.editor.word);
    for (member, variable) in (block.member..).zip([state.action, state.sets]) {
        let member = code.editor.constant(member);
        let pushed = code.value(Op::AccessChain, pointer, ids([block.variable, member]));
        let value = code.load(pushed);
        code.store(variable, value);
    }
    let bits = code.editor.constant((stage as u32) << site_word::STAGE_SHIFT);
    code.store(state.stage, bits);
    let built_ins: &[BuiltIn] = match STAGES[stage].0 {
        Model::Vertex => &[BuiltIn::VertexIndex, BuiltIn::InstanceIndex],
        Model::Fragment => &[BuiltIn::FragCoord],
        Model::TessellationControl | Model::TessellationEvaluation | Model::Geometry => &[],
        Model::GLCompute | Model::TaskEXT | Model::TaskNV | Model::MeshEXT | Model::MeshNV => &[BuiltIn::GlobalInvocationId],
        _ => &[BuiltIn::LaunchIdKHR],
    };
    let (inputs, numbers): (Vec<_>, Vec<_>) = built_ins.iter().filter_map(|which| built_in(code, module, entry, *which)).unzip();
    let zero = code.editor.constant(0);
    for (variable, number) in state.invocation.into_iter().zip(numbers.into_iter().flatten().chain([zero; 3])) {
        code.store(variable, number);
    }
    inputs
}

pub fn prepare(editor: &mut Editor, functions: &mut [Function], module: &Arc<Module>, state: State, offset: u32) -> Result<(), Error> {
    let (mut members, mut added, mut prepared) = (FxHashMap::default(), None, FxHashSet::default());
    for (index, entry) in module.entry_points.iter().enumerate() {
        let stage = STAGES.iter().position(|(model, _)| entry.model == *model).ok_or(Error::Uses("a stage that is not known"))?;
        if !prepared.insert(entry.function) {
            return Err(Error::Uses("one function for two entry points"));
        }
        let block = match own_push_constants(module, entry) {
            Some(own) if !is_extensible(module, own, offset) => return Err(Error::Uses("push constants that leave no room for more")),
            Some(own) => {
                let member = *members.entry(own.ty).or_insert_with(|| add_members(editor, own.ty, offset));
                member.map(|member| PushBlock { variable: own.id, member })
            }
            None => *added.get_or_insert_with(|| new_block(editor, offset)),
        };
        let first = functions.iter_mut().find(|it| it.def_id() == Some(entry.function)).and_then(|function| function.blocks.first_mut());
        let (block, first) = block.zip(first).ok_or(Error::Unreadable)?;
        let mut code = Code::new(editor, 0);
        let mut used = prologue(&mut code, module, entry, state, (block, stage));
        let start = first.instructions.iter().rposition(|it| it.class.opcode == Op::Variable).map_or(0, |last| last + 1);
        first.instructions.splice(start..start, code.finish().into_iter().flat_map(|block| block.instructions));
        // Before SPIR-V 1.4, an entry point lists only its inputs and outputs.
        if module.header.version >= (1, 4) {
            used.extend(state.variables().chain([block.variable]));
        }
        let listed = editor.module.entry_points.get_mut(index).ok_or(Error::Unreadable)?;
        listed.operands.extend(used.into_iter().filter(|id| !entry.interface.contains(id)).map(Operand::IdRef));
    }
    Ok(())
}
