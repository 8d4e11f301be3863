//! The rules of render passes, barriers, queries, layouts, queues and hazards.

#![forbid(unsafe_code)]

mod barrier;
pub mod contents;
mod framebuffer;
pub mod hazard;
mod layout;
mod query;
mod queue;
mod render_pass;
mod rendering;

vkcheck_check::groups! { barrier, framebuffer, layout, query, queue, render_pass, rendering }
