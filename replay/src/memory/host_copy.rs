//! The host memory that `vkCopyMemoryToImage` reads and `vkCopyImageToMemory` writes.

use rustc_hash::FxHashMap;
use vkcheck_api::view::{List, View};
use vkcheck_api::{cmd, vk};

use super::WHOLE;
use crate::decode::{Bytes, MAX_BYTES, Refusal};
use crate::device::Device;
use crate::objects::key;
use crate::player::Call;

/// The size of the largest texel block, for an image whose format is not known.
const MAX_BLOCK_BYTES: u32 = 32;

/// What the trace holds for the copies that are to come, by captured address.
#[derive(Default)]
pub struct HostData(FxHashMap<u64, Vec<(u64, Vec<u8>)>>);

impl HostData {
    pub fn add(&mut self, address: u64, runs: impl Iterator<Item = (u64, Vec<u8>)>) {
        self.0.entry(address).or_default().extend(runs);
    }

    /// Gives each region memory that is at least as large as it needs.
    pub fn supply(&mut self, call: Call, device: &mut Device) -> Result<(), Refusal> {
        let is_upload = call.params.id == cmd::CopyMemoryToImage::ID;
        let name = if is_upload { "pCopyMemoryToImageInfo" } else { "pCopyImageToMemoryInfo" };
        // The structs of the two directions differ only in their names.
        let Some((place, info)) = call.params.child(name).zip(call.view::<cmd::CopyMemoryToImage>().copy_memory_to_image_info().get())
        else {
            return Ok(());
        };
        let image = device.memory.resources.get(&key(info.dst_image()));
        let block_bytes = image.and_then(|image| image.format.info()).map_or(MAX_BLOCK_BYTES, |format| format.block_size);
        let layers = image.map_or(1, |image| image.layers);
        let is_raw = info.flags().contains(vk::HostImageCopyFlags::MEMCPY);
        let least = if is_raw { device.requirements(key(info.dst_image()), WHOLE).map_or(0, |needs| needs.size) } else { 0 };
        let regions: List<vk::MemoryToImageCopy> = info.regions();
        for (place, region) in place.children("pRegions").zip(regions).filter(|(_, region)| region.host_pointer() != 0) {
            let (extent, count) = (region.image_extent(), region.image_subresource().layer_count());
            let sides = [region.memory_row_length().max(extent.width()), region.memory_image_height().max(extent.height()), extent.depth()];
            let factors = sides.into_iter().chain([if count == vk::REMAINING_ARRAY_LAYERS { layers } else { count }, block_bytes]);
            let size = factors.fold(1_u64, |size, factor| size.saturating_mul(factor.into())).max(least);
            if size > MAX_BYTES {
                return Err(Refusal::Because("an argument is too large"));
            }
            if is_upload && !self.0.contains_key(&region.host_pointer()) {
                call.reporter
                    .remark("the trace does not hold what vkCopyMemoryToImage uploads, so it uploads zeros and pictures will differ");
            }
            let bytes = Bytes::new(call.arena, size as usize);
            for (offset, run) in self.0.get(&region.host_pointer()).into_iter().flatten().filter(|run| is_upload && run.0 < size) {
                bytes.skip(*offset as usize).write(&run[..run.len().min((size - offset) as usize)]);
            }
            place.set("pHostPointer", bytes.address());
        }
        regions.iter().for_each(|region| _ = self.0.remove(&region.host_pointer()));
        Ok(())
    }
}
