//! Creating a framebuffer, with or without images.

mod attachment;
pub mod create;

vkcheck_check::groups! { attachment, create }
