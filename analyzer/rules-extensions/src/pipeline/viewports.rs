//! What extensions add to each viewport: a view of its own, an exclusive scissor, a scale for W, a swizzle.

use vk::DynamicState as D;
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::{GraphicsInfo, PRE_RASTERIZATION, Slots};
use vkcheck_model::recording::{Bound, Draw, State};
use vkcheck_rules_common::rectangle;

type Viewports<'a> = vk::PipelineViewportStateCreateInfo<'a>;

rules! {
    uses: [rectangle::RULES];
    checks! {
        CreateGraphicsPipelines => |cx, call| for info in call.create_infos() {
            pipeline(cx, GraphicsInfo::of(cx, info));
        },
    }
    command_checks! {
        CmdSetExclusiveScissorNV => |cx, _, call| set_exclusive_scissors(cx, call),
        CmdSetExclusiveScissorEnableNV => |cx, _, call| {
            require!(cx, call, exclusiveScissor_07853, cx.has(feature::exclusiveScissor), "switching exclusive scissors needs the exclusiveScissor feature")
                .help_enable(cx, feature::exclusiveScissor, "")
                .warning_if(true);
        },
        CmdSetViewportWScalingNV => |cx, _, call| {
            let end = u64::from(call.first_viewport()) + u64::from(call.viewport_count());
            at_most!(cx, call, firstViewport_01324, end, maxViewports, "the end of the scaled viewports");
        },
    }
    bound_checks! {
        DRAWS => draw,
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
    if let Some(swizzles) =
        state.chained::<vk::PipelineViewportSwizzleStateCreateInfoNV>().filter(|_| !info.dynamic.has(D::VIEWPORT_SWIZZLE_NV))
    {
        let (swizzled, all) = (swizzles.viewport_count(), state.viewport_count());
        require!(cx, swizzles, viewportCount_01215, swizzled >= all, "there are {swizzled} swizzles for {all} viewports");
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
    require_feature!(cx, call, None_02031, true, exclusiveScissor, "setting exclusive scissors");
    let (first, count) = (call.first_exclusive_scissor(), call.exclusive_scissor_count());
    let end = u64::from(first) + u64::from(count);
    at_most!(cx, call, firstExclusiveScissor_02034, end, maxViewports, "the end of the exclusive scissors");
    require_feature!(cx, call, firstExclusiveScissor_02035, first != 0, multiViewport, "starting at exclusive scissor {first}");
    require_feature!(cx, call, exclusiveScissorCount_02036, count > 1, multiViewport, "setting {count} exclusive scissors");
    call.exclusive_scissors().iter().for_each(|it| rectangle::check(cx, it, "exclusive scissor"));
}

fn draw(cx: &Check, bound: Bound) {
    let extensions = [ext::NV_viewport_swizzle, ext::NV_scissor_exclusive, ext::NV_clip_space_w_scaling];
    if !cx.has(feature::multiviewPerViewViewports) && !extensions.into_iter().any(|it| cx.has(it)) {
        return;
    }
    let Some(draw) = &bound.also_reading(State::DYNAMIC | State::PASS).draw() else { return };
    if cx.has(feature::multiviewPerViewViewports) {
        drawn_views(cx, draw);
    }
    if let Some(values) = draw.values(D::VIEWPORT_WITH_COUNT).filter(|_| draw.is_dynamic(D::VIEWPORT_WITH_COUNT)) {
        counted_viewports(cx, draw, values.viewport_count);
    }
}

/// A static count has been checked with its pipeline.
fn drawn_views(cx: &Check, draw: &Draw) {
    let Some((pass, view)) = draw.pass().and_then(|pass| Some((pass, pass.view_mask.checked_ilog2()?))) else { return };
    let set = |state| draw.values(state).filter(|_| draw.is_dynamic(state));
    if let Some(count) = set(D::VIEWPORT_WITH_COUNT).map(|it| it.viewport_count) {
        require!(
            cx,
            At::default(),
            multiviewPerViewViewports_12262,
            view < count,
            "each view has its own viewport, but {count} are set and view {view} is drawn"
        )
        .see(pass.began, "the render pass begins here");
    }
    if let Some(count) = set(D::SCISSOR_WITH_COUNT).map(|it| it.scissor_count) {
        require!(
            cx,
            At::default(),
            multiviewPerViewViewports_12263,
            view < count,
            "each view has its own scissor, but {count} are set and view {view} is drawn"
        )
        .see(pass.began, "the render pass begins here");
    }
}

/// A command has set the count, and the pipeline has to have as many of all that goes with a viewport.
fn counted_viewports(cx: &Check, draw: &Draw, count: u32) {
    let Some(part) = draw.graphics.part(PRE_RASTERIZATION) else { return };
    let (at, name, dynamic) = (At::default(), draw.bound.program.name(cx), draw.bound.dynamic());
    if (draw.graphics.dynamic & dynamic.set).has(D::VIEWPORT_SWIZZLE_NV)
        && let Some(index) = Slots::range(0, count).first_outside(dynamic.swizzles)
    {
        report!(
            cx,
            at,
            viewportCount_07493,
            "{count} viewports are set, but vkCmdSetViewportSwizzleNV has given no value for viewport {index}"
        );
    }
    let Some(state) = part.viewport() else { return };
    let swizzles = state.chained().map(vk::PipelineViewportSwizzleStateCreateInfoNV::viewport_count);
    if let Some(own) = swizzles.filter(|_| !draw.is_dynamic(D::VIEWPORT_SWIZZLE_NV)) {
        require!(cx, at, VkPipelineViewportCreateInfo_04141, own >= count, "{count} viewports are set, but {name} has {own} swizzles");
    }
    // A count of 0 turns exclusive scissors off.
    if let Some(own) =
        state.chained().map(vk::PipelineViewportExclusiveScissorStateCreateInfoNV::exclusive_scissor_count).filter(|own| *own > 0)
    {
        require!(
            cx,
            at,
            VkPipelineViewportCreateInfo_04142,
            own >= count,
            "{count} viewports are set, but {name} has {own} exclusive scissors"
        );
    }
    let scales = !draw.is_dynamic(D::VIEWPORT_W_SCALING_NV) && draw.is_on(D::VIEWPORT_W_SCALING_ENABLE_NV, |it| it.switches.w_scaling);
    if let Some(own) = state.chained().map(vk::PipelineViewportWScalingStateCreateInfoNV::viewport_count).filter(|_| scales) {
        require!(cx, at, viewportCount_04137, own >= count, "{count} viewports are set, but {name} scales W for {own}");
    }
}
