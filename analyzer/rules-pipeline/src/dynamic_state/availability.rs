//! The feature that each command for dynamic state needs. Shader objects bring them all.

use vkcheck_api::capability::Feature;
use vkcheck_check::prelude::*;

macro_rules! setters {
    ($($($command:ident)|+: $check:ident $(($feature:ident))?,)+) => {
        command_checks! {$( $($command)|+ => |cx, _, call| $check(cx, call $(, feature::$feature, stringify!($feature))?), )+}
    };
}

rules! {
    setters! {
        CmdBindVertexBuffers2
        | CmdSetPrimitiveTopology | CmdSetViewportWithCount | CmdSetScissorWithCount | CmdSetFrontFace | CmdSetCullMode
        | CmdSetDepthBoundsTestEnable | CmdSetStencilTestEnable | CmdSetStencilOp | CmdSetDepthTestEnable
        | CmdSetDepthCompareOp | CmdSetDepthWriteEnable: require_first,
        CmdSetPrimitiveRestartEnable | CmdSetRasterizerDiscardEnable | CmdSetDepthBiasEnable: require_second,
        CmdSetPatchControlPointsEXT: require_own(extendedDynamicState2PatchControlPoints),
        CmdSetLogicOpEXT: require_own(extendedDynamicState2LogicOp),
        CmdSetTessellationDomainOriginEXT: require_own(extendedDynamicState3TessellationDomainOrigin),
        CmdSetViewportSwizzleNV: require_own(extendedDynamicState3ViewportSwizzle),
        CmdSetProvokingVertexModeEXT: require_own(extendedDynamicState3ProvokingVertexMode),
        CmdSetDepthClampEnableEXT: require_own(extendedDynamicState3DepthClampEnable),
        CmdSetDepthClipEnableEXT: require_own(extendedDynamicState3DepthClipEnable),
        CmdSetDepthClipNegativeOneToOneEXT: require_own(extendedDynamicState3DepthClipNegativeOneToOne),
        CmdSetViewportWScalingEnableNV: require_own(extendedDynamicState3ViewportWScalingEnable),
        CmdSetRasterizationStreamEXT: require_own(extendedDynamicState3RasterizationStream),
        CmdSetRasterizationSamplesEXT: require_own(extendedDynamicState3RasterizationSamples),
        CmdSetSampleLocationsEnableEXT: require_own(extendedDynamicState3SampleLocationsEnable),
        CmdSetShadingRateImageEnableNV: require_own(extendedDynamicState3ShadingRateImageEnable),
        CmdSetLineRasterizationModeEXT: require_own(extendedDynamicState3LineRasterizationMode),
        CmdSetLineStippleEnableEXT: require_own(extendedDynamicState3LineStippleEnable),
        CmdSetPolygonModeEXT: require_own(extendedDynamicState3PolygonMode),
        CmdSetConservativeRasterizationModeEXT: require_own(extendedDynamicState3ConservativeRasterizationMode),
        CmdSetExtraPrimitiveOverestimationSizeEXT: require_own(extendedDynamicState3ExtraPrimitiveOverestimationSize),
        CmdSetSampleMaskEXT: require_own(extendedDynamicState3SampleMask),
        CmdSetAlphaToCoverageEnableEXT: require_own(extendedDynamicState3AlphaToCoverageEnable),
        CmdSetAlphaToOneEnableEXT: require_own(extendedDynamicState3AlphaToOneEnable),
        CmdSetRepresentativeFragmentTestEnableNV: require_own(extendedDynamicState3RepresentativeFragmentTestEnable),
        CmdSetCoverageToColorEnableNV: require_own(extendedDynamicState3CoverageToColorEnable),
        CmdSetCoverageToColorLocationNV: require_own(extendedDynamicState3CoverageToColorLocation),
        CmdSetCoverageReductionModeNV: require_own(extendedDynamicState3CoverageReductionMode),
        CmdSetCoverageModulationModeNV: require_own(extendedDynamicState3CoverageModulationMode),
        CmdSetCoverageModulationTableEnableNV: require_own(extendedDynamicState3CoverageModulationTableEnable),
        CmdSetCoverageModulationTableNV: require_own(extendedDynamicState3CoverageModulationTable),
        CmdSetColorBlendEnableEXT: require_own(extendedDynamicState3ColorBlendEnable),
        CmdSetColorBlendEquationEXT: require_own(extendedDynamicState3ColorBlendEquation),
        CmdSetColorWriteMaskEXT: require_own(extendedDynamicState3ColorWriteMask),
        CmdSetColorBlendAdvancedEXT: require_own(extendedDynamicState3ColorBlendAdvanced),
        CmdSetLogicOpEnableEXT: require_own(extendedDynamicState3LogicOpEnable),
        CmdSetVertexInputEXT: require_own(vertexInputDynamicState),
    }
}

#[inline]
fn require_first<'a>(cx: &Check, call: impl View<'a>) {
    let is_extra = !cx.has(ext::V1_3) && !cx.has(feature::shaderObject);
    require_feature!(cx, call, None_08971, is_extra, extendedDynamicState, "before Vulkan 1.3, {}", cx.record.command);
}

#[inline]
fn require_second<'a>(cx: &Check, call: impl View<'a>) {
    let is_extra = !cx.has(ext::V1_3) && !cx.has(feature::shaderObject);
    require_feature!(cx, call, None_08970, is_extra, extendedDynamicState2, "before Vulkan 1.3, {}", cx.record.command);
}

#[inline]
fn require_own<'a>(cx: &Check, call: impl View<'a>, feature: Feature, name: &str) {
    let (is_enabled, command) = (cx.has(feature) || cx.has(feature::shaderObject), cx.record.command);
    require!(cx, call, None_09422 | None_09423 | None_08546, is_enabled, "{command} needs the {name} feature, which is not enabled");
}
