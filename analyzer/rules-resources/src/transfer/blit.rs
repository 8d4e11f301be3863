//! Blitting: a copy that scales and converts.

use vk::{Filter, FormatFeatureFlags2 as Features, ImageType as Type};
use vkcheck_api::format::Numeric;
use vkcheck_check::prelude::*;
use vkcheck_model::subresource::DEPTH_STENCIL;
use vkcheck_model::transfer::{is_upright, offset_3d};
use vkcheck_rules_common::image_formats::needs_conversion;

use super::area::{Area, layer_counts_match, shared_subresource_is_general};
use super::operand::{End, Operand};
use super::overlap::{Access, are_disjoint};

macro_rules! blit {
    ($cx:expr, $rec:expr, $info:expr, $regions:expr) => {
        if let Some(ends @ (source, destination)) = image_operands!($cx, $info) {
            let regions = $regions.map(|region| {
                let from = between(source, region, region.src_subresource(), region.src_offsets());
                (from, between(destination, region, region.dst_subresource(), region.dst_offsets()))
            });
            blit($cx, $rec, ends, $info.filter(), regions);
        }
    };
}

rules! {
    uses: [super::area::RULES, super::operand::RULES, super::overlap::RULES, vkcheck_rules_common::image_formats::RULES];
    command_checks! {
        CmdBlitImage => |cx, rec, call| blit!(cx, rec, call, call.regions().iter()),
        CmdBlitImage2 => |cx, rec, call| {
            let Some(info) = call.blit_image_info().get() else { return };
            blit!(cx, rec, info, info.regions().iter().filter(is_upright));
        },
    }
}

#[inline]
fn between<'a>(
    of: Operand<'a>,
    region: impl View<'a>,
    subresource: vk::ImageSubresourceLayers<'a>,
    corners: [vk::Offset3D; 2],
) -> Area<'a> {
    let [offset, far] = corners.map(offset_3d);
    Area {
        at: At(region.node()),
        end: of.end,
        image: of.image,
        subresource,
        offset,
        extent: [0, 1, 2].map(|axis| far[axis] - offset[axis]),
    }
}

fn blit<'a>(
    cx: &Check,
    rec: &Recorder,
    ends: (Operand, Operand),
    filter: Filter,
    regions: impl Iterator<Item = (Area<'a>, Area<'a>)> + Clone,
) {
    let (source, destination) = ends;
    operand(cx, rec, source);
    operand(cx, rec, destination);
    formats_match(cx, source, destination);
    can_filter(cx, source, filter);
    for (from, to) in regions.clone() {
        for area in [&from, &to] {
            area.subresource_exists(cx);
            area.suits_image_type(cx);
            area.is_inside_level(cx);
        }
        let (at, read, written) = (from.at, from.aspects(), to.aspects());
        require!(cx, at, aspectMask_00238, read == written, "{read} cannot be blitted to {written}");
        require!(cx, at, dstOffsets_12518, to.extent[0] != 0, "{}, which is empty", to.span(0));
        require!(cx, at, dstOffsets_12519, to.extent[1] != 0, "{}, which is empty", to.span(1));
        require!(cx, at, dstOffsets_12520, to.extent[2] != 0, "{}, which is empty", to.span(2));
        layer_counts_match(cx, &from, &to);
        slices(cx, &from, &to);
        shared_subresource_is_general(cx, ends, &from, &to);
    }
    if source.image == destination.image {
        are_disjoint(cx, regions.flat_map(|(from, to)| [from, to]).map(|area| Access::texels(&area)));
    }
}

#[inline]
fn operand(cx: &Check, rec: &Recorder, on: Operand) {
    on.suits_command(cx, rec);
    on.has_usage(cx);
    on.has_one_sample(cx);
    let (format, tiling, feature) = (on.image.format, on.image.tiling, on.end.pick(Features::BLIT_SRC, Features::BLIT_DST));
    require_of!(cx, on, srcImage_01999 / dstImage_02000, !on.image.features.lacks(feature), "{format} with {tiling} lacks {feature}");
    require_of!(cx, on, srcImage_06421 / dstImage_06422, !needs_conversion(format), "a blit cannot use the Y'CbCr format {format}");
}

#[inline]
fn formats_match(cx: &Check, source: Operand, destination: Operand) {
    let (at, from, to) = (source.at, source.image.format, destination.image.format);
    if from == to {
        return;
    }
    let agree = |numeric| [from, to].iter().filter(|format| format.is_color() && format.numeric() == Some(numeric)).count() != 1;
    require!(cx, at, srcImage_00229, agree(Numeric::SINT), "{from} cannot be blitted to {to}: only one has signed integers");
    require!(cx, at, srcImage_00230, agree(Numeric::UINT), "{from} cannot be blitted to {to}: only one has unsigned integers");
    let are_color = !from.is_depth_or_stencil() && !to.is_depth_or_stencil();
    require!(cx, at, srcImage_00231, are_color, "{from} cannot be blitted to {to}: depth and stencil are not converted");
}

#[inline]
fn can_filter(cx: &Check, Operand { at, image, .. }: Operand, filter: Filter) {
    let (format, allows) = (image.format, |used, feature| filter != used || !image.features.lacks(feature));
    let is_color = !image.aspects.intersects(DEPTH_STENCIL);
    require!(cx, at, srcImage_00232, is_color || filter == Filter::NEAREST, "{format} cannot be blitted with {filter}").member("filter");
    require!(
        cx,
        at,
        filter_02001,
        allows(Filter::LINEAR, Features::SAMPLED_IMAGE_FILTER_LINEAR),
        "the device cannot use {filter} on {format}"
    );
    require!(
        cx,
        at,
        filter_02002,
        allows(Filter::CUBIC_EXT, Features::SAMPLED_IMAGE_FILTER_CUBIC),
        "the device cannot use {filter} on {format}"
    );
    require!(
        cx,
        at,
        filter_00237,
        filter != Filter::CUBIC_EXT || image.ty == Type::TYPE_2D,
        "{filter} is for 2D images, not for {}",
        image.ty
    );
}

#[inline]
fn slices(cx: &Check, from: &Area, to: &Area) {
    if from.image.ty != Type::TYPE_3D && to.image.ty != Type::TYPE_3D {
        return;
    }
    if !cx.has(feature::maintenance8) {
        require!(
            cx,
            from.at,
            srcImage_00240,
            from.is_first_layer() && to.is_first_layer(),
            "a blit with a 3D image uses layer 0 and no other"
        );
        return;
    }
    for (solid, other) in [(from, to), (to, from)].into_iter().filter(|(solid, _)| solid.image.ty == Type::TYPE_3D) {
        let (slices, layers) = (solid.extent[2].abs(), i64::from(other.range().layer_count));
        require_of!(
            cx,
            solid,
            maintenance8_10207 / maintenance8_10208,
            solid.is_first_layer() && layers == 1,
            "a blit with a 3D image uses its layer 0, and one layer of the other image"
        );
        require_of!(
            cx,
            solid,
            maintenance8_10580 / maintenance8_10579,
            other.image.ty == Type::TYPE_3D || slices == layers,
            "{slices} slices do not match {layers} layers"
        );
    }
}
