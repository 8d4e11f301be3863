//! How the attachments of one subpass go together.

use vk::{FormatFeatureFlags2 as Features, ResolveModeFlags as Mode, SampleCountFlags as Samples, SubpassDescriptionFlags as Flags};
use vkcheck_check::prelude::*;
use vkcheck_model::image_support::ImageFeatures;
use vkcheck_model::render_pass::AttachmentRole as Role;
use vkcheck_model::render_pass::{RenderPass, Subpass};

rules! {}

pub fn check(cx: &Check, pass: &RenderPass, subpass: &Subpass) {
    let (at, point) = (subpass.spot.at(cx), subpass.bind_point);
    let can_draw = matches!(point, vk::PipelineBindPoint::GRAPHICS | vk::PipelineBindPoint::SUBPASS_SHADING_HUAWEI);
    require!(cx, at, pipelineBindPoint_04952 | pipelineBindPoint_04953, can_draw, "a subpass is for graphics, not {point}");
    let (inputs, colors) = (subpass.inputs.len() as u64, subpass.colors.len() as u64);
    at_most!(cx, at, inputAttachmentCount_12293, inputs, maxPerStageDescriptorInputAttachments, "the number of input attachments");
    at_most!(cx, at, colorAttachmentCount_00845, colors, maxColorAttachments, "the number of color attachments");
    let is_alone = subpass.flags.contains(Flags::PER_VIEW_POSITION_X_ONLY_NVX) && !subpass.flags.contains(Flags::PER_VIEW_ATTRIBUTES_NVX);
    require!(cx, at, flags_00856 | flags_03076, !is_alone, "PER_VIEW_POSITION_X_ONLY needs PER_VIEW_ATTRIBUTES too");
    repeated_uses(cx, pass, subpass);
    formats(cx, pass, subpass);
    sample_counts(cx, pass, subpass);
    color_resolves(cx, pass, subpass);
    depth_stencil_resolve(cx, pass, subpass);
}

fn repeated_uses(cx: &Check, pass: &RenderPass, subpass: &Subpass) {
    let mut first_uses = FxHashMap::default();
    for (role, it) in subpass.references() {
        let (at, index, layout) = (it.spot.at(cx), it.index, it.layout);
        let (first_role, first) = *first_uses.entry(index).or_insert((role, layout));
        require!(
            cx,
            at,
            layout_02519 | layout_02528,
            layout == first,
            "attachment {index} is in {first} as {first_role}, but in {layout} as {role}"
        );
        let is_color_too = role == Role::DepthStencil && subpass.colors.iter().any(|color| color.index == index);
        require!(
            cx,
            at,
            pDepthStencilAttachment_04438 | pDepthStencilAttachment_04440,
            !is_color_too,
            "attachment {index} is used for both color and depth/stencil"
        );
    }
    let (at, count) = (subpass.spot.at(cx), pass.attachments.len());
    for (slot, &index) in subpass.preserved.iter().enumerate() {
        let reported = if index == vk::ATTACHMENT_UNUSED {
            report!(cx, at, attachment_00853 | attachment_03073, "VK_ATTACHMENT_UNUSED cannot be preserved")
        } else if let Some((role, _)) = first_uses.get(&index) {
            report!(
                cx,
                at,
                pPreserveAttachments_00854 | pPreserveAttachments_03074,
                "attachment {index} is both preserved and used as {role}"
            )
        } else {
            let exists = !pass.is_complete || (index as usize) < count;
            require!(
                cx,
                at,
                attachment_00834 | attachment_03051,
                exists,
                "attachment {index} is preserved, but the render pass has {count}"
            )
        };
        reported.member(format_args!("pPreserveAttachments[{slot}]"));
    }
}

/// Any one of these lets a format be a color attachment.
pub fn color_attachment_features(cx: &Check) -> Features {
    Features::COLOR_ATTACHMENT | if cx.has(feature::linearColorAttachment) { Features::LINEAR_COLOR_ATTACHMENT_NV } else { Features::EMPTY }
}

fn formats(cx: &Check, pass: &RenderPass, subpass: &Subpass) {
    let as_color = color_attachment_features(cx);
    for (role, it) in subpass.references() {
        let Some(format) = pass.attachment(it).map(|it| it.format).filter(|format| format.info().is_some()) else { continue };
        let (at, features) = (it.spot.at(cx), ImageFeatures::potential(cx, format));
        let (color, depth) = (!features.lacks(as_color), !features.lacks(Features::DEPTH_STENCIL_ATTACHMENT));
        let message = format_args!("the device does not support {format} for any {role}");
        match role {
            Role::Input => require!(cx, at, pInputAttachments_02647 | pInputAttachments_02897, color || depth, "{message}"),
            Role::Color => require!(cx, at, pColorAttachments_02648 | pColorAttachments_02898, color, "{message}"),
            Role::Resolve => require!(cx, at, pResolveAttachments_02649 | pResolveAttachments_09343, color, "{message}"),
            Role::DepthStencil => require!(cx, at, pDepthStencilAttachment_02650 | pDepthStencilAttachment_02900, depth, "{message}"),
            Role::DepthStencilResolve => require!(cx, at, pDepthStencilResolveAttachment_02651, depth, "{message}"),
            Role::ShadingRate => continue,
        };
    }
}

/// Whether color attachments may have fewer samples than the depth/stencil attachment.
pub fn has_mixed_samples(cx: &Check) -> bool {
    cx.has(ext::AMD_mixed_attachment_samples) || cx.has(ext::NV_framebuffer_mixed_samples)
}

fn sample_counts(cx: &Check, pass: &RenderPass, subpass: &Subpass) {
    let is_free = cx.has(feature::multisampledRenderToSingleSampled) && cx.record.command.params == cmd::CreateRenderPass2::ID;
    let depth = subpass.depth_stencil.and_then(|it| pass.attachment(&it)).map(|it| it.samples.0);
    let mut first = None;
    for (it, own) in subpass.colors.iter().filter_map(|it| Some((it, pass.attachment(it)?.samples.0))) {
        let (at, first) = (it.spot.at(cx), *first.get_or_insert(own));
        require!(
            cx,
            at,
            pColorAttachments_09430 | multisampledRenderToSingleSampled_06869,
            own == first || is_free,
            "one color attachment has {first} samples, and another {own}"
        );
        let may_differ = is_free || has_mixed_samples(cx) || depth.is_some();
        require!(
            cx,
            at,
            multisampledRenderToSingleSampled_06872,
            own == first || may_differ,
            "the subpass mixes {first} and {own} samples"
        );
        let Some(depth) = depth else { continue };
        let message = format_args!("a color attachment has {own} samples, and the depth/stencil attachment {depth}");
        if has_mixed_samples(cx) {
            require!(cx, at, None_09431 | None_09456, own <= depth, "{message}");
        } else {
            require!(cx, at, pDepthStencilAttachment_01418 | multisampledRenderToSingleSampled_06872, own == depth || is_free, "{message}");
        }
    }
}

fn color_resolves(cx: &Check, pass: &RenderPass, subpass: &Subpass) {
    for (color, it) in subpass.colors.iter().zip(&subpass.resolves) {
        let Some(to) = pass.attachment(it) else { continue };
        let at = it.spot.at(cx);
        let is_single = to.samples == Samples::TYPE_1;
        require!(
            cx,
            at,
            pResolveAttachments_00849 | pResolveAttachments_03067,
            is_single,
            "a resolve attachment has 1 sample, not {}",
            to.samples.0
        );
        if cx.has(feature::externalFormatResolve) && cx.record.command.params == cmd::CreateRenderPass2::ID {
            continue;
        }
        require!(
            cx,
            at,
            pResolveAttachments_00847 | externalFormatResolve_09335,
            color.is_used(),
            "the color attachment to resolve is unused"
        );
        let Some(from) = pass.attachment(color) else { continue };
        let is_multi = from.samples != Samples::TYPE_1;
        require!(
            cx,
            at,
            pResolveAttachments_00848 | externalFormatResolve_09338,
            is_multi,
            "the color attachment to resolve has only 1 sample"
        );
        let (from, to) = (from.format, to.format);
        require!(cx, at, pResolveAttachments_00850 | externalFormatResolve_09339, from == to, "a resolve cannot convert {from} to {to}");
    }
}

fn depth_stencil_resolve(cx: &Check, pass: &RenderPass, subpass: &Subpass) {
    let Some(it) = &subpass.depth_stencil_resolve else { return };
    let (at, [depth_mode, stencil_mode]) = (it.spot.at(cx), subpass.resolve_modes);
    require!(
        cx,
        at,
        pDepthStencilResolveAttachment_03177,
        subpass.depth_stencil.is_some(),
        "there is no depth/stencil attachment to resolve"
    );
    require!(cx, at, pDepthStencilResolveAttachment_03178, depth_mode | stencil_mode != Mode::NONE, "both resolve modes are NONE");
    let Some(to) = pass.attachment(it) else { return };
    require!(
        cx,
        at,
        pDepthStencilResolveAttachment_03180,
        to.samples == Samples::TYPE_1,
        "a resolve attachment has 1 sample, not {}",
        to.samples.0
    );
    let to = to.format;
    if let Some(from) = subpass.depth_stencil.and_then(|it| pass.attachment(&it)) {
        require!(
            cx,
            at,
            pDepthStencilResolveAttachment_03179,
            from.samples != Samples::TYPE_1,
            "the attachment to resolve has only 1 sample"
        );
        let from = from.format;
        let shape = |format: vk::Format, name| format.component(name).map(|it| (it.bits, it.numeric));
        let matches = |name| shape(to, name).is_none_or(|to| shape(from, name) == Some(to));
        require!(
            cx,
            at,
            pDepthStencilResolveAttachment_03181,
            matches('D'),
            "a resolve cannot convert the depth of {from} to that of {to}"
        );
        require!(
            cx,
            at,
            pDepthStencilResolveAttachment_03182,
            matches('S'),
            "a resolve cannot convert the stencil of {from} to that of {to}"
        );
    }
    let is_supported = |mode, limit| cx.limit(limit).is_none_or(|modes: Mode| modes.contains(mode));
    let depth_ok = !to.has_depth() || is_supported(depth_mode, limit::supportedDepthResolveModes);
    require!(cx, at, depthResolveMode_03183, depth_ok, "the device cannot resolve depth with {depth_mode}");
    let stencil_ok = !to.has_stencil() || is_supported(stencil_mode, limit::supportedStencilResolveModes);
    require!(cx, at, stencilResolveMode_03184, stencil_ok, "the device cannot resolve stencil with {stencil_mode}");
    if to.has_depth() && to.has_stencil() && depth_mode != stencil_mode && cx.limit(limit::independentResolve) == Some(false) {
        let message = format_args!("the device cannot resolve depth with {depth_mode} while it resolves stencil with {stencil_mode}");
        let may_skip = cx.limit(limit::independentResolveNone) != Some(false);
        require!(cx, at, pDepthStencilResolveAttachment_03185, may_skip, "{message}");
        require!(cx, at, pDepthStencilResolveAttachment_03186, !may_skip || depth_mode.is_empty() || stencil_mode.is_empty(), "{message}");
    }
}
