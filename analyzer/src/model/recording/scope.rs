use crate::prelude::*;

/// The scopes that decide which commands may be recorded. Each is the number of the call that opened it.
#[derive(Default)]
pub struct Scope {
    pub render_pass: Option<u64>,
    /// Between a suspended render pass instance and the one that resumes it.
    pub suspended: Option<u64>,
    pub video_coding: Option<u64>,
    will_suspend: bool,
}

impl Scope {
    pub(super) fn at_begin(buffer: &CommandBuffer, recording: &Recording) -> Scope {
        let continues = buffer.is_secondary && recording.begin_info().flags().contains(vk::CommandBufferUsageFlags::RENDER_PASS_CONTINUE);
        Scope { render_pass: continues.then_some(recording.began), ..Scope::default() }
    }

    fn enter_render_pass(&mut self, call: u64, will_suspend: bool) {
        *self = Scope { render_pass: Some(call), suspended: None, will_suspend, ..*self };
    }
}

record! {
    CmdBeginRenderPass | CmdBeginRenderPass2 => |cx, rec, _| rec.scope.enter_render_pass(cx.call, false),
    CmdBeginRendering => |cx, rec, call| {
        let will_suspend = call.rendering_info().get().is_some_and(|info| info.flags().contains(vk::RenderingFlags::SUSPENDING));
        rec.scope.enter_render_pass(cx.call, will_suspend);
    },
    CmdEndRenderPass | CmdEndRenderPass2 | CmdEndRendering | CmdEndRendering2KHR => |cx, rec, _| {
        rec.scope = Scope { render_pass: None, suspended: rec.scope.will_suspend.then_some(cx.call), will_suspend: false, ..rec.scope };
    },
    // A secondary may resume what was suspended.
    CmdExecuteCommands => |_, rec, _| rec.scope.suspended = None,
    CmdBeginVideoCodingKHR => |cx, rec, _| rec.scope.video_coding = Some(cx.call),
    CmdEndVideoCodingKHR => |_, rec, _| rec.scope.video_coding = None,
}
