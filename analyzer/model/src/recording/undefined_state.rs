//! The commands after which bound state is undefined.

use crate::prelude::*;
use crate::recording::{BoundState, State};

effects! {
    record! {
        CmdExecuteCommands => |cx, rec, _| {
            rec.bound = BoundState::default();
            rec.changes.add(State::ALL);
            rec.bound.lost = Some((cx.call, "executing secondary command buffers leaves all bound state undefined"));
        },
        CmdBeginRenderPass | CmdBeginRenderPass2 | CmdNextSubpass | CmdNextSubpass2 => |cx, rec, _| {
            if rec.pass.as_ref().is_some_and(|pass| pass.view_mask != 0) {
                rec.bound.unbind_graphics();
                rec.changes.add_at(vk::PipelineBindPoint::GRAPHICS, State::ALL);
                rec.bound.lost = Some((cx.call, "with multiview, all graphics state is undefined at the start of each subpass"));
            }
        },
    }
}
