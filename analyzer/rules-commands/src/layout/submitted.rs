//! Layouts that only earlier submissions and the host decide.

use vk::ImageLayout as Layout;
use vkcheck_check::prelude::*;
use vkcheck_model::layout::{LayoutConflict, LayoutNeed, LayoutPurpose, RecordedLayouts, Subresources};
use vkcheck_model::queues::Running;
use vkcheck_model::subresource::SubresourceRange;
use vkcheck_model::swapchain::Swapchain;

use super::report::{report_transition, report_unmet, transfer};
use crate::queue::acquire::is_held;

named_check!(NOT_ACQUIRED, "lint::image-not-acquired", Warning, "a swapchain image changes its layout while the program does not hold it");

rules! {
    uses: [super::report::RULES];
    queue_checks! {
        CopyMemoryToImage | CopyImageToMemory | CopyImageToImage => |cx, queues, _| transfer(cx, |need| on_host(cx, queues, need)),
        TransitionImageLayout => |cx, queues, call| {
            for (index, info) in call.transitions().iter().enumerate() {
                let Some(conflict) = LayoutNeed::of_change(cx, &info.into()).and_then(|need| on_host(cx, queues, &need)) else { continue };
                if !call.transitions().iter().take(index).any(|earlier| earlier.image() == info.image() && earlier.new_layout() == info.old_layout()) {
                    report_transition(cx, At(info.node()), &conflict);
                }
            }
        },
        QueuePresentKHR => |cx, queues, call| if let Some(info) = call.present_info().get().filter(|_| queues.is_settled()) {
            present(cx, queues, info);
        },
    }
}

// `check` runs from `queue::execution`.
out_of_reach! { vkCmdBeginRendering vkCmdDraw }

/// A batch that still seems held back may have been let go by a signal that the trace does not show.
fn on_host(cx: &Check, queues: &Queues, need: &LayoutNeed) -> Option<LayoutConflict> {
    queues.submitted.layouts.conflict(cx, need).filter(|_| queues.is_settled())
}

/// `earlier` has what the command buffers that the same call sets running have changed.
pub fn check(cx: &QueueCheck, queues: &Queues, earlier: &mut RecordedLayouts, it: &Running) {
    for (expectation, conflict) in it.summary.layouts.unmet_at_submit(cx, earlier, &queues.submitted.layouts) {
        report_unmet(cx, At::default(), it.buffer, expectation, &conflict).submitted(cx, it);
    }
    for image in it.summary.layouts.changed_presentable_images().into_iter().filter(|_| it.run.submit == cx.call) {
        if image.presentable.get(cx).is_some_and(|of| !is_held(queues, &of.swapchain, of.index) && !image.is_shared_presentable(cx)) {
            cx.flag(
                &NOT_ACQUIRED,
                At::default(),
                format_args!("{} changes the layout of {}, which is not acquired", cx.name(it.buffer), cx.name(image)),
            )
            .help("transition each swapchain image after acquiring it, from VK_IMAGE_LAYOUT_UNDEFINED the first time");
        }
    }
    if !it.is_last {
        earlier.append_changes(&it.summary.layouts);
    }
}

fn present(cx: &Check, queues: &Queues, info: vk::PresentInfoKHR) {
    for (at, (swapchain, index)) in info.swapchains().iter().zip(info.image_indices()).enumerate() {
        let is_acquired =
            |swapchain: &&Ref<Swapchain>| queues.swapchain(swapchain).is_some_and(|state| state.acquired.contains_key(&index));
        let Some(swapchain) = cx.get(swapchain).filter(is_acquired) else { continue };
        let Some(image) = swapchain.image(cx, index) else {
            let may_be_ready = !cx.world.tracks(vk::Image::TYPE, cx.call) || !queues.submitted.layouts.is_untouched(swapchain, index);
            require!(
                cx,
                info,
                pImageIndices_01430,
                may_be_ready,
                "image {index} of {} is presented in the undefined layout",
                cx.name(swapchain)
            )
            .member(format_args!("pImageIndices[{at}]"))
            .help("get it with vkGetSwapchainImagesKHR, and move it to VK_IMAGE_LAYOUT_PRESENT_SRC_KHR with an image barrier");
            continue;
        };
        let whole =
            SubresourceRange { aspects: image.aspects, level_count: 1, layer_count: image.array_layers, ..SubresourceRange::default() };
        let part = Subresources::with_all_slices(cx, image, whole);
        let conflict_with = |layout| queues.submitted.layouts.conflict(cx, &LayoutNeed { part, layout, purpose: LayoutPurpose::Source });
        let Some(conflict) = conflict_with(Layout::PRESENT_SRC_KHR).filter(|it| it.actual != Layout::SHARED_PRESENT_KHR) else { continue };
        let needed = if image.is_shared_presentable(cx) { Layout::SHARED_PRESENT_KHR } else { Layout::PRESENT_SRC_KHR };
        report!(
            cx,
            info,
            pImageIndices_01430,
            "{} is presented in {}, and has to be in {needed}",
            conflict.subresource(cx),
            conflict.actual
        )
        .member(format_args!("pImageIndices[{at}]"))
        .wrong_layout(&conflict, LayoutPurpose::Source)
        .help(format_args!(
            "end the frame with an image barrier to {needed}, or make that the attachment's finalLayout, and submit it before presenting"
        ));
    }
}
