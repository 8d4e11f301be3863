//! Uses of memory that are allowed, and seldom meant.

use vk::{BufferUsageFlags2 as BufferUsage, ImageUsageFlags as ImageUsage};
use vkcheck_check::prelude::*;
use vkcheck_model::bound_resources::BoundResource;
use vkcheck_model::memory::Memory;
use vkcheck_model::object::{AnyObject, Meta};

named_check!(
    SHARED_PAGE,
    "lint::linear-optimal-aliasing",
    Warning,
    "a linear and a non-linear resource share a bufferImageGranularity page"
);
named_check!(UNUSED_USAGE, "lint::unused-usage-bits", Advice, "a buffer or an image is destroyed with a usage that nothing made use of");
named_check!(SMALL_ALLOCATION, "lint::small-allocation", Advice, "a small resource gets an allocation of its own");

/// Below this size, a resource is better placed in an allocation that it shares.
const SMALL: u64 = 256 << 10;

/// The usages whose every use a trace shows.
const JUDGED_OF_BUFFERS: [BufferUsage; 8] = [
    BufferUsage::TRANSFER_SRC,
    BufferUsage::TRANSFER_DST,
    BufferUsage::VERTEX_BUFFER,
    BufferUsage::INDEX_BUFFER,
    BufferUsage::UNIFORM_BUFFER,
    BufferUsage::STORAGE_BUFFER,
    BufferUsage::UNIFORM_TEXEL_BUFFER,
    BufferUsage::STORAGE_TEXEL_BUFFER,
];
const JUDGED_OF_IMAGES: [ImageUsage; 7] = [
    ImageUsage::TRANSFER_SRC,
    ImageUsage::TRANSFER_DST,
    ImageUsage::SAMPLED,
    ImageUsage::STORAGE,
    ImageUsage::COLOR_ATTACHMENT,
    ImageUsage::DEPTH_STENCIL_ATTACHMENT,
    ImageUsage::INPUT_ATTACHMENT,
];

rules! {
    queue_checks! {
        DestroyBuffer => |cx, _, call| {
            let Some(buffer) = cx.get(call.buffer()).filter(|it| !it.usage.contains(BufferUsage::SHADER_DEVICE_ADDRESS)) else { return };
            let unused = JUDGED_OF_BUFFERS.iter().fold(0, |all, bit| all | bit.0) & buffer.usage.0 & !buffer.used_usage.bits(cx);
            if unused != 0 && buffer.info().chained::<vk::ExternalMemoryBufferCreateInfo>().is_none() {
                unused_usage(cx, call, &buffer.meta, BufferUsage(unused));
            }
        },
        DestroyImage => |cx, _, call| {
            let Some(image) = cx.get(call.image()).filter(|it| it.handle_types.is_empty()) else { return };
            let unused = JUDGED_OF_IMAGES.iter().fold(0, |all, bit| all | bit.0) & image.usage.0 & !image.used_usage.bits(cx);
            if unused != 0 && !cx.has(feature::descriptorBuffer) && !cx.has(feature::descriptorHeap) {
                unused_usage(cx, call, &image.meta, ImageUsage(unused));
            }
        },
    }
}

fn unused_usage<'a>(cx: &Check, call: impl View<'a>, object: &Meta, usage: impl std::fmt::Display) {
    cx.flag(&UNUSED_USAGE, call, format_args!("{} was never used as {usage}", cx.name(object)))
        .see(object.created, "created here")
        .help("leave out what no run needs: some usages cost a resource its compression");
}

/// Resources that overlap do so on purpose. Neighbours that only share a page do not.
pub(super) fn shared_page<'a>(cx: &Check, at: impl View<'a>, object: &AnyObject, memory: &Ref<Memory>, offset: u64) {
    let Some((ours, page)) = BoundResource::of(cx, object, offset).zip(cx.limit(limit::bufferImageGranularity).filter(|page| *page > 1))
    else {
        return;
    };
    let bound_resources = memory.bound_resources.get(cx);
    let before = bound_resources.with_edge_in(ours.start - ours.start % page, ours.start).filter(|it| it.end <= ours.start);
    let page_end = ours.end.checked_next_multiple_of(page).unwrap_or(u64::MAX);
    let after = bound_resources.with_edge_in(ours.end, page_end).filter(|it| it.start >= ours.end && it.start < page_end);
    if let Some(other) = before.chain(after).find(|it| it.is_linear != ours.is_linear) {
        let (name, other) = (cx.name(object), cx.name(other.handle));
        cx.flag(
            &SHARED_PAGE,
            at,
            format_args!("{name} shares a page of {page} bytes with {other}, and only one is linear, so each can corrupt the other"),
        )
        .member("memoryOffset")
        .help("keep buffers and optimal images a multiple of bufferImageGranularity apart, or in allocations of their own");
    }
}

/// Memory that is imported, exported or dedicated has a reason to stand alone.
pub(super) fn small_allocation<'a>(cx: &Check, at: impl View<'a>, object: &AnyObject, memory: &Ref<Memory>, offset: u64) {
    let has_reason = memory.dedicated.is_some() || !(memory.imported_as | memory.exported_as).is_empty();
    if memory.size >= SMALL || has_reason || !cx.is_on(&SMALL_ALLOCATION) {
        return;
    }
    if BoundResource::of(cx, object, offset).is_some_and(|it| it.start == 0 && it.end == memory.size) {
        cx.flag(&SMALL_ALLOCATION, at, format_args!("{} has an allocation of {} bytes to itself", cx.name(object), memory.size))
            .see(memory.meta.created, "allocated here")
            .help("place small resources at offsets in one large allocation: allocations are slow, and a device has few");
    }
}
