//! Uses of attachments that are allowed, and seldom meant.

use vk::{AttachmentLoadOp as LoadOp, SubpassContents as Contents};
use vkcheck_check::prelude::*;
use vkcheck_model::recording::{Area, Pass, UnreadWrite};
use vkcheck_model::subresource::SubresourceRange;

named_check!(
    OVERWRITTEN,
    "lint::attachment-overwritten",
    Advice,
    "an attachment is cleared or stored, and overwritten before anything reads it"
);
named_check!(UNUSED_RESOLVE, "lint::resolve-view-unused", Advice, "a resolve view is given with the mode NONE");

rules! {
    command_checks! {
        CmdBeginRendering => |cx, rec, call| if let Some(info) = call.rendering_info().get() {
            unused_resolves(cx, info);
            overwritten(cx, rec, || Pass::dynamic(cx, Some(info)));
        },
        CmdBeginRenderPass | CmdBeginRenderPass2 => |cx, rec, call| {
            overwritten(cx, rec, || Pass::of_object(cx, call.render_pass_begin().get(), Contents::INLINE));
        },
    }
}

fn unused_resolves(cx: &Check, info: vk::RenderingInfo) {
    for it in info.color_attachments().iter().chain(info.depth_attachment().get()).chain(info.stencil_attachment().get()) {
        if it.resolve_mode().is_empty() && !it.resolve_image_view().is_null() && !it.image_view().is_null() {
            cx.flag(
                &UNUSED_RESOLVE,
                it,
                format_args!("nothing is resolved into {}, since resolveMode is NONE", cx.name(it.resolve_image_view())),
            )
            .member("resolveImageView")
            .help("choose a resolveMode, or leave the view out");
        }
    }
}

fn overwritten(cx: &Check, rec: &Recorder, new_pass: impl FnOnce() -> Pass) {
    if rec.unread.is_empty() || !cx.is_on(&OVERWRITTEN) {
        return;
    }
    let pass = new_pass();
    let Some(area) = pass.area.filter(|_| !pass.flags.contains(vk::RenderingFlags::RESUMING)) else { return };
    for (target, image, range) in pass.single_layer_targets().filter(|(it, ..)| matches!(it.load_op, LoadOp::CLEAR | LoadOp::DONT_CARE)) {
        let Some(view) = &target.view else { continue };
        let whole = Area { start: [0, 0], end: [view.extent[0].into(), view.extent[1].into()] };
        let is_lost = |it: &&UnreadWrite| {
            let is_same_part =
                it.range.aspects.contains(range.aspects) && it.range == SubresourceRange { aspects: it.range.aspects, ..range };
            it.image == *image && is_same_part && area.contains(it.area.unwrap_or(whole))
        };
        let Some(write) = rec.unread.iter().find(is_lost) else { continue };
        let (verb, help) = match write.area {
            Some(_) => ("stored", "load it here, or end the earlier pass with VK_ATTACHMENT_STORE_OP_DONT_CARE"),
            None => ("cleared", "load it here, or leave the clear out"),
        };
        let (name, aspect, load) = (cx.name(image), range.aspects, target.load_op);
        cx.flag(&OVERWRITTEN, At::default(), format_args!("{aspect} of {name} was just {verb}, and {load} discards that unread"))
            .see(write.call, format_args!("{verb} here"))
            .help(help);
    }
}
