pub mod commands;
pub mod enums;
pub mod providers;
pub mod structs;

#[cfg(feature = "typed")]
pub mod capabilities;
#[cfg(feature = "typed")]
pub mod command_views;
#[cfg(feature = "typed")]
pub mod formats;
#[cfg(feature = "typed")]
pub mod struct_views;
#[cfg(feature = "typed")]
pub mod values;
#[cfg(feature = "typed")]
pub mod vuids;
