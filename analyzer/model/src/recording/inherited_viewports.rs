//! With `VK_NV_inherited_viewport_scissor`, a secondary takes viewports and scissors from the commands that run before it.

use vk::DynamicState as D;

use crate::command_buffer::{CommandBuffer, Recording};
use crate::pipeline::{DynamicStates, Slots};
use crate::prelude::*;
use crate::recording::{Action, Recorder, Topic};

/// What a recording needs of them, and what it leaves. The latter is followed only while the feature is enabled.
#[derive(Default)]
pub struct ViewportInheritance {
    pub needed: Option<NeededViewports>,
    pub left: KnownViewports,
    /// The states that its pipelines have overwritten.
    overwritten: DynamicStates,
}

#[derive(Clone, Copy)]
pub struct NeededViewports {
    /// The most that a draw takes by its pipeline's own counts.
    pub viewports: u32,
    pub scissors: u32,
    /// All states that are dynamic in one of the draws.
    pub dynamic: DynamicStates,
    /// The call that bound the shaders of the first.
    pub bound_by: u64,
}

#[derive(Clone, Copy, Default)]
pub struct KnownViewports {
    pub viewports: Slots,
    pub scissors: Slots,
    /// What the commands "with count" have set.
    pub viewport_count: Option<u32>,
    pub scissor_count: Option<u32>,
    /// The smallest and the largest depth of viewport 0. A trace holds only the first of the depths that a secondary expects.
    pub first_depths: Option<[f32; 2]>,
}

impl KnownViewports {
    /// What holds after a secondary has run.
    pub fn then(self, secondary: &ViewportInheritance) -> KnownViewports {
        let (next, is_kept) = (secondary.left, |state| !secondary.overwritten.has(state));
        let slots = |state, ours: Slots, theirs: Slots| Slots(theirs.0 | if is_kept(state) { ours.0 } else { 0 });
        KnownViewports {
            viewports: slots(D::VIEWPORT, self.viewports, next.viewports),
            scissors: slots(D::SCISSOR, self.scissors, next.scissors),
            viewport_count: next.viewport_count.or(self.viewport_count.filter(|_| is_kept(D::VIEWPORT_WITH_COUNT))),
            scissor_count: next.scissor_count.or(self.scissor_count.filter(|_| is_kept(D::SCISSOR_WITH_COUNT))),
            first_depths: next.first_depths.or(self.first_depths),
        }
    }
}

impl Recording {
    /// `None` unless it is a secondary that inherits viewports and scissors.
    pub fn inherited_viewports(&self, buffer: &CommandBuffer) -> Option<vk::CommandBufferInheritanceViewportScissorInfoNV<'_>> {
        let info = buffer.is_secondary.then(|| self.begin_info().inheritance_info().get())??;
        info.chained::<vk::CommandBufferInheritanceViewportScissorInfoNV>().filter(|it| it.viewport_scissor2_d())
    }
}

impl Recorder {
    /// What a secondary would inherit now.
    pub fn known_viewports(&self) -> KnownViewports {
        let dynamic = &self.bound.dynamic;
        KnownViewports {
            viewports: dynamic.viewports,
            scissors: dynamic.scissors,
            viewport_count: dynamic.set.has(D::VIEWPORT_WITH_COUNT).then_some(dynamic.values.viewport_count),
            scissor_count: dynamic.set.has(D::SCISSOR_WITH_COUNT).then_some(dynamic.values.scissor_count),
            first_depths: self.summary.viewports.left.first_depths,
        }
    }

    pub(super) fn note_needed_viewports(&mut self, action: Action) {
        let bound = self.recording.inherited_viewports(&self.buffer).and_then(|_| self.bound_for(action));
        let Some(draw) = bound.and_then(|bound| bound.draw()).filter(|draw| !draw.graphics.discards()) else { return };
        let (dynamic, fixed) = (draw.graphics.dynamic, &draw.graphics.values);
        let viewports = if dynamic.has(D::VIEWPORT) { fixed.viewport_count } else { 0 };
        let scissors = if dynamic.has(D::SCISSOR) { fixed.scissor_count } else { 0 };
        let own = NeededViewports { viewports, scissors, dynamic, bound_by: draw.bound.bound_by };
        let all = self.summary.viewports.needed.get_or_insert(own);
        (all.viewports, all.scissors, all.dynamic) = (all.viewports.max(viewports), all.scissors.max(scissors), all.dynamic | dynamic);
    }

    #[inline]
    fn note_first_depths(&mut self, cx: &Context, viewports: List<vk::Viewport>) {
        if cx.has(feature::inheritedViewportScissor2D) {
            self.summary.viewports.left.first_depths = viewports.get(0).map(|it| [it.min_depth(), it.max_depth()]);
        }
    }
}

effects! {
    record! {
        CmdSetViewport => |cx, rec, call| if call.first_viewport() == 0 {
            rec.note_first_depths(cx, call.viewports());
        },
        CmdSetViewportWithCount => |cx, rec, call| rec.note_first_depths(cx, call.viewports()),
        CmdBindPipeline => |cx, rec, call| {
            if cx.has(feature::inheritedViewportScissor2D)
                && let Some(graphics) = cx.get(call.pipeline()).and_then(|pipeline| pipeline.graphics.as_deref()).filter(|it| it.is_known)
            {
                rec.summary.viewports.overwritten = rec.summary.viewports.overwritten | graphics.fixed;
            }
        },
        EndCommandBuffer => |_, rec, _| rec.summary.viewports.left = rec.known_viewports(),
    }
}

impl Topic for ViewportInheritance {
    type Submitted = ();

    const EFFECTS: &[crate::effects::Effects] = &[EFFECTS];
}
