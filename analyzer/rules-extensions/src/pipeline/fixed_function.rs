//! Discard rectangles, depth clamp ranges and the like, in a pipeline and as commands.

use vk::{
    DepthBiasRepresentationEXT as Representation, DynamicState as D, ImageAspectFlags as Aspects, SubpassDescriptionFlags as SubpassFlags,
};
use vkcheck_check::prelude::*;
use vkcheck_model::owned_struct::OwnedStruct;
use vkcheck_model::pipeline::{GraphicsInfo, Stage, TESSELLATION_STAGES};
use vkcheck_model::recording::{Action, topology_class};
use vkcheck_rules_common::rectangle;
use vkcheck_shader::spirv::ExecutionMode as Mode;

rules! {
    uses: [rectangle::RULES];
    checks! {
        CreateGraphicsPipelines => |cx, call| for info in call.create_infos() {
            pipeline(cx, GraphicsInfo::of(cx, info));
        },
    }
    command_checks! {
        CmdSetDiscardRectangleEXT => |cx, _, call| discard_rectangles(cx, call),
        CmdSetExtraPrimitiveOverestimationSizeEXT => |cx, _, call| overestimation(cx, call, call.extra_primitive_overestimation_size()),
        CmdSetDepthClampRangeEXT => |cx, _, call| if call.depth_clamp_mode() == vk::DepthClampModeEXT::USER_DEFINED_RANGE {
            clamp_range(cx, call, call.depth_clamp_range());
        },
        CmdSetDepthBias2EXT => |cx, _, call| if let Some(info) = call.depth_bias_info().get().and_then(|info| info.chained()) {
            bias_representation(cx, info);
        },
        CmdSetAttachmentFeedbackLoopEnableEXT => |cx, _, call| {
            let (aspects, other) = (call.aspect_mask(), call.aspect_mask() - Aspects::COLOR - Aspects::DEPTH - Aspects::STENCIL);
            require_feature!(cx, call, attachmentFeedbackLoopDynamicState_08862, true, attachmentFeedbackLoopDynamicState, "setting feedback loops");
            require!(cx, call, aspectMask_08863, other.is_empty(), "a feedback loop is on color, depth or stencil, not on {other}");
            require_feature!(cx, call, attachmentFeedbackLoopLayout_08864, !aspects.is_empty(), attachmentFeedbackLoopLayout, "a feedback loop on {aspects}");
        },
        CmdSetPrimitiveRestartIndexEXT => |cx, _, call| {
            require_feature!(cx, call, primitiveRestartIndex_12395, true, primitiveRestartIndex, "choosing the restart index");
        },
    }
    action_checks! {
        INDEXED_DRAWS => restart_index,
    }
}

out_of_reach! { VkPipelineViewportStateCreateInfo }

fn pipeline(cx: &Check, info: GraphicsInfo) {
    rasterization_order(cx, info);
    let Some(rasterization) = info.rasterization() else { return };
    if let Some(state) = info.raw.chained::<vk::PipelineDiscardRectangleStateCreateInfoEXT>() {
        at_most!(
            cx,
            state,
            discardRectangleCount_00582,
            state.discard_rectangle_count(),
            maxDiscardRectangles,
            "the number of discard rectangles"
        );
        let is_given =
            info.dynamic.has(D::DISCARD_RECTANGLE_EXT) || state.discard_rectangle_count() == 0 || !state.discard_rectangles().is_invalid();
        require!(cx, state, pDynamicStates_04058, is_given, "the discard rectangles are static, but pDiscardRectangles points to none");
    }
    let conservative = rasterization.chained::<vk::PipelineRasterizationConservativeStateCreateInfoEXT>();
    if let Some(state) = conservative.filter(|_| !info.dynamic.has(D::EXTRA_PRIMITIVE_OVERESTIMATION_SIZE_EXT)) {
        overestimation(cx, state, state.extra_primitive_overestimation_size());
    }
    if let Some(state) = conservative.filter(|_| !info.dynamic.has(D::CONSERVATIVE_RASTERIZATION_MODE_EXT)) {
        conservative_primitives(cx, info, state);
    }
    if let Some(representation) = rasterization.chained() {
        bias_representation(cx, representation);
    }
    let Some(viewport) = info.viewport() else { return };
    let control =
        viewport.chained::<vk::PipelineViewportDepthClampControlCreateInfoEXT>().filter(|_| !info.dynamic.has(D::DEPTH_CLAMP_RANGE_EXT));
    if let Some(control) = control.filter(|it| it.depth_clamp_mode() == vk::DepthClampModeEXT::USER_DEFINED_RANGE) {
        clamp_range(cx, control, control.depth_clamp_range());
    }
}

/// What tessellation puts out, and a topology that a command sets, are judged at the draw.
fn conservative_primitives(cx: &Check, info: GraphicsInfo, state: vk::PipelineRasterizationConservativeStateCreateInfoEXT) {
    let mode = state.conservative_rasterization_mode();
    if mode == vk::ConservativeRasterizationModeEXT::DISABLED || cx.limit(limit::conservativePointAndLineRasterization) != Some(false) {
        return;
    }
    if let Some(topology) = rasterized_topology(cx, info) {
        let is_thin = matches!(topology_class(topology), vk::PrimitiveTopology::POINT_LIST | vk::PrimitiveTopology::LINE_LIST);
        require!(
            cx,
            state,
            conservativePointAndLineRasterization_08892,
            !is_thin,
            "a {topology} is rasterized with {mode}, but the device lacks conservativePointAndLineRasterization"
        );
    }
}

fn rasterized_topology(cx: &Check, info: GraphicsInfo) -> Option<vk::PrimitiveTopology> {
    use vk::{PrimitiveTopology as Topology, ShaderStageFlags as Stages};
    if let Some(last) = info.stages().iter().find(|it| (Stages::GEOMETRY | Stages::MESH_EXT).contains(it.stage())) {
        let stage = Stage::described_by(cx, &OwnedStruct::of(last), last);
        let shader = stage.reflection()?;
        let outputs = [
            (Mode::OutputPoints, Topology::POINT_LIST),
            (Mode::OutputLineStrip, Topology::LINE_STRIP),
            (Mode::OutputLinesEXT, Topology::LINE_LIST),
        ];
        return outputs.into_iter().find_map(|(mode, topology)| shader.has_mode(mode).then_some(topology));
    }
    let is_known = !info.stage_flags.intersects(TESSELLATION_STAGES) && !info.dynamic.has(D::PRIMITIVE_TOPOLOGY);
    info.input_assembly().filter(|_| is_known).map(|state| state.topology())
}

fn restart_index(cx: &Check, rec: &Recorder, action: Action) {
    let Some(((chosen, index), (range, size))) = rec.bound.restart_index.zip(rec.bound.indices.as_ref()) else { return };
    let draw = rec.bound_for(action).and_then(|bound| bound.draw());
    let is_off = draw.is_some_and(|draw| draw.is_on(D::PRIMITIVE_RESTART_ENABLE, |it| !it.primitive_restart));
    if chosen > range.call && *size > 0 && !is_off {
        let most = (1u64 << (8 * size)) - 1;
        require!(
            cx,
            At::default(),
            primitiveRestartIndex_12401,
            u64::from(index) <= most,
            "the restart index is {index}, but the bound indices go up to {most}"
        )
        .see(chosen, "it is chosen here")
        .see(range.call, "the index buffer is bound here");
    }
}

fn rasterization_order(cx: &Check, info: GraphicsInfo) {
    use vk::PipelineDepthStencilStateCreateFlags as Tests;
    let color = info
        .color_blend()
        .is_some_and(|it| it.flags().contains(vk::PipelineColorBlendStateCreateFlags::RASTERIZATION_ORDER_ATTACHMENT_ACCESS_EXT));
    let tests = info.depth_stencil().map(|it| it.flags()).unwrap_or_default();
    let depth = tests.contains(Tests::RASTERIZATION_ORDER_ATTACHMENT_DEPTH_ACCESS_EXT);
    let stencil = tests.contains(Tests::RASTERIZATION_ORDER_ATTACHMENT_STENCIL_ACCESS_EXT);
    let at = info.raw;
    if at.render_pass().is_null() {
        let outputs = info.parts.contains(vkcheck_model::pipeline::FRAGMENT_OUTPUT);
        require_feature!(cx, at, flags_06482, color, dynamicRenderingLocalRead, "ordered color access without a render pass");
        require_feature!(
            cx,
            at,
            None_09526,
            outputs && (depth || stencil),
            dynamicRenderingLocalRead,
            "ordered depth or stencil access without a render pass"
        );
    }
    let Some(subpass) = cx.get(at.render_pass()).and_then(|pass| pass.subpass(at.subpass())) else { return };
    let allows = |is_used: bool, flag| !is_used || subpass.flags.contains(flag);
    let lacking = format_args!("in rasterization order, which subpass {} does not allow", at.subpass());
    require!(
        cx,
        at,
        renderPass_09527,
        allows(color, SubpassFlags::RASTERIZATION_ORDER_ATTACHMENT_COLOR_ACCESS_EXT),
        "color is accessed {lacking}"
    );
    require!(
        cx,
        at,
        renderPass_09528,
        allows(depth, SubpassFlags::RASTERIZATION_ORDER_ATTACHMENT_DEPTH_ACCESS_EXT),
        "depth is accessed {lacking}"
    );
    require!(
        cx,
        at,
        renderPass_09529,
        allows(stencil, SubpassFlags::RASTERIZATION_ORDER_ATTACHMENT_STENCIL_ACCESS_EXT),
        "stencil is accessed {lacking}"
    );
}

fn discard_rectangles(cx: &Check, call: cmd::CmdSetDiscardRectangleEXT) {
    let end = u64::from(call.first_discard_rectangle()) + u64::from(call.discard_rectangle_count());
    at_most!(cx, call, firstDiscardRectangle_00585, end, maxDiscardRectangles, "the end of the discard rectangles");
    call.discard_rectangles().iter().for_each(|it| rectangle::check(cx, it, "discard rectangle"));
}

fn overestimation<'a>(cx: &Check, at: impl View<'a>, size: f32) {
    let most = cx.limit(limit::maxExtraPrimitiveOverestimationSize).unwrap_or(f32::INFINITY);
    require!(
        cx,
        at,
        extraPrimitiveOverestimationSize_01769 | extraPrimitiveOverestimationSize_07428,
        (0.0..=most).contains(&size),
        "the extra overestimation of {size} is not between 0 and the device's maxExtraPrimitiveOverestimationSize, {most}"
    );
}

fn clamp_range<'a>(cx: &Check, at: impl View<'a>, range: vkcheck_api::view::Ptr<'a, vk::DepthClampRangeEXT<'a>>) {
    require!(
        cx,
        at,
        pDepthClampRange_09646 | pDepthClampRange_09647,
        !range.is_invalid(),
        "the clamp range is user-defined, but pDepthClampRange points to none"
    );
    let Some(range) = range.get() else { return };
    let (min, max) = (range.min_depth_clamp(), range.max_depth_clamp());
    require!(cx, range, pDepthClampRange_00999, min <= max, "minDepthClamp {min} is above maxDepthClamp {max}");
    if !cx.has(ext::EXT_depth_range_unrestricted) {
        require!(
            cx,
            range,
            pDepthClampRange_09648,
            min >= 0.0,
            "minDepthClamp {min} is below 0, which needs VK_EXT_depth_range_unrestricted"
        );
        require!(
            cx,
            range,
            pDepthClampRange_09649,
            max <= 1.0,
            "maxDepthClamp {max} is above 1, which needs VK_EXT_depth_range_unrestricted"
        );
    }
}

fn bias_representation(cx: &Check, info: vk::DepthBiasRepresentationInfoEXT) {
    let used = info.depth_bias_representation();
    let forces_unorm = used == Representation::LEAST_REPRESENTABLE_VALUE_FORCE_UNORM;
    require_feature!(
        cx,
        info,
        leastRepresentableValueForceUnormRepresentation_08947,
        forces_unorm,
        leastRepresentableValueForceUnormRepresentation,
        "{used}"
    );
    require_feature!(cx, info, floatRepresentation_08948, used == Representation::FLOAT, floatRepresentation, "{used}");
    require_feature!(cx, info, depthBiasExact_08949, info.depth_bias_exact(), depthBiasExact, "an exact depth bias");
}
