//! Facts about Vulkan, generated from the registry.
//!
//! [`schema`] describes every command and struct as data, and [`node`] holds their values. With the `typed` feature,
//! [`vk`] and [`cmd`] give those values names and types.
//!
//! This crate is internal to vkcheck and has no stable interface.

mod generated;
pub mod node;
pub mod schema;

pub use generated::providers::ext;

#[cfg(feature = "typed")]
pub mod capability;
#[cfg(feature = "typed")]
pub mod format;
#[cfg(feature = "typed")]
pub mod sync;
#[cfg(feature = "typed")]
pub mod view;
#[cfg(feature = "typed")]
pub mod vuid;
pub mod walk;

#[cfg(feature = "typed")]
pub use generated::capabilities::{feature, limit};

/// Constants, enums, flags and handles, and a view of each struct.
#[cfg(feature = "typed")]
pub mod vk {
    pub use crate::generated::struct_views::*;
    pub use crate::generated::values::*;
}

/// A view of each command's parameters. A command and its aliases share one.
#[cfg(feature = "typed")]
pub mod cmd {
    pub use crate::generated::command_views::*;
}
