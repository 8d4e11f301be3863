//! Queries and timestamps.

mod begin;
mod results;
