//! The rules of descriptor buffers and descriptor heaps.

#![forbid(unsafe_code)]

vkcheck_check::groups! {}
