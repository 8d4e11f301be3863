//! Beginning dynamic rendering: what concerns the instance as a whole, or several attachments.

use vk::{RenderingFlags as Flags, ResolveModeFlags as Mode};
use vkcheck_check::prelude::*;
use vkcheck_model::image_view::ImageView;
use vkcheck_model::recording::{Area, shared_area};

use super::limits::{AXES, can_mix_contents};
use super::rendering_attachment::{self, Kind};
use super::{aliasing, area};
use crate::render_pass::{has_mixed_samples, view_mask};

rules! {
    uses: [
        crate::render_pass::multiview::RULES, crate::render_pass::subpass::RULES, super::aliasing::RULES, super::area::RULES,
        super::rendering_attachment::RULES,
    ];
    command_checks! {
        CmdBeginRendering => begin,
    }
}

// Of `clear`, only the rule for a depth value is used.
out_of_reach! { vkCmdClearAttachments }

fn begin(cx: &Check, rec: &Recorder, call: cmd::CmdBeginRendering) {
    require_feature!(cx, call, dynamicRendering_06446, true, dynamicRendering, "vkCmdBeginRendering");
    let continues =
        rec.buffer.is_secondary && rec.recording.begin_info().flags().contains(vk::CommandBufferUsageFlags::RENDER_PASS_CONTINUE);
    require!(cx, call, commandBuffer_10914, !continues, "a secondary that continues a render pass cannot begin another")
        .see(rec.recording.began, "begun with RENDER_PASS_CONTINUE");
    let Some(info) = call.rendering_info().get() else { return };
    let (flags, layers) = (info.flags(), info.layer_count());
    let is_nested = rec.buffer.is_secondary && flags.contains(Flags::CONTENTS_SECONDARY_COMMAND_BUFFERS);
    require_feature!(cx, call, commandBuffer_06068, is_nested, nestedCommandBuffer, "executing secondaries from a secondary");
    let is_allowed = !flags.contains(Flags::CONTENTS_INLINE_KHR) || can_mix_contents(cx);
    require!(cx, info, flags_10012, is_allowed, "CONTENTS_INLINE needs the maintenance7 or the nestedCommandBuffer feature");
    require!(cx, info, viewMask_06069, layers > 0 || info.view_mask() != 0, "without a view mask, layerCount cannot be 0")
        .member("layerCount");
    at_most!(cx, info, layerCount_07817, layers, maxFramebufferLayers, "the number of layers");
    at_most!(cx, info, colorAttachmentCount_06106, info.color_attachment_count(), maxColorAttachments, "the number of color attachments");
    view_mask(cx, At(info.node()), info.view_mask());

    let areas = area::check(cx, rec, info, info.render_area());
    let shared = shared_area(info, info.render_area());
    if let Some(Area { end: [right, bottom], .. }) = shared {
        at_most!(cx, info.render_area(), pNext_07815, right.max(0) as u64, maxFramebufferWidth, "the right edge of the render area");
        at_most!(cx, info.render_area(), pNext_07816, bottom.max(0) as u64, maxFramebufferHeight, "the bottom edge of the render area");
    }
    let (depth, stencil) = (info.depth_attachment().get(), info.stencil_attachment().get());
    let colors = info.color_attachments().iter().map(|it| (Kind::Color, it));
    let mut first = None;
    for (kind, it) in colors.chain(depth.map(|it| (Kind::Depth, it))).chain(stencil.map(|it| (Kind::Stencil, it))) {
        let Some(view) = cx.get(it.image_view()).filter(|view| view.image.is_some()) else { continue };
        rendering_attachment::check(cx, info, kind, it, view);
        areas.clone().for_each(|area| covers(cx, it, view, area, shared.is_some()));
        same_samples(cx, it, kind, view, first.get_or_insert(view));
    }
    if let Some((depth, stencil)) = depth.zip(stencil) {
        depth_with_stencil(cx, depth, stencil);
    }
    aliasing::of_rendering(cx, info);
}

#[inline]
fn covers(cx: &Check, it: vk::RenderingAttachmentInfo, view: &Ref<ImageView>, area: Area, is_shared: bool) {
    for axis in (0..2).filter(|axis| area.end[*axis] > view.extent[*axis].into()) {
        let (name, size, what) = (cx.name(view), view.extent[axis], AXES[axis]);
        let message = format_args!("the render area, {area}, reaches outside {name}, whose {what} is {size}");
        let reported = match (is_shared, axis) {
            (true, 0) => report!(cx, it, pNext_06079, "{message}"),
            (true, _) => report!(cx, it, pNext_06080, "{message}"),
            (false, 0) => report!(cx, it, pNext_06083, "{message}"),
            (false, _) => report!(cx, it, pNext_06084, "{message}"),
        };
        reported.member("imageView");
    }
}

#[inline]
fn same_samples(cx: &Check, it: vk::RenderingAttachmentInfo, kind: Kind, view: &Ref<ImageView>, first: &Ref<ImageView>) {
    if view.samples != first.samples && !cx.has(feature::multisampledRenderToSingleSampled) {
        let (name, first_name) = (cx.name(view), cx.name(first));
        let message = format_args!("{name} has {} samples, but {first_name} has {}", view.samples.0, first.samples.0);
        require!(cx, it, multisampledRenderToSingleSampled_06857, has_mixed_samples(cx), "{message}").member("imageView");
        require!(cx, it, imageView_09429, kind != Kind::Color, "{message}");
    }
}

fn depth_with_stencil(cx: &Check, depth: vk::RenderingAttachmentInfo, stencil: vk::RenderingAttachmentInfo) {
    let (mode, other_mode) = (depth.resolve_mode(), stencil.resolve_mode());
    let resolves_both = mode != Mode::NONE && other_mode != Mode::NONE;
    let (view, other) = (depth.resolve_image_view(), stencil.resolve_image_view());
    require!(
        cx,
        stencil,
        pDepthAttachment_06086,
        !resolves_both || view == other,
        "depth resolves to {}, but stencil to {}",
        cx.name(view),
        cx.name(other)
    )
    .member("resolveImageView");
    let (view, other) = (depth.image_view(), stencil.image_view());
    if view.is_null() || other.is_null() {
        return;
    }
    require!(cx, stencil, pDepthAttachment_06085, view == other, "depth is in {}, but stencil in {}", cx.name(view), cx.name(other))
        .member("imageView");
    if mode != other_mode {
        let message = format_args!("the device cannot resolve depth with {mode} while it resolves stencil with {other_mode}");
        require!(cx, stencil, pDepthAttachment_06104, cx.limit(limit::independentResolveNone) != Some(false), "{message}")
            .member("resolveMode");
        let is_fine = !resolves_both || cx.limit(limit::independentResolve) != Some(false);
        require!(cx, stencil, pDepthAttachment_06105, is_fine, "{message}").member("resolveMode");
    }
}
