//! Synchronization hazards: two accesses to the same memory, at least one a write, that nothing puts in order.
//!
//! The model finds them, in [`vkcheck_model::hazards`]. These files judge how grave each is, and word the finding.

mod advice;
mod host;
mod report;
mod shader_faults;

pub use host::all as report_of_host;
pub use report::all as report;
pub use shader_faults::all as report_of_shaders;
