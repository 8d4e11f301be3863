//! The rules of commands that take device addresses, of generated commands and of mesh shading.

#![forbid(unsafe_code)]

mod address;
mod generated;
mod mesh;

vkcheck_check::groups! { address, generated, mesh }
