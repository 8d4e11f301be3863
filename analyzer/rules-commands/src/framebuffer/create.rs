//! Creating a framebuffer.

use vkcheck_check::prelude::*;
use vkcheck_model::image::{image_flags, image_usage};
use vkcheck_model::image_view::{ImageView, own_view_usage};
use vkcheck_model::render_pass::RenderPass;

use super::attachment;
use super::attachment::Candidate;
use crate::render_pass::create::has_graphics;

named_check!(FREED_MEMORY, "lint::attachment-memory-freed", Error, "a framebuffer is made with a view whose memory has been freed");

rules! {
    uses: [crate::render_pass::create::RULES, super::attachment::RULES];
    checks! {
        CreateFramebuffer => create,
    }
}

// Of a render pass's rules, only the need for a graphics queue is shared.
out_of_reach! { VkAttachmentReferenceStencilLayout }

fn create(cx: &Check, call: cmd::CreateFramebuffer) {
    has_graphics(cx, call);
    let Some(info) = call.create_info().get() else { return };
    size(cx, info);
    let mut pass = cx.get(info.render_pass()).filter(|pass| pass.is_complete);
    if let Some(known) = pass {
        let (given, needed, layers) = (info.attachment_count(), known.attachments.len(), info.layers());
        require!(
            cx,
            info,
            renderPass_02531,
            known.view_mask() == 0 || layers == 1,
            "with multiview a framebuffer has 1 layer, not {layers}"
        )
        .member("layers");
        if given as usize != needed {
            report!(cx, info, attachmentCount_00876, "there are {given} attachments, but {} has {needed}", cx.name(known))
                .see(known.meta.created, "created here");
            pass = None;
        }
    }
    let candidates =
        if info.flags().contains(vk::FramebufferCreateFlags::IMAGELESS) { descriptions(cx, info, pass) } else { views(cx, info, pass) };
    if let Some(pass) = pass {
        attachment::check_uses(cx, info, pass, &candidates);
    }
}

fn size(cx: &Check, info: vk::FramebufferCreateInfo) {
    require!(cx, info, width_00885, info.width() > 0, "a framebuffer cannot have a width of 0");
    require!(cx, info, height_00887, info.height() > 0, "a framebuffer cannot have a height of 0");
    require!(cx, info, layers_00889, info.layers() > 0, "a framebuffer has at least 1 layer");
    at_most!(cx, info, width_00886, info.width(), maxFramebufferWidth, "the width");
    at_most!(cx, info, height_00888, info.height(), maxFramebufferHeight, "the height");
    at_most!(cx, info, layers_00890, info.layers(), maxFramebufferLayers, "the number of layers");
}

fn views<'a>(cx: &Check<'a>, info: vk::FramebufferCreateInfo, pass: Option<&Ref<RenderPass>>) -> Vec<Option<Candidate<'a>>> {
    let count = info.attachment_count();
    require!(cx, info, flags_02778, count == 0 || !info.attachments().is_invalid(), "pAttachments does not point to {count} image views")
        .member("pAttachments");
    let check = |(index, handle): (usize, vk::ImageView)| {
        let member = format_args!("pAttachments[{index}]");
        let Some(view) = cx.get(handle) else {
            let is_foreign = cx.is_foreign(handle);
            require!(cx, info, pCreateInfo_02777, !is_foreign, "{} belongs to another device", cx.name(handle)).member(member);
            require!(cx, info, flags_02778, is_foreign, "{} does not exist", cx.name(handle)).member(member);
            return None;
        };
        let (name, image) = (cx.name(view), view.image.as_ref()?);
        view_shape(cx, info, member, view);
        if let Some(freed) = image.memory_freed(cx) {
            cx.flag(&FREED_MEMORY, info, format_args!("the memory behind {name} has been freed")).member(member).see(freed, "freed here");
        }
        let is_depth_slice = view.is_of_slices() && view.format.is_depth_or_stencil();
        require!(cx, info, pAttachments_00891, !is_depth_slice, "{name} is a depth/stencil view of a 3D image").member(member);
        if let Some((pass, wanted)) = pass.and_then(|pass| Some((pass, pass.attachments.get(index)?))) {
            let (format, samples) = (view.format, view.samples.0);
            require!(
                cx,
                info,
                pAttachments_00880,
                format == wanted.format,
                "{name} is {format}, but attachment {index} of {} is {}",
                cx.name(pass),
                wanted.format
            )
            .member(member);
            require!(
                cx,
                info,
                pAttachments_00881,
                samples == wanted.samples.0,
                "{name} has {samples} samples, but attachment {index} of {} has {}",
                cx.name(pass),
                wanted.samples.0
            )
            .member(member);
        }
        // A depth/stencil attachment uses both aspects, whichever the view names.
        let usage = own_view_usage(view.info()).unwrap_or(image.usage_of(image.aspects));
        Some(Candidate {
            view: Some(view),
            usage,
            flags: image.flags,
            extent: [view.extent[0], view.extent[1]],
            layers: view.range.layer_count,
        })
    };
    info.attachments().iter().enumerate().map(check).collect()
}

/// What any view of a framebuffer has to be like, whenever it is given.
pub fn view_shape<'a>(cx: &Check, at: impl View<'a>, member: std::fmt::Arguments, view: &Ref<ImageView>) {
    let (name, levels) = (cx.name(view), view.range.level_count);
    require!(cx, at, pAttachments_00883 | pAttachments_03218, levels == 1, "an attachment has 1 mip level, but {name} has {levels}")
        .member(member);
    require!(cx, at, pAttachments_00884 | pAttachments_03219, view.has_identity_swizzle, "an attachment cannot swizzle, but {name} does")
        .member(member);
    require!(
        cx,
        at,
        flags_04113 | pAttachments_04114,
        view.ty != vk::ImageViewType::TYPE_3D,
        "an attachment cannot be a 3D view, as {name} is"
    )
    .member(member);
}

fn descriptions<'a>(cx: &Check, info: vk::FramebufferCreateInfo, pass: Option<&Ref<RenderPass>>) -> Vec<Option<Candidate<'a>>> {
    require_feature!(cx, info, flags_03189, true, imagelessFramebuffer, "an imageless framebuffer");
    let Some(list) = info.chained::<vk::FramebufferAttachmentsCreateInfo>() else {
        report!(cx, info, flags_03190, "an imageless framebuffer needs a VkFramebufferAttachmentsCreateInfo");
        return Vec::new();
    };
    let (described, count) = (list.attachment_image_info_count(), info.attachment_count());
    require!(cx, list, flags_03191, described == 0 || described == count, "{described} images are described for {count} attachments")
        .member("attachmentImageInfoCount");
    let check = |(index, it): (usize, vk::FramebufferAttachmentImageInfo)| {
        let (formats, wanted) = (it.view_formats(), pass.and_then(|pass| pass.attachments.get(index)).map(|it| it.format));
        let is_external = wanted.is_none_or(|format| format == vk::Format::UNDEFINED) && cx.has(feature::externalFormatResolve);
        require!(cx, it, viewFormatCount_09536, is_external || !formats.contains(vk::Format::UNDEFINED), "a view format is UNDEFINED")
            .member("pViewFormats");
        if let Some(wanted) = wanted.filter(|_| formats.len() == it.view_format_count() as usize && !is_external) {
            require!(cx, it, flags_03205, formats.contains(wanted), "the view formats lack {wanted}, the format of attachment {index}")
                .member("pViewFormats");
        }
        let (usage, flags) = (image_usage(it, it.usage()), image_flags(it, it.flags()));
        Some(Candidate { view: None, usage, flags, extent: [it.width(), it.height()], layers: it.layer_count() })
    };
    list.attachment_image_infos().iter().enumerate().map(check).collect()
}
