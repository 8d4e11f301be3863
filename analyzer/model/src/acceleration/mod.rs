//! Acceleration structures and micromaps: where they are stored, and how they were built.

mod build;
mod deferred;
mod effects;
mod inputs;
mod sizes;
mod structure;

pub use build::*;
pub use deferred::*;
pub use inputs::*;
pub use sizes::*;
pub use structure::*;

pub(crate) const EFFECTS: &[crate::effects::Effects] = &[deferred::EFFECTS, effects::EFFECTS, sizes::EFFECTS, structure::EFFECTS];
