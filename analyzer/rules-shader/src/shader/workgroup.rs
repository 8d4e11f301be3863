//! The size of a workgroup, its subgroups and its shared memory.

use vkcheck_check::prelude::*;
use vkcheck_shader::spirv::{ExecutionModel, Op, Scope, StorageClass};

use super::storage;
use super::subject::Shader;

rules! {
    uses: [super::storage::RULES];
}

pub(super) fn limits(cx: &Check, shader: Shader) {
    // A size that is not known counts as the least that it can be.
    let [x, y, z] = shader.workgroup_size.map(|size| size.unwrap_or(1));
    let bytes_in = |class: StorageClass| {
        let size = shader.storage_size(storage::variables(shader).filter(|variable| variable.storage_class == class));
        size.map_or(0, |size| size.packed)
    };
    macro_rules! size_limits {
        ($x:ident $y:ident $z:ident $size:ident, $all:ident $invocations:ident) => {
            at_most!(cx, shader, $x, x, $size[0], "the workgroup width of {shader}");
            at_most!(cx, shader, $y, y, $size[1], "the workgroup height of {shader}");
            at_most!(cx, shader, $z, z, $size[2], "the workgroup depth of {shader}");
            at_most!(
                cx,
                shader,
                $all,
                invocations(shader),
                $invocations,
                "the number of invocations in a {x}x{y}x{z} workgroup of {shader}"
            );
        };
    }
    let shared = format_args!("the size of the shared memory of {shader}");
    let both = format_args!("the size of the payload and the shared memory of {shader}");
    let with_payload = || bytes_in(StorageClass::Workgroup).saturating_add(bytes_in(StorageClass::TaskPayloadWorkgroupEXT));
    match shader.model {
        ExecutionModel::GLCompute => {
            size_limits!(x_06429 y_06430 z_06431 maxComputeWorkGroupSize, x_06432 maxComputeWorkGroupInvocations);
            at_most!(cx, shader, Workgroup_06530, bytes_in(StorageClass::Workgroup), maxComputeSharedMemorySize, "{shared}");
        }
        ExecutionModel::TaskEXT => {
            size_limits!(TaskEXT_07291 TaskEXT_07292 TaskEXT_07293 maxTaskWorkGroupSize, TaskEXT_07294 maxTaskWorkGroupInvocations);
            let payload = bytes_in(StorageClass::TaskPayloadWorkgroupEXT);
            at_most!(cx, shader, maxTaskPayloadSize_08758, payload, maxTaskPayloadSize, "the size of the payload of {shader}");
            at_most!(cx, shader, maxTaskSharedMemorySize_08759, bytes_in(StorageClass::Workgroup), maxTaskSharedMemorySize, "{shared}");
            at_most!(cx, shader, maxTaskPayloadAndSharedMemorySize_08760, with_payload(), maxTaskPayloadAndSharedMemorySize, "{both}");
        }
        ExecutionModel::MeshEXT => {
            size_limits!(MeshEXT_07295 MeshEXT_07296 MeshEXT_07297 maxMeshWorkGroupSize, MeshEXT_07298 maxMeshWorkGroupInvocations);
            at_most!(cx, shader, maxMeshSharedMemorySize_08754, bytes_in(StorageClass::Workgroup), maxMeshSharedMemorySize, "{shared}");
            at_most!(cx, shader, maxMeshPayloadAndSharedMemorySize_08755, with_payload(), maxMeshPayloadAndSharedMemorySize, "{both}");
        }
        _ => {}
    }
}

fn invocations(shader: Shader) -> u128 {
    shader.workgroup_size.iter().map(|size| u128::from(size.unwrap_or(1))).product()
}

/// What the create info of a stage or of a shader object asks of its subgroups.
pub(super) struct SubgroupRequest {
    pub is_full: bool,
    pub may_vary: bool,
    pub required: Option<u32>,
}

pub(super) fn subgroups(cx: &Check, shader: Shader, SubgroupRequest { is_full, may_vary, required }: SubgroupRequest) {
    let Some(width) = shader.workgroup_size[0] else { return };
    let misfit = |size: Option<u32>| size.filter(|size| !is_aligned(width, *size));
    let needs = format_args!("{shader} needs full subgroups, but its workgroup width of {width} is not a multiple of");
    if let Some((size, most)) = required.zip(cx.limit(limit::maxComputeWorkgroupSubgroups)) {
        let count = invocations(shader);
        let is_within = size == 0 || count <= u128::from(size) * u128::from(most);
        require!(
            cx,
            shader,
            pNext_02756,
            is_within,
            "a workgroup of {shader} has {count} invocations, more than {most} subgroups of {size}"
        );
    }
    if let Some(size) = misfit(required).filter(|_| is_full) {
        report!(cx, shader, pNext_02757, "{needs} the required subgroup size of {size}");
    }
    if let Some(size) = misfit(cx.limit(limit::maxSubgroupSize)).filter(|_| is_full && may_vary) {
        report!(cx, shader, flags_02758 | flags_08416, "{needs} the device's maxSubgroupSize of {size}");
    }
    if let Some(size) = misfit(cx.limit(limit::subgroupSize)).filter(|_| is_full && !may_vary && required.is_none()) {
        report!(cx, shader, flags_02759 | flags_08417, "{needs} the device's subgroupSize of {size}");
    }
    let module = shader.module();
    let matrices = module.declared_types().filter_map(|ty| module.definition(ty)).filter(|ty| ty.is(Op::TypeCooperativeMatrixKHR));
    let is_cooperative = matrices.filter_map(|ty| shader.constant(ty.operand(1)?)).any(|scope| scope.unsigned() == Scope::Subgroup as u64);
    let is_fixed = !may_vary && module.header.version < (1, 6);
    let least_size = required.or_else(|| cx.limit(if is_fixed { limit::subgroupSize } else { limit::minSubgroupSize }));
    if let Some(size) = misfit(least_size).filter(|_| is_cooperative) {
        report!(cx, shader, module_08987, "with its cooperative matrices, {needs} the subgroup size of {size}");
    }
}
