//! Fragment density maps, with their offsets and layers, and the subsampled images that are rendered with them.

mod attachment;
mod layers;
mod offsets;
mod resources;

vkcheck_check::groups! { attachment, layers, offsets, resources }
