//! Reading and writing traces. `docs/trace-format.md` describes both forms.
//!
//! This crate is internal to vkcheck and has no stable interface; the files do.

mod error;
mod record;

#[cfg(feature = "reader")]
pub mod text;
#[cfg(feature = "reader")]
mod trace;

pub use error::Error;
pub use record::{Batch, Head, Metadata, Record, Segment};
#[cfg(feature = "reader")]
pub use trace::Trace;
