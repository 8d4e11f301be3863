//! The rules of SPIR-V modules and their interfaces.

#![forbid(unsafe_code)]

pub mod shader;

vkcheck_check::groups! { shader }
