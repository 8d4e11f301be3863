//! Images that the presentation engine or another queue family has a claim on.

use vkcheck_check::prelude::*;
use vkcheck_model::layout::{LayoutCause, RecordedLayouts};
use vkcheck_model::queues::Running;

named_check!(SHARED_MOVED, "lint::shared-image-layout", Error, "a shared presentable image changes its layout after its first present");
named_check!(
    NO_TRANSFER,
    "lint::ownership-not-transferred",
    Advice,
    "an exclusive image is used on a second queue family with no transfer"
);

// `check` runs from `queue::execution`.
rules! {}

/// `earlier` has what the command buffers that the same call sets running have changed.
pub fn check(cx: &Check, queues: &Queues, earlier: &RecordedLayouts, it: &Running) {
    shared_images(cx, queues, it);
    // With maintenance9 most transfers are optional.
    if cx.is_on(&NO_TRANSFER) && !cx.has(feature::maintenance9) {
        other_families(cx, queues, earlier, it);
    }
}

fn shared_images(cx: &Check, queues: &Queues, it: &Running) {
    for moved in &it.summary.shared_image_moves.0 {
        let presented = moved.image.presentable.get(cx).and_then(|of| queues.swapchain(&of.swapchain)?.last_present(of.index));
        let Some(present) = presented.filter(|present| *present < it.run.submit) else { continue };
        let (name, layout) = (cx.name(&moved.image), moved.layout);
        cx.flag(
            &SHARED_MOVED,
            At::default(),
            format_args!("{name} is moved to {layout}, but the presentation engine may read it at any time"),
        )
        .see(present, "presented here")
        .see(&moved.origin, "moved here")
        .help("keep it in VK_IMAGE_LAYOUT_SHARED_PRESENT_KHR from its first present on: that layout serves every use")
        .submitted(cx, it);
    }
}

/// An image that is ever transferred is left to the rules of transfers.
fn other_families(cx: &Check, queues: &Queues, earlier: &RecordedLayouts, it: &Running) {
    let Some(family) = it.buffer.pool.as_ref().map(|pool| pool.family) else { return };
    for (image, used, last) in it.summary.layouts.left_by_other_families(family, earlier, &queues.submitted.layouts) {
        let is_acquired = it.summary.ownership.steps().any(|step| step.is_transfer() && step.resource.meta().id == image.meta.id);
        let is_own = image.sharing_mode == vk::SharingMode::EXCLUSIVE && image.handle_types.is_empty();
        let LayoutCause::Transition(moved) = &last.cause else { continue };
        if is_own && !is_acquired && queues.submitted.ownership.get(&image.into()).is_none() {
            let (name, owner) = (cx.name(image), last.family);
            cx.flag(
                &NO_TRANSFER,
                At::default(),
                format_args!("family {family} uses {name}, which family {owner} owns, so its contents are undefined"),
            )
            .see(moved, format_args!("family {owner} moves it here"))
            .see(&used.origin, "used here")
            .help("release it on the one family and acquire it on the other, or create it with VK_SHARING_MODE_CONCURRENT")
            .submitted(cx, it);
        }
    }
}
