//! Viewports and scissors, in a pipeline or set by a command.

use vk::DynamicState as D;
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::GraphicsInfo;
use vkcheck_rules_common::rectangle;

use super::values::is_unit_range;

rules! {
    uses: [rectangle::RULES];
}

pub(super) fn check(cx: &Check, info: GraphicsInfo) {
    let Some(state) = info.viewport() else { return };
    let (viewports, scissors) = (state.viewport_count(), state.scissor_count());
    let (counts_viewports, counts_scissors) = (info.dynamic.has(D::VIEWPORT_WITH_COUNT), info.dynamic.has(D::SCISSOR_WITH_COUNT));
    if counts_viewports {
        require!(cx, state, pDynamicStates_03379, viewports == 0, "viewportCount is {viewports}, but with VIEWPORT_WITH_COUNT it is 0")
            .member("viewportCount");
    } else {
        require!(cx, state, viewportCount_04135, viewports > 0, "viewportCount is 0, but VIEWPORT_WITH_COUNT is not dynamic");
        require_feature!(cx, state, viewportCount_01216, viewports > 1, multiViewport, "a viewportCount of {viewports}");
        at_most!(cx, state, viewportCount_01218, viewports, maxViewports, "viewportCount");
    }
    if counts_scissors {
        require!(cx, state, pDynamicStates_03380, scissors == 0, "scissorCount is {scissors}, but with SCISSOR_WITH_COUNT it is 0")
            .member("scissorCount");
    } else {
        require!(cx, state, scissorCount_04136, scissors > 0, "scissorCount is 0, but SCISSOR_WITH_COUNT is not dynamic");
        require_feature!(cx, state, scissorCount_01217, scissors > 1, multiViewport, "a scissorCount of {scissors}");
        at_most!(cx, state, scissorCount_01219, scissors, maxViewports, "scissorCount");
    }
    let agree = counts_viewports || counts_scissors || viewports == scissors;
    require!(cx, state, scissorCount_04134, agree, "there are {viewports} viewports but {scissors} scissors");
    if !counts_viewports && !info.dynamic.has(D::VIEWPORT) && viewports > 0 {
        require!(
            cx,
            state,
            pDynamicStates_04130,
            !state.viewports().is_invalid(),
            "pViewports is missing, but the viewport is not dynamic"
        )
        .member("pViewports");
        state.viewports().iter().for_each(|it| viewport(cx, it));
    }
    if !counts_scissors && !info.dynamic.has(D::SCISSOR) && scissors > 0 {
        require!(cx, state, pDynamicStates_04131, !state.scissors().is_invalid(), "pScissors is missing, but the scissor is not dynamic")
            .member("pScissors");
        state.scissors().iter().for_each(|it| rectangle::check(cx, it, "scissor"));
    }
    if let Some(clip) = state.chained::<vk::PipelineViewportDepthClipControlCreateInfoEXT>() {
        require_feature!(cx, clip, negativeOneToOne_06470, clip.negative_one_to_one(), depthClipControl, "a depth range from -1 to 1");
    }
    if let Some(scaling) = state.chained::<vk::PipelineViewportWScalingStateCreateInfoNV>() {
        let is_read = scaling.viewport_w_scaling_enable() && !info.dynamic.has(D::VIEWPORT_W_SCALING_NV) && scaling.viewport_count() > 0;
        let is_missing = is_read && scaling.viewport_w_scalings().is_invalid();
        require!(cx, scaling, pDynamicStates_01715, !is_missing, "pViewportWScalings is missing, but W scaling is on and not dynamic");
    }
}

pub fn viewport(cx: &Check, it: vk::Viewport) {
    let (x, y, width, height) = (it.x(), it.y(), it.width(), it.height());
    let has_width = width > 0.0;
    require!(cx, it, width_01770, has_width, "the viewport's width is {width}, but it has to be above 0");
    let may_flip = || cx.has(ext::V1_1) || cx.has(ext::KHR_maintenance1) || cx.has(ext::AMD_negative_viewport_height);
    require!(cx, it, apiVersion_07917, height > 0.0 || may_flip(), "a height of {height} needs Vulkan 1.1 or VK_KHR_maintenance1")
        .member("height");
    if let Some([max_width, max_height]) = cx.limit(limit::maxViewportDimensions) {
        let fits = !has_width || f64::from(width) <= f64::from(max_width);
        require!(cx, it, width_01771, fits, "the viewport is {width} wide, above the device's maxViewportDimensions of {max_width}");
        let fits = f64::from(height.abs()) <= f64::from(max_height);
        require!(cx, it, height_01773, fits, "the viewport is {height} high, beyond the device's maxViewportDimensions of {max_height}");
    }
    if let Some([low, high]) = cx.limit(limit::viewportBoundsRange) {
        let (right, end) = (x + width, y + height);
        require!(cx, it, x_01774, x >= low, "x is {x}, below the device's viewportBoundsRange, which starts at {low}");
        require!(
            cx,
            it,
            x_01232,
            right <= high || right.is_nan(),
            "x + width is {right}, above the device's viewportBoundsRange, which ends at {high}"
        );
        require!(cx, it, y_01775, y >= low, "y is {y}, below the device's viewportBoundsRange, which starts at {low}");
        require!(cx, it, y_01776, y <= high || y.is_nan(), "y is {y}, above the device's viewportBoundsRange, which ends at {high}");
        if (low..=high).contains(&y) && !height.is_nan() {
            require!(cx, it, y_01777, end >= low, "y + height is {end}, below the device's viewportBoundsRange, which starts at {low}");
            require!(cx, it, y_01233, end <= high, "y + height is {end}, above the device's viewportBoundsRange, which ends at {high}");
        }
    }
    require!(cx, it, minDepth_01234, is_depth(cx, it.min_depth()), "minDepth is {}, outside 0 to 1", it.min_depth());
    require!(cx, it, maxDepth_01235, is_depth(cx, it.max_depth()), "maxDepth is {}, outside 0 to 1", it.max_depth());
}

pub fn is_depth(cx: &Check, depth: f32) -> bool {
    is_unit_range(depth) || cx.has(ext::EXT_depth_range_unrestricted)
}
