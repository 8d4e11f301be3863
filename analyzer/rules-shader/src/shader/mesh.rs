//! Derivatives in task and mesh shaders, and the memory that a mesh shader's outputs take.

use vkcheck_check::prelude::*;
use vkcheck_shader::Qualifiers;
use vkcheck_shader::spirv::{ExecutionMode as Mode, ExecutionModel as Model, StorageClass};

use super::subject::Shader;

rules! {}

pub(super) fn check(cx: &Check, shader: Shader) {
    if !matches!(shader.model, Model::MeshEXT | Model::MeshNV | Model::TaskEXT | Model::TaskNV) {
        return;
    }
    if let Some(mode) = [Mode::DerivativeGroupLinearKHR, Mode::DerivativeGroupQuadsKHR].into_iter().find(|mode| shader.has_mode(*mode)) {
        let is_supported = cx.limit(limit::meshAndTaskShaderDerivatives) != Some(false);
        require!(
            cx,
            shader,
            meshAndTaskShaderDerivatives_10153,
            is_supported,
            "{shader} has {mode:?}, but the device lacks meshAndTaskShaderDerivatives"
        );
    }
    if shader.model == Model::MeshEXT {
        let outputs = least_output_size(cx, shader);
        let payloads = shader.used_variables().filter(|variable| variable.storage_class == StorageClass::TaskPayloadWorkgroupEXT);
        let both = outputs + u128::from(shader.storage_size(payloads).map_or(0, |size| size.packed));
        at_most!(cx, shader, maxMeshOutputMemorySize_08756, outputs, maxMeshOutputMemorySize, "the least size of the outputs of {shader}");
        at_most!(
            cx,
            shader,
            maxMeshPayloadAndOutputMemorySize_08757,
            both,
            maxMeshPayloadAndOutputMemorySize,
            "the least size of the payload and the outputs of {shader}"
        );
    }
}

/// Four bytes for each component with a location. Built-ins and padding only add to that.
fn least_output_size(cx: &Check, shader: Shader) -> u128 {
    let size = |is_per_primitive, mode, granularity| {
        let components =
            shader.outputs.slots.iter().filter(|slot| slot.qualifiers.contains(Qualifiers::PER_PRIMITIVE) == is_per_primitive).count();
        let step = cx.limit(granularity).map_or(1, |step: u32| step.max(1));
        4 * components as u128 * u128::from(shader.mode_value(mode).unwrap_or(0)).next_multiple_of(step.into())
    };
    size(false, Mode::OutputVertices, limit::meshOutputPerVertexGranularity)
        + size(true, Mode::OutputPrimitivesEXT, limit::meshOutputPerPrimitiveGranularity)
}

unchecked! {
    NeedsExecution: MeshEXT_12333 | MeshEXT_12380 | MeshEXT_09218 | TaskEXT_07117 | MeshEXT_07118 =>
        "it depends on the paths that invocations take, and the values that they compute",
}
