//! Creating a render pass object.

use vkcheck_check::prelude::*;
use vkcheck_model::render_pass::RenderPass;

use super::{attachment, dependency, multiview, reference, subpass};

rules! {
    uses: [super::attachment::RULES, super::dependency::RULES, super::multiview::RULES, super::reference::RULES, super::subpass::RULES];
    checks! {
        CreateRenderPass => |cx, call| {
            has_graphics(cx, call);
            let Some(info) = call.create_info().get() else { return };
            let pass = RenderPass::from_first_version(info);
            check(cx, &pass);
            multiview::first_version(cx, info, &pass);
            reference::stated_aspects(cx, info, &pass);
        },
        CreateRenderPass2 => |cx, call| {
            has_graphics(cx, call);
            let Some(info) = call.create_info().get() else { return };
            let pass = RenderPass::from_second_version(info);
            check(cx, &pass);
            multiview::second_version(cx, info, &pass);
            attachment::second_version(cx, info);
            reference::second_version(cx, info, &pass);
        },
    }
}

pub fn has_graphics<'a>(cx: &Check, call: impl View<'a>) {
    let can_draw = cx.gpu.and_then(|gpu| gpu.has_queue(cx, vk::QueueFlags::GRAPHICS)) != Some(false);
    require!(cx, call, device_10000 | device_10001 | device_10002, can_draw, "the device has no graphics queue family");
}

fn check(cx: &Check, pass: &RenderPass) {
    pass.attachments.iter().for_each(|it| attachment::check(cx, it));
    reference::check(cx, pass);
    pass.subpasses.iter().for_each(|it| subpass::check(cx, pass, it));
    dependency::check(cx, pass);
}
