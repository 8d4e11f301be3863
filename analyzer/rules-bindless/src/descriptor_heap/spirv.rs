//! The SPIR-V of a shader that is made for descriptor heaps.

use vkcheck_check::prelude::*;
use vkcheck_rules_shader::shader::Shader;
use vkcheck_shader::Id;
use vkcheck_shader::spirv::{Decoration, ExecutionMode, Op};

rules! {}

unchecked! {
    NeedsExecution: samplerDescriptorAlignment_11348 | imageDescriptorAlignment_11349 | Result_11350 | imageDescriptorAlignment_11383
        | bufferDescriptorAlignment_11384 | tensorDescriptorAlignment_11481 => "needs the offset into the heap that the shader computes",
    NeedsExecution: Result_11340 | Result_11341 | Result_11343 | Result_11345 | Image_11379 | Image_11380 | Image_11382 =>
        "needs what a descriptor heap holds, which lies in device memory",
}

pub(super) fn check(cx: &Check, shader: Shader, has_64_bit_indexing: bool) {
    if let Some((block, bytes)) = shader.push_constants.as_ref().and_then(|block| Some((block, block.declared.as_ref()?))) {
        at_most!(
            cx,
            shader,
            maxPushDataSize_12455,
            bytes.end,
            maxPushDataSize,
            "the size of the push constants {} of {shader}",
            shader.variable(block.variable)
        );
    }
    let module = shader.module();
    if !has_64_bit_indexing && !shader.has_mode(ExecutionMode::Shader64BitIndexingEXT) {
        let is_wide = |ty: Id| module.components(ty).is_some_and(|(scalar, _)| scalar.width == 64);
        let has_wide_size = module.instructions().any(|it| it.is(Op::ConstantSizeOfEXT) && it.result_type().is_some_and(is_wide));
        require!(
            cx,
            shader,
            OpConstantSizeOfEXT_11475,
            !has_wide_size,
            "{shader} has a 64-bit OpConstantSizeOfEXT, but is not made for 64-bit indexing"
        );
    }
    for it in module.all_decorations() {
        let Some((member, operand)) = it.member.zip(it.operands.first().copied()) else { continue };
        let offset = match it.decoration.known() {
            Some(Decoration::Offset) => Some(operand.into()),
            Some(Decoration::OffsetIdEXT) => shader.constant(operand).map(|constant| constant.unsigned()),
            _ => None,
        };
        if let Some((offset, ty)) = offset.zip(module.members(it.target).get(member as usize)) {
            member_offset(cx, shader, member, *ty, offset);
        }
    }
}

fn member_offset(cx: &Check, shader: Shader, member: u32, ty: Id, offset: u64) {
    let module = shader.module();
    let what = format_args!("in a struct of {shader}, the offset of member {member}, which is");
    match module.definition(module.innermost_element(ty)).and_then(|it| it.op()) {
        Some(Op::TypeSampler) => {
            aligned!(cx, shader, samplerDescriptorAlignment_11476, offset, samplerDescriptorAlignment, "{what} a sampler,")
        }
        Some(Op::TypeImage) => aligned!(cx, shader, imageDescriptorAlignment_11477, offset, imageDescriptorAlignment, "{what} an image,"),
        Some(Op::TypeBufferEXT) => {
            aligned!(cx, shader, bufferDescriptorAlignment_11478, offset, bufferDescriptorAlignment, "{what} a buffer,")
        }
        Some(Op::TypeAccelerationStructureKHR) => {
            aligned!(cx, shader, bufferDescriptorAlignment_11479, offset, bufferDescriptorAlignment, "{what} an acceleration structure,");
        }
        _ => {}
    }
}
