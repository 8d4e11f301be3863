//! Pipeline barriers and events, of both versions.

mod advice;
pub mod dependency;
mod event;
mod event_order;
mod families;
mod image;
mod in_pass;
mod masks;
pub mod ownership;
pub mod waits;

vkcheck_check::groups! { advice, dependency, event, event_order, families, image, in_pass, masks, ownership, waits }
