//! Dynamic rendering has to resume as it was suspended.

use vk::RenderingFlags as Flags;
use vkcheck_check::prelude::*;
use vkcheck_model::recording::{Area, Suspension};

named_check!(
    MISMATCH,
    "lint::resume-mismatch",
    Error,
    "dynamic rendering resumes with other attachments, area or layers than it was suspended with"
);

rules! {
    command_checks! {
        CmdBeginRendering => |cx, rec, call| {
            if let Some(info) = call.rendering_info().get().filter(|info| info.flags().contains(Flags::RESUMING)) {
                _ = compare(cx, At(info.node()), &rec.summary.suspension, info);
            }
        },
    }
}

/// For a command buffer that runs after others.
pub fn of_recording(cx: &Check, at: At, earlier: &Suspension, next: &Suspension) {
    if let Some(((call, _), info)) = next.opening.zip(next.resumed_with.as_ref()) {
        compare(cx, at, earlier, info.view()).see(call, "resumed here");
    }
}

fn compare<'a>(cx: &Check<'a>, at: At, earlier: &Suspension, resumed: vk::RenderingInfo) -> Reported<'a> {
    let Some((began, suspended)) = earlier.suspended_with.as_ref().filter(|_| earlier.suspended.is_some()) else {
        return Reported::NOTHING;
    };
    let Some(Difference { member, was, is }) = difference(cx, suspended.view(), resumed) else { return Reported::NOTHING };
    cx.flag(&MISMATCH, at, format_args!("rendering resumes with {is} as {member}, but was suspended with {was}"))
        .see(*began, "the suspended rendering begins here")
        .help("pass the same VkRenderingInfo, and change only the flags for suspending, resuming and contents")
}

struct Difference {
    member: String,
    was: String,
    is: String,
}

/// Returns from the function around it if the two values differ.
macro_rules! same {
    ($member:expr, $was:expr, $is:expr $(, $show:expr)?) => {
        let (was, is) = ($was, $is);
        if was != is {
            $(let (was, is) = ($show(was), $show(is));)?
            return Some(Difference { member: $member.to_string(), was: was.to_string(), is: is.to_string() });
        }
    };
}

fn difference(cx: &Check, was: vk::RenderingInfo, is: vk::RenderingInfo) -> Option<Difference> {
    let free = Flags::SUSPENDING | Flags::RESUMING | Flags::CONTENTS_SECONDARY_COMMAND_BUFFERS | Flags::CONTENTS_INLINE_KHR;
    same!("flags", was.flags() - free, is.flags() - free);
    same!("renderArea", Area::from(was.render_area()), Area::from(is.render_area()));
    same!("viewMask", was.view_mask(), is.view_mask());
    if is.view_mask() == 0 {
        same!("layerCount", was.layer_count(), is.layer_count());
    }
    same!("colorAttachmentCount", was.color_attachment_count(), is.color_attachment_count());
    for (index, (was, is)) in was.color_attachments().iter().zip(is.color_attachments()).enumerate() {
        if let Some(found) = attachment_difference(cx, Some(was), Some(is)) {
            return Some(Difference { member: format!("pColorAttachments[{index}].{}", found.member), ..found });
        }
    }
    let others = [
        ("pDepthAttachment", [was.depth_attachment(), is.depth_attachment()]),
        ("pStencilAttachment", [was.stencil_attachment(), is.stencil_attachment()]),
    ];
    others.into_iter().filter(|(_, both)| both.iter().all(|it| it.is_null() || it.is_known())).find_map(|(name, [was, is])| {
        let found = attachment_difference(cx, was.get(), is.get())?;
        Some(Difference { member: format!("{name}->{}", found.member), ..found })
    })
}

/// An attachment without a view is like none, and its other members are ignored.
fn attachment_difference(
    cx: &Check,
    was: Option<vk::RenderingAttachmentInfo>,
    is: Option<vk::RenderingAttachmentInfo>,
) -> Option<Difference> {
    let view_of = |it: Option<vk::RenderingAttachmentInfo>| it.map_or(vk::ImageView(0), |it| it.image_view());
    let name = |view: vk::ImageView| if view.is_null() { "no view".to_owned() } else { cx.name(view).to_string() };
    same!("imageView", view_of(was), view_of(is), name);
    let (was, is) = was.zip(is).filter(|(_, is)| !is.image_view().is_null())?;
    same!("imageLayout", was.image_layout(), is.image_layout());
    same!("loadOp", was.load_op(), is.load_op());
    same!("storeOp", was.store_op(), is.store_op());
    same!("resolveMode", was.resolve_mode(), is.resolve_mode());
    if !is.resolve_mode().is_empty() {
        same!("resolveImageView", was.resolve_image_view(), is.resolve_image_view(), name);
        same!("resolveImageLayout", was.resolve_image_layout(), is.resolve_image_layout());
    }
    None
}
