//! The simulated device. It takes any call, however wrong, and knows no rule.
//!
//! Only this crate writes to it: an object changes through a [`context::Tracking`], which nothing outside can make, and
//! recordings and queues change through `&mut`, which no rule is given. [`stages`] has the entry points.

#![forbid(unsafe_code)]

#[macro_use]
mod effects;

pub use vkcheck_trace_format::observations;

pub mod acceleration;
pub mod address_operands;
pub mod addresses;
mod aliases;
pub mod arithmetic;
pub mod barrier;
pub mod bindless;
pub mod bound_resources;
pub mod buffer;
pub mod command_buffer;
pub mod contents;
pub mod context;
pub mod dependents;
pub mod descriptor_pool;
pub mod descriptors;
pub mod device;
pub mod device_lists;
pub mod display;
pub mod event;
pub mod external;
pub mod framebuffer;
pub mod generated_commands;
pub mod hazards;
pub mod history;
pub mod image;
pub mod image_support;
pub mod image_view;
pub mod instance;
pub mod known_bytes;
pub mod layout;
pub mod lifecycle;
pub mod memory;
pub mod object;
pub mod owned_struct;
pub mod ownership;
pub mod physical_device;
pub mod pipeline;
pub mod pipeline_layout;
pub mod pipeline_queries;
pub mod profile;
pub mod program_queries;
pub mod query_pool;
pub mod queues;
pub mod recording;
pub mod render_pass;
pub mod sampler;
pub mod set_layout;
pub mod shader_module;
pub mod shader_object;
pub mod sparse;
pub mod stages;
pub mod subresource;
pub mod support;
pub mod surface;
pub mod swapchain;
pub mod transfer;
pub mod update_template;
pub mod used_usage;
pub mod world;

/// What nearly every file of the model needs.
mod prelude {
    pub use std::sync::Arc;

    pub use rustc_hash::{FxHashMap, FxHashSet};
    pub use vkcheck_api::view::{Handle, List, View};
    pub use vkcheck_api::{cmd, ext, feature, limit, vk};

    pub use crate::arithmetic::{fits, is_aligned};
    pub use crate::context::{At, Context};
    pub use crate::object::Ref;
}
