//! Queries and timestamps.

mod active;
mod begin;
mod results;
pub mod states;
