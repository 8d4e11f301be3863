//! Layouts that earlier commands of the same recording show to be wrong.

use vkcheck_check::prelude::*;
use vkcheck_model::barrier::{Barrier, BarrierTarget, Dependency};
use vkcheck_model::layout::{
    LayoutConflict, LayoutNeed, LayoutPurpose, RecordedLayouts, RenderingSlot, Subresources, pass_needs, rendering_needs,
};

use super::report::{report_rendering, report_transition, report_unmet, transfer};

rules! {
    uses: [super::report::RULES];
    command_checks! {
        CmdCopyImage | CmdCopyImage2 | CmdResolveImage | CmdResolveImage2 | CmdBlitImage | CmdBlitImage2 | CmdCopyBufferToImage
        | CmdCopyMemoryToImageKHR | CmdCopyImageToMemoryKHR | CmdCopyMemoryToImageIndirectKHR | CmdCopyMemoryToImageIndirectNV
        | CmdCopyBufferToImage2 | CmdCopyImageToBuffer | CmdCopyImageToBuffer2 | CmdClearColorImage | CmdClearDepthStencilImage => |cx, rec, _| {
            transfer(cx, |need| rec.layout_conflict(cx, need));
        },
        CmdPipelineBarrier | CmdPipelineBarrier2 | CmdWaitEvents | CmdWaitEvents2 => |cx, rec, _| barriers(cx, rec),
        CmdBeginRenderPass | CmdBeginRenderPass2 => |cx, rec, call| if let Some(begin) = call.render_pass_begin().get() {
            pass(cx, rec, begin);
        },
        CmdBeginRendering => |cx, rec, call| if let Some(info) = call.rendering_info().get() {
            rendering(cx, rec, info);
        },
        CmdExecuteCommands => execute,
    }
}

fn barriers(cx: &Check, rec: &Recorder) {
    let all = Dependency::all_of(cx).flat_map(Dependency::barriers);
    for (index, barrier) in all.clone().enumerate() {
        let Some(need) = LayoutNeed::of_barrier(cx, rec, &barrier) else { continue };
        let Some(conflict) = rec.layout_conflict(cx, &need) else { continue };
        // Transitions take place in the order given, even within one command.
        let leads_to_it = |earlier: Barrier| {
            let BarrierTarget::Image(change) = earlier.target else { return false };
            let part = Subresources::of_change(cx, &change).filter(|_| change.new == need.layout);
            part.is_some_and(|part| part.image == need.part.image && part.range().overlaps(&need.part.range()))
        };
        if !all.clone().take(index).any(leads_to_it) {
            report_transition(cx, barrier.at, &conflict);
        }
    }
}

fn pass(cx: &Check, rec: &Recorder, begin: vk::RenderPassBeginInfo) {
    let mut reported = None;
    pass_needs(cx, begin, |index, need| {
        let Some(conflict) = rec.layout_conflict(cx, &need).filter(|_| reported.replace(index) != Some(index)) else { return };
        let (part, LayoutConflict { actual, needed, .. }) = (conflict.subresource(cx), &conflict);
        report!(
            cx,
            begin,
            initialLayout_00900 | initialLayout_03100,
            "{part} is in {actual}, but attachment {index} has initialLayout {needed}"
        )
        .member("renderPass")
        .wrong_layout(&conflict, need.purpose);
    });
}

fn rendering<'a>(cx: &Check<'a>, rec: &Recorder, info: vk::RenderingInfo<'a>) {
    use RenderingSlot::{ColorResolve, DepthResolve, StencilResolve};
    rendering_needs(cx, info, |at, need| {
        let (LayoutPurpose::Rendering(slot), Some(conflict)) = (need.purpose, rec.layout_conflict(cx, &need)) else { return };
        report_rendering(cx, at, slot, format_args!("{} is in {}, not in {}", conflict.subresource(cx), conflict.actual, conflict.needed))
            .member(if matches!(slot, ColorResolve | DepthResolve | StencilResolve) { "resolveImageLayout" } else { "imageLayout" })
            .wrong_layout(&conflict, need.purpose);
    });
}

fn execute(cx: &CommandCheck, rec: &Recorder, call: cmd::CmdExecuteCommands) {
    let mut earlier = RecordedLayouts::default();
    cx.for_each_secondary(call, |index, buffer, summary| {
        for (expectation, conflict) in summary.layouts.unmet_after([&earlier, &rec.summary.layouts]) {
            report_unmet(cx, At(call.node()), buffer, expectation, &conflict).member(format_args!("pCommandBuffers[{index}]"));
        }
        if index + 1 < call.command_buffers().len() {
            earlier.append(&summary.layouts);
        }
    });
}
