//! The rules of pipelines, dynamic state, draws and dispatches.

#![forbid(unsafe_code)]

mod draw;
mod dynamic_state;
mod pipeline;

vkcheck_check::groups! { draw, dynamic_state, pipeline }
