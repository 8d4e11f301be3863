//! Binds rules to the commands that they check, aliases included.
//!
//! Each file lists its hooks in one `rules!` table, and each `mod.rs` lists its files with `groups!`. Hooks run in that order.

use vkcheck_api::node::Node;
use vkcheck_api::schema::StructId;
use vkcheck_model::queues::Queues;
use vkcheck_model::recording::{Action, Bound, Recorder, State};

use crate::{Check, CommandCheck, QueueCheck};

/// The rules of one file.
pub struct Group {
    pub module: &'static str,
    /// The other files through whose rules its hooks report. Their ids count as checked for the commands of this group.
    pub uses: &'static [&'static Group],
    /// By table and by line.
    pub hooks: &'static [&'static [&'static [Hook]]],
    /// The files of a topic, or the topics of a crate.
    pub members: &'static [&'static Group],
}

#[derive(Clone, Copy)]
pub enum Hook {
    EveryCall(fn(&Check)),
    Call(StructId, for<'a> fn(&Check<'a>, Node<'a>)),
    Command(StructId, for<'a> fn(&CommandCheck<'a>, &Recorder, Node<'a>)),
    Queue(StructId, for<'a> fn(&QueueCheck<'a>, &Queues, Node<'a>)),
    Action(&'static [Action], fn(&CommandCheck, &Recorder, Action)),
    Bound(BoundCheck),
    /// The model calls the group itself while a submit plays its bytes: see [`Judge`](vkcheck_model::known_bytes::Judge).
    KnownBytes,
}

/// Rules that depend only on bound state, so that they need not run again while that stays as it was.
#[derive(Clone, Copy)]
pub struct BoundCheck {
    pub actions: &'static [Action],
    pub reads: State,
    pub run: fn(&Check, Bound),
}

impl Group {
    pub fn hooks(&self) -> impl Iterator<Item = &'static Hook> + use<> {
        self.hooks.iter().copied().flatten().copied().flatten()
    }

    /// Itself and all its members, in order.
    pub fn flatten(&'static self) -> Vec<&'static Group> {
        std::iter::once(self).chain(self.members.iter().flat_map(|member| member.flatten())).collect()
    }
}

/// The table of a file: `rules! { uses: [other::RULES]; checks! { … } command_checks! { … } }`. All parts are optional.
#[macro_export]
macro_rules! rules {
    (uses: [$($used:path),* $(,)?]; $($table:ident! $lines:tt)*) => {
        pub const RULES: $crate::Group =
            $crate::Group { module: module_path!(), uses: &[$(&$used),*], hooks: &[$($table! $lines),*], members: &[] };
    };
    ($($table:ident! $lines:tt)*) => {
        $crate::rules! { uses: []; $($table! $lines)* }
    };
}

/// The files of a topic or the topics of a crate, in the order in which their hooks run.
#[macro_export]
macro_rules! groups {
    ($($member:ident),* $(,)?) => {
        pub const RULES: $crate::Group = $crate::Group { module: module_path!(), uses: &[], hooks: &[], members: &[$(&$member::RULES),*] };
    };
}

/// Rules for a call that is not recorded, in parallel: `Command | Command => fn(&Check, call),`.
#[macro_export]
macro_rules! checks {
    ($($lines:tt)*) => { vkcheck_model::hooks!([$crate::Hook::Call] (cx: &$crate::Check<'a>) $($lines)*) };
}

/// Rules for a `vkCmd*` call or `vkEndCommandBuffer`, with the state before it: `fn(&CommandCheck, &Recorder, call)`.
#[macro_export]
macro_rules! command_checks {
    ($($lines:tt)*) => {
        vkcheck_model::hooks!([$crate::Hook::Command] (cx: &$crate::CommandCheck<'a>, rec: &$crate::prelude::Recorder) $($lines)*)
    };
}

/// Rules that need the state of the queues before a call: `fn(&QueueCheck, &Queues, call)`.
#[macro_export]
macro_rules! queue_checks {
    ($($lines:tt)*) => {
        vkcheck_model::hooks!([$crate::Hook::Queue] (cx: &$crate::QueueCheck<'a>, queues: &$crate::prelude::Queues) $($lines)*)
    };
}

/// Rules for every call that is not recorded: `fn(&Check)`.
#[macro_export]
macro_rules! every_call {
    ($($function:path),+ $(,)?) => { &[&[$($crate::Hook::EveryCall($function)),+]] };
}

/// Rules for each command that runs shaders: `DRAWS => fn(&CommandCheck, &Recorder, Action),`, with a list of
/// [`Action`](vkcheck_model::recording::Action).
#[macro_export]
macro_rules! action_checks {
    ($($actions:ident => $function:path,)+) => {
        &[&[$($crate::Hook::Action(vkcheck_model::recording::Action::$actions, |cx, rec, action| $function(cx, rec, action))),+]]
    };
}

/// Rules for what is bound at such a command: `DRAWS reads PASS | DYNAMIC => fn(&Check, Bound),`. Once they have passed, they run
/// again only after the shaders or one of these kinds of [`State`](vkcheck_model::recording::State) has changed.
#[macro_export]
macro_rules! bound_checks {
    ($($actions:ident $(reads $($state:ident)|+)? => $function:expr,)+) => {
        &[&[$($crate::Hook::Bound($crate::BoundCheck {
            actions: vkcheck_model::recording::Action::$actions,
            reads: vkcheck_model::recording::State::SHADERS$($(.or(vkcheck_model::recording::State::$state))+)?,
            run: $function,
        })),+]]
    };
}
