//! Pipelines for a subpass whose fragment shader may read every sample of its region.

use vk::{DynamicState as D, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::owned_struct::OwnedStruct;
use vkcheck_model::pipeline::{FRAGMENT_SHADER, GraphicsInfo, Stage};
use vkcheck_rules_shader::shader::Shader;
use vkcheck_shader::spirv::Capability;

use crate::pipelines::graphics_infos;

rules! {
    checks! {
        CreateGraphicsPipelines => |cx, call| if cx.has(feature::customResolve) || cx.has(ext::QCOM_render_pass_shader_resolve) {
            graphics_infos(cx, call).filter(|info| info.parts.contains(FRAGMENT_SHADER)).for_each(|info| pipeline(cx, info));
        },
    }
}

const REGION: vk::SubpassDescriptionFlags = vk::SubpassDescriptionFlags::FRAGMENT_REGION_EXT;

fn pipeline(cx: &Check, info: GraphicsInfo) {
    let Some(pass) = cx.get(info.raw.render_pass()) else { return };
    let Some(subpass) = pass.subpass(info.raw.subpass()).filter(|subpass| subpass.flags.contains(REGION)) else { return };
    for raw in info.stages().iter().filter(|it| it.stage() == Stages::FRAGMENT) {
        let stage = Stage::described_by(cx, &OwnedStruct::of(raw), raw);
        let Some(shader) = stage.reflection().map(|it| Shader::new(raw, it)) else { continue };
        let is_per_sample = shader.module().has_capability(Capability::SampleRateShading);
        require!(cx, shader, SampleRateShading_06378, !is_per_sample, "{shader} declares SampleRateShading, but its subpass has {REGION}");
    }
    let Some(state) = info.multisample() else { return };
    require!(cx, state, sampleShadingEnable_04900, !state.sample_shading_enable(), "sample shading is on, but the subpass has {REGION}");
    let own = state.rasterization_samples();
    let other = subpass.inputs.iter().filter_map(|it| pass.attachment(it)).map(|it| it.samples).find(|its| *its != own);
    if let Some(its) = other.filter(|_| !info.dynamic.has(D::RASTERIZATION_SAMPLES_EXT)) {
        report!(cx, state, rasterizationSamples_04899, "the pipeline rasterizes {own}, but its subpass has {REGION} and an input of {its}");
    }
}
