//! A suspended render pass instance may be resumed in another command buffer, with nothing in between.

use crate::prelude::*;
use crate::recording::{Recorder, Topic};

/// How a run of commands begins and ends. Each number is a call.
#[derive(Clone, Copy, Default)]
pub struct Suspension {
    /// What comes first, of the commands that matter here.
    pub opening: Option<(u64, Opening)>,
    /// The end of the instance that is waiting to be resumed.
    pub suspended: Option<u64>,
    /// The first instance that does not fit what came before it in this run.
    pub mismatch: Option<Mismatch>,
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
        *self = Suspension { opening: self.opening.or(next.opening), suspended: next.suspended, mismatch: self.mismatch.or(next.mismatch) };
        mismatch
    }

    pub(super) fn begin_pass(&mut self, call: u64, resumes: bool) {
        // The command may have been noted as work already.
        self.opening.take_if(|(first, _)| *first == call);
        let opening = Some((call, if resumes { Opening::Resumption } else { Opening::NewPass }));
        let mismatch = self.append(&Suspension { opening, ..Suspension::default() });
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
