//! Dynamic states that only the second revision of their extension has.

use vk::DynamicState as D;
use vkcheck_api::schema::Provider;
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::GraphicsInfo;

macro_rules! needs_second_revision {
    ($cx:expr, $at:expr, $rule:ident, $is_used:expr, $extension:ident, $what:expr) => {
        if $is_used && is_first_revision($cx, ext::$extension) {
            report!($cx, $at, $rule, "{} needs specVersion 2 of {}, but the device has 1", $what, ext::$extension.info().name);
        }
    };
}

rules! {
    checks! {
        CreateGraphicsPipelines => |cx, call| for info in call.create_infos() {
            pipeline(cx, GraphicsInfo::of(cx, info));
        },
    }
    command_checks! {
        CmdSetDiscardRectangleEnableEXT => |cx, _, call| needs_second_revision!(cx, call, specVersion_07851, true, EXT_discard_rectangles, cx.record.command),
        CmdSetDiscardRectangleModeEXT => |cx, _, call| needs_second_revision!(cx, call, specVersion_07852, true, EXT_discard_rectangles, cx.record.command),
        CmdSetExclusiveScissorEnableNV => |cx, _, call| needs_second_revision!(cx, call, exclusiveScissor_07853, true, NV_scissor_exclusive, cx.record.command),
    }
}

fn is_first_revision(cx: &Check, extension: Provider) -> bool {
    cx.gpu.and_then(|gpu| gpu.lists.revisions.get(cx, &extension.info().name)) == Some(1)
}

fn pipeline(cx: &Check, info: GraphicsInfo) {
    let (enable, mode, exclusive) = (D::DISCARD_RECTANGLE_ENABLE_EXT, D::DISCARD_RECTANGLE_MODE_EXT, D::EXCLUSIVE_SCISSOR_ENABLE_NV);
    needs_second_revision!(cx, info.raw, pDynamicStates_07855, info.dynamic.has(enable), EXT_discard_rectangles, enable);
    needs_second_revision!(cx, info.raw, pDynamicStates_07856, info.dynamic.has(mode), EXT_discard_rectangles, mode);
    needs_second_revision!(cx, info.raw, pDynamicStates_07854, info.dynamic.has(exclusive), NV_scissor_exclusive, exclusive);
}
