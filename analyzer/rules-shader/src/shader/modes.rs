//! The execution modes of one stage.

use vk::ShaderStageFlags as Stages;
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::TESSELLATION_STAGES;
use vkcheck_shader::spirv::BuiltIn;
use vkcheck_shader::spirv::{Capability, ExecutionMode as Mode, ExecutionModel, Op};

use super::subject::Shader;
use super::subject::first_of_each;
use super::subject::lazily;

rules! {}

pub(super) fn features(cx: &Check, shader: Shader) {
    require_feature!(cx, shader, LocalSizeId_06434, shader.has_mode(Mode::LocalSizeId), maintenance4, "LocalSizeId in {shader}");
    early_and_late_tests(cx, shader);
    let covers_after_depth = shader.has_mode(Mode::PostDepthCoverage) && shader.inputs.built_in(BuiltIn::FullyCoveredEXT).is_some();
    require!(
        cx,
        shader,
        conservativeRasterizationPostDepthCoverage_04235,
        !covers_after_depth || cx.limit(limit::conservativeRasterizationPostDepthCoverage) != Some(false),
        "{shader} has both FullyCoveredEXT and PostDepthCoverage, but the device lacks conservativeRasterizationPostDepthCoverage"
    );
}

fn early_and_late_tests(cx: &Check, shader: Shader) {
    macro_rules! needs_feature {
        ($($mode:ident: $rule:ident,)+) => {$(
            require_feature!(cx, shader, $rule, shader.has_mode(Mode::$mode), shaderEarlyAndLateFragmentTests, "{:?} in {shader}", Mode::$mode);
        )+};
    }
    needs_feature! {
        EarlyAndLateFragmentTestsAMD: shaderEarlyAndLateFragmentTests_06767,
        StencilRefUnchangedFrontAMD: shaderEarlyAndLateFragmentTests_06768,
        StencilRefUnchangedBackAMD: shaderEarlyAndLateFragmentTests_06769,
        StencilRefGreaterFrontAMD: shaderEarlyAndLateFragmentTests_06770,
        StencilRefGreaterBackAMD: shaderEarlyAndLateFragmentTests_06771,
        StencilRefLessFrontAMD: shaderEarlyAndLateFragmentTests_06772,
        StencilRefLessBackAMD: shaderEarlyAndLateFragmentTests_06773,
    }
}

/// What a device with `VK_KHR_portability_subset` may lack.
pub(super) fn portability(cx: &Check, shader: Shader) {
    if !cx.has(ext::KHR_portability_subset) {
        return;
    }
    let interpolates = shader.module().has_capability(Capability::InterpolationFunction);
    require_feature!(
        cx,
        shader,
        shaderSampleRateInterpolationFunctions_06325,
        interpolates,
        shaderSampleRateInterpolationFunctions,
        "interpolateAt in {shader}"
    );
    require_feature!(
        cx,
        shader,
        tessellationShader_06326,
        shader.has_mode(Mode::Isolines),
        tessellationIsolines,
        "making isolines in {shader}"
    );
    require_feature!(
        cx,
        shader,
        tessellationShader_06327,
        shader.has_mode(Mode::PointMode),
        tessellationPointMode,
        "making points in {shader}"
    );
}

pub(super) fn mesh_outputs(cx: &Check, shader: Shader) {
    let count = |mode| shader.mode_value(mode).unwrap_or(0);
    let (vertices, primitives) = (count(Mode::OutputVertices), count(Mode::OutputPrimitivesEXT));
    // The two extensions give the same names to limits of their own.
    let too_many = |what, count, limit| format!("{shader} puts out {count} {what}, above the device's limit of {limit}");
    if shader.model == ExecutionModel::MeshNV
        && let Some(limits) = cx.gpu.and_then(|gpu| gpu.properties::<vk::PhysicalDeviceMeshShaderPropertiesNV>(cx))
    {
        let (most_vertices, most_primitives) = (limits.max_mesh_output_vertices(), limits.max_mesh_output_primitives());
        require!(cx, shader, MeshNV_07113, vertices <= most_vertices, "{}", too_many("vertices", vertices, most_vertices));
        require!(cx, shader, MeshNV_07114, primitives <= most_primitives, "{}", too_many("primitives", primitives, most_primitives));
    } else if shader.model == ExecutionModel::MeshEXT {
        at_most!(cx, shader, MeshEXT_07115, vertices, maxMeshOutputVertices, "the number of vertices that {shader} puts out");
        at_most!(cx, shader, MeshEXT_07116, primitives, maxMeshOutputPrimitives, "the number of primitives that {shader} puts out");
        for call in first_of_each(shader.instructions_with(Op::SetMeshOutputsEXT), |call| call.operands()) {
            let [a, b] = [0, 1].map(|index| call.operand(index).and_then(|id| shader.constant(id)).map_or(0, |count| count.unsigned()));
            let sets = lazily(|f| write!(f, "{shader}{} sets", shader.line(call.position())));
            let holds = |mode, count: u64| shader.mode_value(mode).is_none_or(|most| count <= most.into());
            require!(cx, shader, MeshEXT_07332, holds(Mode::OutputVertices, a), "{sets} {a} vertices, but declares {vertices}");
            require!(cx, shader, MeshEXT_07333, holds(Mode::OutputPrimitivesEXT, b), "{sets} {b} primitives, but declares {primitives}");
        }
    }
}

pub(super) fn in_pipeline(cx: &Check, shader: Shader) {
    let outside = |mode, limit: vkcheck_api::capability::Limit<u32>| {
        let (count, most) = (shader.mode_value(mode)?, cx.limit(limit)?);
        (count == 0 || count > most)
            .then(|| format!("{shader} has {mode:?} {count}, which is not from 1 to the device's {limit} of {most}"))
    };
    if TESSELLATION_STAGES.contains(shader.stage)
        && let Some(message) = outside(Mode::OutputVertices, limit::maxTessellationPatchSize)
    {
        report!(cx, shader, stage_00713 | pCode_08453, "{message}");
    }
    if shader.stage == Stages::GEOMETRY {
        require!(
            cx,
            shader,
            stage_00714 | pCode_08454,
            shader.has_mode(Mode::OutputVertices),
            "{shader} does not say how many vertices it emits"
        );
        if let Some(message) = outside(Mode::OutputVertices, limit::maxGeometryOutputVertices) {
            report!(cx, shader, stage_00714 | pCode_08454, "{message}");
        }
        require!(
            cx,
            shader,
            stage_00715 | pCode_08455,
            shader.has_mode(Mode::Invocations),
            "{shader} does not say how often it is invoked"
        );
        if let Some(message) = outside(Mode::Invocations, limit::maxGeometryShaderInvocations) {
            report!(cx, shader, stage_00715 | pCode_08455, "{message}");
        }
    }
    for emit in first_of_each(shader.instructions_with(Op::EmitMeshTasksEXT), |emit| emit.operands()) {
        let [x, y, z] = [0, 1, 2].map(|axis| emit.operand(axis).and_then(|id| shader.constant(id)).map_or(0, |count| count.unsigned()));
        at_most!(cx, shader, TaskEXT_07299, x, maxMeshWorkGroupCount[0], "the number of mesh workgroups in x");
        at_most!(cx, shader, TaskEXT_07300, y, maxMeshWorkGroupCount[1], "the number of mesh workgroups in y");
        at_most!(cx, shader, TaskEXT_07301, z, maxMeshWorkGroupCount[2], "the number of mesh workgroups in z");
        at_most!(
            cx,
            shader,
            TaskEXT_07302,
            x.saturating_mul(y).saturating_mul(z),
            maxMeshWorkGroupTotalCount,
            "the number of mesh workgroups"
        );
    }
}
