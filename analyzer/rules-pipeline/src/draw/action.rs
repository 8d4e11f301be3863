//! What every draw, dispatch and ray trace needs, whatever is bound.

use vkcheck_check::prelude::*;
use vkcheck_model::recording::{Action, Shaders};

use super::stories::BoundStory;

rules! {
    action_checks! {
        ALL => check,
    }
}

fn check(cx: &Check, rec: &Recorder, action: Action) {
    if let Some(pass) = rec.pass.as_ref().filter(|pass| pass.is_dynamic && pass.contents == vk::SubpassContents::SECONDARY_COMMAND_BUFFERS)
    {
        report!(cx, At::default(), flags_10582, "this rendering takes secondaries, not draws").see(pass.began, "begun here");
    }
    if matches!(rec.bound.shaders(action.bind_point()), Shaders::Unbound) {
        unbound(cx, rec, action.bind_point());
    }
}

#[cold]
fn unbound(cx: &Check, rec: &Recorder, point: vk::PipelineBindPoint) {
    require!(cx, At::default(), None_08606, cx.has(feature::shaderObject), "no pipeline is bound to {point}")
        .help("call vkCmdBindPipeline first; a command buffer inherits no pipeline from another")
        .see_loss(rec.bound.lost);
}
