//! Copying between a range of device addresses and an image.

use vk::{ImageLayout as Layout, QueueFlags};
use vkcheck_check::prelude::*;
use vkcheck_model::subresource::DEPTH_STENCIL;
use vkcheck_model::transfer::{element_size, is_upright};

use super::area::Area;
use super::linear::LinearRegion;
use super::operand::{End, Operand};
use super::overlap::are_disjoint;
use super::queue_limits::{family_lacks, meets_granularity};

rules! {
    uses: [super::area::RULES, super::linear::RULES, super::operand::RULES, super::overlap::RULES, super::queue_limits::RULES];
    command_checks! {
        CmdCopyMemoryToImageKHR => |cx, rec, call| copy(cx, rec, call.copy_memory_info().get(), End::Destination),
        CmdCopyImageToMemoryKHR => |cx, rec, call| copy(cx, rec, call.copy_memory_info().get(), End::Source),
    }
}

fn copy<'a>(cx: &Check<'a>, rec: &Recorder, info: Option<vk::CopyDeviceMemoryImageInfoKHR<'a>>, end: End) {
    // Each region has a layout of its own.
    let Some((info, image)) = info.and_then(|info| Some((info, Operand::image(cx, info, end, info.image(), Layout::GENERAL)?))) else {
        return;
    };
    usable_image(cx, rec, image);
    let regions = info.regions().iter().filter(is_upright).map(|region| {
        let area = Area::sized(image, region, region.image_subresource(), region.image_offset(), region.image_extent());
        let (row_length, image_height) = (region.address_row_length(), region.address_image_height());
        (region, LinearRegion { area, start: region.address_range().address(), row_length, image_height })
    });
    for (region, linear) in regions.clone() {
        let (area, range, size) = (&linear.area, linear.area.range(), region.address_range().size());
        let is_contained = linear.check(cx) && fits(range.base_layer, range.layer_count, area.image.array_layers);
        require!(cx, region, pRegions_13032, is_contained, "the region reaches outside {}", cx.name(area.image));
        if let Some(bytes) = linear.byte_count() {
            require!(cx, region, size_13037, bytes <= size.into(), "the region takes {bytes} bytes, but addressRange has {size}")
                .help("addressRowLength and addressImageHeight count texels, not bytes");
        }
        transfer_layout(cx, area, region.image_layout());
        address_is_aligned(cx, &linear);
        suits_queue(cx, rec, &linear);
    }
    are_disjoint(cx, regions.map(|(_, linear)| linear.written(None)));
}

fn usable_image(cx: &Check, rec: &Recorder, on: Operand) {
    on.is_accessible(cx);
    on.has_one_sample(cx);
    let (name, usage, all) = (cx.name(on.image), on.transfer_usage(), on.image.usage | on.image.stencil_usage.unwrap_or_default());
    require!(cx, on.at, pCopyMemoryInfo_13020 | pCopyMemoryInfo_13024, all.contains(usage), "{name} lacks {usage}")
        .see(on.image.meta.created, format_args!("created with {all}"));
    if cx.limit(limit::protectedNoFault) != Some(true) {
        let commands = cx.name(&rec.buffer);
        match (rec.buffer.is_protected(), on.image.flags.contains(vk::ImageCreateFlags::PROTECTED)) {
            (false, true) => report!(cx, on.at, commandBuffer_13103, "{name} is protected, but {commands} is not"),
            (true, false) => report!(cx, on.at, commandBuffer_13021, "{commands} is protected, and cannot write to {name}, which is not"),
            _ => Reported::NOTHING,
        };
    }
}

fn transfer_layout(cx: &Check, area: &Area, layout: Layout) {
    let best = area.end.pick(Layout::TRANSFER_SRC_OPTIMAL, Layout::TRANSFER_DST_OPTIMAL);
    let is_allowed = [best, Layout::GENERAL, Layout::SHARED_PRESENT_KHR].contains(&layout);
    require!(cx, area.at, imageLayout_13019 | imageLayout_13023, is_allowed, "this command cannot use {} in {layout}", cx.name(area.image))
        .help(format_args!("move it to {best} with a barrier, or use VK_IMAGE_LAYOUT_GENERAL"));
}

fn address_is_aligned(cx: &Check, region: &LinearRegion) {
    let (area, address, format) = (&region.area, region.start, region.area.image.format);
    let size = element_size(area.image, area.aspects()).unwrap_or(1);
    if area.image.aspects.intersects(DEPTH_STENCIL) {
        require!(cx, area.at, image_13031, is_aligned(address, 4u64), "{address:#x} is not a multiple of 4, as {format} needs")
    } else if area.image.is_multi_planar() {
        require!(cx, area.at, image_13030, is_aligned(address, size), "{address:#x} is not a multiple of {size}, the plane's texel size")
    } else {
        require!(
            cx,
            area.at,
            image_13029,
            is_aligned(address, size),
            "{address:#x} is not a multiple of {size}, the block size of {format}"
        )
    }
    .member("addressRange.address");
}

fn suits_queue(cx: &Check, rec: &Recorder, region: &LinearRegion) {
    let (area, address, aspects) = (&region.area, region.start, region.area.aspects());
    if let Some(size) = area.level_size() {
        meets_granularity(cx, rec, area, size);
    }
    if family_lacks(rec, QueueFlags::GRAPHICS | QueueFlags::COMPUTE) && !cx.has(feature::maintenance11) {
        require!(
            cx,
            area.at,
            commandBuffer_13104,
            is_aligned(address, 4u64),
            "{address:#x} is not a multiple of 4, as a transfer queue needs"
        );
    }
    let is_refused = aspects.intersects(DEPTH_STENCIL) && family_lacks(rec, QueueFlags::GRAPHICS);
    require!(cx, area.at, commandBuffer_13106, !is_refused, "copying {aspects} needs a graphics queue family");
}
