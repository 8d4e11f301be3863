//! Subpasses that resolve to an image with an external format, which `VK_ANDROID_external_format_resolve` gives as undefined.

use vkcheck_check::prelude::*;

rules! {
    checks! {
        CreateRenderPass2 => |cx, call| if let Some(pass) = call.create_info().get().filter(|_| cx.has(feature::externalFormatResolve)) {
            pass.subpasses().iter().for_each(|it| subpass(cx, pass, it));
        },
    }
}

fn subpass(cx: &Check, pass: vk::RenderPassCreateInfo2, it: vk::SubpassDescription2) {
    let described = |reference: vk::AttachmentReference2| pass.attachments().get(reference.attachment() as usize);
    let is_external = |reference| described(reference).is_some_and(|attachment| attachment.format() == vk::Format::UNDEFINED);
    let Some((color, resolve)) = it.color_attachments().iter().zip(it.resolve_attachments()).find(|(_, resolve)| is_external(*resolve))
    else {
        return;
    };
    let (what, has_color) = ("a resolve to an external format", color.attachment() != vk::ATTACHMENT_UNUSED);
    match cx.limit(limit::nullColorAttachmentWithExternalFormatResolve) {
        Some(false) => require!(
            cx,
            color,
            nullColorAttachmentWithExternalFormatResolve_09336,
            has_color,
            "on this device, {what} needs a color attachment"
        ),
        Some(true) => require!(
            cx,
            color,
            nullColorAttachmentWithExternalFormatResolve_09337,
            !has_color,
            "on this device, {what} takes no color attachment"
        ),
        None => Reported::NOTHING,
    };
    let (count, mask) = (it.color_attachment_count(), it.view_mask());
    require!(cx, it, externalFormatResolve_09344, count == 1, "a subpass with {what} has one color attachment, not {count}");
    if let Some(samples) = described(color).map(|attachment| attachment.samples()) {
        require!(
            cx,
            color,
            externalFormatResolve_09345,
            samples == vk::SampleCountFlags::TYPE_1,
            "the source of {what} has one sample, not {samples}"
        );
    }
    require!(cx, it, externalFormatResolve_09346, mask == 0, "a subpass with {what} cannot have the view mask {mask:#x}");
    let rates = it.chained::<vk::FragmentShadingRateAttachmentInfoKHR>().and_then(|info| info.fragment_shading_rate_attachment().get());
    require!(
        cx,
        it,
        externalFormatResolve_09347,
        rates.is_none_or(|rates| rates.attachment() == vk::ATTACHMENT_UNUSED),
        "a subpass with {what} cannot have a shading rate attachment"
    );
    let planes = vk::ImageAspectFlags::PLANE_0 | vk::ImageAspectFlags::PLANE_1 | vk::ImageAspectFlags::PLANE_2;
    for input in it
        .input_attachments()
        .iter()
        .filter(|input| described(*input).is_some() && [color.attachment(), resolve.attachment()].contains(&input.attachment()))
    {
        require!(
            cx,
            input,
            externalFormatResolve_09348,
            !input.aspect_mask().intersects(planes),
            "an attachment of {what} cannot be read by its planes"
        );
    }
}
