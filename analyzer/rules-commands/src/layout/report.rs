//! How a wrong layout is reported, wherever it is found.

use vkcheck_check::prelude::*;
use vkcheck_model::command_buffer::CommandBuffer;
use vkcheck_model::layout::{Expectation, LayoutCause, LayoutConflict, LayoutNeed, LayoutPurpose, RenderingSlot, transfer_needs};

rules! {}

/// Reports a layout that is wrong for an attachment of dynamic rendering, wherever that is found.
pub fn report_rendering<'a>(cx: &Check<'a>, at: At, slot: RenderingSlot, message: std::fmt::Arguments) -> Reported<'a> {
    match slot {
        RenderingSlot::Color => report!(cx, at, (vkCmdBeginRendering::pRenderingInfo_09592), "{message}"),
        RenderingSlot::ColorResolve => report!(cx, at, (vkCmdBeginRendering::pRenderingInfo_09593), "{message}"),
        RenderingSlot::Depth => report!(cx, at, (vkCmdBeginRendering::pRenderingInfo_09588), "{message}"),
        RenderingSlot::DepthResolve => report!(cx, at, (vkCmdBeginRendering::pRenderingInfo_09589), "{message}"),
        RenderingSlot::Stencil => report!(cx, at, (vkCmdBeginRendering::pRenderingInfo_09590), "{message}"),
        RenderingSlot::StencilResolve => report!(cx, at, (vkCmdBeginRendering::pRenderingInfo_09591), "{message}"),
        RenderingSlot::DensityMap => report!(cx, at, (vkCmdBeginRendering::imageView_12276), "{message}"),
        RenderingSlot::ShadingRate => report!(cx, at, (vkCmdBeginRendering::imageView_12277), "{message}"),
    }
}

/// Reports a recording that starts with an image in another layout than it expects.
pub fn report_unmet<'a>(
    cx: &Check<'a>,
    at: At,
    buffer: &Ref<CommandBuffer>,
    expectation: &Expectation,
    conflict: &LayoutConflict,
) -> Reported<'a> {
    let (part, name, LayoutConflict { actual, needed, .. }) = (conflict.subresource(cx), cx.name(buffer), conflict);
    let message = format_args!("{part} is in {actual} when {name} runs, which needs it in {needed}");
    let (reported, user) = match expectation.purpose {
        LayoutPurpose::Rendering(slot) => (report_rendering(cx, at, slot, message), "an attachment"),
        purpose => {
            let user = match purpose {
                LayoutPurpose::Descriptor => "a descriptor",
                LayoutPurpose::Source => "the source",
                LayoutPurpose::Destination => "the destination",
                LayoutPurpose::Transition => "a barrier's oldLayout",
                _ => "an attachment's initialLayout",
            };
            (report!(cx, at, (vkCmdDraw::None_09600), "{message}"), user)
        }
    };
    reported.see(&expectation.origin, format_args!("{user} here says {needed}")).wrong_layout(conflict, expectation.purpose)
}

/// Checks each end of a transfer against what `conflict_of` knows. An end is reported once, however many regions it has.
pub fn transfer(cx: &Check, conflict_of: impl Fn(&LayoutNeed) -> Option<LayoutConflict>) {
    let mut is_reported = [false; 2];
    transfer_needs(cx, &mut |at, need| {
        let is_source = need.purpose == LayoutPurpose::Source;
        let Some(conflict) = conflict_of(&need).filter(|_| !std::mem::replace(&mut is_reported[usize::from(is_source)], true)) else {
            return;
        };
        let message = format_args!("{} is in {}, not in {}", conflict.subresource(cx), conflict.actual, conflict.needed);
        #[rustfmt::skip]
        let reported = match is_source {
            true => report!(cx, at, srcImageLayout_00128 | srcImageLayout_00189 | srcImageLayout_00221 | srcImageLayout_00260
                | imageLayout_13028 | srcImageLayout_09064 | srcImageLayout_09070, "{message}"),
            false => report!(cx, at, dstImageLayout_00133 | dstImageLayout_00180 | dstImageLayout_00226 | dstImageLayout_00262
                | imageLayout_13028 | dstImageLayout_07667 | imageLayout_00004 | imageLayout_00011 | dstImageLayout_09059 | dstImageLayout_09071, "{message}"),
        };
        reported.wrong_layout(&conflict, need.purpose);
        if !cx.record.command.is_recorded && !matches!(conflict.cause, LayoutCause::Release(_)) {
            reported
                .help(format_args!("move it to {} first, with vkTransitionImageLayout or a barrier that has finished", conflict.needed));
        }
    });
}

pub fn report_transition(cx: &Check, at: At, conflict: &LayoutConflict) {
    let (part, LayoutConflict { actual, needed, .. }) = (conflict.subresource(cx), conflict);
    report!(cx, at, oldLayout_01197 | oldLayout_09229, "{part} is in {actual}, but oldLayout is {needed}")
        .wrong_layout(conflict, LayoutPurpose::Transition);
}
