//! Rendering with several samples to images that have one.

use vk::{MultisampledRenderToSingleSampledInfoEXT as Implicit, SampleCountFlags as Samples};
use vkcheck_check::prelude::*;
use vkcheck_model::image_view::ImageView;

use super::attachment_flags::attachments;

rules! {
    checks! {
        CreateRenderPass2 => |cx, call| if let Some(info) = call.create_info().get() {
            info.subpasses().iter().for_each(|it| subpass(cx, info, it));
        },
        CreateFramebuffer => |cx, call| if let Some(info) = call.create_info().get() {
            framebuffer(cx, info);
        },
    }
    command_checks! {
        CmdBeginRendering => |cx, _, call| if let Some(info) = call.rendering_info().get() {
            rendering(cx, info);
        },
    }
}

unchecked! {
    NotRecorded: pNext_06880 | samples_07009 | pAttachments_07010 => "the layer does not ask which sample counts the format of a single-sampled image supports",
}

/// The number of samples to render with, if the chain turns that on.
fn implicit_samples<'a>(cx: &Check, info: impl View<'a>) -> Option<Samples> {
    let implicit = info.chained::<Implicit>().filter(|it| it.multisampled_render_to_single_sampled_enable())?;
    let samples = implicit.rasterization_samples();
    require!(cx, implicit, rasterizationSamples_06878, samples != Samples::TYPE_1, "rendering multisampled takes more than one sample");
    Some(samples)
}

fn has_flag<'a>(cx: &Check, at: impl View<'a>, view: &Ref<ImageView>) {
    let needed = vk::ImageCreateFlags::MULTISAMPLED_RENDER_TO_SINGLE_SAMPLED_EXT;
    if let Some(image) = view.image.as_ref().filter(|image| image.samples == Samples::TYPE_1 && image.presentable.get(cx).is_none()) {
        require!(
            cx,
            at,
            imageView_06859 | samples_06881,
            image.flags.contains(needed),
            "{} is rendered to multisampled, but its image lacks {needed}",
            cx.name(view)
        )
        .see(image.meta.created, "created here");
    }
}

fn rendering(cx: &Check, info: vk::RenderingInfo) {
    let Some(samples) = implicit_samples(cx, info) else { return };
    for (it, view) in attachments(info).filter_map(|it| Some((it, cx.get(it.image_view())?))) {
        let (name, is_single, resolves) = (cx.name(view), view.samples == Samples::TYPE_1, !it.resolve_mode().is_empty());
        require!(
            cx,
            it,
            imageView_06858,
            is_single || view.samples == samples,
            "{name} has {}, neither one sample nor {samples}",
            view.samples
        );
        has_flag(cx, it, view);
        require!(
            cx,
            it,
            imageView_06863,
            !(is_single && resolves) || it.resolve_image_view().is_null(),
            "{name} is its own resolve target, but another is given"
        );
        require!(
            cx,
            it,
            None_12256,
            !is_single || resolves || it.store_op() != vk::AttachmentStoreOp::STORE,
            "{name} is stored, but has no mode to resolve its samples with"
        );
    }
}

fn framebuffer(cx: &Check, info: vk::FramebufferCreateInfo) {
    let Some(pass) = cx.get(info.render_pass()).filter(|_| !info.flags().contains(vk::FramebufferCreateFlags::IMAGELESS)) else { return };
    for subpass in pass.subpasses.iter().filter(|subpass| subpass.implicit_samples.is_some()) {
        let used = subpass.colors.iter().chain(&subpass.inputs).chain(&subpass.depth_stencil);
        for view in used.filter_map(|it| cx.get(info.attachments().get(it.index as usize)?)) {
            has_flag(cx, info, view);
        }
    }
}

fn subpass(cx: &Check, pass: vk::RenderPassCreateInfo2, subpass: vk::SubpassDescription2) {
    let Some(samples) = implicit_samples(cx, subpass) else { return };
    let described = |reference: vk::AttachmentReference2| pass.attachments().get(reference.attachment() as usize);
    let depth_stencil = subpass.depth_stencil_attachment().get().and_then(described);
    for own in subpass.color_attachments().iter().filter_map(described).chain(depth_stencil).map(|it| it.samples()) {
        require!(
            cx,
            subpass,
            pNext_06870,
            own == Samples::TYPE_1 || own == samples,
            "an attachment has {own}, neither one sample nor {samples}"
        );
    }
    let Some(attachment) = depth_stencil else { return };
    let resolve = subpass.chained::<vk::SubpassDescriptionDepthStencilResolve>();
    let resolves_itself =
        resolve.is_some_and(|it| it.depth_stencil_resolve_attachment().get().is_none_or(|to| to.attachment() == vk::ATTACHMENT_UNUSED));
    require!(
        cx,
        subpass,
        pNext_06871,
        attachment.samples() != Samples::TYPE_1 || resolves_itself,
        "a single-sampled depth/stencil attachment needs a VkSubpassDescriptionDepthStencilResolve with modes, and no resolve attachment"
    );
    if let Some(resolve) = resolve {
        resolve_modes(cx, resolve, attachment.format());
    }
}

fn resolve_modes(cx: &Check, resolve: vk::SubpassDescriptionDepthStencilResolve, format: vk::Format) {
    let (depth, stencil) = (resolve.depth_resolve_mode(), resolve.stencil_resolve_mode());
    require!(cx, resolve, pNext_06873, !depth.is_empty() || !stencil.is_empty(), "neither depth nor stencil has a resolve mode");
    let has_depth_mode = cx.limit(limit::supportedDepthResolveModes).is_none_or(|all| all.contains(depth));
    require!(cx, resolve, pNext_06874, !format.has_depth() || has_depth_mode, "the device cannot resolve depth with {depth}");
    let has_stencil_mode = cx.limit(limit::supportedStencilResolveModes).is_none_or(|all| all.contains(stencil));
    require!(cx, resolve, pNext_06875, !format.has_stencil() || has_stencil_mode, "the device cannot resolve stencil with {stencil}");
    if format.has_depth() && format.has_stencil() && depth != stencil && cx.limit(limit::independentResolve) == Some(false) {
        let message = format_args!("the device cannot resolve depth with {depth} and stencil with {stencil}");
        if cx.limit(limit::independentResolveNone) == Some(false) {
            report!(cx, resolve, pNext_06876, "{message}");
        } else {
            require!(cx, resolve, pNext_06877, depth.is_empty() || stencil.is_empty(), "{message}");
        }
    }
}
