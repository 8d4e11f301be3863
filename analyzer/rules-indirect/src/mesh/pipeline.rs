//! The features and layouts of mesh shading, and mesh pipelines with several views.

use vkcheck_check::prelude::*;
use vkcheck_model::device::requested_features;
use vkcheck_model::pipeline::{GraphicsInfo, PRE_RASTERIZATION};

rules! {
    checks! {
        CreateDevice => device_features,
        CreatePipelineLayout => layout,
        CreateGraphicsPipelines => |cx, call| {
            if cx.has(ext::EXT_mesh_shader) {
                call.create_infos().iter().for_each(|info| multiview(cx, GraphicsInfo::of(cx, info)));
            }
        },
    }
}

fn device_features(cx: &Check, call: cmd::CreateDevice) {
    let Some(info) = call.create_info().get() else { return };
    let Some(mesh) = info.chained::<vk::PhysicalDeviceMeshShaderFeaturesEXT>() else { return };
    let has = |feature| requested_features(info).any(|it| it == feature);
    require!(
        cx,
        mesh,
        multiviewMeshShader_07032,
        !mesh.multiview_mesh_shader() || has(feature::multiview),
        "multiviewMeshShader is enabled without multiview"
    );
    let has_rates = !mesh.primitive_fragment_shading_rate_mesh_shader() || has(feature::primitiveFragmentShadingRate);
    require!(
        cx,
        mesh,
        primitiveFragmentShadingRateMeshShader_07033,
        has_rates,
        "primitiveFragmentShadingRateMeshShader is enabled without primitiveFragmentShadingRate"
    )
    .help("turn off the features that a query filled in and the program does not use");
}

fn layout(cx: &Check, call: cmd::CreatePipelineLayout) {
    use vk::PipelineLayoutCreateFlags as Flags;
    let Some(info) = call.create_info().get().filter(|info| info.flags().contains(Flags::NO_TASK_SHADER_KHR)) else { return };
    require!(
        cx,
        info,
        flags_13352,
        info.flags().contains(Flags::INDEPENDENT_SETS_EXT),
        "NO_TASK_SHADER is only for a layout with INDEPENDENT_SETS"
    );
}

fn multiview(cx: &Check, info: GraphicsInfo) {
    if !info.declared.contains(PRE_RASTERIZATION) || !info.stage_flags.contains(vk::ShaderStageFlags::MESH_EXT) {
        return;
    }
    let (raw, is_dynamic) = (info.raw, info.raw.render_pass().is_null());
    let of_subpass = || Some(cx.get(raw.render_pass())?.subpasses.get(raw.subpass() as usize)?.view_mask);
    let mask = if is_dynamic { info.view_mask() } else { of_subpass().unwrap_or(0) };
    let Some(views) = mask.checked_ilog2().map(|last| last + 1) else { return };
    let what = format_args!("a mesh shader with the view mask {mask:#b}");
    if is_dynamic {
        require_feature!(cx, raw, renderPass_07720, true, multiviewMeshShader, "{what}");
        at_most!(cx, raw, renderPass_12326, views, maxMeshMultiviewViewCount, "the number of views of {what}");
    } else {
        require_feature!(cx, raw, renderPass_07064, true, multiviewMeshShader, "{what}");
        at_most!(cx, raw, renderPass_12325, views, maxMeshMultiviewViewCount, "the number of views of {what}");
    }
}
