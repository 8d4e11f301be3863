//! Binds the functions of the model and of the rules to the commands that they handle, aliases included.
//!
//! Each macro takes `Command | Command => function,` lines. A function's last argument is the view of the call.

use std::sync::LazyLock;

use vkcheck_api::node::Node;
use vkcheck_api::schema::StructId;

use crate::check::Check;
use crate::model::{Queues, Recorder, Tracking};

pub type CommandCheck = for<'a> fn(&Check<'a>, &Recorder, Node<'a>);
pub type CommandEffect = for<'a> fn(&Check<'a>, &mut Recorder, Node<'a>);

pub enum Handler {
    Track(for<'a> fn(&Tracking<'a>, Node<'a>)),
    Check(for<'a> fn(&Check<'a>, Node<'a>)),
    CheckCommand(CommandCheck),
    Record(CommandEffect),
    CheckQueue(for<'a> fn(&Check<'a>, &Queues, Node<'a>)),
    Play(for<'a> fn(&Check<'a>, &mut Queues, Node<'a>)),
}

pub struct Hook {
    pub command: StructId,
    pub handler: Handler,
    /// File and position, which fix the order of the hooks of one command.
    pub place: (&'static str, u32),
}

inventory::collect!(Hook);

/// The hooks of a command, by its parameter list.
#[inline]
pub fn of(command: StructId) -> impl Iterator<Item = &'static Handler> {
    static BY_COMMAND: LazyLock<Vec<Vec<&Hook>>> = LazyLock::new(|| {
        let mut hooks: Vec<&Hook> = inventory::iter().collect();
        hooks.sort_by_key(|hook| hook.place);
        let mut by_command = vec![Vec::new(); StructId::all().len()];
        hooks.into_iter().for_each(|hook| by_command[hook.command.index()].push(hook));
        by_command
    });
    BY_COMMAND[command.index()].iter().map(|hook| &hook.handler)
}

macro_rules! hooks {
    (@one $stage:ident ($($arg:ident: $ty:ty),*) $command:ident $function:expr, $position:expr) => {
        const _: () = {
            fn run<'a>($($arg: $ty,)* node: vkcheck_api::node::Node<'a>) {
                // Passing the function through here gives a closure the types of its arguments.
                #[inline(always)]
                fn typed<'a>($($arg: $ty,)* call: vkcheck_api::cmd::$command<'a>, function: impl FnOnce($($ty,)* vkcheck_api::cmd::$command<'a>)) {
                    function($($arg,)* call)
                }
                typed($($arg,)* vkcheck_api::view::Element::read(node), $function)
            }
            inventory::submit!($crate::hooks::Hook {
                command: <vkcheck_api::cmd::$command as vkcheck_api::view::View>::ID,
                handler: $crate::hooks::Handler::$stage(run),
                place: (file!(), $position),
            });
        };
    };
    ($stage:ident $args:tt $position:expr;) => {};
    ($stage:ident $args:tt $position:expr; $($command:ident)|+ => $function:expr, $($rest:tt)*) => {
        $(hooks!(@one $stage $args $command $function, $position);)+
        hooks!($stage $args $position + 1; $($rest)*);
    };
}

/// Model, on the timeline: `fn(&Tracking, call)`, for calls that were not blocked. It may have failed.
macro_rules! track {
    ($($lines:tt)*) => { hooks!(Track (cx: &$crate::model::Tracking<'a>) line!() * 1000; $($lines)*); };
}

/// Rules, in parallel, for a call that is not recorded: `fn(&Check, call)`.
macro_rules! checks {
    ($($lines:tt)*) => { hooks!(Check (cx: &$crate::check::Check<'a>) line!() * 1000; $($lines)*); };
}

/// Rules for a `vkCmd*` call or `vkEndCommandBuffer`, with the state before it: `fn(&Check, &Recorder, call)`.
macro_rules! command_checks {
    ($($lines:tt)*) => { hooks!(CheckCommand (cx: &$crate::check::Check<'a>, rec: &$crate::model::Recorder) line!() * 1000; $($lines)*); };
}

/// Model, after a recorded call's rules, unless it was blocked: `fn(&Check, &mut Recorder, call)`.
macro_rules! record {
    ($($lines:tt)*) => { hooks!(Record (cx: &$crate::check::Check<'a>, rec: &mut $crate::model::Recorder) line!() * 1000; $($lines)*); };
}

/// Rules that need the state of the queues before a call: `fn(&Check, &Queues, call)`.
macro_rules! queue_checks {
    ($($lines:tt)*) => { hooks!(CheckQueue (cx: &$crate::check::Check<'a>, queues: &$crate::model::Queues) line!() * 1000; $($lines)*); };
}

/// Model, after a call's queue rules, unless it was blocked: `fn(&Check, &mut Queues, call)`. It may have failed.
macro_rules! play {
    ($($lines:tt)*) => { hooks!(Play (cx: &$crate::check::Check<'a>, queues: &mut $crate::model::Queues) line!() * 1000; $($lines)*); };
}

/// `on_launch!(command_checks, function)` or `on_launch!(record, function)`: calls `function(cx, rec, Launch)` for
/// every command that runs the bound shaders.
macro_rules! on_launch {
    ($hook:ident, $function:path) => {
        $hook! {
            CmdDraw | CmdDrawMultiEXT | CmdDrawIndirect | CmdDrawIndirectCount | CmdDrawIndirectByteCountEXT | CmdDrawIndirect2KHR
            | CmdDrawIndirectCount2KHR | CmdDrawIndirectByteCount2EXT => |cx, rec, _| $function(cx, rec, $crate::model::Launch::Draw),
            CmdDrawIndexed | CmdDrawMultiIndexedEXT | CmdDrawIndexedIndirect | CmdDrawIndexedIndirectCount | CmdDrawIndexedIndirect2KHR
            | CmdDrawIndexedIndirectCount2KHR => |cx, rec, _| $function(cx, rec, $crate::model::Launch::IndexedDraw),
            CmdDrawMeshTasksEXT | CmdDrawMeshTasksIndirectEXT | CmdDrawMeshTasksIndirectCountEXT | CmdDrawMeshTasksIndirect2EXT
            | CmdDrawMeshTasksIndirectCount2EXT | CmdDrawMeshTasksNV | CmdDrawMeshTasksIndirectNV
            | CmdDrawMeshTasksIndirectCountNV => |cx, rec, _| $function(cx, rec, $crate::model::Launch::MeshDraw),
            CmdDispatch | CmdDispatchBase | CmdDispatchIndirect
            | CmdDispatchIndirect2KHR => |cx, rec, _| $function(cx, rec, $crate::model::Launch::Dispatch),
            CmdTraceRaysKHR | CmdTraceRaysNV | CmdTraceRaysIndirectKHR
            | CmdTraceRaysIndirect2KHR => |cx, rec, _| $function(cx, rec, $crate::model::Launch::TraceRays),
        }
    };
}
