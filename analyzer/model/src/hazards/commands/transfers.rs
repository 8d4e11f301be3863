//! Copies, blits, resolves, fills and clears.

use super::ranges::{bytes, pieces};
use crate::hazards::{Bounds, Command, Region, Usage};
use crate::image::{Image, extent_3d};
use crate::prelude::*;
use crate::transfer::{element_size, is_upright, offset_3d};

/// For each region of a call of the first version, or of the info struct of the second.
macro_rules! both_versions {
    ($($first:ident, $second:ident . $member:ident => |$command:ident, $info:ident, $region:ident| $body:expr;)+) => {
        accesses! {$(
            $first => |$command, $info| for $region in $info.regions() { $body },
            $second => |$command, call| for $info in call.$member().get().into_iter() {
                for $region in $info.regions().iter().filter(is_upright) { $body }
            },
        )+}
    };
}

macro_rules! image_to_image {
    ($command:expr, $info:expr, $region:expr, $read:expr, $write:expr) => {{
        let (extent, source) = (extent_3d($region.extent()), $command.cx.get($info.src_image()));
        texels($command, $info.src_image(), $region.src_subresource(), sized($region.src_offset(), extent), $read);
        if let Some((source, destination)) = source.zip($command.cx.get($info.dst_image())) {
            let bounds = sized($region.dst_offset(), extent_in(destination, source, extent));
            texels($command, $info.dst_image(), $region.dst_subresource(), bounds, $write);
        }
    }};
}

macro_rules! buffer_and_image {
    ($command:expr, $region:expr, $buffer:expr, $on_buffer:expr, $image:expr, $on_image:expr) => {{
        let (extent, subresource) = (extent_3d($region.image_extent()), $region.image_subresource());
        let pitches = [$region.buffer_row_length(), $region.buffer_image_height()];
        for (offset, size) in
            $command.cx.get($image).into_iter().flat_map(|image| rows(image, subresource, extent, $region.buffer_offset(), pitches))
        {
            bytes($command, $buffer, offset, size, $on_buffer);
        }
        texels($command, $image, subresource, sized($region.image_offset(), extent), $on_image);
    }};
}

effects! {
    both_versions! {
        CmdCopyBuffer, CmdCopyBuffer2.copy_buffer_info => |command, info, region| {
            bytes(command, info.src_buffer(), region.src_offset(), region.size(), Usage::COPY_READ);
            bytes(command, info.dst_buffer(), region.dst_offset(), region.size(), Usage::COPY_WRITE);
        };
        CmdCopyImage, CmdCopyImage2.copy_image_info => |command, info, region| image_to_image!(command, info, region, Usage::COPY_READ, Usage::COPY_WRITE);
        CmdResolveImage, CmdResolveImage2.resolve_image_info => |command, info, region| {
            image_to_image!(command, info, region, Usage::RESOLVE_READ, Usage::RESOLVE_WRITE)
        };
        CmdBlitImage, CmdBlitImage2.blit_image_info => |command, info, region| {
            texels(command, info.src_image(), region.src_subresource(), cornered(region.src_offsets()), Usage::BLIT_READ);
            texels(command, info.dst_image(), region.dst_subresource(), cornered(region.dst_offsets()), Usage::BLIT_WRITE);
        };
        CmdCopyBufferToImage, CmdCopyBufferToImage2.copy_buffer_to_image_info => |command, info, region| {
            buffer_and_image!(command, region, info.src_buffer(), Usage::COPY_READ, info.dst_image(), Usage::COPY_WRITE)
        };
        CmdCopyImageToBuffer, CmdCopyImageToBuffer2.copy_image_to_buffer_info => |command, info, region| {
            buffer_and_image!(command, region, info.dst_buffer(), Usage::COPY_WRITE, info.src_image(), Usage::COPY_READ)
        };
    }
    accesses! {
        CmdFillBuffer => |command, call| {
            let rest = command.cx.get(call.dst_buffer()).map_or(0, |buffer| buffer.size.saturating_sub(call.dst_offset()));
            bytes(command, call.dst_buffer(), call.dst_offset(), call.size().min(rest) / 4 * 4, Usage::CLEAR_WRITE);
        },
        CmdUpdateBuffer => |command, call| bytes(command, call.dst_buffer(), call.dst_offset(), call.data_size(), Usage::CLEAR_WRITE),
        CmdClearColorImage => |command, call| clear(command, call.image(), call.ranges()),
        CmdClearDepthStencilImage => |command, call| clear(command, call.image(), call.ranges()),
        // Every kind of query has at least one value.
        CmdCopyQueryPoolResults => |command, call| {
            let words = 1 + u64::from(call.flags().contains(vk::QueryResultFlags::WITH_AVAILABILITY));
            let size = words * if call.flags().contains(vk::QueryResultFlags::TYPE_64) { 8 } else { 4 };
            for (offset, size) in pieces(call.dst_offset(), size, call.stride(), call.query_count().into()) {
                bytes(command, call.dst_buffer(), offset, size, Usage::COPY_WRITE);
            }
        },
    }
}

pub(super) fn sized(offset: vk::Offset3D, extent: [u32; 3]) -> Bounds {
    let start = offset_3d(offset);
    Bounds::between(start, [0, 1, 2].map(|axis| start[axis] + i64::from(extent[axis])))
}

fn cornered([a, b]: [vk::Offset3D; 2]) -> Bounds {
    Bounds::between(offset_3d(a), offset_3d(b))
}

fn block_extent(image: &Image) -> [u32; 3] {
    image.texels.map_or([1; 3], |texels| texels.block_extent)
}

/// A copy gives its extent in the source's texels, and copies block for block.
fn extent_in(destination: &Image, source: &Image, extent: [u32; 3]) -> [u32; 3] {
    let (from, to) = (block_extent(source), block_extent(destination));
    [0, 1, 2].map(|axis| extent[axis].div_ceil(from[axis]).saturating_mul(to[axis]))
}

pub(super) fn texels(command: &mut Command, image: vk::Image, subresource: vk::ImageSubresourceLayers, bounds: Bounds, usage: Usage) {
    let cx = command.cx;
    if let Some(image) = cx.get(image) {
        Region::of_image(cx, image, image.layers(subresource), bounds, |it| command.access(it, usage));
    }
}

fn clear(command: &mut Command, image: vk::Image, ranges: List<vk::ImageSubresourceRange>) {
    let (cx, Some(image)) = (command.cx, command.cx.get(image)) else { return };
    ranges
        .iter()
        .for_each(|range| Region::of_image(cx, image, image.range(range), Bounds::ALL, |it| command.access(it, Usage::CLEAR_WRITE)));
}

/// The offsets and sizes of the runs of bytes that hold some texels in a buffer. Other copies may use the gaps.
pub(super) fn rows(
    image: &Image,
    subresource: vk::ImageSubresourceLayers,
    extent: [u32; 3],
    offset: u64,
    [row_length, image_height]: [u32; 2],
) -> impl Iterator<Item = (u64, u64)> + use<> {
    let (size, block) = (element_size(image, subresource.aspect_mask()).unwrap_or(0), block_extent(image));
    let blocks = |texels: u32, axis: usize| u64::from(texels.div_ceil(block[axis]));
    let (row, row_pitch) = (blocks(extent[0], 0) * size, blocks(row_length.max(extent[0]), 0) * size);
    let (height, slice_pitch) = (blocks(extent[1], 1), blocks(image_height.max(extent[1]), 1).saturating_mul(row_pitch));
    let slices = blocks(extent[2], 2).max(image.layers(subresource).layer_count.into());
    let (rows_in_run, run) = if row == row_pitch { (1, row.saturating_mul(height)) } else { (height, row) };
    let slices = pieces(offset, run, slice_pitch, if rows_in_run == 1 { slices } else { slices.min(1) });
    slices.flat_map(move |(offset, size)| pieces(offset, size, row_pitch, rows_in_run))
}
