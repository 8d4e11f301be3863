//! Conditional rendering.

use vkcheck_check::prelude::*;

use super::buffers::usable_buffer;

rules! {
    command_checks! {
        CmdBeginConditionalRenderingEXT => begin,
        CmdBeginConditionalRendering2EXT => |cx, rec, _| inactive(cx, rec),
        CmdEndConditionalRenderingEXT => end,
    }
}

fn inactive(cx: &Check, rec: &Recorder) {
    if let Some(active) = rec.modes.conditional {
        report!(cx, At::default(), None_01980 | None_13063, "conditional rendering is already active").see(active.began, "it begins here");
    }
}

fn begin(cx: &Check, rec: &Recorder, call: cmd::CmdBeginConditionalRenderingEXT) {
    inactive(cx, rec);
    let Some(info) = call.conditional_rendering_begin().get() else { return };
    let offset = info.offset();
    require!(cx, info, offset_01984, offset % 4 == 0, "offset {offset} is not a multiple of 4");
    let Some(buffer) = cx.get(info.buffer()) else { return };
    usable_buffer!(cx, info, buffer, CONDITIONAL_RENDERING_EXT, buffer_01982, buffer_01981);
    require!(
        cx,
        info,
        offset_01983,
        fits(offset, 4u32, buffer.size),
        "the condition at offset {offset} overruns {}, which has {} bytes",
        cx.name(buffer),
        buffer.size
    );
}

fn end(cx: &Check, rec: &Recorder, call: cmd::CmdEndConditionalRenderingEXT) {
    let Some(active) = rec.modes.conditional else {
        report!(cx, call, None_01985, "conditional rendering is not active");
        return;
    };
    let reported = match (active.subpass, rec.subpass_identity()) {
        (None, now) => {
            require!(cx, call, None_01986, now.is_none(), "conditional rendering began outside a render pass, but ends inside one")
        }
        (then, now) => require!(cx, call, None_01987, then == now, "conditional rendering ends outside the subpass in which it began"),
    };
    reported.see(active.began, "it begins here");
}
