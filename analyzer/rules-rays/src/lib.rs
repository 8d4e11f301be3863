//! The rules of ray tracing: acceleration structures, micromaps, pipelines and shader binding tables.

#![forbid(unsafe_code)]

vkcheck_check::groups! {}
