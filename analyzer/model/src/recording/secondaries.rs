//! The secondaries that a recording executes.

use std::ops::Deref;

use crate::command_buffer::{CommandBuffer, Recording};
use crate::context::AfterRecordings;
use crate::prelude::*;
use crate::recording::{Invalidation, InvalidationKind, Origin, Recorder, Summary, Topic};

/// Secondaries can multiply their commands without end. A recording follows this many of them, or the second number if they nest.
pub const MOST_EXECUTED_COMMANDS: u64 = 1 << 22;
pub const MOST_NESTED_COMMANDS: u64 = 1 << 18;

/// A secondary that a recording executes, directly or by way of another.
#[derive(Clone)]
pub struct Executed {
    pub buffer: Ref<CommandBuffer>,
    pub recording: Arc<Recording>,
    pub origin: Origin,
}

/// It dereferences to the list of them, each once.
#[derive(Default)]
pub struct Secondaries {
    executed: Vec<Executed>,
    /// The same, by the call that began each, and whether the recording names it itself.
    is_named: FxHashMap<u64, bool>,
    /// How deep they nest; 0 if there are none.
    pub nesting_level: u32,
    /// The recording's own commands, and those that its secondaries run.
    pub(crate) own_commands: u64,
    executed_commands: u64,
}

impl Deref for Secondaries {
    type Target = [Executed];

    fn deref(&self) -> &[Executed] {
        &self.executed
    }
}

impl Secondaries {
    pub fn contains(&self, began: u64) -> bool {
        self.is_named.contains_key(&began)
    }

    /// Whether a command of the recording itself executes it.
    pub fn names(&self, recording: &Recording) -> bool {
        self.is_named.get(&recording.began) == Some(&true)
    }

    fn add(&mut self, executed: &Executed) {
        self.is_named.entry(executed.recording.began).or_insert_with(|| {
            self.executed.push(executed.clone());
            false
        });
    }

    fn commands(&self) -> u64 {
        self.own_commands + self.executed_commands
    }

    /// The first that has been reset or begun anew since it was executed.
    pub fn replaced(&self, cx: &Context) -> Option<Invalidation> {
        self.iter().find_map(|executed| {
            let current = executed.buffer.recording.get(cx).map(|current| current.began);
            let (object, origin) = ((&executed.buffer).into(), executed.origin.clone());
            (current != Some(executed.recording.began)).then_some(Invalidation {
                object,
                origin,
                cause: current,
                kind: InvalidationKind::Rerecorded,
            })
        })
    }
}

impl Topic for Secondaries {
    type Submitted = ();

    const EFFECTS: &[crate::effects::Effects] = &[EFFECTS];

    fn join(&mut self, secondary: &Self) {
        self.join_unfollowed(secondary);
        self.executed_commands += secondary.commands();
    }

    fn join_unfollowed(&mut self, secondary: &Self) {
        self.nesting_level = self.nesting_level.max(secondary.nesting_level + 1);
        secondary.iter().for_each(|executed| self.add(executed));
    }
}

/// One of the command buffers of a `vkCmdExecuteCommands`.
pub struct Secondary<'a> {
    pub buffer: &'a Ref<CommandBuffer>,
    pub recording: Arc<Recording>,
    /// False beyond the limit.
    pub is_followed: bool,
}

impl Recorder {
    /// `None` for each that has no finished recording.
    pub fn secondaries_of<'a>(
        &self,
        cx: &Context<'a>,
        call: cmd::CmdExecuteCommands<'a>,
    ) -> impl Iterator<Item = Option<Secondary<'a>>> + use<'a> {
        let (cx, mut total) = (*cx, self.summary.secondaries.executed_commands);
        call.command_buffers().iter().map(move |buffer| {
            let buffer = cx.get(buffer)?;
            let recording = buffer.recording.get(&cx)?;
            let its = &recording.finished_summary(&cx)?.secondaries;
            let is_followed = total + its.commands() <= if its.nesting_level > 0 { MOST_NESTED_COMMANDS } else { MOST_EXECUTED_COMMANDS };
            total += if is_followed { its.commands() } else { 0 };
            Some(Secondary { buffer, recording, is_followed })
        })
    }
}

impl Summary {
    /// Itself, then those of its secondaries.
    pub fn with_secondaries<'s>(&'s self, cx: &'s impl AfterRecordings) -> impl Iterator<Item = &'s Summary> + Clone {
        std::iter::once(self).chain(self.secondaries.iter().filter_map(|executed| executed.recording.summary(cx)))
    }
}

effects! {
    record! {
        CmdExecuteCommands => |cx, rec, call| {
            for Secondary { buffer, recording, is_followed } in rec.secondaries_of(cx, call).flatten() {
                let Some(summary) = recording.finished_summary(cx) else { continue };
                let executed = Executed { buffer: buffer.clone(), recording: recording.clone(), origin: rec.origin(cx) };
                rec.summary.secondaries.add(&executed);
                rec.summary.secondaries.is_named.insert(recording.began, true);
                rec.summary.join(summary, is_followed);
            }
        },
    }
}
