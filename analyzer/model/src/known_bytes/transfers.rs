//! The commands that write bytes without a shader.

use super::residents::Reach;
use super::steps::Step;
use super::{RecordedBytes, Span};
use crate::prelude::*;
use crate::recording::Recorder;
use crate::transfer::element_size;

effects! {
    record! {
        CmdUpdateBuffer => |cx, rec, call| {
            let to = Span::of_handle(cx, call.dst_buffer(), call.dst_offset(), call.data_size());
            rec.summary.bytes.update(cx, to, call.data().get());
        },
        CmdUpdateMemoryKHR => |cx, rec, call| {
            let to = destination(cx, rec, call.dst_range().get().map(|range| (range.address(), call.data_size())));
            rec.summary.bytes.update(cx, to, call.data().get());
        },
        CmdFillBuffer => |cx, rec, call| {
            rec.summary.bytes.fill(cx, Span::of_handle(cx, call.dst_buffer(), call.dst_offset(), call.size()), call.data());
        },
        CmdFillMemoryKHR => |cx, rec, call| {
            let to = destination(cx, rec, call.dst_range().get().map(|range| (range.address(), range.size())));
            rec.summary.bytes.fill(cx, to, call.data());
        },
        CmdCopyBuffer => |cx, rec, call| {
            let regions = call.regions().is_known().then(|| call.regions().iter().map(|it| [it.src_offset(), it.dst_offset(), it.size()]));
            copy_buffer(cx, rec, call.src_buffer(), call.dst_buffer(), regions);
        },
        CmdCopyBuffer2 => |cx, rec, call| {
            let Some(info) = call.copy_buffer_info().get() else { return sweep(rec, Reach::Everything) };
            let regions = info.regions().is_known().then(|| info.regions().iter().map(|it| [it.src_offset(), it.dst_offset(), it.size()]));
            copy_buffer(cx, rec, info.src_buffer(), info.dst_buffer(), regions);
        },
        CmdCopyMemoryKHR => |cx, rec, call| {
            let Some(info) = call.copy_memory_info().get().filter(|info| info.regions().is_known()) else { return sweep(rec, Reach::Addresses) };
            for (from, to) in info.regions().iter().map(|it| (it.src_range(), it.dst_range())) {
                let to = destination(cx, rec, Some((to.address(), from.size())));
                rec.summary.bytes.copy(cx, Span::of_address(cx, from.address(), from.size()), to);
            }
        },
    }
    // The values that these write are not known.
    record! {
        CmdCopyImageToBuffer => |cx, rec, call| for it in call.regions() {
            let size = texel_bytes(cx, call.src_image(), it.image_subresource(), it.image_extent(), [it.buffer_row_length(), it.buffer_image_height()]);
            rec.summary.bytes.forget(Span::of_handle(cx, call.dst_buffer(), it.buffer_offset(), size));
        },
        CmdCopyImageToBuffer2 => |cx, rec, call| {
            let Some(info) = call.copy_image_to_buffer_info().get() else { return sweep(rec, Reach::Everything) };
            for it in info.regions() {
                let size = texel_bytes(cx, info.src_image(), it.image_subresource(), it.image_extent(), [it.buffer_row_length(), it.buffer_image_height()]);
                rec.summary.bytes.forget(Span::of_handle(cx, info.dst_buffer(), it.buffer_offset(), size));
            }
        },
        CmdCopyImageToMemoryKHR => |cx, rec, call| for it in call.copy_memory_info().get().into_iter().flat_map(|info| info.regions()) {
            rec.summary.bytes.forget_addresses(cx, it.address_range().address(), it.address_range().size());
        },
        // The size of one result depends on its pool, but it is no more than a stride unless there is only one.
        CmdCopyQueryPoolResults => |cx, rec, call| {
            let size = if call.query_count() > 1 { call.stride().saturating_mul(call.query_count().into()) } else { vk::WHOLE_SIZE };
            rec.summary.bytes.forget(Span::of_handle(cx, call.dst_buffer(), call.dst_offset(), size));
        },
        CmdCopyQueryPoolResultsToMemoryKHR => |cx, rec, call| if let Some(range) = call.dst_range().get() {
            rec.summary.bytes.forget_addresses(cx, range.address(), range.size());
        },
        CmdWriteBufferMarkerAMD | CmdWriteBufferMarker2AMD => |cx, rec, call| {
            rec.summary.bytes.forget(Span::of_handle(cx, call.dst_buffer(), call.dst_offset(), 4));
        },
        CmdWriteMarkerToMemoryAMD => |cx, rec, call| if let Some(info) = call.info().get() {
            rec.summary.bytes.forget_addresses(cx, info.dst_range().address(), 4);
        },
        CmdDecompressMemoryEXT => |cx, rec, call| for it in call.decompress_memory_info_ext().get().into_iter().flat_map(|info| info.regions()) {
            rec.summary.bytes.forget_addresses(cx, it.dst_address(), it.decompressed_size());
        },
        CmdDecompressMemoryNV => |cx, rec, call| for it in call.decompress_memory_regions() {
            rec.summary.bytes.forget_addresses(cx, it.dst_address(), it.decompressed_size());
        },
    }
    // Nor is it known where these write.
    record! {
        CmdBeginTransformFeedbackEXT | CmdBeginTransformFeedback2EXT | CmdEndTransformFeedbackEXT | CmdEndTransformFeedback2EXT => |_, rec, _| {
            sweep(rec, Reach::Feedback);
        },
        CmdCopyMemoryIndirectKHR | CmdCopyMemoryIndirectNV | CmdDecompressMemoryIndirectCountEXT | CmdDecompressMemoryIndirectCountNV
        | CmdConvertCooperativeVectorMatrixNV | CmdBuildClusterAccelerationStructureIndirectNV | CmdBuildPartitionedAccelerationStructuresNV
        | CmdBuildMicromapsEXT | CmdUpdatePipelineIndirectBufferNV | CmdPreprocessGeneratedCommandsEXT => |_, rec, _| sweep(rec, Reach::Addresses),
        CmdExecuteGeneratedCommandsEXT | CmdExecuteGeneratedCommandsNV | CmdPreprocessGeneratedCommandsNV | CmdBuildAccelerationStructureNV
        | CmdEncodeVideoKHR | CmdCuLaunchKernelNVX | CmdCudaLaunchKernelNV | CmdDispatchGraphAMDX | CmdDispatchGraphIndirectAMDX
        | CmdDispatchGraphIndirectCountAMDX | CmdInitializeGraphScratchMemoryAMDX | CmdDispatchTileQCOM | CmdDispatchDataGraphARM
        | CmdSubpassShadingHUAWEI | CmdDrawClusterHUAWEI | CmdDrawClusterIndirectHUAWEI => |_, rec, _| sweep(rec, Reach::Everything),
    }
}

fn sweep(rec: &mut Recorder, reach: Reach) {
    rec.summary.bytes.push(Step::Sweep(reach));
}

/// From an address and a size. An address that lies in no known buffer may be anywhere.
fn destination(cx: &Context, rec: &mut Recorder, range: Option<(u64, u64)>) -> Option<Span> {
    let span = range.and_then(|(address, size)| Span::of_address(cx, address, size));
    if span.is_none() {
        sweep(rec, Reach::Addresses);
    }
    span
}

/// Each region is the two offsets and the size.
fn copy_buffer(cx: &Context, rec: &mut Recorder, src: vk::Buffer, dst: vk::Buffer, regions: Option<impl Iterator<Item = [u64; 3]>>) {
    let bytes = &mut rec.summary.bytes;
    let Some(regions) = regions else { return bytes.forget(Span::of_handle(cx, dst, 0, vk::WHOLE_SIZE)) };
    for [from, to, size] in regions {
        bytes.copy(cx, Span::of_handle(cx, src, from, size), Span::of_handle(cx, dst, to, size));
    }
}

/// No fewer bytes than a region of an image takes in a buffer, from its first texel to its last.
fn texel_bytes(cx: &Context, image: vk::Image, layers: vk::ImageSubresourceLayers, extent: vk::Extent3D, [row, height]: [u32; 2]) -> u64 {
    let Some(image) = cx.get(image) else { return vk::WHOLE_SIZE };
    let counts = [row.max(extent.width()), height.max(extent.height()), extent.depth(), image.layers(layers).layer_count];
    counts.into_iter().fold(element_size(image, layers.aspect_mask()).unwrap_or(vk::WHOLE_SIZE), |size, it| size.saturating_mul(it.into()))
}

impl RecordedBytes {
    fn update(&mut self, cx: &Context, to: Option<Span>, bytes: Option<&[u8]>) {
        match to.zip(bytes).filter(|(to, bytes)| to.size() == bytes.len() as u64) {
            Some((to, bytes)) => self.push(Step::Update { to, bytes: bytes.into(), call: cx.call }),
            None => self.forget(to),
        }
    }

    fn fill(&mut self, cx: &Context, to: Option<Span>, word: u32) {
        if let Some(to) = to.and_then(|to| to.part(0, to.size() / 4 * 4)) {
            self.push(Step::Fill { to, word, call: cx.call });
        }
    }

    fn copy(&mut self, cx: &Context, from: Option<Span>, to: Option<Span>) {
        match from.zip(to).filter(|(from, to)| from.size() == to.size() && !from.overlaps(*to)) {
            Some((from, to)) => self.push(Step::Copy { from, to, call: cx.call }),
            None => self.forget(to),
        }
    }
}
