//! Which states a pipeline may declare dynamic.

use vk::DynamicState as D;
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::{GraphicsInfo, PRE_RASTERIZATION};

use super::values::repeats;

rules! {}

pub fn check(cx: &Check, info: GraphicsInfo) {
    let Some(list) = info.raw.dynamic_state().get() else { return };
    for (_, state) in repeats(list.dynamic_states().iter(), |state| state) {
        report!(cx, list, pDynamicStates_01442, "{state} is listed twice");
    }
    for state in list.dynamic_states() {
        features(cx, list, state);
    }
    if !info.parts.contains(PRE_RASTERIZATION) {
        return;
    }
    let both = info.dynamic.has_all(&[D::VIEWPORT, D::VIEWPORT_WITH_COUNT]);
    require!(cx, list, pDynamicStates_04132, !both, "VIEWPORT and VIEWPORT_WITH_COUNT exclude each other");
    let both = info.dynamic.has_all(&[D::SCISSOR, D::SCISSOR_WITH_COUNT]);
    require!(cx, list, pDynamicStates_04133, !both, "SCISSOR and SCISSOR_WITH_COUNT exclude each other");
    for state in list.dynamic_states().iter().filter(|_| info.stage_flags.contains(vk::ShaderStageFlags::MESH_EXT)) {
        let is_input = matches!(state, D::PRIMITIVE_TOPOLOGY | D::VERTEX_INPUT_BINDING_STRIDE);
        require!(cx, list, pDynamicStates_07065, !is_input, "a mesh pipeline has no {state}");
        let is_input = matches!(state, D::PRIMITIVE_RESTART_ENABLE | D::PATCH_CONTROL_POINTS_EXT);
        require!(cx, list, pDynamicStates_07066, !is_input, "a mesh pipeline has no {state}");
        require!(cx, list, pDynamicStates_07067, state != D::VERTEX_INPUT_EXT, "a mesh pipeline has no {state}");
    }
}

fn features(cx: &Check, list: vk::PipelineDynamicStateCreateInfo, state: D) {
    require!(cx, list, pDynamicStates_03578, state != D::RAY_TRACING_PIPELINE_STACK_SIZE_KHR, "{state} is only for ray tracing pipelines");
    if !cx.has(ext::V1_3) {
        let is_extended = (D::CULL_MODE..=D::STENCIL_OP).contains(&state);
        require_feature!(cx, list, pDynamicStates_03378, is_extended, extendedDynamicState, "before Vulkan 1.3, {state}");
        let is_extended = matches!(state, D::DEPTH_BIAS_ENABLE | D::PRIMITIVE_RESTART_ENABLE | D::RASTERIZER_DISCARD_ENABLE);
        require_feature!(cx, list, pDynamicStates_04868, is_extended, extendedDynamicState2, "before Vulkan 1.3, {state}");
    }
    macro_rules! needs {
        ($($state:ident: $feature:ident, $rule:ident;)+) => {$(require_feature!(cx, list, $rule, state == D::$state, $feature, "{state}");)+};
    }
    needs! {
        LOGIC_OP_EXT: extendedDynamicState2LogicOp, pDynamicStates_04869;
        PATCH_CONTROL_POINTS_EXT: extendedDynamicState2PatchControlPoints, pDynamicStates_04870;
        VERTEX_INPUT_EXT: vertexInputDynamicState, pDynamicStates_04807;
        COLOR_WRITE_ENABLE_EXT: colorWriteEnable, pDynamicStates_04800;
        TESSELLATION_DOMAIN_ORIGIN_EXT: extendedDynamicState3TessellationDomainOrigin, extendedDynamicState3TessellationDomainOrigin_07370;
        DEPTH_CLAMP_ENABLE_EXT: extendedDynamicState3DepthClampEnable, extendedDynamicState3DepthClampEnable_07371;
        POLYGON_MODE_EXT: extendedDynamicState3PolygonMode, extendedDynamicState3PolygonMode_07372;
        RASTERIZATION_SAMPLES_EXT: extendedDynamicState3RasterizationSamples, extendedDynamicState3RasterizationSamples_07373;
        SAMPLE_MASK_EXT: extendedDynamicState3SampleMask, extendedDynamicState3SampleMask_07374;
        ALPHA_TO_COVERAGE_ENABLE_EXT: extendedDynamicState3AlphaToCoverageEnable, extendedDynamicState3AlphaToCoverageEnable_07375;
        ALPHA_TO_ONE_ENABLE_EXT: extendedDynamicState3AlphaToOneEnable, extendedDynamicState3AlphaToOneEnable_07376;
        LOGIC_OP_ENABLE_EXT: extendedDynamicState3LogicOpEnable, extendedDynamicState3LogicOpEnable_07377;
        COLOR_BLEND_ENABLE_EXT: extendedDynamicState3ColorBlendEnable, extendedDynamicState3ColorBlendEnable_07378;
        COLOR_BLEND_EQUATION_EXT: extendedDynamicState3ColorBlendEquation, extendedDynamicState3ColorBlendEquation_07379;
        COLOR_WRITE_MASK_EXT: extendedDynamicState3ColorWriteMask, extendedDynamicState3ColorWriteMask_07380;
        RASTERIZATION_STREAM_EXT: extendedDynamicState3RasterizationStream, extendedDynamicState3RasterizationStream_07381;
        DEPTH_CLIP_ENABLE_EXT: extendedDynamicState3DepthClipEnable, extendedDynamicState3DepthClipEnable_07384;
        PROVOKING_VERTEX_MODE_EXT: extendedDynamicState3ProvokingVertexMode, extendedDynamicState3ProvokingVertexMode_07387;
        LINE_RASTERIZATION_MODE_EXT: extendedDynamicState3LineRasterizationMode, extendedDynamicState3LineRasterizationMode_07388;
        LINE_STIPPLE_ENABLE_EXT: extendedDynamicState3LineStippleEnable, extendedDynamicState3LineStippleEnable_07389;
        DEPTH_CLIP_NEGATIVE_ONE_TO_ONE_EXT: extendedDynamicState3DepthClipNegativeOneToOne, extendedDynamicState3DepthClipNegativeOneToOne_07390;
        CONSERVATIVE_RASTERIZATION_MODE_EXT: extendedDynamicState3ConservativeRasterizationMode, extendedDynamicState3ConservativeRasterizationMode_07382;
        EXTRA_PRIMITIVE_OVERESTIMATION_SIZE_EXT: extendedDynamicState3ExtraPrimitiveOverestimationSize, extendedDynamicState3ExtraPrimitiveOverestimationSize_07383;
        SAMPLE_LOCATIONS_ENABLE_EXT: extendedDynamicState3SampleLocationsEnable, extendedDynamicState3SampleLocationsEnable_07385;
        COLOR_BLEND_ADVANCED_EXT: extendedDynamicState3ColorBlendAdvanced, extendedDynamicState3ColorBlendAdvanced_07386;
        VIEWPORT_W_SCALING_ENABLE_NV: extendedDynamicState3ViewportWScalingEnable, extendedDynamicState3ViewportWScalingEnable_07391;
        VIEWPORT_SWIZZLE_NV: extendedDynamicState3ViewportSwizzle, extendedDynamicState3ViewportSwizzle_07392;
        COVERAGE_TO_COLOR_ENABLE_NV: extendedDynamicState3CoverageToColorEnable, extendedDynamicState3CoverageToColorEnable_07393;
        COVERAGE_TO_COLOR_LOCATION_NV: extendedDynamicState3CoverageToColorLocation, extendedDynamicState3CoverageToColorLocation_07394;
        COVERAGE_MODULATION_MODE_NV: extendedDynamicState3CoverageModulationMode, extendedDynamicState3CoverageModulationMode_07395;
        COVERAGE_MODULATION_TABLE_ENABLE_NV: extendedDynamicState3CoverageModulationTableEnable, extendedDynamicState3CoverageModulationTableEnable_07396;
        COVERAGE_MODULATION_TABLE_NV: extendedDynamicState3CoverageModulationTable, extendedDynamicState3CoverageModulationTable_07397;
        COVERAGE_REDUCTION_MODE_NV: extendedDynamicState3CoverageReductionMode, extendedDynamicState3CoverageReductionMode_07398;
        REPRESENTATIVE_FRAGMENT_TEST_ENABLE_NV: extendedDynamicState3RepresentativeFragmentTestEnable, extendedDynamicState3RepresentativeFragmentTestEnable_07399;
        SHADING_RATE_IMAGE_ENABLE_NV: extendedDynamicState3ShadingRateImageEnable, extendedDynamicState3ShadingRateImageEnable_07400;
    }
}
