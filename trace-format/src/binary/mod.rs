//! The binary form: a header, then sized, checksummed, independently compressed blocks of events.
//!
//! [`frame`], [`event`] and [`Sealer`] are what the capture layer shares with the reader.

pub mod event;
pub mod frame;
mod seal;

#[cfg(feature = "reader")]
mod decode;
#[cfg(feature = "reader")]
mod finish;
#[cfg(feature = "reader")]
mod index;
#[cfg(feature = "reader")]
mod reader;
#[cfg(feature = "reader")]
mod snapshot;
#[cfg(feature = "reader")]
mod writer;

pub use seal::Sealer;
#[cfg(feature = "reader")]
pub use {finish::finish, snapshot::snapshot, writer::Writer};
#[cfg(feature = "reader")]
pub(crate) use {index::Input, reader::Reader};

const _: () = assert!(cfg!(target_endian = "little"), "traces are little-endian, and their words are read and written in place");
