//! Transform feedback and conditional rendering.

use super::ranges::{addresses, bytes};
use crate::hazards::{Command, Doubt, Region, Usage};
use crate::pipeline::Slots;
use crate::prelude::*;
use crate::recording::Bound;

effects! {
    accesses! {
        CmdBeginConditionalRenderingEXT => |command, call| if let Some(info) = call.conditional_rendering_begin().get() {
            bytes(command, info.buffer(), info.offset(), 4, Usage::CONDITION_READ);
        },
        CmdBeginConditionalRendering2EXT => |command, call| if let Some(info) = call.conditional_rendering_begin().get() {
            addresses(command, info.address_range().address(), 4, Usage::CONDITION_READ);
        },
        CmdBeginTransformFeedbackEXT => |command, call| {
            let counters = counters(command.cx, call.counter_buffers(), call.counter_buffer_offsets());
            begin(command, call.first_counter_buffer(), counters);
        },
        CmdBeginTransformFeedback2EXT => |command, call| begin(command, call.first_counter_range(), counter_ranges(command.cx, call.counter_infos())),
        CmdEndTransformFeedbackEXT => |command, call| end(command, counters(command.cx, call.counter_buffers(), call.counter_buffer_offsets())),
        CmdEndTransformFeedback2EXT => |command, call| end(command, counter_ranges(command.cx, call.counter_infos())),
    }
}

/// Of the transform feedback that is active.
#[derive(Clone, Default)]
pub(in crate::hazards) struct FeedbackPlan {
    /// The buffers that it appends to, from where their counters say.
    resumed: Slots,
    /// Its writes are in order with each other, so one stands for all to a buffer.
    logged: Slots,
}

fn counters(cx: &Context, buffers: List<vk::Buffer>, offsets: List<u64>) -> Vec<Option<Region>> {
    let offset = |index| if offsets.is_null() { Some(0) } else { offsets.get(index) };
    buffers.iter().enumerate().map(|(index, buffer)| Region::of_buffer(cx, cx.get(buffer)?, offset(index)?, 4)).collect()
}

fn counter_ranges(cx: &Context, infos: List<vk::BindTransformFeedbackBuffer2InfoEXT>) -> Vec<Option<Region>> {
    infos.iter().map(|info| Region::of_addresses(cx, info.address_range().address(), info.address_range().size().min(4))).collect()
}

fn begin(command: &mut Command, first: u32, counters: Vec<Option<Region>>) {
    command.accesses.feedback_plan = FeedbackPlan::default();
    for (binding, counter) in (first as usize..).zip(counters).filter_map(|(binding, counter)| Some((binding, counter?))) {
        command.accesses.feedback_plan.resumed.put(binding, true);
        command.access(counter, Usage::FEEDBACK_COUNTER_READ);
    }
}

fn end(command: &mut Command, counters: Vec<Option<Region>>) {
    counters.into_iter().flatten().for_each(|counter| command.access(counter, Usage::FEEDBACK_COUNTER_WRITE));
}

impl Command<'_, '_> {
    /// How much a draw captures is known only when it runs, so this follows the first vertex.
    #[cold]
    pub(in crate::hazards) fn capture_vertices(&mut self, bound: Bound) {
        self.accesses.log.has_unknown_writes = true;
        for capture in bound.program.stages().iter().filter_map(|stage| stage.reflection()).flat_map(|shader| &shader.outputs.captures) {
            let (binding, plan) = (capture.buffer as usize, &mut self.accesses.feedback_plan);
            let Some(range) = bound.modes().transform_feedback_ranges.get(binding).filter(|_| !plan.logged.has(binding)) else { continue };
            plan.logged.put(binding, true);
            let doubt = plan.resumed.has(binding).then_some(Doubt::Appended);
            let whole = range.buffer.as_ref().and_then(|buffer| Region::of_buffer(self.cx, buffer, range.offset, range.size));
            if let Some((whole, first)) = whole.and_then(|whole| Some((whole, whole.part(0, capture.stride?.into())?))) {
                self.access(Region { doubt, limit: whole.end, ..first }, Usage::FEEDBACK_WRITE);
            }
        }
    }
}
