//! Descriptor sets, what they hold, and the calls that change it.

mod commands;
mod contents;
mod kinds;
mod set;
mod write;

pub use commands::*;
pub use contents::*;
pub use kinds::*;
pub(crate) use set::EFFECTS;
pub use set::*;
pub use write::*;
