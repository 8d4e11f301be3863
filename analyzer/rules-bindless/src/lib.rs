//! The rules of descriptor buffers and descriptor heaps.

#![forbid(unsafe_code)]

mod buffer_descriptors;
mod descriptor_buffer;
mod descriptor_heap;
mod texel_buffers;
mod tile_memory;

vkcheck_check::groups! { descriptor_buffer, descriptor_heap, tile_memory }
