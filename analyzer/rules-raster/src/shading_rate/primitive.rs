//! Shaders that give each primitive a shading rate.

use vk::{DynamicState as D, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::owned_struct::OwnedStruct;
use vkcheck_model::pipeline::{GraphicsInfo, PRE_RASTERIZATION, Stage};
use vkcheck_model::recording::Bound;
use vkcheck_rules_shader::shader::Shader;
use vkcheck_shader::spirv::BuiltIn;

use crate::pipelines::graphics_infos;

rules! {
    checks! {
        CreateGraphicsPipelines => create_pipelines,
        CreateShadersEXT => create_objects,
    }
    bound_checks! {
        DRAWS reads DYNAMIC => draw,
    }
}

const RATE: BuiltIn = BuiltIn::PrimitiveShadingRateKHR;
const LACKS: &str = "the device lacks primitiveFragmentShadingRateWithMultipleViewports";

fn needs_one_viewport(cx: &Check) -> bool {
    cx.has(ext::KHR_fragment_shading_rate) && cx.limit(limit::primitiveFragmentShadingRateWithMultipleViewports) == Some(false)
}

fn create_pipelines(cx: &Check, call: cmd::CreateGraphicsPipelines) {
    if !cx.has(ext::KHR_fragment_shading_rate) {
        return;
    }
    let kept = OwnedStruct::of(call);
    for info in graphics_infos(cx, call).filter(|info| info.parts.contains(PRE_RASTERIZATION)) {
        for raw in
            info.stages().iter().filter(|it| it.stage() == Stages::MESH_EXT || (it.stage() != Stages::FRAGMENT && needs_one_viewport(cx)))
        {
            let stage = Stage::described_by(cx, &kept, raw);
            let Some(shader) = stage.reflection().map(|it| Shader::new(raw, it)) else { continue };
            mesh_rate(cx, shader);
            if needs_one_viewport(cx) && shader.writes(RATE) {
                viewports(cx, info, shader);
            }
        }
    }
}

fn create_objects(cx: &Check, call: cmd::CreateShadersEXT) {
    for info in call.create_infos().iter().filter(|it| it.stage() == Stages::MESH_EXT && cx.has(ext::KHR_fragment_shading_rate)) {
        if let Some(reflection) = Stage::of_shader_object(OwnedStruct::of(info), info).reflection() {
            mesh_rate(cx, Shader::new(info, reflection));
        }
    }
}

/// Compilers declare the whole block of built-ins, so only a use counts.
fn mesh_rate(cx: &Check, shader: Shader) {
    let is_used = shader.stage == Stages::MESH_EXT && shader.writes(RATE);
    require_feature!(
        cx,
        shader,
        PrimitiveShadingRateKHR_12275,
        is_used,
        primitiveFragmentShadingRateMeshShader,
        "a shading rate from {shader}"
    );
}

fn viewports(cx: &Check, info: GraphicsInfo, shader: Shader) {
    let count = info.viewport().filter(|_| !info.dynamic.has(D::VIEWPORT_WITH_COUNT)).map_or(1, |state| state.viewport_count());
    let writes = format_args!("{shader} writes a shading rate");
    require!(
        cx,
        shader,
        primitiveFragmentShadingRateWithMultipleViewports_04503,
        count <= 1,
        "{writes} and there are {count} viewports, but {LACKS}"
    );
    let (has_index, has_mask) = (shader.writes(BuiltIn::ViewportIndex), shader.writes(BuiltIn::ViewportMaskNV));
    require!(cx, shader, primitiveFragmentShadingRateWithMultipleViewports_04504, !has_index, "{writes} and a viewport index, but {LACKS}");
    require!(cx, shader, primitiveFragmentShadingRateWithMultipleViewports_04505, !has_mask, "{writes} and a viewport mask, but {LACKS}");
}

fn draw(cx: &Check, bound: Bound) {
    if !needs_one_viewport(cx) {
        return;
    }
    let Some(draw) = bound.draw().filter(|draw| draw.is_dynamic(D::VIEWPORT_WITH_COUNT)) else { return };
    let Some(count) = draw.values(D::VIEWPORT_WITH_COUNT).map(|it| it.viewport_count).filter(|count| *count != 1) else { return };
    let mut shaders = bound.program.stages().iter().filter_map(|stage| Some(Shader::new(At::default(), stage.reflection()?)));
    let Some(shader) = shaders.find(|shader| shader.writes(RATE)) else { return };
    let message = format_args!("{shader} writes a shading rate and {count} viewports are set, but {LACKS}");
    if bound.program.pipeline().is_some() {
        report!(cx, shader, primitiveFragmentShadingRateWithMultipleViewports_04552, "{message}");
    } else {
        report!(cx, shader, primitiveFragmentShadingRateWithMultipleViewports_08642, "{message}");
    }
}
