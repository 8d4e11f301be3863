//! Parts of a story that rules of several families tell alike.

use vkcheck_model::command_buffer::CommandBuffer;
use vkcheck_model::layout::{LayoutCause, LayoutConflict, LayoutPurpose};
use vkcheck_model::queues::{InFlight, Running};
use vkcheck_model::recording::{Invalidation, InvalidationKind};

use crate::prelude::*;

impl Check<'_> {
    pub fn explain(&self, buffer: &Ref<CommandBuffer>, invalidation: &Invalidation) -> String {
        let kind = match invalidation.kind {
            InvalidationKind::Destroyed => "destroyed",
            InvalidationKind::Updated => "updated after it was bound",
            InvalidationKind::Rerecorded => "reset or recorded anew",
        };
        format!("{} is no longer valid: {}, which it uses, was {kind}", self.name(buffer), self.name(&invalidation.object))
    }
}

impl Reported<'_> {
    /// Points at what decided the layout that the image is in, and says how to get it into the right one.
    pub fn wrong_layout(self, conflict: &LayoutConflict, purpose: LayoutPurpose) -> Self {
        let LayoutConflict { actual, needed, .. } = *conflict;
        match &conflict.cause {
            LayoutCause::Release(origin) => {
                return self.see(origin, "this barrier names two queue families, so it only releases the image").help(
                    "submit the same barrier to the receiving family, or give VK_QUEUE_FAMILY_IGNORED for both if there is just one",
                );
            }
            LayoutCause::Creation => self.see(conflict.image.meta.created, format_args!("it starts in {actual}, and nothing has moved it")),
            LayoutCause::Transition(origin) => self.see(origin, format_args!("moved to {actual} here")),
            LayoutCause::Use(origin) => self.see(origin, format_args!("used in {actual} here, and not moved since")),
        };
        let discard = "or VK_IMAGE_LAYOUT_UNDEFINED if its contents are not needed";
        match (purpose, actual) {
            (LayoutPurpose::Transition, vk::ImageLayout::UNDEFINED) => self.help(format_args!("give {actual} as oldLayout the first time")),
            (LayoutPurpose::Transition, _) => self.help(format_args!("give {actual} as oldLayout, {discard}")),
            (LayoutPurpose::PassStart, _) => self.help(format_args!(
                "move it to {needed} with an image barrier first, or give as initialLayout the one it is in, {discard}"
            )),
            _ => self.help(format_args!(
                "naming a layout does not change it: before this use and outside any render pass, add an image barrier with oldLayout {actual} and newLayout {needed}"
            )),
        }
    }

    /// Points at the submission, and says how to wait for it.
    pub fn still_running(self, cx: &Check, flight: &InFlight) {
        match flight.fence.as_ref().filter(|fence| fence.meta.destroyed(cx).is_none()) {
            Some(fence) => self.help(format_args!("wait for {} first", cx.name(fence))),
            None => self.help("submit with a fence and wait for it first, or call vkQueueWaitIdle"),
        }
        .see(flight.submit, "nothing waits for this submission");
    }

    /// Points at the submit, if the batch had to wait for the current call.
    pub fn submitted(self, cx: &Check, it: &Running) {
        if it.run.submit != cx.call {
            self.see(it.run.submit, "submitted here, and held back by a timeline semaphore until now");
        }
    }

    pub fn invalidated_by(self, invalidation: &Invalidation) {
        let keep = "record the command buffer again, or keep what it uses until it is no longer submitted";
        let (what, help) = match invalidation.kind {
            InvalidationKind::Destroyed => ("destroyed here", keep),
            InvalidationKind::Updated => {
                ("updated here", "update a set before binding it, or where the device has the feature, make its bindings update-after-bind")
            }
            InvalidationKind::Rerecorded => ("begun again here", keep),
        };
        self.see(&invalidation.origin, "used here").help(help);
        if let Some(cause) = invalidation.cause {
            self.see(cause, what);
        }
    }
}
