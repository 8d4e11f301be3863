//! Reading and writing traces. `docs/trace-format.md` describes both forms.
//!
//! This crate is internal to vkcheck and has no stable interface; the files do.

pub mod binary;
pub mod files;
pub mod identity;
pub mod memory;
pub mod shaders;

#[cfg(feature = "reader")]
mod error;
#[cfg(feature = "reader")]
pub mod observations;
#[cfg(feature = "reader")]
mod recognize;
#[cfg(feature = "reader")]
mod record;
#[cfg(feature = "reader")]
pub mod recordings;
#[cfg(feature = "reader")]
pub mod text;
#[cfg(feature = "reader")]
mod trace;

#[cfg(feature = "reader")]
pub use {
    error::Error,
    recognize::{Content, Packing},
    record::{Batch, Head, Metadata, Record, Segment},
    trace::{RecordSource, Trace},
};
