//! Fragment shading rates: those of a draw, of a primitive and of an attachment, and NVIDIA's older shading rate image.

mod attachment;
mod device;
mod image;
mod primitive;
mod sample_order;
mod state;
mod tiles;

vkcheck_check::groups! { attachment, device, image, primitive, sample_order, state, tiles }
