//! Copying between a buffer and an image.

use vkcheck_check::prelude::*;
use vkcheck_model::buffer::Buffer;
use vkcheck_model::subresource::DEPTH_STENCIL;
use vkcheck_model::transfer::{element_size, is_upright};

use super::area::Area;
use super::linear::{LinearRegion, intersect};
use super::operand::{BufferOperand, End, Operand};
use super::overlap::{are_disjoint, memory_behind, place_of};
use super::queue_limits::{can_convert_depth_stencil, family_lacks, meets_granularity};

macro_rules! copy {
    ($cx:expr, $rec:expr, $info:expr, $regions:expr, $end:expr, $image:ident, $layout:ident, $buffer:ident) => {{
        let buffer = BufferOperand::checked($cx, $rec, $info, $end.pick(End::Destination, End::Source), $info.$buffer());
        if let Some(image) = Operand::image($cx, $info, $end, $info.$image(), $info.$layout()) {
            let regions = $regions.map(|region| LinearRegion {
                area: Area::sized(image, region, region.image_subresource(), region.image_offset(), region.image_extent()),
                start: region.buffer_offset(),
                row_length: region.buffer_row_length(),
                image_height: region.buffer_image_height(),
            });
            copy($cx, $rec, image, buffer, regions);
        }
    }};
}

rules! {
    uses: [super::area::RULES, super::linear::RULES, super::operand::RULES, super::overlap::RULES, super::queue_limits::RULES];
    command_checks! {
        CmdCopyBufferToImage => |cx, rec, call| copy!(cx, rec, call, call.regions().iter(), End::Destination, dst_image, dst_image_layout, src_buffer),
        CmdCopyImageToBuffer => |cx, rec, call| copy!(cx, rec, call, call.regions().iter(), End::Source, src_image, src_image_layout, dst_buffer),
        CmdCopyBufferToImage2 => |cx, rec, call| {
            let Some(info) = call.copy_buffer_to_image_info().get() else { return };
            copy!(cx, rec, info, info.regions().iter().filter(is_upright), End::Destination, dst_image, dst_image_layout, src_buffer);
        },
        CmdCopyImageToBuffer2 => |cx, rec, call| {
            let Some(info) = call.copy_image_to_buffer_info().get() else { return };
            copy!(cx, rec, info, info.regions().iter().filter(is_upright), End::Source, src_image, src_image_layout, dst_buffer);
        },
    }
}

fn copy<'a>(
    cx: &Check,
    rec: &Recorder,
    image: Operand,
    buffer: Option<BufferOperand>,
    regions: impl Iterator<Item = LinearRegion<'a>> + Clone,
) {
    image.suits_command(cx, rec);
    image.has_usage(cx);
    image.has_transfer_feature(cx);
    image.has_one_sample(cx);
    let mut count = 0;
    for region in regions.clone() {
        let (area, range) = (&region.area, region.area.range());
        let is_contained = region.check(cx) && fits(range.base_layer, range.layer_count, area.image.array_layers);
        require!(cx, area.at, pRegions_04565 | pRegions_04566, is_contained, "the region reaches outside {}", cx.name(area.image));
        area.level_size().into_iter().for_each(|size| meets_granularity(cx, rec, area, size));
        can_convert_depth_stencil(cx, rec, area);
        offset_is_aligned(cx, rec, &region);
        if let Some(buffer) = buffer {
            fits_buffer(cx, &region, buffer.buffer);
        }
        count += 1;
    }
    if count > 1 {
        are_disjoint(cx, regions.map(|region| region.written(None)));
    }
}

#[inline]
fn offset_is_aligned(cx: &Check, rec: &Recorder, region: &LinearRegion) {
    let (area, offset, format) = (&region.area, region.start, region.area.image.format);
    let size = element_size(area.image, area.aspects()).unwrap_or(1);
    let finding = if area.image.aspects.intersects(DEPTH_STENCIL) {
        require!(cx, area.at, dstImage_07978, offset % 4 == 0, "offset {offset} is not a multiple of 4, as {format} needs")
    } else if area.image.is_multi_planar() {
        require!(cx, area.at, dstImage_07976, offset % size == 0, "offset {offset} is not a multiple of {size}, the plane's texel size")
    } else {
        require!(cx, area.at, dstImage_07975, offset % size == 0, "offset {offset} is not a multiple of {size}, the block size of {format}")
    };
    finding.member("bufferOffset");
    let is_free =
        offset % 4 == 0 || !family_lacks(rec, vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE) || cx.has(feature::maintenance11);
    require!(
        cx,
        area.at,
        commandBuffer_07737 | commandBuffer_07746,
        is_free,
        "offset {offset} is not a multiple of 4, as a transfer queue needs"
    )
    .member("bufferOffset");
}

#[inline]
fn fits_buffer(cx: &Check, region: &LinearRegion, buffer: &Ref<Buffer>) {
    let Some(bytes) = region.byte_count() else { return };
    let (area, offset, total, name) = (&region.area, region.start, buffer.size, cx.name(buffer));
    let has_room = bytes.saturating_add(offset.into()) <= total.into();
    require!(cx, area.at, pRegions_00171 | pRegions_00183, has_room, "{bytes} bytes at offset {offset} overrun {name}, which has {total}")
        .help("bufferRowLength and bufferImageHeight count texels, not bytes");
    let (space, base) = place_of(cx, buffer);
    let aliases =
        memory_behind(cx, area).is_some_and(|(memory, span)| memory.meta.id == space && intersect(span, region.solid_bytes(base)));
    require!(
        cx,
        area.at,
        pRegions_00173 | pRegions_00184,
        !aliases || !has_room,
        "these bytes of {name} are also the memory of {}",
        cx.name(area.image)
    );
}
