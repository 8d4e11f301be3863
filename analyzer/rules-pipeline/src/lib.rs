//! The rules of pipelines, shader objects, dynamic state, draws and dispatches.

#![forbid(unsafe_code)]

mod draw;
mod dynamic_state;
mod pipeline;
mod shader_object;

vkcheck_check::groups! { draw, dynamic_state, pipeline, shader_object }
