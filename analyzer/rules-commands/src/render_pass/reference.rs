//! Attachment references: their indices, layouts and aspects.

use vk::{AttachmentLoadOp as Load, ImageAspectFlags as Aspects, ImageLayout as Layout};
use vkcheck_check::prelude::*;
use vkcheck_model::image_support::ImageFeatures;
use vkcheck_model::render_pass::AttachmentRole as Role;
use vkcheck_model::render_pass::{AttachmentRef, PassAttachment, RenderPass, Subpass};
use vkcheck_model::subresource::MEMORY_PLANES;
use vkcheck_rules_common::attachment_layouts::*;

rules! {}

pub fn check(cx: &Check, pass: &RenderPass) {
    let mut used_earlier = FxHashSet::default();
    for subpass in &pass.subpasses {
        let drawn_to = |(role, it): (Role, &AttachmentRef)| matches!(role, Role::Color | Role::DepthStencil).then_some(it.index);
        let drawn_to: FxHashSet<u32> = subpass.references().filter_map(drawn_to).collect();
        for (role, it) in subpass.references() {
            exists(cx, pass, role, it);
            layout(cx, it);
            layout_for_role(cx, role, it);
            if let Some(attachment) = pass.attachment(it).filter(|_| !used_earlier.contains(&it.index)) {
                first_use(cx, attachment, role, it, drawn_to.contains(&it.index));
            }
        }
        used_earlier.extend(subpass.references().map(|(_, it)| it.index));
    }
    if let Some(it) = pass.density_map.filter(|it| pass.is_complete && pass.attachment(it).is_none()) {
        let rest = format_args!("the render pass has {} attachments", pass.attachments.len());
        report!(
            cx,
            it.spot.at(cx),
            fragmentDensityMapAttachment_06471 | fragmentDensityMapAttachment_06472,
            "the density map is attachment {}, but {rest}",
            it.index
        );
    }
}

fn exists(cx: &Check, pass: &RenderPass, role: Role, it: &AttachmentRef) {
    if pass.is_complete && pass.attachment(it).is_none() {
        let (at, index, count) = (it.spot.at(cx), it.index, pass.attachments.len());
        let message = format_args!("the {role} is attachment {index}, but the render pass has {count}");
        match role {
            Role::DepthStencilResolve => report!(cx, at, pSubpasses_06473, "{message}").member("attachment"),
            _ => report!(cx, at, attachment_00834 | attachment_03051, "{message}"),
        };
    }
}

fn layout(cx: &Check, it: &AttachmentRef) {
    let (at, layout) = (it.spot.at(cx), it.layout);
    require!(cx, at, layout_03077, !INITIAL_ONLY.contains(&layout) && layout != Layout::PRESENT_SRC_KHR, "no subpass can use {layout}");
    require_feature!(cx, at, separateDepthStencilLayouts_03313, SEPARATE.contains(&layout), separateDepthStencilLayouts, "{layout}");
    require_feature!(cx, at, synchronization2_06910, GENERIC.contains(&layout), synchronization2, "{layout}");
    let is_loop = layout == Layout::ATTACHMENT_FEEDBACK_LOOP_OPTIMAL_EXT;
    require_feature!(cx, at, attachmentFeedbackLoopLayout_07311, is_loop, attachmentFeedbackLoopLayout, "{layout}");
    require_feature!(
        cx,
        at,
        dynamicRenderingLocalRead_09546,
        layout == Layout::RENDERING_LOCAL_READ,
        dynamicRenderingLocalRead,
        "{layout}"
    );
    let stencil = it.stencil_layout;
    let is_barred =
        names_other_than_stencil(stencil) || matches!(stencil, Layout::UNDEFINED | Layout::PREINITIALIZED | Layout::PRESENT_SRC_KHR);
    if it.has_stencil_layout && is_barred {
        report!(cx, at, (VkAttachmentReferenceStencilLayout::stencilLayout_03318), "no subpass can use {stencil} for the stencil alone")
            .member("pNext<VkAttachmentReferenceStencilLayout>.stencilLayout");
    }
}

fn layout_for_role(cx: &Check, role: Role, it: &AttachmentRef) {
    let layout = it.layout;
    macro_rules! barred {
        ($($role:ident: $rule:ident),+; $layouts:expr) => {$(
            require!(cx, it.spot.at(cx), $rule, role != Role::$role || !$layouts.contains(&layout), "no {role} can be in {layout}").member("layout");
        )+};
    }
    barred!(Input: attachment_06912; [Layout::COLOR_ATTACHMENT_OPTIMAL, Layout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL]);
    barred!(Input: attachment_06918; [Layout::DEPTH_ATTACHMENT_OPTIMAL, Layout::STENCIL_ATTACHMENT_OPTIMAL]);
    barred!(Input: attachment_06921; [Layout::ATTACHMENT_OPTIMAL]);
    barred!(Color: attachment_06913, Resolve: attachment_06914; [Layout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL, Layout::SHADER_READ_ONLY_OPTIMAL]);
    barred!(Color: attachment_06916, Resolve: attachment_06917; HALF_READ_ONLY);
    barred!(Color: attachment_06919, Resolve: attachment_06920; SEPARATE);
    barred!(Color: attachment_06922, Resolve: attachment_06923; [Layout::READ_ONLY_OPTIMAL]);
    barred!(DepthStencil: attachment_06915; [Layout::COLOR_ATTACHMENT_OPTIMAL, Layout::SHADER_READ_ONLY_OPTIMAL]);
}

/// A clear happens in the layout of the first use, which therefore has to be one that can be written.
fn first_use(cx: &Check, attachment: &PassAttachment, role: Role, it: &AttachmentRef, is_drawn_to: bool) {
    let (at, index, layout) = (it.spot.at(cx), it.index, it.layout);
    let is_read_only = |layout| matches!(layout, Layout::SHADER_READ_ONLY_OPTIMAL | Layout::DEPTH_STENCIL_READ_ONLY_OPTIMAL);
    if attachment.load_op == Load::CLEAR {
        let message = format_args!("attachment {index} is cleared, but its first use is in the read-only {layout}");
        require!(cx, at, pAttachments_00836 | pAttachments_02522, !is_read_only(layout), "{message}").member("layout");
        let keeps_depth = layout == Layout::DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL;
        require!(cx, at, pAttachments_01566 | pAttachments_02522, !keeps_depth, "{message}").member("layout");
        require!(
            cx,
            at,
            loadOp_00846,
            role != Role::Input || is_drawn_to,
            "attachment {index} is cleared, but its first use is only as an input"
        );
    }
    if attachment.stencil_load_op == Load::CLEAR {
        let layout = it.stencil_layout;
        let message = format_args!("the stencil of attachment {index} is cleared, but its first use is in the read-only {layout}");
        require!(cx, at, pAttachments_02511 | pAttachments_02523, !is_read_only(layout), "{message}").member("layout");
        let keeps_stencil = layout == Layout::DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL;
        require!(cx, at, pAttachments_01567 | pAttachments_02523, !keeps_stencil, "{message}").member("layout");
    }
}

/// The aspects of a mask that an attachment's format does not have.
fn foreign_aspects(pass: &RenderPass, input: &AttachmentRef, aspects: Aspects) -> Option<(Aspects, vk::Format)> {
    let format = pass.attachment(input)?.format;
    let own = format.aspects() | if format.is_color() { Aspects::COLOR } else { Aspects::EMPTY };
    Some((aspects - own, format)).filter(|(foreign, _)| format.info().is_some() && !foreign.is_empty())
}

pub fn stated_aspects(cx: &Check, info: vk::RenderPassCreateInfo, pass: &RenderPass) {
    for it in info.chained::<vk::RenderPassInputAttachmentAspectCreateInfo>().into_iter().flat_map(|it| it.aspect_references()) {
        let (index, slot, aspects, count) = (it.subpass(), it.input_attachment_index(), it.aspect_mask(), info.subpass_count());
        require!(cx, it, aspectMask_01964, !aspects.contains(Aspects::METADATA), "metadata cannot be read as an input attachment");
        require!(cx, it, aspectMask_02250, !aspects.intersects(MEMORY_PLANES), "a memory plane cannot be read as an input attachment");
        require!(cx, it, pNext_01926, index < count, "there is no subpass {index}: the render pass has {count}").member("subpass");
        let Some(count) = info.subpasses().get(index as usize).map(|subpass| subpass.input_attachment_count()) else { continue };
        require!(cx, it, pNext_01927, slot < count, "there is no input attachment {slot}: subpass {index} has {count}")
            .member("inputAttachmentIndex");
        let input = pass.subpass(index).and_then(|subpass| subpass.inputs.get(slot as usize));
        if let Some((foreign, format)) = input.and_then(|input| foreign_aspects(pass, input, aspects)) {
            report!(cx, it, pNext_01963, "{format} has no {foreign}").member("aspectMask");
        }
    }
}

pub fn second_version(cx: &Check, info: vk::RenderPassCreateInfo2, pass: &RenderPass) {
    let rates: FxHashSet<u32> = pass.subpasses.iter().filter_map(|subpass| Some(subpass.shading_rate?.index)).collect();
    for (role, it) in pass.subpasses.iter().flat_map(Subpass::references) {
        let (at, index) = (it.spot.at(cx), it.index);
        let is_shared = role != Role::ShadingRate && rates.contains(&index);
        require!(cx, at, pAttachments_04585, !is_shared, "attachment {index} gives shading rates, so it can be no {role}");
        match (role, pass.attachment(it)) {
            (Role::Input, _) => input_aspects(cx, pass, it),
            (Role::DepthStencil, Some(attachment)) => separate_layouts(cx, it, attachment.format),
            (Role::ShadingRate, Some(attachment)) => {
                require!(
                    cx,
                    at,
                    pAttachments_09387,
                    attachment.load_op != Load::CLEAR,
                    "attachment {index} gives shading rates, and cannot be cleared"
                );
                let lacks =
                    ImageFeatures::potential(cx, attachment.format).lacks(vk::FormatFeatureFlags2::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR);
                require!(cx, info, pAttachments_04586, !lacks, "the device cannot read shading rates from {}", attachment.format);
            }
            _ => {}
        }
    }
}

fn input_aspects(cx: &Check, pass: &RenderPass, it: &AttachmentRef) {
    let (at, aspects) = (it.spot.at(cx), it.aspects);
    let defined = Aspects(Aspects::SCHEMA.values.iter().fold(0, |all, aspect| all | aspect.value));
    require!(cx, at, attachment_02799, defined.contains(aspects), "{} is no image aspect", aspects - defined).member("aspectMask");
    require!(cx, at, attachment_02800, !aspects.is_empty(), "an input attachment needs an aspect to read").member("aspectMask");
    require!(cx, at, attachment_02801, !aspects.contains(Aspects::METADATA), "metadata cannot be read as an input attachment")
        .member("aspectMask");
    require!(cx, at, attachment_04563, !aspects.intersects(MEMORY_PLANES), "a memory plane cannot be read as an input attachment")
        .member("aspectMask");
    if let Some((foreign, format)) = foreign_aspects(pass, it, aspects & defined) {
        report!(cx, at, attachment_02525, "{format} has no {foreign}").member("aspectMask");
    }
}

fn separate_layouts(cx: &Check, it: &AttachmentRef, format: vk::Format) {
    let (at, layout, depth, stencil) = (it.spot.at(cx), it.layout, format.has_depth(), format.has_stencil());
    if DEPTH_ONLY.contains(&layout) && stencil {
        require!(cx, at, attachment_06244, !depth || it.has_stencil_layout, "{layout} leaves the stencil of {format} without a layout")
            .member("layout")
            .help("chain a VkAttachmentReferenceStencilLayout, or use a layout for both aspects");
        require!(cx, at, attachment_06246, depth, "{layout} does not suit {format}, which has no depth").member("layout");
    }
    if STENCIL_ONLY.contains(&layout) {
        require!(cx, at, attachment_06245, stencil && !depth, "{layout} is for a format with only a stencil, not {format}")
            .member("layout");
        require!(cx, at, attachment_06251, !it.has_stencil_layout, "with a separate stencil layout, {layout} would be that of the depth")
            .member("layout");
    }
}
