//! What a secondary does in a render pass instance that it inherits, and can be judged only where it is executed.

use crate::barrier::{Barrier, BarrierTarget, Dependency};
use crate::image::Image;
use crate::prelude::*;
use crate::recording::{ClearedRegion, Origin, Pass, Recorder, Topic};
use crate::subresource::SubresourceRange;

#[derive(Default)]
pub struct InheritedPass {
    /// The instance that it expects.
    pub pass: Option<Pass>,
    /// Its image barriers there, if it does not know the attachments.
    pub barriers: Vec<AttachmentBarrier>,
    /// Its clears there, since it does not know the render area.
    pub clears: Vec<(Origin, ClearedRegion)>,
}

#[derive(Clone)]
pub struct AttachmentBarrier {
    pub image: Ref<Image>,
    pub range: SubresourceRange,
    pub old: vk::ImageLayout,
    pub is_first_version: bool,
    pub origin: Origin,
}

impl AttachmentBarrier {
    pub fn of(cx: &Context, rec: &Recorder, dependency: Dependency, barrier: &Barrier) -> Option<AttachmentBarrier> {
        let BarrierTarget::Image(change) = barrier.target else { return None };
        let image = cx.get(change.image)?.clone();
        let (range, is_first_version) = (image.clamp(image.range(change.range)), dependency.stages.is_some());
        Some(AttachmentBarrier { image, range, old: change.old, is_first_version, origin: rec.origin(cx) })
    }
}

impl Pass {
    /// Whether the image behind each attachment is known.
    pub fn knows_views(&self) -> bool {
        self.is_known && self.targets().all(|target| target.view.is_some())
    }
}

effects! {
    record! {
        CmdClearAttachments => |cx, rec, call| {
            if rec.pass.as_ref().is_some_and(|pass| pass.is_inherited) {
                let origin = rec.origin(cx);
                rec.summary.inherited.clears.extend(call.rects().iter().map(|rect| (origin.clone(), rect.into())));
            }
        },
        CmdPipelineBarrier | CmdPipelineBarrier2 => |cx, rec, _| {
            let is_deferred = rec.pass.as_ref().is_some_and(|pass| pass.is_inherited && !pass.knows_views());
            for dependency in Dependency::all_of(cx).filter(|_| is_deferred) {
                for barrier in dependency.barriers() {
                    let deferred = AttachmentBarrier::of(cx, rec, dependency, &barrier);
                    rec.summary.inherited.barriers.extend(deferred);
                }
            }
        },
    }
}

impl Topic for InheritedPass {
    type Submitted = ();

    const EFFECTS: &[crate::effects::Effects] = &[EFFECTS];
}
