/// The scopes besides a render pass that decide which commands may be recorded. Each is the call that opened it.
#[derive(Default)]
pub struct Scope {
    pub video_coding: Option<u64>,
}

record! {
    CmdBeginVideoCodingKHR => |cx, rec, _| rec.scope.video_coding = Some(cx.call),
    CmdEndVideoCodingKHR => |_, rec, _| rec.scope.video_coding = None,
}
