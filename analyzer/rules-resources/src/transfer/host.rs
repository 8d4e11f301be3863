//! Copies that the host makes itself, with no command buffer.

use vk::{ImageAspectFlags as Aspects, ImageLayout as Layout, ImageUsageFlags as Usage};
use vkcheck_check::prelude::*;
use vkcheck_model::image::Image;

use super::area::Area;
use super::image_copy::well_formed_copy;
use super::linear::{LinearRegion, fits_image, intersect};
use super::operand::{End, Operand};
use super::overlap::{Access, are_disjoint, memory_behind};

macro_rules! copy_with_memory {
    ($cx:expr, $info:expr, $end:expr, $image:ident, $layout:ident) => {{
        let Some(info) = $info.get() else { return };
        let Some(on) = Operand::image($cx, info, $end, info.$image(), info.$layout()) else { return };
        let regions = info.regions().iter().map(|region| LinearRegion {
            area: Area::sized(on, region, region.image_subresource(), region.image_offset(), region.image_extent()),
            start: region.host_pointer(),
            row_length: region.memory_row_length(),
            image_height: region.memory_image_height(),
        });
        copy_with_memory($cx, on, info.flags(), regions)
    }};
}

rules! {
    uses: [super::area::RULES, super::image_copy::RULES, super::linear::RULES, super::operand::RULES, super::overlap::RULES];
    checks! {
        CopyMemoryToImage => |cx, call| copy_with_memory!(cx, call.copy_memory_to_image_info(), End::Destination, dst_image, dst_image_layout),
        CopyImageToMemory => |cx, call| copy_with_memory!(cx, call.copy_image_to_memory_info(), End::Source, src_image, src_image_layout),
        CopyImageToImage => |cx, call| if let Some(info) = call.copy_image_to_image_info().get() {
            copy_between_images(cx, info);
        },
        TransitionImageLayout => |cx, call| call.transitions().iter().for_each(|info| transition(cx, info)),
    }
}

// The range of a transition is checked with those of image barriers.
out_of_reach! { VkImageSubresourceRange }

unchecked! {
    Undecidable: pHostPointer_09061 | pHostPointer_09066 => "only the program knows how large its own allocation is",
}

/// False only if the device is known not to allow the layout at this end of a host copy.
fn may_use_layout(cx: &Check, end: End, layout: Layout) -> bool {
    let Some(gpu) = cx.gpu else { return true };
    let own =
        gpu.properties(cx).map(|it: vk::PhysicalDeviceHostImageCopyProperties| end.pick(it.copy_src_layouts(), it.copy_dst_layouts()));
    let core = gpu.properties(cx).map(|it: vk::PhysicalDeviceVulkan14Properties| end.pick(it.copy_src_layouts(), it.copy_dst_layouts()));
    let mut known = own.into_iter().chain(core).filter(|layouts| !layouts.is_empty()).peekable();
    known.peek().is_none() || known.any(|layouts| layouts.contains(layout))
}

fn operand(cx: &Check, on: Operand, aspects: Aspects) {
    on.is_accessible(cx);
    let (name, layout, usage) = (cx.name(on.image), on.layout, Usage::HOST_TRANSFER);
    let is_backed = !on.image.is_sparse() || on.image.sparsely_bound.get(cx).is_some();
    require_of!(cx, on, dstImage_09109, is_backed, "{name} is sparse, and no memory was ever bound to it");
    let [in_image, in_stencil] = on.lacks_usage(aspects & Aspects::STENCIL, usage);
    require_of!(cx, on, dstImage_09111, !in_image, "{name} lacks {usage}, which copying its stencil needs");
    require_of!(cx, on, dstImage_09112, !in_stencil, "the stencil of {name} lacks {usage}");
    require_of!(cx, on, dstImage_09113, !on.lacks_usage(aspects - Aspects::STENCIL, usage)[0], "{name} lacks {usage}");
    require_of!(
        cx,
        on,
        srcImageLayout_09065 | srcImageLayout_09072 / dstImageLayout_09060 | dstImageLayout_09073,
        may_use_layout(cx, on.end, layout),
        "the host cannot copy {} an image in {layout}",
        on.end.pick("from", "to")
    )
    .help("VkPhysicalDeviceHostImageCopyProperties lists the layouts that it can");
}

/// A copy of raw memory takes whole subresources.
fn raw_copy(cx: &Check, area: &Area) {
    let ([x, y, z], [width, height, depth]) = (area.offset, area.extent);
    require_of!(cx, area, imageOffset_09114, area.offset == [0; 3], "a raw copy starts at the origin, not at ({x}, {y}, {z})");
    if let Some(size @ [a, b, c]) = area.level_size() {
        require_of!(cx, area, dstImage_09115, area.extent == size, "a raw copy takes all {a}x{b}x{c} texels, not {width}x{height}x{depth}");
    }
}

fn copy_with_memory<'a>(cx: &Check, on: Operand, flags: vk::HostImageCopyFlags, regions: impl Iterator<Item = LinearRegion<'a>> + Clone) {
    operand(cx, on, regions.clone().fold(Aspects::EMPTY, |all, region| all | region.area.aspects()));
    on.has_one_sample(cx);
    for region in regions.clone() {
        let area = &region.area;
        region.check(cx);
        if flags.contains(vk::HostImageCopyFlags::MEMCPY) {
            raw_copy(cx, area);
            let is_packed = region.row_length == 0 && region.image_height == 0;
            require!(cx, area.at, flags_09393 | flags_09394, is_packed, "a raw copy has no row length and no image height");
        }
        let aliases = mapped_addresses(cx, area).is_some_and(|addresses| intersect(addresses, region.solid_bytes(0)));
        require!(cx, area.at, pRegions_09062 | pRegions_09067, !aliases, "pHostPointer points into the memory of {}", cx.name(area.image));
    }
    are_disjoint(cx, regions.map(|region| region.written(None)));
}

/// Where the host sees the memory behind an area.
fn mapped_addresses(cx: &Check, area: &Area) -> Option<std::ops::Range<u64>> {
    let (memory, span) = memory_behind(cx, area)?;
    let mapping = memory.mapping.get(cx)?;
    let address_of = |offset: u64| mapping.address?.checked_add(offset.min(mapping.range.end).saturating_sub(mapping.range.start));
    Some(address_of(span.start)?..address_of(span.end)?)
}

fn copy_between_images<'a>(cx: &Check<'a>, info: vk::CopyImageToImageInfo<'a>) {
    let Some((source, destination)) = image_operands!(cx, info) else { return };
    let shape = |image: &Image| {
        (image.query(), image.extent, image.mip_levels, image.array_layers, image.samples, image.sharing_mode, image.initial_layout)
    };
    let (from, to) = (cx.name(source.image), cx.name(destination.image));
    require!(cx, info, srcImage_09069, shape(source.image) == shape(destination.image), "{from} and {to} were not created alike");
    let regions = area_pairs!(info, source, destination);
    operand(cx, source, regions.clone().fold(Aspects::EMPTY, |all, (from, _)| all | from.aspects()));
    operand(cx, destination, regions.clone().fold(Aspects::EMPTY, |all, (_, to)| all | to.aspects()));
    regions.clone().for_each(|(from, to)| well_formed_copy(cx, &from, &to));
    let areas = regions.flat_map(|(from, to)| [from, to]);
    for area in areas.clone() {
        fits_image(cx, &area);
        if info.flags().contains(vk::HostImageCopyFlags::MEMCPY) {
            raw_copy(cx, &area);
        }
    }
    are_disjoint(cx, areas.map(|area| Access::texels(&area)));
}

/// What a transition on the host needs beyond one in a barrier.
fn transition(cx: &Check, info: vk::HostImageLayoutTransitionInfo) {
    let (old, new) = (info.old_layout(), info.new_layout());
    let is_initial = matches!(old, Layout::UNDEFINED | Layout::PREINITIALIZED | Layout::ZERO_INITIALIZED_EXT);
    require!(cx, info, oldLayout_09230, is_initial || may_use_layout(cx, End::Source, old), "the host cannot move an image out of {old}");
    require!(cx, info, newLayout_09057, may_use_layout(cx, End::Destination, new), "the host cannot move an image into {new}");
    let Some(image) = cx.get(info.image()) else { return };
    let usage = image.usage | image.stencil_usage.unwrap_or_default();
    require!(cx, info, image_09055, usage.contains(Usage::HOST_TRANSFER), "{} lacks {}", cx.name(image), Usage::HOST_TRANSFER);
}
