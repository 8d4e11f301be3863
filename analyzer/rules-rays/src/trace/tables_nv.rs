//! The shader binding tables of `VK_NV_ray_tracing`, which are given as buffers and offsets.

use vkcheck_check::prelude::*;

rules! {
    command_checks! {
        CmdTraceRaysNV => |cx, _, call| check(cx, call),
    }
}

fn check(cx: &Check, call: cmd::CmdTraceRaysNV) {
    macro_rules! table {
        ($name:literal, $buffer:ident $offset:ident, $memory:ident $inside:ident $start:ident) => {
            let offset = call.$offset();
            aligned!(cx, call, $start, offset, shaderGroupBaseAlignment, "the offset of the {} table", $name);
            if let Some(buffer) = cx.get(call.$buffer()) {
                let (name, size) = (cx.name(buffer), buffer.size);
                require!(cx, call, $memory, buffer.has_memory(cx), "the {} table is in {name}, which has no memory", $name);
                require!(cx, call, $inside, offset < size, "the {} table is at offset {offset}, but {name} has {size} bytes", $name);
            }
        };
    }
    macro_rules! stride {
        ($name:literal, $stride:ident, $multiple:ident $most:ident) => {
            aligned!(cx, call, $multiple, call.$stride(), shaderGroupHandleSize, "the stride of the {} table", $name);
            at_most!(cx, call, $most, call.$stride(), maxShaderGroupStride, "the stride of the {} table", $name);
        };
    }
    table!("ray generation", raygen_shader_binding_table_buffer raygen_shader_binding_offset,
        raygenShaderBindingTableBuffer_04042 raygenShaderBindingOffset_02455 raygenShaderBindingOffset_02456);
    table!("miss", miss_shader_binding_table_buffer miss_shader_binding_offset,
        missShaderBindingTableBuffer_04043 missShaderBindingOffset_02457 missShaderBindingOffset_02458);
    table!("hit", hit_shader_binding_table_buffer hit_shader_binding_offset,
        hitShaderBindingTableBuffer_04044 hitShaderBindingOffset_02459 hitShaderBindingOffset_02460);
    table!("callable", callable_shader_binding_table_buffer callable_shader_binding_offset,
        callableShaderBindingTableBuffer_04045 callableShaderBindingOffset_02461 callableShaderBindingOffset_02462);
    stride!("miss", miss_shader_binding_stride, missShaderBindingStride_02463 missShaderBindingStride_02466);
    stride!("hit", hit_shader_binding_stride, hitShaderBindingStride_02464 hitShaderBindingStride_02467);
    stride!("callable", callable_shader_binding_stride, callableShaderBindingStride_02465 callableShaderBindingStride_02468);
}
