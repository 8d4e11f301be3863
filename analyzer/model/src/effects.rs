//! Binds the functions of the model to the commands that they follow, aliases included.
//!
//! Each file lists its hooks in one `effects!` table, with `Command | Command => function,` lines. A function's last argument
//! is the view of the call.

use std::sync::LazyLock;

use vkcheck_api::node::Node;
use vkcheck_api::schema::StructId;

use crate::context::{Context, Tracking};
use crate::hazards::{self, Command};
use crate::queues::{self, Queues};
use crate::recording::{self, Recorder};

/// In the order in which the hooks of one command run. Those of the topics come before them all, so that a topic takes note of
/// a command before that changes the state of its command buffer.
const ORDER: &[&[Effects]] = &[
    &[
        crate::addresses::EFFECTS,
        crate::address_operands::EFFECTS,
        crate::aliases::EFFECTS,
        crate::buffer::EFFECTS,
        crate::command_buffer::EFFECTS,
        crate::descriptor_pool::EFFECTS,
        crate::descriptors::EFFECTS,
        crate::device::EFFECTS,
        crate::display::EFFECTS,
        crate::device_lists::EFFECTS,
        crate::pipeline_queries::EFFECTS,
        crate::used_usage::EFFECTS,
        crate::external::EFFECTS,
        crate::generated_commands::EFFECTS,
        crate::image::EFFECTS,
        crate::image_support::EFFECTS,
        crate::program_queries::EFFECTS,
        crate::lifecycle::EFFECTS,
        crate::memory::EFFECTS,
        crate::physical_device::EFFECTS,
        crate::pipeline::EFFECTS,
        crate::render_pass::EFFECTS,
        crate::bound_resources::EFFECTS,
        crate::sampler::EFFECTS,
        crate::set_layout::EFFECTS,
        crate::surface::EFFECTS,
        crate::swapchain::EFFECTS,
    ],
    crate::acceleration::EFFECTS,
    crate::bindless::EFFECTS,
    hazards::EFFECTS,
    recording::STATE_EFFECTS,
    queues::EFFECTS,
    crate::known_bytes::EFFECTS,
];

/// The hooks of one file, by table and by line.
pub type Effects = &'static [&'static [&'static [Effect]]];

type Track = for<'a> fn(&Tracking<'a>, Node<'a>);
type Access = for<'a> fn(&mut Command<'_, 'a>, Node<'a>);
type Record = for<'a> fn(&Context<'a>, &mut Recorder, Node<'a>);
type Submit = for<'a> fn(&Context<'a>, &mut hazards::QueueCall, Node<'a>);
type Play = for<'a> fn(&Context<'a>, &mut Queues, Node<'a>);

#[derive(Clone, Copy)]
pub enum Effect {
    Track(StructId, Track),
    Access(StructId, Access),
    Record(StructId, Record),
    Submit(StructId, Submit),
    Play(StructId, Play),
}

/// The hooks of one command, by stage.
#[derive(Clone, Default)]
pub struct CommandEffects {
    pub track: Vec<Track>,
    pub access: Vec<Access>,
    pub record: Vec<Record>,
    pub submit: Vec<Submit>,
    pub play: Vec<Play>,
}

/// By the index of a command's parameter list.
pub static BY_COMMAND: LazyLock<Vec<CommandEffects>> = LazyLock::new(|| {
    let mut all = vec![CommandEffects::default(); StructId::all().len()];
    let files = recording::TOPIC_EFFECTS.iter().chain(ORDER).copied().flatten();
    for effect in files.copied().flatten().copied().flatten().copied().flatten() {
        match *effect {
            Effect::Track(command, hook) => all[command.index()].track.push(hook),
            Effect::Access(command, hook) => all[command.index()].access.push(hook),
            Effect::Record(command, hook) => all[command.index()].record.push(hook),
            Effect::Submit(command, hook) => all[command.index()].submit.push(hook),
            Effect::Play(command, hook) => all[command.index()].play.push(hook),
        }
    }
    all
});

/// Turns `Command | Command => function,` lines into a table of hooks. A function is a path or a closure.
#[doc(hidden)]
#[macro_export]
macro_rules! hooks {
    (@line $stage:tt $args:tt [$($command:ident)+] $function:tt) => { &[$($crate::hooks!(@one $stage $args $command $function)),+] };
    (@one [$stage:path] ($($arg:ident: $ty:ty),*) $command:ident $function:tt) => {{
        fn run<'a>($($arg: $ty,)* node: vkcheck_api::node::Node<'a>) {
            let call: vkcheck_api::cmd::$command<'a> = vkcheck_api::view::Element::read(node);
            $crate::hooks!(@call $function $($arg)* call)
        }
        $stage(<vkcheck_api::cmd::$command as vkcheck_api::view::View>::ID, run)
    }};
    (@call [|$($parameter:pat_param),+| $body:expr] $($arg:ident)+) => {{
        $(let $parameter = $arg;)+
        $body
    }};
    (@call [$function:path] $($arg:ident)+) => { $function($($arg),+) };
    ([$stage:path] $args:tt $($lines:tt)*) => { $crate::hooks!(@table [$stage] $args $($lines)*) };
    (@table $stage:tt $args:tt $($($command:ident)|+ => $($function:path)? $(|$($parameter:pat_param),+| $body:expr)?,)*) => {
        &[$($crate::hooks!(@line $stage $args [$($command)+] [$(|$($parameter),+| $body)? $($function)?])),*]
    };
}

/// The table of a file: `effects! { track! { … } record! { … } }`.
macro_rules! effects {
    ($($table:ident! $lines:tt)*) => { pub(crate) const EFFECTS: $crate::effects::Effects = &[$($table! $lines),*]; };
}

/// On the timeline: `fn(&Tracking, call)`, for calls that were not blocked. It may have failed.
macro_rules! track {
    ($($lines:tt)*) => { hooks!([$crate::effects::Effect::Track] (cx: &$crate::context::Tracking<'a>) $($lines)*) };
}

/// The hazard phase of a recorded command, which says what it accesses or orders: `fn(&mut Command, call)`.
macro_rules! accesses {
    ($($lines:tt)*) => { hooks!([$crate::effects::Effect::Access] (command: &mut $crate::hazards::Command<'_, 'a>) $($lines)*) };
}

/// After a recorded command's rules and hazards, unless it was blocked: `fn(&Context, &mut Recorder, call)`.
macro_rules! record {
    ($($lines:tt)*) => {
        hooks!([$crate::effects::Effect::Record] (cx: &$crate::context::Context<'a>, rec: &mut $crate::recording::Recorder) $($lines)*)
    };
}

/// The hazard phase of a call on the queues: `fn(&Context, &mut QueueCall, call)`.
macro_rules! queue_accesses {
    ($($lines:tt)*) => {
        hooks!([$crate::effects::Effect::Submit] (cx: &$crate::context::Context<'a>, on: &mut $crate::hazards::QueueCall) $($lines)*)
    };
}

/// After a call's queue rules and hazards, unless it was blocked: `fn(&Context, &mut Queues, call)`. It may have failed.
macro_rules! play {
    ($($lines:tt)*) => {
        hooks!([$crate::effects::Effect::Play] (cx: &$crate::context::Context<'a>, queues: &mut $crate::queues::Queues) $($lines)*)
    };
}
