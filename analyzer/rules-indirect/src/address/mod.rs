//! Commands that take device addresses in place of buffers, indirect copies and decompression.
//!
//! What one of them shares with its buffer twin is checked beside that twin, and so are copies between addresses and images.

mod decompression;
mod draw;
mod indirect_copy;
mod range;
mod transfer;

vkcheck_check::groups! { range, decompression, draw, indirect_copy, transfer }
