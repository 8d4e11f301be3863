//! Slices a trace along the dependencies of one finding, then removes whatever else it can by trial.
//!
//! This crate is internal to vkcheck and has no stable interface.

mod addresses;
mod call_set;
mod graph;
mod links;
mod narrow;
mod outline;
mod reduction;
mod search;
mod source;
#[cfg(test)]
mod tests;
mod trial;

pub use reduction::{Failure, HELD_BYTES, Limits, Reduction, reduce};
pub use source::Source;
