//! The component types of SPIR-V, as Vulkan names them.

use vk::ComponentTypeKHR as Component;
use vkcheck_check::prelude::*;
use vkcheck_rules_shader::shader::Shader;
use vkcheck_shader::spirv::Op;
use vkcheck_shader::{Id, Instruction};

const SIGNED: [Component; 4] = [Component::SINT8, Component::SINT16, Component::SINT32, Component::SINT64];
const UNSIGNED: [Component; 4] = [Component::UINT8, Component::UINT16, Component::UINT32, Component::UINT64];

/// `None` for an encoding that is not known here.
pub fn component(shader: Shader, ty: Id) -> Option<Component> {
    const BFLOAT16: u32 = 0;
    const E4M3: u32 = 4214;
    const E5M2: u32 = 4215;
    let ty = shader.module().definition(ty)?;
    Some(match (ty.op()?, ty.operands()) {
        (Op::TypeFloat, [16]) => Component::FLOAT16,
        (Op::TypeFloat, [32]) => Component::FLOAT32,
        (Op::TypeFloat, [64]) => Component::FLOAT64,
        (Op::TypeFloat, [16, BFLOAT16]) => Component::BFLOAT16,
        (Op::TypeFloat, [8, E4M3]) => Component::FLOAT8_E4M3_EXT,
        (Op::TypeFloat, [8, E5M2]) => Component::FLOAT8_E5M2_EXT,
        (Op::TypeInt, &[width, sign]) => with_sign(UNSIGNED[[8, 16, 32, 64].iter().position(|it| *it == width)?], sign != 0),
        _ => return None,
    })
}

/// The integer type of the same width with that sign. Other types stay as they are.
pub fn with_sign(ty: Component, is_signed: bool) -> Component {
    let (from, to) = if is_signed { (UNSIGNED, SIGNED) } else { (SIGNED, UNSIGNED) };
    from.iter().position(|it| *it == ty).map_or(ty, |width| to[width])
}

/// Most instructions say for themselves whether an integer is signed, whatever its type says.
pub fn equal_but_for_sign(a: Component, b: Component) -> bool {
    with_sign(a, false) == with_sign(b, false)
}

pub fn bytes(ty: Component) -> Option<u64> {
    match with_sign(ty, false) {
        Component::UINT8 | Component::FLOAT8_E4M3_EXT | Component::FLOAT8_E5M2_EXT => Some(1),
        Component::UINT16 | Component::FLOAT16 | Component::BFLOAT16 => Some(2),
        Component::UINT32 | Component::FLOAT32 => Some(4),
        Component::UINT64 | Component::FLOAT64 => Some(8),
        _ => None,
    }
}

pub fn is_float8(ty: Component) -> bool {
    matches!(ty, Component::FLOAT8_E4M3_EXT | Component::FLOAT8_E5M2_EXT)
}

/// The value of an operand that is a constant.
pub fn constant(shader: Shader, instruction: Instruction, operand: usize) -> Option<u32> {
    u32::try_from(shader.constant(instruction.operand(operand)?)?.unsigned()).ok()
}

/// The types of this kind that the entry point has values of. With only one entry point, all that the module declares.
pub fn types<'s>(shader: Shader<'s>, op: Op) -> Vec<Instruction<'s>> {
    let module = shader.reflection.module();
    let is_used = |ty: &Id| module.entry_points.len() == 1 || shader.instructions().any(|it| it.result_type() == Some(*ty));
    let declared = module.declared_types().filter(|ty| module.definition(*ty).is_some_and(|it| it.is(op)));
    declared.filter(is_used).filter_map(|ty| module.definition(ty)).collect()
}
