//! Leaving a subpass, a render pass instance, or a recording that is inside one.

use vkcheck_check::prelude::*;
use vkcheck_model::recording::Pass;
use vkcheck_model::render_pass::RenderPass;

rules! {
    command_checks! {
        CmdNextSubpass | CmdNextSubpass2 => |cx, rec, _| next_subpass(cx, rec),
        CmdEndRenderPass | CmdEndRenderPass2 => |cx, rec, _| end_render_pass(cx, rec),
        CmdEndRendering | CmdEndRendering2KHR => |cx, rec, _| end_rendering(cx, rec),
        CmdDebugMarkerBeginEXT | CmdDebugMarkerEndEXT => |cx, rec, _| outside_tiles(cx, rec),
        EndCommandBuffer => |cx, rec, call| {
            if let Some(pass) = rec.pass.as_ref().filter(|_| !rec.buffer.is_secondary) {
                report!(cx, call, commandBuffer_00060, "{} ends inside a render pass", cx.name(&rec.buffer))
                    .see(pass.began, "it begins here")
                    .help(if pass.is_dynamic { "call vkCmdEndRendering first" } else { "call vkCmdEndRenderPass first" });
            }
        },
    }
}

/// The render pass object, and how many of its subpasses come after the current one.
fn subpasses_left(pass: &Pass) -> Option<(&Ref<RenderPass>, usize)> {
    let object = pass.render_pass.as_ref().filter(|_| pass.is_known && !pass.is_inherited)?;
    Some((object, object.subpasses.len().saturating_sub(pass.subpass as usize + 1)))
}

fn next_subpass(cx: &Check, rec: &Recorder) {
    if let Some((pass, (object, 0))) = rec.pass.as_ref().and_then(|pass| Some((pass, subpasses_left(pass)?))) {
        report!(cx, At::default(), None_00909 | None_03102, "subpass {} is the last of {}", pass.subpass, cx.name(object))
            .see(pass.began, "begun here");
    }
}

fn end_render_pass(cx: &Check, rec: &Recorder) {
    let Some(pass) = &rec.pass else { return };
    require!(cx, At::default(), None_06170 | None_06171, !pass.is_dynamic, "dynamic rendering ends with vkCmdEndRendering")
        .see(pass.began, "begun here");
    if let Some((object, left @ 1..)) = subpasses_left(pass) {
        report!(cx, At::default(), None_00910 | None_03103, "{} ends in subpass {}, with {left} more to go", cx.name(object), pass.subpass)
            .see(pass.began, "begun here")
            .help("go through every subpass with vkCmdNextSubpass, even one that draws nothing");
    }
    outside_tiles(cx, rec);
}

fn end_rendering(cx: &Check, rec: &Recorder) {
    let Some(pass) = &rec.pass else { return };
    let at = At::default();
    require!(cx, at, None_06161 | None_10610, pass.is_dynamic, "a render pass object ends with vkCmdEndRenderPass")
        .see(pass.began, "begun here");
    require!(
        cx,
        at,
        commandBuffer_06162 | commandBuffer_10611,
        !pass.is_inherited,
        "a secondary cannot end the render pass that it inherits"
    );
    outside_tiles(cx, rec);
}

#[inline]
pub fn outside_tiles(cx: &Check, rec: &Recorder) {
    require!(
        cx,
        At::default(),
        None_10653 | None_10645 | None_10616 | None_10614 | None_10615,
        !rec.modes.is_per_tile,
        "{} cannot run for each tile",
        cx.record.command
    );
}
