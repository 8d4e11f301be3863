//! The rules of the smaller KHR and EXT extensions.

#![forbid(unsafe_code)]

vkcheck_check::groups! {}
