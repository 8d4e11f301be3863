//! A suspended render pass instance may be resumed in another command buffer, with nothing in between.

use vk::RenderingFlags;

use crate::owned_struct::OwnedStruct;
use crate::prelude::*;
use crate::recording::{Recorder, Topic};

/// How a run of commands begins and ends. Each number is a call.
#[derive(Clone, Default)]
pub struct Suspension {
    /// What comes first, of the commands that matter here.
    pub opening: Option<(u64, Opening)>,
    /// The end of the instance that is waiting to be resumed.
    pub suspended: Option<u64>,
    /// The first instance that does not fit what came before it in this run.
    pub mismatch: Option<Mismatch>,
    /// The `VkRenderingInfo` of an opening that resumes.
    pub resumed_with: Option<OwnedStruct>,
    /// The begin of the last instance and its `VkRenderingInfo`, if it suspends.
    pub suspended_with: Option<(u64, OwnedStruct)>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Opening {
    /// An action or synchronization command.
    Work,
    NewPass,
    Resumption,
}

#[derive(Clone, Copy)]
pub enum Mismatch {
    Interrupted { suspended: u64, call: u64, by: Opening },
    NothingToResume { call: u64 },
}

impl Suspension {
    /// Continues this run with another, and tells if they do not fit together.
    pub fn append(&mut self, next: &Suspension) -> Option<Mismatch> {
        let (call, by) = next.opening?;
        let mismatch = match self.suspended {
            Some(suspended) if by != Opening::Resumption => Some(Mismatch::Interrupted { suspended, call, by }),
            None if by == Opening::Resumption && self.opening.is_some() => Some(Mismatch::NothingToResume { call }),
            _ => None,
        };
        if self.opening.is_none() {
            (self.opening, self.resumed_with) = (next.opening, next.resumed_with.clone());
        }
        (self.suspended, self.suspended_with) = (next.suspended, next.suspended_with.clone());
        self.mismatch = self.mismatch.or(next.mismatch);
        mismatch
    }

    pub(super) fn begin_pass(&mut self, cx: &Context, flags: RenderingFlags) {
        // The command may have been noted as work already.
        self.opening.take_if(|(first, _)| *first == cx.call);
        let info_if =
            |flag| cx.call_as::<cmd::CmdBeginRendering>().filter(|_| flags.contains(flag))?.rendering_info().get().map(OwnedStruct::of);
        let mismatch = self.append(&Suspension {
            opening: Some((cx.call, if flags.contains(RenderingFlags::RESUMING) { Opening::Resumption } else { Opening::NewPass })),
            resumed_with: info_if(RenderingFlags::RESUMING),
            suspended_with: info_if(RenderingFlags::SUSPENDING).map(|info| (cx.call, info)),
            ..Suspension::default()
        });
        self.mismatch = self.mismatch.or(mismatch);
    }
}

impl Recorder {
    /// Notes an action or synchronization command.
    #[inline]
    pub fn note_work(&mut self, cx: &Context) {
        self.summary.suspension.opening.get_or_insert((cx.call, Opening::Work));
        if let Some(pass) = &mut self.pass {
            pass.has_work = true;
        } else if !self.unread.is_empty() {
            self.forget_unread(cx);
        }
    }
}

effects! {
    record! {
        CmdExecuteCommands => |cx, rec, call| {
            if rec.pass.is_some() {
                return rec.note_work(cx);
            }
            for recording in call.command_buffers().iter().filter_map(|buffer| cx.get(buffer)?.recording.get(cx)) {
                // An interruption is reported by this call's own rules.
                let mismatch = recording.finished_summary(cx).and_then(|summary| rec.summary.suspension.append(&summary.suspension));
                let own = &mut rec.summary.suspension.mismatch;
                *own = own.or(mismatch.filter(|mismatch| matches!(mismatch, Mismatch::NothingToResume { .. })));
            }
        },
    }
}

impl Topic for Suspension {
    type Submitted = ();

    const EFFECTS: &[crate::effects::Effects] = &[EFFECTS];
}
