//! The rules of devices, memory, buffers, images, descriptors, transfers and swapchains.

#![forbid(unsafe_code)]

mod buffer;
mod descriptor;
mod device;
mod image;
mod memory;
pub mod object;
mod sampler;
pub mod thread;
mod transfer;
mod wsi;

vkcheck_check::groups! { buffer, descriptor, device, image, memory, object, sampler, transfer, wsi }
