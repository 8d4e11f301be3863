use vkcheck_shader::spirv::{GlslStd450Op, Op, Scope, StorageClass};
use vkcheck_shader::{Contents, Reflection};
use vkcheck_shader_tools::{Shader, Stage};

use crate::{MATERIAL, REDUCE, glsl, reflect};

fn reduce() -> Reflection {
    reflect(Shader::glsl(Stage::Compute, REDUCE).spirv(1, 5))
}

#[test]
fn atomics_have_a_class_and_a_width() {
    let atomics =
        |shader: Reflection| Vec::from_iter(shader.atomics().map(|atomic| (atomic.storage_class.known().unwrap(), atomic.scalar.width)));
    assert_eq!(atomics(reduce()), [(StorageClass::StorageBuffer, 64)]);
    assert_eq!(atomics(reflect(Shader::glsl(Stage::Fragment, MATERIAL))), [(StorageClass::Image, 32), (StorageClass::Uniform, 32)]);
}

#[test]
fn group_operations_are_summarized() {
    let shader = reduce();
    assert!(shader.group_operations().all(|operation| operation.scope.unwrap() == Scope::Subgroup));
    let found: Vec<_> =
        shader.group_operations().map(|found| (found.op, found.scalar.unwrap().width, found.is_quad, found.has_dynamic_id)).collect();
    let expected = [
        (Op::GroupNonUniformFAdd, 16, false, false),
        (Op::GroupNonUniformQuadSwap, 32, true, false),
        (Op::GroupNonUniformBroadcast, 32, false, true),
    ];
    assert_eq!(found, expected);
}

#[test]
fn memory_scopes_come_from_barriers_atomics_and_accesses() {
    let scopes: Vec<_> = reduce().memory_scopes().map(|found| (found.op, found.scope.known().unwrap())).collect();
    for expected in [(Op::ControlBarrier, Scope::Workgroup), (Op::AtomicIAdd, Scope::Device), (Op::Store, Scope::QueueFamily)] {
        assert!(scopes.contains(&expected), "{expected:?} is not in {scopes:?}");
    }
}

#[test]
fn texel_offsets_are_found_behind_other_operands() {
    let shader = glsl(
        Stage::Fragment,
        "layout(binding = 0) uniform sampler2D s; layout(binding = 1) uniform sampler1D line; layout(location = 0) out vec4 o;
        const ivec2 corners[4] = {ivec2(0), ivec2(-20, 1), ivec2(2), ivec2(3, 30)};
        void main() {
            o = textureGradOffset(s, o.xy, o.xy, o.zw, ivec2(-8, 7)) + texelFetchOffset(line, 0, 1, -3);
            o += textureGatherOffsets(s, o.xy, corners) + textureGatherOffset(s, o.xy, ivec2(o.zw));
        }",
    );
    let offsets: Vec<_> = shader.texel_offsets().map(|found| (found.is_gather, found.range)).collect();
    assert_eq!(offsets, [(false, -8..=7), (false, -3..=-3), (true, -20..=30)]);
}

#[test]
fn instructions_give_their_operands_types() {
    let shader = glsl(Stage::Compute, "layout(binding = 0) buffer B { dvec2 d; int n; }; void main() { d = sqrt(d); n = bitCount(n); }");
    let module = shader.module();
    let call = shader.instructions_with(Op::ExtInst).next().unwrap();
    assert_eq!(module.glsl_op(call), Some(GlslStd450Op::Sqrt));
    assert_eq!(shader.type_name(module.type_of(call.id_operands().last().unwrap()).unwrap()), "vec2<float64>");
    assert_eq!([Op::BitCount, Op::BitReverse].map(|op| shader.instructions_with(op).count()), [1, 0]);
    assert_eq!(module.contents(shader.used_variables().next().unwrap().ty), Contents::FLOAT64 | Contents::INT32);
}
