//! What a rule sees, how it is registered, and how it reports. `docs/rules.md` shows how to write one.
//!
//! A rule reads the model:
//!
//! ```
//! use vkcheck_check::prelude::*;
//!
//! fn rule(cx: &CommandCheck, rec: &Recorder, call: cmd::CmdFillBuffer) {
//!     let name = cx.get(call.dst_buffer()).and_then(|buffer| buffer.meta.name.get(cx));
//!     let secondary = cx.get(call.command_buffer()).and_then(|buffer| buffer.recording.get(cx));
//!     let is_in_pass = rec.pass.is_some() && secondary.is_some_and(|recording| recording.summary(cx).is_some());
//! }
//! ```
//!
//! It cannot write to an object, since that takes the timeline's context:
//!
//! ```compile_fail,E0308
//! # use vkcheck_check::prelude::*;
//! fn rule(cx: &Check, call: cmd::DestroyBuffer) {
//!     cx.get(call.buffer()).unwrap().meta.name.set(cx, None);
//! }
//! ```
//!
//! Nor can it make such a context:
//!
//! ```compile_fail,E0423
//! # use vkcheck_check::prelude::*;
//! fn rule(cx: &Check) {
//!     let tracking = vkcheck_model::context::Tracking(**cx);
//! }
//! ```
//!
//! It cannot change a recording:
//!
//! ```compile_fail,E0594
//! # use vkcheck_check::prelude::*;
//! fn rule(cx: &CommandCheck, rec: &Recorder) {
//!     rec.pass = None;
//! }
//! ```
//!
//! And a rule of a single call, which runs beside the recordings, cannot ask what one of them has done:
//!
//! ```compile_fail,E0277
//! # use vkcheck_check::prelude::*;
//! fn rule(cx: &Check, call: cmd::EndCommandBuffer) {
//!     cx.get(call.command_buffer()).unwrap().recording.get(cx).unwrap().summary(cx);
//! }
//! ```

#![forbid(unsafe_code)]

mod check;
mod declarations;
mod enabling;
mod finding;
mod group;
mod locate;
mod macros;
mod options;
mod reported;
mod spirv_validator;
mod stories;

pub use check::{Check, CommandCheck, QueueCheck};
pub use declarations::{Level, NamedCheck, OutOfReach, Site, Status, Unchecked};
pub use enabling::provider_name;
pub use finding::{Concerns, Confirmation, Finding, FindingObject, Findings, Mark, Related, Route, Severity, frames_per_part};
pub use group::{BoundCheck, Group, Hook};
#[doc(hidden)]
pub use inventory;
pub use options::{Options, id_matches};
pub use reported::{Reported, Sink};
pub use spirv_validator::{SpirvEnvironment, SpirvValidator, SpirvVerdict};
pub use vkcheck_model::context::Place;

/// The vocabulary of rules. What a rule reads of the model, it imports by name.
pub mod prelude {
    pub use std::sync::Arc;

    pub use rustc_hash::{FxHashMap, FxHashSet};
    pub use vkcheck_api::view::{Handle, List, View};
    pub use vkcheck_api::{cmd, ext, feature, limit, vk};
    pub use vkcheck_model::arithmetic::{fits, is_aligned};
    pub use vkcheck_model::context::{At, Context};
    pub use vkcheck_model::object::Ref;
    pub use vkcheck_model::queues::Queues;
    pub use vkcheck_model::recording::Recorder;

    pub use crate::{Check, CommandCheck, QueueCheck, Reported};
    pub use crate::{action_checks, bound_checks, checks, command_checks, every_call, groups, queue_checks, rules};
    pub use crate::{aligned, at_most, named_check, out_of_reach, report, require, require_feature, unchecked};
}
