//! The rules of ray tracing: acceleration structures, micromaps, pipelines and shader binding tables.

#![forbid(unsafe_code)]

#[macro_use]
mod storage;

mod acceleration;
mod micromap;
mod overlap;
mod pipeline;
mod property_query;
mod trace;

vkcheck_check::groups! { acceleration, micromap, pipeline, trace }
