//! Queries and timestamps.

mod active;
mod begin;
mod profiling;
mod results;
pub mod states;

vkcheck_check::groups! { active, begin, profiling, results, states }
