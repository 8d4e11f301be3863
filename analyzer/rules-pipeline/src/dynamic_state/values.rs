//! The values that commands give to dynamic state.

use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::{Slots, equation_factors};
use vkcheck_rules_common::rectangle;

use crate::pipeline::values::repeats;
use crate::pipeline::viewport::{is_depth, viewport};
use crate::pipeline::{blend, rasterization, vertex_input};

rules! {
    uses: [
        crate::pipeline::blend::RULES, crate::pipeline::rasterization::RULES, crate::pipeline::vertex_input::RULES,
        crate::pipeline::viewport::RULES,
    ];
    command_checks! {
        CmdSetViewport => |cx, _, call| {
            viewport_range(cx, call, call.first_viewport(), call.viewport_count());
            call.viewports().iter().for_each(|it| viewport(cx, it));
        },
        CmdSetScissor => |cx, _, call| {
            viewport_range(cx, call, call.first_scissor(), call.scissor_count());
            call.scissors().iter().for_each(|it| rectangle::check(cx, it, "scissor"));
        },
        CmdSetViewportWithCount => |cx, _, call| {
            viewport_count(cx, call, call.viewport_count());
            call.viewports().iter().for_each(|it| viewport(cx, it));
        },
        CmdSetScissorWithCount => |cx, _, call| {
            viewport_count(cx, call, call.scissor_count());
            call.scissors().iter().for_each(|it| rectangle::check(cx, it, "scissor"));
        },
        CmdSetVertexInputEXT => |cx, _, call| vertex_descriptions(cx, call),
        CmdSetPatchControlPointsEXT => |cx, _, call| vertex_input::control_points(cx, call, call.patch_control_points()),

        CmdSetLineWidth => |cx, _, call| {
            require_feature!(cx, call, lineWidth_00788, call.line_width() != 1.0, wideLines, "a line width of {}", call.line_width());
        },
        CmdSetLineStipple => |cx, _, call| {
            let factor = call.line_stipple_factor();
            require!(cx, call, lineStippleFactor_02776, (1..=256).contains(&factor), "lineStippleFactor is {factor}, outside 1 to 256");
        },
        CmdSetLineRasterizationModeEXT => |cx, _, call| rasterization::line_mode(cx, call, call.line_rasterization_mode()),
        CmdSetPolygonModeEXT => |cx, _, call| rasterization::polygon_mode(cx, call, call.polygon_mode()),
        CmdSetRasterizationStreamEXT => |cx, _, call| {
            require_feature!(cx, call, transformFeedback_07411, true, transformFeedback, "choosing the stream to rasterize");
            rasterization::stream(cx, call, call.rasterization_stream());
        },
        CmdSetProvokingVertexModeEXT => |cx, _, call| {
            let is_last = call.provoking_vertex_mode() == vk::ProvokingVertexModeEXT::LAST_VERTEX;
            require_feature!(cx, call, provokingVertexMode_07447, is_last, provokingVertexLast, "LAST_VERTEX");
        },
        CmdSetColorBlendAdvancedEXT => |cx, _, call| {
            call.color_blend_advanced().iter().filter(|it| blend::is_advanced(it.advanced_blend_op())).for_each(|it| advanced_blend(cx, it));
        },
        CmdSetSampleMaskEXT => |cx, _, call| {
            require_feature!(cx, call, pSampleMask_10999, call.sample_mask().is_null(), maintenance10, "a pSampleMask of NULL");
        },
        CmdSetAlphaToOneEnableEXT => |cx, _, call| require_feature!(cx, call, alphaToOne_07607, call.alpha_to_one_enable(), alphaToOne, "alphaToOneEnable"),

        CmdSetDepthBias => |cx, _, call| bias_clamp(cx, call, call.depth_bias_clamp()),
        CmdSetDepthBias2EXT => |cx, _, call| if let Some(info) = call.depth_bias_info().get() {
            bias_clamp(cx, info, info.depth_bias_clamp());
        },
        CmdSetDepthClampEnableEXT => |cx, _, call| require_feature!(cx, call, depthClamp_07449, call.depth_clamp_enable(), depthClamp, "depthClampEnable"),
        CmdSetDepthClipEnableEXT => |cx, _, call| require_feature!(cx, call, depthClipEnable_07451, true, depthClipEnable, "switching depth clipping"),
        CmdSetDepthClipNegativeOneToOneEXT => |cx, _, call| {
            require_feature!(cx, call, depthClipControl_07453, true, depthClipControl, "choosing the depth range");
        },
        CmdSetDepthBoundsTestEnable => |cx, _, call| {
            require_feature!(cx, call, depthBounds_10010, call.depth_bounds_test_enable(), depthBounds, "depthBoundsTestEnable");
        },
        CmdSetDepthBounds => |cx, _, call| {
            let (min, max) = (call.min_depth_bounds(), call.max_depth_bounds());
            require!(cx, call, minDepthBounds_00600, is_depth(cx, min), "minDepthBounds is {min}, outside 0 to 1");
            require!(cx, call, maxDepthBounds_00601, is_depth(cx, max), "maxDepthBounds is {max}, outside 0 to 1");
            require!(cx, call, minDepthBounds_10912, min <= max, "minDepthBounds {min} is above maxDepthBounds {max}");
        },

        CmdSetLogicOpEnableEXT => |cx, _, call| require_feature!(cx, call, logicOp_07366, call.logic_op_enable(), logicOp, "logicOpEnable"),
        CmdSetColorBlendEquationEXT => |cx, _, call| call.color_blend_equations().iter().for_each(|it| equation(cx, it)),
        CmdSetColorWriteEnableEXT => |cx, _, call| {
            require_feature!(cx, call, None_04803, true, colorWriteEnable, "switching color writes");
            at_most!(cx, call, attachmentCount_06656, call.attachment_count(), maxColorAttachments, "attachmentCount");
        },
    }
}

#[inline]
fn viewport_range<'a>(cx: &Check, call: impl View<'a>, first: u32, count: u32) {
    if (first, count) == (0, 1) {
        return;
    }
    require_feature!(cx, call, firstViewport_01224 | firstScissor_00593, first != 0, multiViewport, "starting at viewport {first}");
    require_feature!(cx, call, viewportCount_01225 | scissorCount_00594, count > 1, multiViewport, "a count of {count}");
    let end = u64::from(first) + u64::from(count);
    at_most!(cx, call, firstViewport_01223 | firstScissor_00592, end, maxViewports, "the first viewport plus the count");
}

#[inline]
fn viewport_count<'a>(cx: &Check, call: impl View<'a>, count: u32) {
    require!(cx, call, viewportCount_03394 | scissorCount_03397, count > 0, "the count is 0, but at least 1 is needed");
    at_most!(cx, call, viewportCount_03394 | scissorCount_03397, count, maxViewports, "the count");
    require_feature!(cx, call, viewportCount_03395 | scissorCount_03398, count > 1, multiViewport, "a count of {count}");
}

fn bias_clamp<'a>(cx: &Check, at: impl View<'a>, clamp: f32) {
    require_feature!(cx, at, depthBiasClamp_00790 | depthBiasClamp_08950, clamp != 0.0, depthBiasClamp, "a depthBiasClamp of {clamp}");
}

fn equation(cx: &Check, it: vk::ColorBlendEquationEXT) {
    blend::dual_source(cx, it, equation_factors(it));
    if let Some(op) = [it.color_blend_op(), it.alpha_blend_op()].into_iter().find(|op| blend::is_advanced(*op)) {
        report!(cx, it, colorBlendOp_07361, "{op} is an advanced operation, which only vkCmdSetColorBlendAdvancedEXT sets");
    }
}

fn advanced_blend(cx: &Check, it: vk::ColorBlendAdvancedEXT) {
    let allows = |property| cx.limit(property) != Some(false);
    let (source, destination) =
        (allows(limit::advancedBlendNonPremultipliedSrcColor), allows(limit::advancedBlendNonPremultipliedDstColor));
    require!(cx, it, srcPremultiplied_07505, source || it.src_premultiplied(), "this device blends only a premultiplied source");
    require!(cx, it, dstPremultiplied_07506, destination || it.dst_premultiplied(), "this device blends only a premultiplied destination");
    let is_allowed = it.blend_overlap() == vk::BlendOverlapEXT::UNCORRELATED || allows(limit::advancedBlendCorrelatedOverlap);
    require!(cx, it, blendOverlap_07507, is_allowed, "this device cannot blend with {}", it.blend_overlap());
}

fn vertex_descriptions(cx: &Check, call: cmd::CmdSetVertexInputEXT) {
    let (bindings, attributes) = (call.vertex_binding_descriptions(), call.vertex_attribute_descriptions());
    vertex_input::description_counts(cx, call, (call.vertex_binding_description_count(), call.vertex_attribute_description_count()));
    let mut described = Slots::default();
    for it in bindings {
        let divisor = it.divisor();
        described.put(it.binding() as usize, true);
        vertex_input::binding(cx, it, it.binding(), it.stride());
        vertex_input::divisor(cx, it, divisor);
        let is_instanced = it.input_rate() == vk::VertexInputRate::INSTANCE;
        require!(cx, it, divisor_06227, divisor == 1 || is_instanced, "the divisor is {divisor}, but at the VERTEX rate it has to be 1");
    }
    for (it, number) in repeats(bindings.iter(), |it| it.binding()) {
        report!(cx, it, pVertexBindingDescriptions_04794, "binding {number} is described twice");
    }
    let are_known = bindings.len() == call.vertex_binding_description_count() as usize;
    for it in attributes {
        let (location, number) = (it.location(), it.binding());
        vertex_input::attribute(cx, it, location, number, it.offset(), it.format());
        let is_described = !are_known || Slots::range(number, 1).first_outside(described).is_none();
        require!(cx, it, binding_04793, is_described, "location {location} reads binding {number}, which is not described");
    }
    for (it, location) in repeats(attributes.iter(), |it| it.location()) {
        report!(cx, it, pVertexAttributeDescriptions_04795, "location {location} is described twice");
    }
}
