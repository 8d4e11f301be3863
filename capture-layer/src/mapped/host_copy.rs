//! The texels that `vkCopyMemoryToImage` reads from the program's own memory.

use ash::vk::{self, ImageAspectFlags as Aspect};
use vkcheck_trace_format::memory::{NoteWriter, Target};

use crate::encode::Memory;
use crate::generated::TEXEL_BLOCKS;
use crate::stream::Stream;
use crate::{address, elements};

/// From the first texel of a region to the end of its last.
fn size(region: &vk::MemoryToImageCopyEXT, (format, layers): (vk::Format, u32)) -> Option<u64> {
    let (_, [width, height], sizes) = TEXEL_BLOCKS[TEXEL_BLOCKS.binary_search_by_key(&format.as_raw(), |entry| entry.0).ok()?];
    let (extent, subresource) = (region.image_extent, region.image_subresource);
    let bytes = match subresource.aspect_mask {
        Aspect::STENCIL => 1,
        Aspect::PLANE_1 => sizes[1],
        Aspect::PLANE_2 => sizes[2],
        _ => sizes[0],
    };
    let blocks = |texels: u32, side: u8| u64::from(texels.div_ceil(side.into()));
    let (row, rows) =
        (blocks(region.memory_row_length.max(extent.width), width), blocks(region.memory_image_height.max(extent.height), height));
    let layers = if subresource.layer_count == vk::REMAINING_ARRAY_LAYERS {
        layers.checked_sub(subresource.base_array_layer)?
    } else {
        subresource.layer_count
    };
    let last_slice = (u64::from(layers) * u64::from(extent.depth)).checked_sub(1)?;
    let last_row = last_slice.checked_mul(rows)?.checked_add(blocks(extent.height, height).checked_sub(1)?)?;
    last_row.checked_mul(row)?.checked_add(blocks(extent.width, width))?.checked_mul(bytes.into())
}

/// `image` is the format and the number of layers. Data in the driver's own layout is left out.
///
/// # Safety
/// The info must have been read.
pub unsafe fn record(info: &vk::CopyMemoryToImageInfoEXT, image: (vk::Format, u32), stream: &mut Stream) {
    if info.flags.contains(vk::HostImageCopyFlagsEXT::MEMCPY) {
        return;
    }
    // SAFETY: the caller's promise.
    for region in unsafe { elements(info.p_regions, info.region_count) } {
        let Some(size) = size(region, image).and_then(|size| u32::try_from(size).ok()) else { continue };
        let mut notes = NoteWriter::new(Target::Host { address: address(region.p_host_pointer) }, |text| stream.note(text));
        // SAFETY: the memory is checked.
        notes.run(0, unsafe { Memory::checked().slice(region.p_host_pointer.cast(), size) });
        notes.flush();
    }
}
