//! The flags that `VK_KHR_maintenance10` and `VK_KHR_unified_image_layouts` give an attachment.

use vk::{AttachmentDescriptionFlags as DescriptionFlags, RenderingAttachmentFlagsKHR as Flags};
use vkcheck_api::format::Numeric;
use vkcheck_check::prelude::*;

rules! {
    checks! {
        CreateRenderPass => |cx, call| for it in call.create_info().get().into_iter().flat_map(|info| info.attachments()) {
            description(cx, it, it.flags(), it.format(), it.samples());
        },
        CreateRenderPass2 => |cx, call| for it in call.create_info().get().into_iter().flat_map(|info| info.attachments()) {
            description(cx, it, it.flags(), it.format(), it.samples());
        },
    }
    command_checks! {
        CmdBeginRendering => |cx, _, call| {
            let Some(info) = call.rendering_info().get() else { return };
            let controls = info.flags().contains(vk::RenderingFlags::LOCAL_READ_CONCURRENT_ACCESS_CONTROL_KHR);
            require_feature!(cx, info, pRenderingInfo_11750, controls, maintenance10, "controlling concurrent local reads");
            attachments(info).for_each(|it| attachment(cx, it, controls));
        },
    }
}

pub fn attachments(info: vk::RenderingInfo) -> impl Iterator<Item = vk::RenderingAttachmentInfo> {
    info.color_attachments().iter().chain(info.depth_attachment().get()).chain(info.stencil_attachment().get())
}

fn can_control_transfer(cx: &Check) -> bool {
    cx.limit(limit::resolveSrgbFormatSupportsTransferFunctionControl) != Some(false)
}

fn description<'a>(cx: &Check, at: impl View<'a>, flags: DescriptionFlags, format: vk::Format, samples: vk::SampleCountFlags) {
    let both = DescriptionFlags::RESOLVE_SKIP_TRANSFER_FUNCTION_KHR | DescriptionFlags::RESOLVE_ENABLE_TRANSFER_FUNCTION_KHR;
    let chosen = flags & both;
    if chosen.is_empty() {
        return;
    }
    require!(cx, at, flags_11773, chosen != both, "the transfer function is both skipped and enabled");
    require!(cx, at, flags_11774, can_control_transfer(cx), "the device does not support {chosen}");
    require_feature!(cx, at, flags_11775, true, maintenance10, "{chosen}");
    require!(cx, at, flags_11776, format.numeric() == Some(Numeric::SRGB), "{chosen} is for sRGB, not for {format}");
    require!(
        cx,
        at,
        flags_11777,
        samples == vk::SampleCountFlags::TYPE_1,
        "{chosen} is for the target of a resolve, which has one sample, not {samples}"
    );
}

fn attachment(cx: &Check, it: vk::RenderingAttachmentInfo, controls_reads: bool) {
    if let Some(feedback) = it.chained::<vk::AttachmentFeedbackLoopInfoEXT>() {
        require_feature!(
            cx,
            feedback,
            unifiedImageLayouts_10782,
            feedback.feedback_loop_enable(),
            unifiedImageLayouts,
            "enabling a feedback loop here"
        );
    }
    let Some(info) = it.chained::<vk::RenderingAttachmentFlagsInfoKHR>() else { return };
    let (view, both) = (cx.get(it.image_view()), Flags::RESOLVE_SKIP_TRANSFER_FUNCTION | Flags::RESOLVE_ENABLE_TRANSFER_FUNCTION);
    let (name, chosen, feedback) = (cx.name(it.image_view()), info.flags() & both, Flags::INPUT_ATTACHMENT_FEEDBACK);
    if info.flags().contains(feedback) {
        require!(
            cx,
            info,
            pRenderingInfo_11751,
            controls_reads,
            "{feedback} needs {}",
            vk::RenderingFlags::LOCAL_READ_CONCURRENT_ACCESS_CONTROL_KHR
        );
        require_feature!(cx, info, flags_11755, true, dynamicRenderingLocalRead, "{feedback}");
        let is_input =
            view.and_then(|view| view.image.as_ref()).is_none_or(|image| image.usage.contains(vk::ImageUsageFlags::INPUT_ATTACHMENT));
        require!(cx, it, pNext_11754, is_input, "{name} has {feedback}, but its image has no input attachment usage");
    }
    if !chosen.is_empty() {
        require!(cx, info, flags_11756, chosen != both, "the transfer function is both skipped and enabled");
        require!(cx, info, flags_11757, can_control_transfer(cx), "the device does not support {chosen}");
        require!(
            cx,
            it,
            pNext_11752,
            view.is_none_or(|view| view.format.numeric() == Some(Numeric::SRGB)),
            "{chosen} is for sRGB, which {name} is not"
        );
        require!(
            cx,
            it,
            pNext_11753,
            it.resolve_mode() == vk::ResolveModeFlags::AVERAGE,
            "{chosen} is for averaging, not for {}",
            it.resolve_mode()
        );
    }
}
