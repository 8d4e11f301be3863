//! Copying between two images.

use vk::{Format, ImageAspectFlags as Aspects, ImageType as Type};
use vkcheck_api::format::Numeric;
use vkcheck_check::prelude::*;
use vkcheck_model::subresource::DEPTH_STENCIL;
use vkcheck_model::transfer::element_size;

use super::area::{Area, layer_counts_match, shared_subresource_is_general};
use super::operand::{End, Operand, is_first_version};
use super::overlap::{Access, are_disjoint};
use super::queue_limits::{can_convert_depth_stencil, family_lacks, meets_granularity};

rules! {
    uses: [super::area::RULES, super::operand::RULES, super::overlap::RULES, super::queue_limits::RULES];
    command_checks! {
        CmdCopyImage => |cx, rec, call| {
            let Some(ends @ (source, destination)) = image_operands!(cx, call) else { return };
            copy(cx, rec, ends, area_pairs!(call, source, destination));
        },
        CmdCopyImage2 => |cx, rec, call| {
            let Some(info) = call.copy_image_info().get() else { return };
            let Some(ends @ (source, destination)) = image_operands!(cx, info) else { return };
            copy(cx, rec, ends, area_pairs!(info, source, destination));
        },
    }
}

fn copy<'a>(cx: &Check, rec: &Recorder, ends: (Operand, Operand), regions: impl ExactSizeIterator<Item = (Area<'a>, Area<'a>)> + Clone) {
    let (source, destination) = ends;
    let (mut read, mut written) = (Aspects::EMPTY, Aspects::EMPTY);
    for (from, to) in regions.clone() {
        (read, written) = (read | from.aspects(), written | to.aspects());
        well_formed_copy(cx, &from, &to);
        aspects(cx, rec, &from, &to);
        image_types(cx, &from, &to);
        shared_subresource_is_general(cx, ends, &from, &to);
        let is_rescaled = from.image.format != to.image.format || from.image.ty != to.image.ty;
        placed(&from, &to).iter().for_each(|area| fits_image(cx, rec, area, is_rescaled && area.end == End::Destination));
    }
    operand(cx, rec, source, read);
    operand(cx, rec, destination, written);
    images_match(cx, rec, ends, read | written);
    if regions.len() > 1 || source.image == destination.image {
        are_disjoint(cx, regions.flat_map(|(from, to)| placed(&from, &to)).map(|area| Access::texels(&area)));
    }
}

/// The rules of `VkImageCopy` itself, which the host's copies use too.
#[inline]
pub fn well_formed_copy(cx: &Check, from: &Area, to: &Area) {
    from.is_not_empty(cx);
    if cx.has(ext::V1_1) {
        return;
    }
    let (read, written) = (from.aspects(), to.aspects());
    let may_differ = cx.has(ext::KHR_sampler_ycbcr_conversion);
    require!(cx, from.at, apiVersion_07940, read == written || may_differ, "in Vulkan 1.0, {read} cannot be copied to {written}");
    let (read, written) = (from.subresource.layer_count(), to.subresource.layer_count());
    require!(
        cx,
        from.at,
        apiVersion_07941,
        read == written || !is_first_version(cx),
        "in Vulkan 1.0, {read} layers cannot become {written}"
    );
}

/// Both areas in their own texels. The extent is given in the source's, and its depth counts layers in an image that is not 3D.
#[inline]
fn placed<'a>(from: &Area<'a>, to: &Area<'a>) -> [Area<'a>; 2] {
    let (read, written) = (from.block(), to.block());
    let rescale = |axis: usize| (from.extent[axis] + read[axis] - 1) / read[axis] * written[axis];
    let to = if read == written { *to } else { Area { extent: [0, 1, 2].map(rescale), ..*to } };
    [*from, to].map(|mut area| {
        if area.image.ty != Type::TYPE_3D {
            (area.offset[2], area.extent[2]) = (0, 1);
        }
        area
    })
}

#[inline]
fn fits_image(cx: &Check, rec: &Recorder, area: &Area, is_rescaled: bool) {
    area.subresource_exists(cx);
    area.has_one_layer_if_3d(cx);
    let Some(size) = area.level_size() else {
        area.is_inside_level(cx);
        return;
    };
    area.covers_whole_blocks(cx, size);
    meets_granularity(cx, rec, area, size);
    // What becomes a block of another kind of image fills all of it, even where the image ends inside that block.
    let block = area.block();
    let in_blocks = [0, 1, 2].map(|axis| (size[axis] + block[axis] - 1) / block[axis] * block[axis]);
    let size = if is_rescaled { in_blocks } else { size };
    // Programs also name the whole of a last compressed block, and the Khronos layer lets them.
    area.is_inside(cx, size, if area.image.format.is_compressed() { in_blocks } else { size });
}

#[inline]
fn operand(cx: &Check, rec: &Recorder, on: Operand, aspects: Aspects) {
    on.suits_command(cx, rec);
    on.has_transfer_feature(cx);
    let (name, usage) = (cx.name(on.image), on.transfer_usage());
    let [in_image, in_stencil] = on.lacks_usage(aspects, usage);
    require_of!(cx, on, aspect_06662 / aspect_06663, !in_image, "{name} lacks {usage}")
        .see(on.image.meta.created, format_args!("created with {}", on.image.usage));
    require_of!(cx, on, aspect_06664 / aspect_06665, !in_stencil, "the stencil of {name} lacks {usage}");
}

#[inline]
fn images_match(cx: &Check, rec: &Recorder, (source, destination): (Operand, Operand), aspects: Aspects) {
    let (at, from, to) = (source.at, source.image, destination.image);
    require!(cx, at, srcImage_00136, from.samples == to.samples, "a copy cannot turn {} into {}", from.samples, to.samples).help(
        match to.samples == vk::SampleCountFlags::TYPE_1 && !from.format.is_depth_or_stencil() {
            true => "vkCmdResolveImage makes one sample of many",
            false => "give both images the same sample count, or draw from one to the other",
        },
    );
    let is_multisampled = (from.samples | to.samples) != vk::SampleCountFlags::TYPE_1 && aspects.intersects(DEPTH_STENCIL);
    let can_copy = !is_multisampled || !family_lacks(rec, vk::QueueFlags::GRAPHICS);
    require!(cx, at, commandBuffer_12449, can_copy, "copying multisampled depth or stencil needs a graphics queue family");
    if from.ty != to.ty {
        require!(cx, at, apiVersion_07933, !is_first_version(cx), "in Vulkan 1.0, {} cannot be copied to {}", from.ty, to.ty);
        let has_line = from.ty == Type::TYPE_1D || to.ty == Type::TYPE_1D;
        require_feature!(cx, at, srcImage_07743, has_line, maintenance5, "a copy from {} to {}", from.ty, to.ty);
    }
    let Some((read, written)) = from.texels.zip(to.texels).filter(|_| from.format != to.format) else { return };
    let ([a, b], [c, d]) = ([from.format, to.format], [read.block_size, written.block_size]);
    let is_compatible = match [a, b].map(Format::is_depth_or_stencil) {
        _ if from.is_multi_planar() || to.is_multi_planar() => true,
        [false, false] => c == d,
        [true, true] => false,
        _ => cx.has(feature::maintenance8),
    };
    let is_integer = |format: Format| format.numeric().filter(|it| matches!(it, Numeric::SINT | Numeric::UINT));
    let can_blit = !from.features.lacks(vk::FormatFeatureFlags2::BLIT_SRC)
        && !to.features.lacks(vk::FormatFeatureFlags2::BLIT_DST)
        && (from.samples | to.samples) == vk::SampleCountFlags::TYPE_1
        && a.is_color()
        && b.is_color()
        && is_integer(a) == is_integer(b);
    require!(cx, at, srcImage_01548, is_compatible, "{a}, with blocks of {c} bytes, cannot be copied to {b}, with {d}").help(if can_blit {
        "a copy does not convert, but vkCmdBlitImage does"
    } else {
        "a copy does not convert: use a shader"
    });
    let blocks_match = !a.is_compressed() || !b.is_compressed() || read.block_extent == written.block_extent;
    require!(cx, at, srcImage_09247, blocks_match, "the blocks of {a} and of {b} cover different numbers of texels");
}

/// Whether a color format holds just the bits of a depth or stencil aspect.
fn mirrors(color: Format, area: &Area) -> bool {
    use Format as F;
    match element_size(area.image, area.aspects()) {
        Some(1) => matches!(color, F::R8_UINT | F::R8_SINT | F::R8_UNORM | F::R8_SNORM),
        Some(2) => matches!(color, F::R16_SFLOAT | F::R16_UNORM | F::R16_SNORM | F::R16_UINT | F::R16_SINT),
        Some(_) => matches!(color, F::R32_SFLOAT | F::R32_SINT | F::R32_UINT),
        None => true,
    }
}

#[inline]
fn aspects(cx: &Check, rec: &Recorder, from: &Area, to: &Area) {
    let (at, read, written, [a, b]) = (from.at, from.aspects(), to.aspects(), [from.image.format, to.image.format]);
    if from.image.is_multi_planar() || to.image.is_multi_planar() {
        let is_color = |area: &Area| area.image.is_multi_planar() || area.aspects() == Aspects::COLOR;
        require!(cx, at, srcImage_01556, is_color(to), "a plane is copied to color, not to {written}");
        require!(cx, at, dstImage_01557, is_color(from), "a plane is copied from color, not from {read}");
        let size = |area: &Area| {
            if area.image.is_multi_planar() {
                element_size(area.image, area.aspects())
            } else {
                area.image.texels.map(|it| it.block_size.into())
            }
        };
        if let Some((c, d)) = size(from).zip(size(to)) {
            require!(cx, at, None_01549, c == d, "{read} of {a} has texels of {c} bytes, but {written} of {b} has {d}");
        }
        return;
    }
    if read == written {
        return;
    }
    require_feature!(cx, at, srcImage_01551, true, maintenance8, "a copy from {read} to {written}");
    let are_depth_stencil = read.intersects(DEPTH_STENCIL) && written.intersects(DEPTH_STENCIL);
    require!(cx, at, pRegions_12201, !are_depth_stencil, "{read} cannot be copied to {written}");
    if read == Aspects::COLOR {
        require!(cx, at, srcSubresource_10214, !written.contains(DEPTH_STENCIL), "color is copied to depth or to stencil, not to both");
        require!(cx, at, srcSubresource_10211, mirrors(a, to), "{a} does not match {written} of {b}");
        can_convert_depth_stencil(cx, rec, to);
    } else if written == Aspects::COLOR {
        require!(cx, at, dstSubresource_10215, !read.contains(DEPTH_STENCIL), "color is copied from depth or from stencil, not from both");
        require!(cx, at, srcSubresource_10212, mirrors(b, from), "{b} does not match {read} of {a}");
        can_convert_depth_stencil(cx, rec, from);
    }
}

#[inline]
fn image_types(cx: &Check, from: &Area, to: &Area) {
    let (at, types, [_, _, depth]) = (from.at, [from.image.ty, to.image.ty], from.extent);
    if types[0] == Type::TYPE_1D {
        require!(cx, at, srcImage_00146, from.is_flat(1), "{}, not from 0 to 1, but the image is 1D", from.span(1));
        require!(cx, at, srcImage_01785, from.is_flat(2), "{}, not from 0 to 1, but the image is 1D", from.span(2));
    }
    if types[1] == Type::TYPE_1D {
        require!(cx, at, dstImage_00152, to.offset[1] == 0, "{}, but the image is 1D", to.span(1));
        require!(cx, at, dstImage_01786, to.offset[2] == 0, "{}, but the image is 1D", to.span(2));
        let is_compressed = from.image.format.is_compressed() && to.image.format.is_compressed();
        let [_, placed] = placed(from, to);
        require!(cx, at, srcImage_10908, is_compressed || placed.extent[1] == to.block()[1], "{}, but the image is 1D", placed.span(1));
        require!(cx, at, srcImage_10907, is_compressed || depth == 1, "the region is {depth} deep, but the destination is 1D");
    }
    for area in [from, to] {
        let starts_flat = area.image.ty != Type::TYPE_2D || area.offset[2] == 0;
        require_of!(cx, area, srcImage_01787 / dstImage_01788, starts_flat, "{}, but the image is 2D", area.span(2));
    }
    let [read, written] = [from, to].map(|area| i64::from(area.range().layer_count));
    match types {
        [Type::TYPE_2D, Type::TYPE_2D] => {
            _ = require!(cx, at, srcImage_01790, depth == 1, "a copy between 2D images is 1 deep, not {depth}")
        }
        [Type::TYPE_2D, Type::TYPE_3D] => _ = require!(cx, at, srcImage_01791, depth == read, "{read} layers cannot become {depth} slices"),
        [Type::TYPE_3D, Type::TYPE_2D] => {
            _ = require!(cx, at, dstImage_01792, depth == written, "{depth} slices cannot become {written} layers")
        }
        _ => {}
    }
    if types[0] == types[1] {
        layer_counts_match(cx, from, to);
    }
    if is_first_version(cx) {
        let has_no_layers = !types.contains(&Type::TYPE_3D) || (from.is_first_layer() && to.is_first_layer());
        require!(cx, at, apiVersion_07932, has_no_layers, "in Vulkan 1.0, a copy with a 3D image uses layer 0 and no other");
        require!(
            cx,
            at,
            apiVersion_08969,
            !types.contains(&Type::TYPE_2D) || depth == 1,
            "in Vulkan 1.0, a copy with a 2D image is 1 deep, not {depth}"
        );
    }
}
