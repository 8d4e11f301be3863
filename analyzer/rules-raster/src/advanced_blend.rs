//! The blend state of a pipeline against what the device has of `VK_EXT_blend_operation_advanced`.

use vk::{BlendOp as Op, DynamicState as D};
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::GraphicsInfo;

use crate::pipelines::graphics_infos;

rules! {
    checks! {
        CreateGraphicsPipelines => create,
    }
}

fn create(cx: &Check, call: cmd::CreateGraphicsPipelines) {
    if !cx.has(ext::EXT_blend_operation_advanced) {
        return;
    }
    for info in graphics_infos(cx, call) {
        if !info.dynamic.has(D::COLOR_BLEND_EQUATION_EXT) {
            operations(cx, info);
        }
        if let Some(state) = info.color_blend().and_then(|state| state.chained()).filter(|_| !info.dynamic.has(D::COLOR_BLEND_ADVANCED_EXT))
        {
            parameters(cx, state);
        }
    }
}

fn is_advanced(op: Op) -> bool {
    (Op::ZERO_EXT..=Op::BLUE_EXT).contains(&op)
}

/// Every device with the extension has the others.
fn is_optional(op: Op) -> bool {
    is_advanced(op) && !(Op::MULTIPLY_EXT..=Op::EXCLUSION_EXT).contains(&op) && !(Op::HSL_HUE_EXT..=Op::HSL_LUMINOSITY_EXT).contains(&op)
}

fn operations(cx: &Check, info: GraphicsInfo) {
    let all = info.blend_attachments();
    for it in all.iter().filter(|_| cx.limit(limit::advancedBlendAllOperations) == Some(false)) {
        let op = it.color_blend_op();
        require!(
            cx,
            it,
            advancedBlendAllOperations_01409,
            !is_optional(op),
            "{op} needs advancedBlendAllOperations, which the device lacks"
        )
        .member("colorBlendOp");
    }
    let Some(first) = all.iter().find(|it| is_advanced(it.color_blend_op()) || is_advanced(it.alpha_blend_op())) else { return };
    if let Some(count) = color_count(cx, info) {
        at_most!(
            cx,
            first,
            colorBlendOp_01410,
            count,
            advancedBlendMaxColorAttachments,
            "with advanced blending, the number of color attachments"
        );
    }
    if cx.limit(limit::advancedBlendIndependentBlend) != Some(false) {
        return;
    }
    macro_rules! alike {
        ($rule:ident, $op:ident, $member:literal) => {
            if let Some(op) = all.iter().map(|it| it.$op()).find(|op| is_advanced(*op))
                && let Some(other) = all.iter().find(|it| it.$op() != op)
            {
                report!(
                    cx,
                    other,
                    $rule,
                    "{} is {}, but {op} in another attachment, and the device lacks advancedBlendIndependentBlend",
                    $member,
                    other.$op()
                )
                .member($member);
            }
        };
    }
    alike!(advancedBlendIndependentBlend_01407, color_blend_op, "colorBlendOp");
    alike!(advancedBlendIndependentBlend_01408, alpha_blend_op, "alphaBlendOp");
}

fn color_count(cx: &Check, info: GraphicsInfo) -> Option<u32> {
    match info.formats() {
        Some(formats) => Some(formats.color_attachment_count()),
        None => Some(cx.get(info.raw.render_pass())?.subpass(info.raw.subpass())?.colors.len() as u32),
    }
}

fn parameters(cx: &Check, it: vk::PipelineColorBlendAdvancedStateCreateInfoEXT) {
    let allows = |limit| cx.limit(limit) != Some(false);
    let is_fine = it.src_premultiplied() || allows(limit::advancedBlendNonPremultipliedSrcColor);
    require!(
        cx,
        it,
        srcPremultiplied_01424,
        is_fine,
        "the source is not premultiplied, but the device lacks advancedBlendNonPremultipliedSrcColor"
    );
    let is_fine = it.dst_premultiplied() || allows(limit::advancedBlendNonPremultipliedDstColor);
    require!(
        cx,
        it,
        dstPremultiplied_01425,
        is_fine,
        "the destination is not premultiplied, but the device lacks advancedBlendNonPremultipliedDstColor"
    );
    let overlap = it.blend_overlap();
    let is_fine = overlap == vk::BlendOverlapEXT::UNCORRELATED || allows(limit::advancedBlendCorrelatedOverlap);
    require!(cx, it, blendOverlap_01426, is_fine, "{overlap} needs advancedBlendCorrelatedOverlap, which the device lacks");
}
