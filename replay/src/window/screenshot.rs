//! Reads a presented image back, and saves it as a PNG.

use std::fs::{self, File};
use std::io::BufWriter;
use std::path::Path;

use ash::prelude::VkResult;
use ash::vk;
use vkcheck_api::format::{FormatInfo, Numeric};
use vkcheck_api::vk as captured;

use crate::Error;
use crate::device::Device;
use crate::player::Failure;

pub fn save(device: &Device, queue: (vk::Queue, u32), image: vk::Image, info: &vk::ImageCreateInfo, path: &Path) -> Result<(), Failure> {
    let fail = |problem: String| Failure::Error(Error::Screenshot { path: path.to_owned(), problem });
    let format = captured::Format(info.format.as_raw());
    let channels = format.info().and_then(Channel::all).ok_or_else(|| fail(format!("{format} cannot be shown")))?;
    let texel_size = format.info().map_or(1, |format| format.block_size as usize);
    let texels = read_back(device, queue, image, info.extent, texel_size)?;
    let mut pixels = Vec::with_capacity(texels.len() / texel_size * 3);
    for texel in texels.chunks_exact(texel_size) {
        let mut bits = [0; 8];
        bits[..texel_size].copy_from_slice(texel);
        pixels.extend(channels.iter().map(|channel| channel.read(u64::from_le_bytes(bits))));
    }
    write_png(path, info.extent, &pixels).map_err(|error| fail(error.to_string()))
}

fn write_png(path: &Path, extent: vk::Extent3D, pixels: &[u8]) -> Result<(), png::EncodingError> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    let mut encoder = png::Encoder::new(BufWriter::new(File::create(path)?), extent.width, extent.height);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_compression(png::Compression::Fast);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(pixels)?;
    writer.finish()
}

/// Where red, green or blue lies in a texel.
struct Channel {
    shift: u32,
    bits: u32,
    is_half_float: bool,
}

impl Channel {
    fn all(format: &FormatInfo) -> Option<[Channel; 3]> {
        let channel = |name| {
            let index = format.components.iter().position(|component| component.name == name)?;
            let (component, before) = (&format.components[index], &format.components[..index]);
            let (bits, before) = (u32::from(component.bits), before.iter().map(|component| u32::from(component.bits)).sum());
            let is_half_float = component.numeric == Numeric::SFLOAT && bits == 16;
            let is_plain = format.block_size <= 8 && format.texels_per_block == 1 && format.chroma.is_none() && bits > 0;
            // A packed format names its components from the highest bits down.
            let shift = if format.packed_bits == 0 { before } else { format.packed_bits.checked_sub(before + bits)? };
            (is_plain && (is_half_float || matches!(component.numeric, Numeric::UNORM | Numeric::SRGB))).then_some(Channel {
                shift,
                bits,
                is_half_float,
            })
        };
        Some([channel('R')?, channel('G')?, channel('B')?])
    }

    fn read(&self, texel: u64) -> u8 {
        let most = (1 << self.bits) - 1;
        let value = texel >> self.shift & most;
        if !self.is_half_float {
            return ((value * 255 + most / 2) / most) as u8;
        }
        // Floats are linear light. Moving the bits into place leaves only the exponent's bias to correct.
        let linear = if value >> 15 == 0 { f32::from_bits((value as u32) << 13) * 2_f32.powi(112) } else { 0.0 };
        let encoded = if linear <= 0.003_130_8 { 12.92 * linear } else { 1.055 * linear.powf(1.0 / 2.4) - 0.055 };
        (255.0 * encoded).round() as u8
    }
}

fn read_back(
    device: &Device,
    (queue, family): (vk::Queue, u32),
    image: vk::Image,
    extent: vk::Extent3D,
    texel_size: usize,
) -> VkResult<Vec<u8>> {
    let (raw, size) = (&device.raw, extent.width as usize * extent.height as usize * texel_size);
    let presented = vk::ImageLayout::from_raw(device.mapping.layout(captured::ImageLayout::PRESENT_SRC_KHR).0);
    let (color, copied) = (vk::ImageAspectFlags::COLOR, vk::ImageLayout::TRANSFER_SRC_OPTIMAL);
    let range = vk::ImageSubresourceRange::default().aspect_mask(color).level_count(1).layer_count(1);
    let layer = vk::ImageSubresourceLayers::default().aspect_mask(color).layer_count(1);
    // SAFETY: these are valid calls on the device, the image that is being presented, and the objects that are made here.
    unsafe {
        let buffer =
            raw.create_buffer(&vk::BufferCreateInfo::default().size(size as u64).usage(vk::BufferUsageFlags::TRANSFER_DST), None)?;
        let readable = vk::MemoryPropertyFlags::HOST_VISIBLE | vk::MemoryPropertyFlags::HOST_CACHED;
        let memory = device.allocate(raw.get_buffer_memory_requirements(buffer), readable)?;
        raw.bind_buffer_memory(buffer, memory, 0)?;
        let pool = raw.create_command_pool(&vk::CommandPoolCreateInfo::default().queue_family_index(family), None)?;
        let commands =
            raw.allocate_command_buffers(&vk::CommandBufferAllocateInfo::default().command_pool(pool).command_buffer_count(1))?;
        let transition = |from, to, stages| {
            let (writes, all) = (vk::AccessFlags::MEMORY_WRITE, vk::AccessFlags::MEMORY_READ | vk::AccessFlags::MEMORY_WRITE);
            let memory = vk::MemoryBarrier::default().src_access_mask(writes).dst_access_mask(all);
            let barrier = vk::ImageMemoryBarrier::default().image(image).subresource_range(range).old_layout(from).new_layout(to);
            let (barrier, source) = (barrier.src_access_mask(writes).dst_access_mask(all), vk::PipelineStageFlags::ALL_COMMANDS);
            raw.cmd_pipeline_barrier(commands[0], source, source | stages, vk::DependencyFlags::empty(), &[memory], &[], &[barrier]);
        };
        raw.begin_command_buffer(commands[0], &vk::CommandBufferBeginInfo::default())?;
        transition(presented, copied, vk::PipelineStageFlags::empty());
        let region = vk::BufferImageCopy::default().image_subresource(layer).image_extent(extent);
        raw.cmd_copy_image_to_buffer(commands[0], image, copied, buffer, &[region]);
        transition(copied, presented, vk::PipelineStageFlags::HOST);
        raw.end_command_buffer(commands[0])?;
        raw.queue_submit(queue, &[vk::SubmitInfo::default().command_buffers(&commands)], vk::Fence::null())?;
        raw.queue_wait_idle(queue)?;
        let texels =
            std::slice::from_raw_parts(raw.map_memory(memory, 0, vk::WHOLE_SIZE, vk::MemoryMapFlags::empty())?.cast(), size).to_vec();
        raw.destroy_command_pool(pool, None);
        raw.destroy_buffer(buffer, None);
        raw.free_memory(memory, None);
        Ok(texels)
    }
}

#[cfg(test)]
mod tests {
    use captured::Format;

    use super::*;

    #[test]
    fn the_formats_of_swapchains_give_their_colors() {
        let color = |format: Format, texel| Channel::all(format.info().unwrap()).unwrap().map(|channel| channel.read(texel));
        assert_eq!(color(Format::B8G8R8A8_SRGB, 0xff10_2030), [0x10, 0x20, 0x30]);
        assert_eq!(color(Format::A2B10G10R10_UNORM_PACK32, 0x3ff | 0x200 << 10), [255, 128, 0]);
        assert_eq!(color(Format::A2R10G10B10_UNORM_PACK32, 0x3ff | 0x200 << 10), [0, 128, 255]);
        assert_eq!(color(Format::R5G6B5_UNORM_PACK16, 0xf800), [255, 0, 0]);
        // 1, 0.5 and -1.
        assert_eq!(color(Format::R16G16B16A16_SFLOAT, 0xbc00_3800_3c00), [255, 188, 0]);
    }
}
