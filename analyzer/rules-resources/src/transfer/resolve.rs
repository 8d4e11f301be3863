//! Resolving a multisampled image.

use vk::{FormatFeatureFlags2 as Features, ImageAspectFlags as Aspects};
use vkcheck_check::prelude::*;
use vkcheck_model::subresource::DEPTH_STENCIL;

use super::area::{Area, layer_counts_match};
use super::operand::{End, Operand};
use super::overlap::{Access, are_disjoint};

rules! {
    uses: [super::area::RULES, super::operand::RULES, super::overlap::RULES];
    command_checks! {
        CmdResolveImage => |cx, rec, call| {
            let Some(ends @ (source, destination)) = image_operands!(cx, call) else { return };
            resolve(cx, rec, ends, area_pairs!(call, source, destination));
        },
        CmdResolveImage2 => |cx, rec, call| {
            let Some(info) = call.resolve_image_info().get() else { return };
            let Some(ends @ (source, destination)) = image_operands!(cx, info) else { return };
            resolve(cx, rec, ends, area_pairs!(info, source, destination));
            let has_mode = !source.image.aspects.intersects(DEPTH_STENCIL) || info.chained::<vk::ResolveImageModeInfoKHR>().is_some();
            require!(cx, info, srcImage_10986, has_mode, "resolving {} needs a VkResolveImageModeInfoKHR", source.image.format);
        },
    }
}

fn resolve<'a>(
    cx: &Check,
    rec: &Recorder,
    (source, destination): (Operand, Operand),
    regions: impl Iterator<Item = (Area<'a>, Area<'a>)> + Clone,
) {
    for on in [source, destination] {
        on.suits_command(cx, rec);
        on.has_usage(cx);
        on.has_transfer_feature(cx);
    }
    let (at, from, to) = (source.at, source.image, destination.image);
    require!(cx, at, srcImage_00257, from.samples != vk::SampleCountFlags::TYPE_1, "{} has a single sample", cx.name(from));
    destination.has_one_sample(cx);
    require!(cx, at, srcImage_01386, from.format == to.format, "a resolve cannot convert {} to {}", from.format, to.format);
    can_be_drawn_to(cx, destination);
    regions.clone().for_each(|(from, to)| region(cx, &from, &to));
    if from == to {
        are_disjoint(cx, regions.flat_map(|(from, to)| [from, to]).map(|area| Access::texels(&area)));
    }
}

#[inline]
fn can_be_drawn_to(cx: &Check, Operand { at, image, .. }: Operand) {
    let (format, tiling, features) = (image.format, image.tiling, image.features);
    if tiling == vk::ImageTiling::LINEAR && cx.has(feature::linearColorAttachment) {
        let is_possible = !features.lacks(Features::LINEAR_COLOR_ATTACHMENT_NV);
        require!(cx, at, linearColorAttachment_06519, is_possible, "{format} with {tiling} cannot be a color attachment");
    } else if cx.has(feature::maintenance10) {
        let is_possible = !features.lacks(Features::COLOR_ATTACHMENT | Features::DEPTH_STENCIL_ATTACHMENT);
        require!(cx, at, maintenance10_11799, is_possible, "{format} with {tiling} cannot be an attachment");
    } else {
        require!(
            cx,
            at,
            dstImage_02003,
            !features.lacks(Features::COLOR_ATTACHMENT),
            "{format} with {tiling} cannot be a color attachment"
        );
    }
}

#[inline]
fn region(cx: &Check, from: &Area, to: &Area) {
    for area in [from, to] {
        area.subresource_exists(cx);
        area.suits_image_type(cx);
        area.is_inside_level(cx);
    }
    layer_counts_match(cx, from, to);
    to.has_one_layer_if_3d(cx);
    let (at, layers) = (from.at, from.range().layer_count);
    require!(
        cx,
        at,
        srcImage_04446,
        to.image.ty != vk::ImageType::TYPE_3D || layers == 1,
        "{layers} layers cannot be resolved to a 3D image"
    );
    let (read, written) = (from.aspects(), to.aspects());
    require!(cx, at, srcSubresource_11802, read == written, "{read} cannot be resolved to {written}");
    let is_split = from.image.aspects == DEPTH_STENCIL && read.intersects(DEPTH_STENCIL) && !read.contains(DEPTH_STENCIL);
    let is_allowed = !is_split || cx.limit(limit::independentResolveNone) != Some(false);
    require!(cx, at, srcImage_10992, is_allowed, "this device resolves depth and stencil only together");
    let other = (read | written) - Aspects::COLOR;
    if !other.is_empty() {
        report!(cx, at, aspectMask_10981, "only color can be resolved, not {other}");
        require!(cx, at, aspectMask_10993, DEPTH_STENCIL.contains(other), "{} cannot be resolved", other - DEPTH_STENCIL);
        require_feature!(cx, at, maintenance10_10994, other.intersects(DEPTH_STENCIL), maintenance10, "resolving depth or stencil");
    }
}
