//! What extensions add to each viewport: a view of its own, an exclusive scissor, a scale for W.

use vk::DynamicState as D;
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::GraphicsInfo;

type Viewports<'a> = vk::PipelineViewportStateCreateInfo<'a>;

rules! {
    checks! {
        CreateGraphicsPipelines => |cx, call| for info in call.create_infos() {
            pipeline(cx, GraphicsInfo::of(cx, info));
        },
    }
    command_checks! {
        CmdSetExclusiveScissorNV => |cx, _, call| set_exclusive_scissors(cx, call),
        CmdSetViewportWScalingNV => |cx, _, call| {
            let end = u64::from(call.first_viewport()) + u64::from(call.viewport_count());
            at_most!(cx, call, firstViewport_01324, end, maxViewports, "the end of the scaled viewports");
        },
    }
}

fn pipeline(cx: &Check, info: GraphicsInfo) {
    let Some(state) = info.viewport() else { return };
    if cx.has(feature::multiviewPerViewViewports) {
        one_for_each_view(cx, info, state);
    }
    if let Some(exclusive) = state.chained() {
        exclusive_scissors(cx, info, state, exclusive);
    }
    if let Some(scaling) = state.chained::<vk::PipelineViewportWScalingStateCreateInfoNV>().filter(|it| it.viewport_w_scaling_enable()) {
        let (scaled, all) = (scaling.viewport_count(), state.viewport_count());
        require!(cx, state, viewportWScalingEnable_01726, scaled >= all, "W is scaled for {scaled} of the {all} viewports");
    }
}

fn one_for_each_view(cx: &Check, info: GraphicsInfo, state: Viewports) {
    let (at, has_pass) = (info.raw, !info.raw.render_pass().is_null());
    let mask = if has_pass { cx.get(at.render_pass()).map_or(0, |pass| pass.view_mask()) } else { info.view_mask() };
    let Some(view) = mask.checked_ilog2() else { return };
    let (viewports, scissors) = (state.viewport_count(), state.scissor_count());
    if view >= viewports && !info.dynamic.has(D::VIEWPORT_WITH_COUNT) {
        let message = format_args!("each view has its own viewport, but there are {viewports} and view {view} is drawn");
        require!(cx, at, pDynamicStates_07730, !has_pass, "{message}");
        require!(cx, at, multiviewPerViewViewports_12249, has_pass, "{message}");
    }
    if view >= scissors && !info.dynamic.has(D::SCISSOR_WITH_COUNT) {
        let message = format_args!("each view has its own scissor, but there are {scissors} and view {view} is drawn");
        require!(cx, at, pDynamicStates_07731, !has_pass, "{message}");
        require!(cx, at, multiviewPerViewViewports_12250, has_pass, "{message}");
    }
}

fn exclusive_scissors(cx: &Check, info: GraphicsInfo, state: Viewports, own: vk::PipelineViewportExclusiveScissorStateCreateInfoNV) {
    let (count, viewports) = (own.exclusive_scissor_count(), state.viewport_count());
    if count == 0 {
        return;
    }
    require_feature!(cx, own, exclusiveScissorCount_02027, count > 1, multiViewport, "having {count} exclusive scissors");
    at_most!(cx, own, exclusiveScissorCount_02028, count, maxViewports, "the number of exclusive scissors");
    require!(cx, own, exclusiveScissorCount_02029, count >= viewports, "there are {count} exclusive scissors for {viewports} viewports");
    let is_given = info.dynamic.has(D::EXCLUSIVE_SCISSOR_NV) || !own.exclusive_scissors().is_invalid();
    require!(cx, info.raw, pDynamicStates_04056, is_given, "the exclusive scissors are static, but pExclusiveScissors points to none");
}

fn set_exclusive_scissors(cx: &Check, call: cmd::CmdSetExclusiveScissorNV) {
    let (first, count) = (call.first_exclusive_scissor(), call.exclusive_scissor_count());
    let end = u64::from(first) + u64::from(count);
    at_most!(cx, call, firstExclusiveScissor_02034, end, maxViewports, "the end of the exclusive scissors");
    require_feature!(cx, call, firstExclusiveScissor_02035, first != 0, multiViewport, "starting at exclusive scissor {first}");
    require_feature!(cx, call, exclusiveScissorCount_02036, count > 1, multiViewport, "setting {count} exclusive scissors");
    for rect in call.exclusive_scissors() {
        let (x, y, width, height) = (rect.offset().x(), rect.offset().y(), rect.extent().width(), rect.extent().height());
        require!(cx, rect, x_02037, x >= 0 && y >= 0, "the scissor starts at {x},{y}, below 0");
        require!(cx, rect, offset_02038, x.checked_add_unsigned(width).is_some(), "x {x} plus width {width} overflows a signed integer");
        require!(cx, rect, offset_02039, y.checked_add_unsigned(height).is_some(), "y {y} plus height {height} overflows a signed integer");
    }
}
