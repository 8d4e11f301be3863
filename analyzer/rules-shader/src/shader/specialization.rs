//! The values that a pipeline gives to specialization constants.

use vkcheck_check::prelude::*;
use vkcheck_shader::spirv::Decoration;
use vkcheck_shader::{ScalarKind, Type};

use super::subject::Shader;

rules! {}

pub(super) fn entry_sizes(cx: &Check, shader: Shader, info: vk::SpecializationInfo) {
    let constants: FxHashMap<_, _> = shader.module().spec_constants().map(|constant| (constant.constant_id, constant)).collect();
    for entry in info.map_entries() {
        let Some(constant) = constants.get(&entry.constant_id()) else { continue };
        let (id, given, size, ty) = (constant.constant_id, entry.size(), constant.size(), constant.ty);
        require!(
            cx,
            entry,
            constantID_00776,
            given == size as u64,
            "constant {id} of {shader} is a {ty} of {size} bytes, but is given {given}"
        )
        .member("size");
    }
}

/// What specialization can break in a module that was valid.
pub(super) fn outcome(cx: &Check, shader: Shader) {
    let module = shader.module();
    let length_of = |ty| if let Type::Array { length, .. } = module.ty(ty) { shader.constant(length?) } else { None };
    let lengths = module.declared_types().filter_map(length_of);
    let mut lengths = lengths.map(|it| if it.ty.kind == ScalarKind::Signed { i128::from(it.signed()) } else { it.unsigned().into() });
    let overlap = |block| {
        let offset = |member| module.decoration(block, Some(member), Decoration::Offset).map(u64::from);
        (0..).zip(module.members(block)).find_map(|(member, &ty)| {
            let stride = module.decoration(ty, None, Decoration::ArrayStride)?;
            let (start, next) = (offset(member)?, offset(member + 1)?);
            let last = length_of(ty)?.unsigned().saturating_sub(1).saturating_mul(stride.into()).saturating_add(start);
            (start < next && next <= last).then(|| module.name(block, Some(member)).unwrap_or_else(|| format!("member {member}")))
        })
    };
    let specialized = format_args!("once specialized, {shader} has");
    if let Some(length) = lengths.find(|length| *length < 1) {
        report!(cx, shader, pSpecializationInfo_06849 | pCode_08460, "{specialized} an array of length {length}");
    } else if shader.workgroup_size.contains(&Some(0)) {
        report!(cx, shader, pSpecializationInfo_06849 | pCode_08460, "{specialized} a workgroup size of 0");
    } else if let Some(name) = module.declared_types().find_map(overlap) {
        report!(
            cx,
            shader,
            pSpecializationInfo_06849 | pCode_08460,
            "{specialized} an array, `{name}`, that runs into the next member of its block"
        )
        .help("offsets are fixed when the shader is compiled, so make such an array the last member");
    }
}
