//! Who reads and writes which memory, and what orders them. `docs/hazards.md` says what counts as a hazard.
//!
//! A recording writes its accesses and barriers to a [`Log`], and plays each on a `Tracker` of its own. What is left
//! of the log at the end is played again where it is executed or submitted, to find its hazards with other work.

mod attachments;
mod classes;
mod commands;
mod deferral;
mod descriptor_memory;
mod draws;
mod fingerprint;
mod hazard;
mod log;
mod presentation;
mod recording;
mod region;
mod segments;
mod shaders;
mod shortcut;
mod submissions;
mod subpasses;
mod tracker;
mod usage;

pub use attachments::*;
pub(crate) use commands::EFFECTS;
pub use draws::*;
pub use hazard::*;
pub use log::*;
pub use recording::*;
pub use region::*;
pub use submissions::*;
pub use usage::*;
