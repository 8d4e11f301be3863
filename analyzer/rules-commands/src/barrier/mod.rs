//! Pipeline barriers and events, of both versions.

pub mod dependency;
mod event;
mod families;
mod image;
mod in_pass;
mod masks;
pub mod ownership;
pub mod waits;

vkcheck_check::groups! { dependency, event, families, image, in_pass, masks, ownership, waits }
