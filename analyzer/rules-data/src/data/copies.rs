//! The regions of indirect copies and of indirect decompression, and the depths that a copy puts into an image.

use vk::{ImageAspectFlags as Aspects, MemoryDecompressionMethodFlagsEXT as Method};
use vkcheck_check::prelude::*;
use vkcheck_model::addresses::AddressedBuffers;
use vkcheck_model::known_bytes::{DepthValues, ImageCopies, Span, Structs};
use vkcheck_model::transfer::element_size;

use super::Subject;
use super::subject::wide;

rules! {}

/// The most bytes that one region of GDeflate unpacks to.
const GDEFLATE_TILE: u64 = 65536;

/// How many bytes there are from an address to the end of its buffer.
fn room_in_buffer(cx: &Check, address: u64) -> Option<u64> {
    AddressedBuffers::at(cx, address).map(|buffers| buffers.room())
}

/// The same to the end of its allocation.
fn room_in_memory(cx: &Check, address: u64) -> Option<u64> {
    let (buffer, offset) = AddressedBuffers::at(cx, address)?.roomiest();
    let binding = buffer.binding.get(cx)?;
    binding.memory.as_ref()?.size.checked_sub(binding.offset.checked_add(offset)?)
}

/// The source or the destination of a `VkCopyMemoryIndirectCommandKHR`.
macro_rules! copied_range {
    ($it:expr, $span:expr, $found:expr, $member:literal, $address:expr, $size:expr, $usage:ident, $aligned:ident, $in_memory:ident, $in_buffer:ident) => {
        let (found, member, address, size) = ($found, $member, $address, $size);
        expect!(
            $it,
            $span,
            VkCopyMemoryIndirectCommandKHR::$aligned,
            address.is_multiple_of(4),
            "{found} has the {member} {address:#x}, not a multiple of 4"
        );
        in_buffer!($it, $span, VkCopyMemoryIndirectCommandKHR::$in_buffer, address, $usage, member);
        if let Some(room) = room_in_memory($it.cx, address).filter(|room| size > *room) {
            fault!(
                $it,
                $span,
                VkCopyMemoryIndirectCommandKHR::$in_memory,
                "{found} copies {size} bytes, but the allocation at its {member} ends after {room}"
            );
        } else if let Some(room) = room_in_buffer($it.cx, address).filter(|room| size > *room) {
            fault!(
                $it,
                $span,
                VkCopyMemoryIndirectCommandKHR::$in_buffer,
                "{found} copies {size} bytes, but the buffer at its {member} ends after {room}"
            );
        }
    };
}

/// The addresses that one region reads or writes.
struct Touched {
    start: u64,
    end: u64,
    is_written: bool,
    region: u32,
    span: Span,
}

pub fn between_addresses(it: &Subject, regions: &Structs) {
    let mut touched = Vec::new();
    for (region, [a, b, c, d, e, f], span) in it.structs(regions) {
        let (src, dst, size) = (wide(a, b), wide(c, d), wide(e, f));
        let found = format_args!("{} finds in memory that region {region}", it.command);
        expect!(
            it,
            span,
            VkCopyMemoryIndirectCommandKHR::size_10960,
            size.is_multiple_of(4),
            "{found} has the size {size}, not a multiple of 4"
        );
        copied_range!(it, span, found, "srcAddress", src, size, TRANSFER_SRC, srcAddress_10958, srcAddress_10961, srcAddress_12211);
        copied_range!(it, span, found, "dstAddress", dst, size, TRANSFER_DST, dstAddress_10959, dstAddress_10962, dstAddress_12212);
        if size > 0 {
            touched.extend([(src, false), (dst, true)].map(|(start, is_written)| Touched {
                start,
                end: start.saturating_add(size),
                is_written,
                region,
                span,
            }));
        }
    }
    if let Some((first, second)) = first_overlap(&mut touched).filter(|_| it.is_clean()) {
        let side = |it: &Touched| if it.is_written { "destination" } else { "source" };
        let message = format_args!(
            "{} finds in memory that the {} of region {} overlaps the {} of region {}",
            it.command,
            side(second),
            second.region,
            side(first),
            first.region
        );
        match it.command == cmd::CmdCopyMemoryIndirectNV::ID {
            true => fault!(it, second.span, vkCmdCopyMemoryIndirectNV::copyBufferAddress_10946, "{message}"),
            false => fault!(it, second.span, VkCopyMemoryIndirectInfoKHR::copyAddressRange_10945, "{message}"),
        };
    }
}

/// Two of them that share a byte, of which at least one is written.
fn first_overlap(all: &mut [Touched]) -> Option<(&Touched, &Touched)> {
    all.sort_by_key(|it| it.start);
    // Of those read and of those written so far, the one that ends last.
    let mut furthest: [Option<&Touched>; 2] = [None, None];
    for next in &*all {
        if let Some(earlier) = furthest.into_iter().flatten().find(|it| it.end > next.start && (it.is_written || next.is_written)) {
            return Some((earlier, next));
        }
        let slot = &mut furthest[usize::from(next.is_written)];
        *slot = slot.filter(|it| it.end > next.end).or(Some(next));
    }
    None
}

/// A `VkCopyMemoryToImageIndirectCommandKHR`.
struct ImageRegion {
    span: Span,
    address: u64,
    row_length: u32,
    image_height: u32,
    aspect: Aspects,
    level: u32,
    layers: u32,
    offset: [i64; 3],
    extent: [u32; 3],
}

pub fn to_image(it: &Subject, copies: &ImageCopies) {
    for (index, [low, high, row_length, image_height, aspect, level, first_layer, layers, x, y, z, width, height, depth], span) in
        it.structs::<14>(&copies.regions)
    {
        let found = format_args!("{} finds in memory that region {index}", it.command);
        let stored: [u32; 4] = [aspect, level, first_layer, layers];
        if let Some(given) = copies.subresources.get(index as usize).filter(|given| **given != stored) {
            fault!(
                it,
                span,
                VkCopyMemoryToImageIndirectCommandKHR::imageSubresource_12284,
                "{found} has {stored:?} as its aspects, level, first layer and layers, but pImageSubresources has {given:?}"
            );
            continue;
        }
        let layers = if layers == vk::REMAINING_ARRAY_LAYERS { copies.image.array_layers.saturating_sub(first_layer) } else { layers };
        let (offset, extent) = ([x, y, z].map(|word| i64::from(word.cast_signed())), [width, height, depth]);
        let region = ImageRegion {
            span,
            address: wide(low, high),
            row_length,
            image_height,
            aspect: Aspects(aspect.into()),
            level,
            layers,
            offset,
            extent,
        };
        image_source(it, found, copies, &region);
        image_destination(it, found, copies, &region);
    }
}

fn image_source(it: &Subject, found: std::fmt::Arguments, copies: &ImageCopies, region: &ImageRegion) {
    let (&ImageRegion { span, address, row_length, image_height, extent: [width, height, depth], .. }, image) = (region, &copies.image);
    expect!(
        it,
        span,
        VkCopyMemoryToImageIndirectCommandKHR::srcAddress_10963,
        address.is_multiple_of(4),
        "{found} has the srcAddress {address:#x}, not a multiple of 4"
    );
    in_buffer!(it, span, VkCopyMemoryToImageIndirectCommandKHR::srcAddress_12214, address, TRANSFER_SRC, "srcAddress");
    expect!(
        it,
        span,
        VkCopyMemoryToImageIndirectCommandKHR::bufferRowLength_10964,
        row_length == 0 || row_length >= width,
        "{found} has a bufferRowLength of {row_length}, below its width of {width}"
    );
    expect!(
        it,
        span,
        VkCopyMemoryToImageIndirectCommandKHR::bufferImageHeight_10965,
        image_height == 0 || image_height >= height,
        "{found} has a bufferImageHeight of {image_height}, below its height of {height}"
    );
    let Some((size, texels)) = element_size(image, region.aspect).zip(image.texels) else { return };
    if !is_aligned(address, size) && !image.aspects.intersects(Aspects::DEPTH | Aspects::STENCIL) {
        let message = format_args!("{found} has the srcAddress {address:#x}, not a multiple of the {size} bytes of a texel block");
        expect!(it, span, VkCopyMemoryToImageIndirectCommandKHR::dstImage_12282, image.is_multi_planar(), "{message}");
        expect!(it, span, VkCopyMemoryToImageIndirectCommandKHR::dstImage_12283, !image.is_multi_planar(), "{message}");
    }
    if [width, height, depth, region.layers].contains(&0) {
        return;
    }
    let blocks = |count: u32, axis: usize| u128::from(count.div_ceil(texels.block_extent[axis]));
    let last_slice = blocks(depth, 2).max(u128::from(region.layers)) - 1;
    let last_row = last_slice * blocks(image_height.max(height), 1) + blocks(height, 1) - 1;
    let needed = (last_row * blocks(row_length.max(width), 0) + blocks(width, 0)).saturating_mul(size.into());
    if let Some(room) = room_in_memory(it.cx, address).filter(|room| needed > u128::from(*room)) {
        fault!(
            it,
            span,
            VkCopyMemoryToImageIndirectCommandKHR::srcAddress_10968,
            "{found} reads {needed} bytes, but the allocation at its srcAddress ends after {room}"
        );
    }
}

fn image_destination(it: &Subject, found: std::fmt::Arguments, copies: &ImageCopies, region: &ImageRegion) {
    let (&ImageRegion { span, offset, extent, level, .. }, image) = (region, &copies.image);
    let (size, name) = (image.aspect_extent(region.aspect, level), it.cx.name(image));
    let end = [0, 1, 2].map(|axis: usize| offset[axis] + i64::from(extent[axis]));
    let is_inside = |axis: usize| offset[axis] >= 0 && end[axis] <= i64::from(size[axis]);
    let is_flat = |axis: usize| offset[axis] == 0 && extent[axis] == 1;
    let place =
        format_args!("{found} has the offset {offset:?} and the extent {extent:?}, but level {level} of {name} has the extent {size:?}");
    expect!(it, span, VkCopyMemoryToImageIndirectCommandKHR::imageOffset_10970, is_inside(0), "{place}");
    match image.ty {
        vk::ImageType::TYPE_1D => expect!(it, span, VkCopyMemoryToImageIndirectCommandKHR::dstImage_12285, is_flat(1), "{place}"),
        _ => expect!(it, span, VkCopyMemoryToImageIndirectCommandKHR::imageOffset_10971, is_inside(1), "{place}"),
    }
    match image.ty {
        vk::ImageType::TYPE_3D if (0..=i64::from(size[2])).contains(&offset[2]) => {
            expect!(it, span, VkCopyMemoryToImageIndirectCommandKHR::imageExtent_10967, is_inside(2), "{place}")
        }
        vk::ImageType::TYPE_3D => _ = fault!(it, span, VkCopyMemoryToImageIndirectCommandKHR::imageOffset_10966, "{place}"),
        _ => expect!(it, span, VkCopyMemoryToImageIndirectCommandKHR::dstImage_12286, is_flat(2), "{place}"),
    }
    let Some((granularity, texels)) = copies.granularity.zip(image.texels).filter(|(granularity, _)| *granularity != [1; 3]) else {
        return;
    };
    // A granularity of 0 allows only whole levels.
    let suits = |axis: usize| {
        let unit = u64::from(granularity[axis]) * u64::from(texels.block_extent[axis]);
        offset[axis].unsigned_abs().is_multiple_of(unit)
            && (end[axis] == i64::from(size[axis]) || u64::from(extent[axis]).is_multiple_of(unit))
    };
    expect!(
        it,
        span,
        VkCopyMemoryToImageIndirectCommandKHR::imageOffset_10969,
        (0..3).all(suits),
        "{found} has the offset {offset:?} and the extent {extent:?}, but the queue family's minImageTransferGranularity is {granularity:?}"
    );
}

/// What the regions of both extensions have in common.
macro_rules! decompressed_region {
    ($it:expr, $span:expr, $owner:ident, $found:expr, $region:expr) => {
        let (found, [src, dst, compressed, decompressed]): (_, [u64; 4]) = ($found, $region);
        expect!($it, $span, $owner::srcAddress_07685, src.is_multiple_of(4), "{found} has the srcAddress {src:#x}, not a multiple of 4");
        expect!($it, $span, $owner::dstAddress_07687, dst.is_multiple_of(4), "{found} has the dstAddress {dst:#x}, not a multiple of 4");
        if let Some(room) = room_in_buffer($it.cx, src).filter(|room| compressed > *room) {
            fault!(
                $it,
                $span,
                $owner::srcAddress_07686,
                "{found} reads {compressed} bytes, but the buffer at its srcAddress ends after {room}"
            );
        }
        if let Some(room) = room_in_buffer($it.cx, dst).filter(|room| decompressed > *room) {
            fault!(
                $it,
                $span,
                $owner::dstAddress_07688,
                "{found} writes {decompressed} bytes, but the buffer at its dstAddress ends after {room}"
            );
        }
        let are_apart = src.max(dst) >= src.saturating_add(compressed).min(dst.saturating_add(decompressed));
        expect!(
            $it,
            $span,
            $owner::srcAddress_07691,
            are_apart,
            "{found} unpacks {compressed} bytes at {src:#x} to {decompressed} at {dst:#x}, which overlap"
        );
    };
}

pub fn decompression(it: &Subject, regions: &Structs, method: Option<Method>) {
    let Some((count, span)) = it.stored_count(regions) else { return };
    let (command, needed) = (it.command, regions.stride * u64::from(count.min(regions.most)));
    within!(
        it,
        span,
        [vkCmdDecompressMemoryIndirectCountEXT vkCmdDecompressMemoryIndirectCountNV]::indirectCommandsCountAddress_07699,
        count,
        maxDecompressionIndirectCount,
        "the number of regions"
    );
    if let Some(room) = regions.span.map(Span::size).filter(|room| needed > *room) {
        fault!(
            it,
            span,
            [vkCmdDecompressMemoryIndirectCountEXT vkCmdDecompressMemoryIndirectCountNV]::indirectCommandsAddress_11794,
            "{command} finds {count} in memory as the number of regions, which take {needed} bytes, but their buffer ends after {room}"
        );
    }
    for (index, [a, b, c, d, e, f, g, h], span) in it.structs(regions) {
        let (found, region) =
            (format_args!("{command} finds in memory that region {index}"), [wide(a, b), wide(c, d), wide(e, f), wide(g, h)]);
        let [src, dst, _, size] = region;
        let too_long =
            format_args!("{found} has a decompressedSize of {size}, and GDeflate unpacks at most {GDEFLATE_TILE} bytes a region");
        if let Some(method) = method {
            decompressed_region!(it, span, VkDecompressMemoryRegionEXT, found, region);
            in_buffer!(it, span, VkDecompressMemoryRegionEXT::srcAddress_11764, src, MEMORY_DECOMPRESSION_EXT, "srcAddress");
            in_buffer!(it, span, VkDecompressMemoryRegionEXT::dstAddress_11765, dst, MEMORY_DECOMPRESSION_EXT, "dstAddress");
            expect!(
                it,
                span,
                vkCmdDecompressMemoryIndirectCountEXT::decompressionMethod_11769,
                method != Method::GDEFLATE_1_0 || size <= GDEFLATE_TILE,
                "{too_long}"
            );
        } else {
            decompressed_region!(it, span, VkDecompressMemoryRegionNV, found, region);
            // Its method follows these members.
            let method = regions.span.and_then(|all| it.known.address(all, span.end - all.start));
            expect!(
                it,
                span,
                VkDecompressMemoryRegionNV::decompressionMethod_09395,
                method != Some(Method::GDEFLATE_1_0.0) || size <= GDEFLATE_TILE,
                "{too_long}"
            );
        }
    }
}

/// It ends with the first row that is not known.
pub fn depth_values(it: &Subject, values: &DepthValues) {
    let [width, height, layers] = values.extent.map(u64::from);
    let rows = (0..layers).flat_map(|layer| (0..height).map(move |y| (layer, y))).take(1 << 16).map_while(|(layer, y)| {
        let offset = (layer * u64::from(values.image_height) + y).checked_mul(4 * u64::from(values.row_length))?;
        let span = values.span.part(offset, 4 * width)?;
        Some((y, span, it.known.bytes(span)?))
    });
    for (y, span, bytes) in rows {
        let mut depths = bytes.as_chunks::<4>().0.iter().map(|word| f32::from_le_bytes(*word)).enumerate();
        let Some((x, depth)) = depths.find(|(_, depth)| !(0.0..=1.0).contains(depth)) else { continue };
        let message = format_args!("{} finds the depth {depth} in memory for texel ({x}, {y}) of a region, outside 0 to 1", it.command);
        match it.command {
            cmd::CmdCopyBufferToImage::ID => fault!(it, span, vkCmdCopyBufferToImage::pRegions_07931, "{message}"),
            cmd::CmdCopyBufferToImage2::ID => fault!(it, span, VkCopyBufferToImageInfo2::pRegions_07931, "{message}"),
            _ => fault!(it, span, vkCmdCopyMemoryToImageKHR::None_13022, "{message}"),
        }
        .help("clamp the values, or enable VK_EXT_depth_range_unrestricted");
        return;
    }
}
