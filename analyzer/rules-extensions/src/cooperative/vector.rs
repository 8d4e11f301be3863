//! The cooperative vectors of a shader, against those that the device lists.

use vk::{ComponentTypeKHR as Component, CooperativeVectorMatrixLayoutNV as Layout};
use vkcheck_check::prelude::*;
use vkcheck_model::device_lists::VectorProduct;
use vkcheck_rules_shader::shader::Shader;
use vkcheck_shader::spirv::{Op, StorageClass};
use vkcheck_shader::{Id, Instruction};

use super::component::{component, constant, equal_but_for_sign, is_float8, types};
use super::stages::Request;

rules! {}

pub fn products<'a>(cx: &Check<'a>) -> Option<&'a Vec<VectorProduct>> {
    cx.gpu?.lists.vector_products.get(cx)
}

pub fn is_optimal(layout: Layout) -> bool {
    matches!(layout, Layout::INFERENCING_OPTIMAL | Layout::TRAINING_OPTIMAL)
}

pub fn check(cx: &Check, shader: Shader, request: Request) {
    // Long vectors share the type's opcode, and have rules of their own.
    if !cx.has(feature::longVector) {
        for ty in types(shader, Op::TypeVectorIdEXT) {
            vector_type(cx, shader, ty);
        }
    }
    for instruction in shader.instructions() {
        match instruction.op() {
            Some(Op::CooperativeVectorMatrixMulNV | Op::CooperativeVectorMatrixMulAddNV) => {
                multiply(cx, shader, instruction, request);
                continue;
            }
            Some(Op::CooperativeVectorReduceSumAccumulateNV) => reduce_sum(cx, shader, instruction),
            Some(Op::CooperativeVectorOuterProductAccumulateNV) => outer_product(cx, shader, instruction),
            Some(Op::CooperativeVectorLoadNV | Op::CooperativeVectorStoreNV) => (),
            _ => continue,
        };
        require!(
            cx,
            shader,
            OpCooperativeVectorLoadNV_11809,
            request.has_wide_indices || !is_wide(shader, instruction, 1),
            "{shader}{} accesses a vector at an offset that has not 32 bits, without 64-bit indexing",
            shader.line(instruction.position())
        );
    }
}

fn is_wide(shader: Shader, instruction: Instruction, operand: usize) -> bool {
    let ty = instruction.operand(operand).and_then(|value| shader.module().type_of(value));
    ty.and_then(|ty| shader.module().components(ty)).is_some_and(|(scalar, _)| scalar.width != 32)
}

fn component_of_type(shader: Shader, vector: Id) -> Option<Component> {
    component(shader, shader.module().definition(vector)?.operand(0)?)
}

fn component_of_operand(shader: Shader, instruction: Instruction, operand: usize) -> Option<Component> {
    component_of_type(shader, shader.module().type_of(instruction.operand(operand)?)?)
}

fn interpretation(shader: Shader, instruction: Instruction, operand: usize) -> Option<Component> {
    constant(shader, instruction, operand).map(|value| Component(value as _))
}

fn vector_type(cx: &Check, shader: Shader, ty: Instruction) {
    if let Some(stages) = cx.limit(limit::cooperativeVectorSupportedStages) {
        require!(
            cx,
            shader,
            cooperativeVectorSupportedStages_10091,
            stages.contains(shader.stage),
            "{shader} has cooperative vectors, which the device has only in {stages}"
        );
    }
    if let Some(count) = constant(shader, ty, 1) {
        at_most!(
            cx,
            shader,
            maxCooperativeVectorComponents_10094,
            count,
            maxCooperativeVectorComponents,
            "the length of a cooperative vector in {shader}"
        );
    }
    if let Some((own, products)) = ty.operand(0).and_then(|it| component(shader, it)).zip(products(cx)) {
        let mut listed = products.iter().flat_map(|it| [it.input, it.input_as, it.matrix_as, it.bias_as, it.result]);
        require!(
            cx,
            shader,
            OpTypeCooperativeVector_10095,
            listed.any(|it| equal_but_for_sign(it, own)),
            "{shader} has a cooperative vector of {own}, which the device does not list"
        );
    }
}

fn multiply(cx: &Check, shader: Shader, instruction: Instruction, request: Request) {
    let (adds, line) = (instruction.is(Op::CooperativeVectorMatrixMulAddNV), shader.line(instruction.position()));
    let has_wide_offset = is_wide(shader, instruction, 3) || (adds && is_wide(shader, instruction, 6));
    require!(
        cx,
        shader,
        OpCooperativeVectorMatrixMulAddNV_11808,
        request.has_wide_indices || !has_wide_offset,
        "{shader}{line} has a matrix or bias offset that has not 32 bits, without 64-bit indexing"
    );
    let Some((input_as, matrix_as)) = interpretation(shader, instruction, 1).zip(interpretation(shader, instruction, 4)) else { return };
    let layout_operand = if adds { 10 } else { 7 };
    if let Some(layout) = constant(shader, instruction, layout_operand).map(|it| Layout(it as _)).filter(|_| is_float8(matrix_as)) {
        require!(
            cx,
            shader,
            OpCooperativeVectorMatrixMulNV_10090,
            is_optimal(layout),
            "{shader}{line} reads a matrix of {matrix_as} in {layout}, not in an optimal layout"
        );
    }
    let result = instruction.result_type().and_then(|ty| component_of_type(shader, ty));
    let Some(((input, result), products)) = component_of_operand(shader, instruction, 0).zip(result).zip(products(cx)) else { return };
    let bias_as = interpretation(shader, instruction, 7).filter(|_| adds);
    let transposes = constant(shader, instruction, layout_operand + 1).is_some_and(|it| it != 0);
    let suits = |it: &VectorProduct| {
        let has_types = equal_but_for_sign(it.input, input) && equal_but_for_sign(it.result, result);
        let reads_alike = (it.input_as, it.matrix_as) == (input_as, matrix_as) && bias_as.is_none_or(|bias| bias == it.bias_as);
        has_types && reads_alike && (it.can_transpose || !transposes)
    };
    let (bias, matrix) =
        (bias_as.map_or_else(String::new, |it| format!(" plus {it}")), if transposes { "transposed matrix" } else { "matrix" });
    require!(
        cx,
        shader,
        OpCooperativeVectorMatrixMulNV_10089,
        products.iter().any(suits),
        "{shader}{line} computes {input} read as {input_as} times a {matrix} of {matrix_as}{bias}, giving {result}, which the device does not list"
    );
}

fn can_accumulate(cx: &Check, ty: Component) -> bool {
    match ty {
        Component::FLOAT16 => cx.limit(limit::cooperativeVectorTrainingFloat16Accumulation) != Some(false),
        Component::FLOAT32 => cx.limit(limit::cooperativeVectorTrainingFloat32Accumulation) != Some(false),
        _ => false,
    }
}

fn targets_buffer(shader: Shader, instruction: Instruction) -> bool {
    let pointer = instruction.operand(0).and_then(|it| shader.module().definition(shader.module().type_of(it)?)?.operand(0));
    pointer.is_none_or(|class| class == StorageClass::StorageBuffer as u32 || class == StorageClass::PhysicalStorageBuffer as u32)
}

fn reduce_sum(cx: &Check, shader: Shader, instruction: Instruction) {
    let line = shader.line(instruction.position());
    if let Some(ty) = component_of_operand(shader, instruction, 2) {
        require!(
            cx,
            shader,
            OpCooperativeVectorReduceSumAccumulateNV_10092,
            can_accumulate(cx, ty),
            "{shader}{line} sums up {ty}, which the device cannot accumulate"
        );
    }
    require!(
        cx,
        shader,
        OpCooperativeVectorReduceSumAccumulateNV_10092,
        targets_buffer(shader, instruction),
        "{shader}{line} accumulates a sum outside a storage buffer"
    );
}

fn outer_product(cx: &Check, shader: Shader, instruction: Instruction) {
    let line = shader.line(instruction.position());
    let what = format_args!("{shader}{line} accumulates an outer product");
    if let Some(ty) = interpretation(shader, instruction, 5) {
        require!(
            cx,
            shader,
            OpCooperativeVectorOuterProductAccumulateNV_10093,
            can_accumulate(cx, ty),
            "{what} in {ty}, which the device cannot"
        );
    }
    if let Some(ty) = [2, 3].into_iter().filter_map(|it| component_of_operand(shader, instruction, it)).find(|ty| *ty != Component::FLOAT16)
    {
        report!(cx, shader, OpCooperativeVectorOuterProductAccumulateNV_10093, "{what} of {ty}, not of 16-bit floats");
    }
    if let Some(layout) = constant(shader, instruction, 4).map(|it| Layout(it as _)).filter(|it| *it != Layout::TRAINING_OPTIMAL) {
        report!(cx, shader, OpCooperativeVectorOuterProductAccumulateNV_10093, "{what} in {layout}, not in the training-optimal layout");
    }
    require!(
        cx,
        shader,
        OpCooperativeVectorOuterProductAccumulateNV_10093,
        targets_buffer(shader, instruction),
        "{what} outside a storage buffer"
    );
}
