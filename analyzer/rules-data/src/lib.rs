//! The rules of the arguments, indices and geometry that commands read from memory. They run at the submit, where a trace
//! decides those bytes.

#![forbid(unsafe_code)]

pub mod data;

vkcheck_check::groups! { data }
