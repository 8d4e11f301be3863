//! Copies, blits, resolves, fills and image clears, on the device and on the host.

#[macro_use]
mod macros;

mod address_image;
mod area;
mod blit;
mod buffer;
mod buffer_image;
mod clear;
mod host;
mod image_copy;
mod linear;
mod operand;
mod overlap;
mod queue_limits;
mod resolve;

vkcheck_check::groups! { address_image, area, blit, buffer, buffer_image, clear, host, image_copy, linear, operand, overlap, queue_limits, resolve }
