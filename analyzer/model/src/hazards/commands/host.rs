//! The calls that show the host's accesses.

use std::ops::Range;

use super::transfers::sized;
use crate::hazards::{Bounds, HostAccess, QueueCall, Region};
use crate::image::extent_3d;
use crate::memory::Memory;
use crate::prelude::*;

effects! {
    queue_accesses! {
        FlushMappedMemoryRanges => |cx, on, call| for (memory, bytes) in ranges(cx, call.memory_ranges()) {
            on.on_host(|host, found| host.flush(cx, memory, bytes, found));
        },
        InvalidateMappedMemoryRanges => |cx, on, call| for (memory, bytes) in ranges(cx, call.memory_ranges()) {
            let queues = on.queues;
            on.on_host(|host, found| host.invalidate(queues, memory, bytes, found));
        },
        CopyMemoryToImage => |cx, on, call| {
            let Some(info) = call.copy_memory_to_image_info().get() else { return };
            for it in info.regions() {
                copy(cx, on, info.dst_image(), it.image_subresource(), (it.image_offset(), it.image_extent()), HostAccess::CopyTo);
            }
        },
        CopyImageToMemory => |cx, on, call| {
            let Some(info) = call.copy_image_to_memory_info().get() else { return };
            for it in info.regions() {
                copy(cx, on, info.src_image(), it.image_subresource(), (it.image_offset(), it.image_extent()), HostAccess::CopyFrom);
            }
        },
        CopyImageToImage => |cx, on, call| {
            let Some(info) = call.copy_image_to_image_info().get() else { return };
            for it in info.regions() {
                copy(cx, on, info.src_image(), it.src_subresource(), (it.src_offset(), it.extent()), HostAccess::CopyFrom);
                copy(cx, on, info.dst_image(), it.dst_subresource(), (it.dst_offset(), it.extent()), HostAccess::CopyTo);
            }
        },
        TransitionImageLayout => |cx, on, call| for it in call.transitions().iter().filter(|it| it.old_layout() != it.new_layout()) {
            if let Some(image) = cx.get(it.image()) {
                Region::of_image(cx, image, image.range(it.subresource_range()), Bounds::ALL, |region| access(on, region, HostAccess::Transition));
            }
        },
        FreeMemory => |cx, on, call| if let Some(memory) = cx.get(call.memory()) {
            on.submissions.host.forget(memory.meta.id);
        },
        DestroyImage => |cx, on, call| if let Some(image) = cx.get(call.image()) {
            on.submissions.host.forget(image.meta.id);
        },
    }
}

fn ranges<'a>(cx: &Context<'a>, ranges: List<'a, vk::MappedMemoryRange<'a>>) -> impl Iterator<Item = (&'a Ref<Memory>, Range<u64>)> {
    ranges.iter().filter_map(|range| {
        let memory = cx.get(range.memory())?;
        let end = range.offset().saturating_add(range.size()).min(memory.mapping.get(cx)?.range.end);
        (range.offset() < end).then_some((memory, range.offset()..end))
    })
}

fn copy(
    cx: &Context,
    on: &mut QueueCall,
    image: vk::Image,
    layers: vk::ImageSubresourceLayers,
    (offset, extent): (vk::Offset3D, vk::Extent3D),
    how: HostAccess,
) {
    if let Some(image) = cx.get(image) {
        Region::of_image(cx, image, image.layers(layers), sized(offset, extent_3d(extent)), |region| access(on, region, how));
    }
}

fn access(on: &mut QueueCall, region: Region, how: HostAccess) {
    let queues = on.queues;
    on.on_host(|host, found| host.access_image(queues, region, how, found));
}
