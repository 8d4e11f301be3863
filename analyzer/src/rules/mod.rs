//! The rules, by topic. Each file binds its functions to commands with the macros of [`crate::hooks`].

#[macro_use]
pub mod implicit;
pub mod object;
pub mod thread;

mod barrier;
mod buffer;
mod descriptor;
mod device;
mod draw;
mod dynamic_state;
mod framebuffer;
mod hazard;
mod image;
mod layout;
mod memory;
mod pipeline;
mod query;
mod render_pass;
mod rendering;
mod sampler;
mod transfer;
mod wsi;

mod queue;
mod shader;
mod sharing;
mod stage_mask;
