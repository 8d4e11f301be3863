//! Descriptor sets, what they hold, and the calls that change it.

mod commands;
mod contents;
mod set;
mod write;

pub use commands::*;
pub use contents::*;
pub(crate) use set::EFFECTS;
pub use set::*;
pub use write::*;
