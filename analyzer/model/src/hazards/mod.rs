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
mod footprints;
mod freed_addresses;
mod hazard;
mod host;
mod late;
mod log;
mod observed;
mod presentation;
mod reached;
mod recorded_memory;
mod recording;
mod region;
mod segments;
mod shaders;
mod shortcut;
mod submissions;
mod subpasses;
mod touches;
mod tracker;
mod usage;
mod vertices;

pub use attachments::*;
pub(crate) use commands::EFFECTS;
pub use draws::*;
pub use freed_addresses::*;
pub use hazard::*;
pub use host::{DeviceAccess, HostAccess, HostHazard};
pub use log::*;
pub use observed::{FaultKind, ShaderFault};
pub(crate) use recorded_memory::GivenDescriptors;
pub use recording::*;
pub use region::*;
pub use submissions::*;
pub(crate) use subpasses::MOST_SUBPASSES;
pub use usage::*;
pub use vertices::{DrawArguments, IndirectDraws};
