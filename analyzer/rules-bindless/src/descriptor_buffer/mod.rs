//! `VK_EXT_descriptor_buffer`.

mod bind;
mod buffer;
mod capture;
mod draw;
mod get;
mod layout;
mod offsets;

vkcheck_check::groups! { bind, buffer, capture, draw, get, layout, offsets }
