//! Presents, and what the host does to images with `VK_EXT_host_image_copy`.

use super::{Access, Discard, Effect, Extent, Operation, Reader, Resource};
use crate::hazards::{Bounds, Region};
use crate::image::Image;
use crate::prelude::*;
use crate::queues::Queues;
use crate::subresource::SubresourceRange;

const COPY: Effect = Effect::Read(Reader::Copy, Extent::All);

/// Work that seems held back may have been let go by a signal that the trace does not show, so no read is judged meanwhile.
fn play(cx: &Context, queues: &mut Queues, image: &Ref<Image>, range: SubresourceRange, effect: Effect) {
    if cx.failed() || (matches!(effect, Effect::Read(..)) && !queues.is_settled()) {
        return;
    }
    Region::of_image(cx, image, range, Bounds::ALL, |region| {
        let (resource, range) = (Resource::Image(image.clone()), region.place().1);
        let access = Access { resource, range, effect, command: cx.record.command, origin: cx.call.into() };
        queues.submitted.contents.play(cx, &Operation::Access(access));
    });
}

fn everything(image: &Image) -> SubresourceRange {
    SubresourceRange { aspects: image.aspects, level_count: image.mip_levels, layer_count: image.array_layers, ..Default::default() }
}

/// A copy whose regions the trace lacks may write anything in its image.
fn copy<'a>(
    cx: &Context,
    queues: &mut Queues,
    image: vk::Image,
    parts: impl Iterator<Item = vk::ImageSubresourceLayers<'a>>,
    effect: Effect,
) {
    let (Some(image), mut parts) = (cx.get(image), parts.peekable()) else { return };
    if parts.peek().is_none() && effect == Effect::Write {
        play(cx, queues, image, everything(image), effect);
    }
    parts.for_each(|part| play(cx, queues, image, image.layers(part), effect));
}

effects! {
    play! {
        QueuePresentKHR => |cx, queues, call| if let Some(info) = call.present_info().get() {
            let presented = info.swapchains().iter().zip(info.image_indices());
            for image in presented.filter_map(|(swapchain, index)| cx.get(swapchain)?.image(cx, index)) {
                play(cx, queues, image, everything(image), Effect::Read(Reader::Present, Extent::Somewhere));
            }
        },
        CopyMemoryToImage => |cx, queues, call| if let Some(info) = call.copy_memory_to_image_info().get() {
            copy(cx, queues, info.dst_image(), info.regions().iter().map(|it| it.image_subresource()), Effect::Write);
        },
        CopyImageToMemory => |cx, queues, call| if let Some(info) = call.copy_image_to_memory_info().get() {
            copy(cx, queues, info.src_image(), info.regions().iter().map(|it| it.image_subresource()), COPY);
        },
        CopyImageToImage => |cx, queues, call| if let Some(info) = call.copy_image_to_image_info().get() {
            copy(cx, queues, info.src_image(), info.regions().iter().map(|it| it.src_subresource()), COPY);
            copy(cx, queues, info.dst_image(), info.regions().iter().map(|it| it.dst_subresource()), Effect::Write);
        },
        TransitionImageLayout => |cx, queues, call| for info in call.transitions().iter().filter(|it| it.old_layout() == vk::ImageLayout::UNDEFINED) {
            if let Some(image) = cx.get(info.image()).filter(|image| !image.has_layout_per_slice(cx)) {
                play(cx, queues, image, image.range(info.subresource_range()), Effect::Discard(Discard::Transition));
            }
        },
    }
}
