//! A pipeline's color blend state.

use vk::{BlendFactor as Factor, DynamicState as D};
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::{DynamicStates, GraphicsInfo, blend_factors, is_dual_source};

use super::values::is_available;

rules! {}

pub(super) fn check(cx: &Check, info: GraphicsInfo) {
    let Some(state) = info.color_blend() else { return };
    let ordered = vk::PipelineColorBlendStateCreateFlags::RASTERIZATION_ORDER_ATTACHMENT_ACCESS_EXT;
    require_feature!(
        cx,
        state,
        rasterizationOrderColorAttachmentAccess_06465,
        state.flags().contains(ordered),
        rasterizationOrderColorAttachmentAccess,
        "{ordered}"
    );
    if state.logic_op_enable() && !info.dynamic.has(D::LOGIC_OP_ENABLE_EXT) {
        require_feature!(cx, state, logicOpEnable_00606, true, logicOp, "logicOpEnable");
        let is_valid = info.dynamic.has(D::LOGIC_OP_EXT) || is_available(cx, vk::LogicOp::SCHEMA, state.logic_op().0);
        require!(cx, state, logicOpEnable_00607, is_valid, "logicOp is {}, which is no VkLogicOp", state.logic_op()).member("logicOp");
    }
    if let Some(writes) = state.chained::<vk::PipelineColorWriteCreateInfoEXT>() {
        color_writes(cx, info, state, writes);
    }
    if !info.reads_blend_attachments() {
        return;
    }
    let (count, attachments) = (state.attachment_count(), state.attachments());
    require!(
        cx,
        state,
        pAttachments_07353,
        count == 0 || !attachments.is_invalid(),
        "pAttachments is missing, but attachmentCount is {count}"
    );
    let differs =
        |other: &vk::PipelineColorBlendAttachmentState| attachments.get(0).is_some_and(|first| !blend_alike(info.dynamic, first, *other));
    if let Some(other) = attachments.iter().find(differs) {
        require_feature!(cx, other, pAttachments_00605, true, independentBlend, "blend state that differs between attachments");
    }
    for it in attachments.iter().filter(|_| !info.dynamic.has(D::COLOR_BLEND_EQUATION_EXT)) {
        dual_source(cx, it, blend_factors(it));
        let (color, alpha) = (it.color_blend_op(), it.alpha_blend_op());
        let agree = color == alpha || !(is_advanced(color) || is_advanced(alpha));
        require!(
            cx,
            it,
            colorBlendOp_01406,
            agree,
            "an advanced operation applies to color and alpha alike, but they have {color} and {alpha}"
        );
    }
}

fn blend_alike(dynamic: DynamicStates, a: vk::PipelineColorBlendAttachmentState, b: vk::PipelineColorBlendAttachmentState) -> bool {
    let equation = |it| (blend_factors(it), it.color_blend_op(), it.alpha_blend_op());
    (dynamic.has(D::COLOR_BLEND_ENABLE_EXT) || a.blend_enable() == b.blend_enable())
        && (dynamic.has(D::COLOR_BLEND_EQUATION_EXT) || equation(a) == equation(b))
        && (dynamic.has(D::COLOR_WRITE_MASK_EXT) || a.color_write_mask() == b.color_write_mask())
}

pub fn is_advanced(op: vk::BlendOp) -> bool {
    (vk::BlendOp::ZERO_EXT..=vk::BlendOp::BLUE_EXT).contains(&op)
}

pub fn dual_source<'a>(cx: &Check, at: impl View<'a>, [src_color, dst_color, src_alpha, dst_alpha]: [Factor; 4]) {
    require_feature!(
        cx,
        at,
        srcColorBlendFactor_00608 | dualSrcBlend_07357,
        is_dual_source(src_color),
        dualSrcBlend,
        "srcColorBlendFactor {src_color}"
    );
    require_feature!(
        cx,
        at,
        dstColorBlendFactor_00609 | dualSrcBlend_07358,
        is_dual_source(dst_color),
        dualSrcBlend,
        "dstColorBlendFactor {dst_color}"
    );
    require_feature!(
        cx,
        at,
        srcAlphaBlendFactor_00610 | dualSrcBlend_07359,
        is_dual_source(src_alpha),
        dualSrcBlend,
        "srcAlphaBlendFactor {src_alpha}"
    );
    require_feature!(
        cx,
        at,
        dstAlphaBlendFactor_00611 | dualSrcBlend_07360,
        is_dual_source(dst_alpha),
        dualSrcBlend,
        "dstAlphaBlendFactor {dst_alpha}"
    );
}

fn color_writes(cx: &Check, info: GraphicsInfo, state: vk::PipelineColorBlendStateCreateInfo, writes: vk::PipelineColorWriteCreateInfoEXT) {
    let (count, blended) = (writes.attachment_count(), state.attachment_count());
    require_feature!(
        cx,
        writes,
        pAttachments_04801,
        writes.color_write_enables().contains(false),
        colorWriteEnable,
        "turning a color write off"
    );
    at_most!(cx, writes, attachmentCount_06655, count, maxColorAttachments, "attachmentCount");
    let is_dynamic = info.dynamic.has_any(&[
        D::COLOR_BLEND_ADVANCED_EXT,
        D::COLOR_BLEND_ENABLE_EXT,
        D::COLOR_BLEND_EQUATION_EXT,
        D::COLOR_WRITE_MASK_EXT,
    ]);
    require!(
        cx,
        writes,
        attachmentCount_07608,
        is_dynamic || count == blended,
        "{count} color writes are given for {blended} blend attachments"
    );
}
