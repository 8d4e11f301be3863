//! The views that an imageless framebuffer is given when a render pass begins.

use vkcheck_check::prelude::*;
use vkcheck_model::framebuffer::Framebuffer;
use vkcheck_model::image::{image_flags, image_usage};
use vkcheck_model::render_pass::RenderPass;

rules! {
    uses: [crate::framebuffer::create::RULES];
}

pub fn check(cx: &Check, info: vk::RenderPassBeginInfo, framebuffer: &Ref<Framebuffer>, pass: Option<&Ref<RenderPass>>) {
    let (given, name) = (info.chained::<vk::RenderPassAttachmentBeginInfo>(), cx.name(framebuffer));
    let count = given.map_or(0, |given| given.attachment_count());
    if !framebuffer.is_imageless {
        require!(cx, info, framebuffer_03207, count == 0, "{count} views are given, but {name} has its own");
        return;
    }
    let Some(described) = framebuffer.image_infos() else { return };
    let wanted = described.attachment_image_info_count();
    require!(cx, info, framebuffer_03208, count == wanted, "the imageless {name} needs {wanted} views, but {count} are given")
        .help("give them in a VkRenderPassAttachmentBeginInfo");
    let Some(given) = given.filter(|_| count == wanted) else { return };
    for (index, (handle, wanted)) in given.attachments().iter().zip(described.attachment_image_infos()).enumerate() {
        let member = format_args!("pAttachments[{index}]");
        require!(cx, given, framebuffer_02780, !cx.is_foreign(handle), "{} belongs to another device", cx.name(handle)).member(member);
        let Some((view, image)) = cx.get(handle).and_then(|view| Some((view, view.image.as_ref()?))) else { continue };
        macro_rules! same {
            ($rule:ident, $what:literal, $ours:expr, $theirs:expr, $source:expr) => {
                require!(
                    cx,
                    given,
                    $rule,
                    $ours == $theirs,
                    "{} of {} is {}, but {} expects {}",
                    $what,
                    cx.name(view),
                    $ours,
                    cx.name($source),
                    $theirs
                )
                .member(member)
                .see($source.meta.created, "created here")
            };
        }
        same!(framebuffer_03209, "the image's flags", image.flags, image_flags(wanted, wanted.flags()), framebuffer);
        same!(framebuffer_04627, "the usage", view.usage, image_usage(wanted, wanted.usage()), framebuffer);
        same!(framebuffer_03211, "the width", view.extent[0], wanted.width(), framebuffer);
        same!(framebuffer_03212, "the height", view.extent[1], wanted.height(), framebuffer);
        same!(framebuffer_03213, "the layer count", view.range.layer_count, wanted.layer_count(), framebuffer);
        // An image without a list of formats has nothing to compare.
        if !image.view_formats.is_empty() {
            same!(
                framebuffer_03214,
                "the number of view formats",
                image.view_formats.len(),
                wanted.view_format_count() as usize,
                framebuffer
            );
            let listed = wanted.view_formats();
            let odd = image.view_formats.iter().copied().find(|format| listed.is_known() && !listed.contains(*format));
            if let Some(format) = odd.or_else(|| listed.iter().find(|format| !image.view_formats.contains(format))) {
                report!(cx, given, framebuffer_03215, "{format} is a view format of only one of {} and {name}", cx.name(image))
                    .member(member);
            }
        }
        if let Some((pass, attachment)) = pass.and_then(|pass| Some((pass, pass.attachments.get(index)?))) {
            same!(framebuffer_03216, "the format", view.format, attachment.format, pass);
            if view.samples.0 > 1 || pass.subpasses.iter().all(|subpass| subpass.implicit_samples.is_none()) {
                same!(framebuffer_09047, "the sample count", view.samples.0, attachment.samples.0, pass);
            }
        }
        crate::framebuffer::create::view_shape(cx, given, member, view);
    }
}
