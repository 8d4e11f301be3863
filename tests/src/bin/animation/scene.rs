//! A turning square with two textures, whose data reaches the device in each of the ways that a capture could miss.

use std::io::{Read, Write};

use ash::vk::{self, BufferUsageFlags as Usage, DescriptorType as Kind, Handle};
use vkcheck_tests::{COLOR_FORMAT, Gpu, Image};

/// Not a power of two, so that drivers pad the rows.
const SIDE: u32 = 20;
/// One allocation has a slot of this size for each of the three buffers, and then the linear texture.
const SLOT: usize = 256;
const HOST: vk::MemoryPropertyFlags = vk::MemoryPropertyFlags::from_raw(6);
const BINDINGS: [(Kind, u32); 3] = [(Kind::UNIFORM_BUFFER, 1), (Kind::COMBINED_IMAGE_SAMPLER, 2), (Kind::STORAGE_BUFFER, 1)];
pub const COLOR: vk::ImageSubresourceLayers =
    vk::ImageSubresourceLayers { aspect_mask: vk::ImageAspectFlags::COLOR, mip_level: 0, base_array_layer: 0, layer_count: 1 };
pub const RANGE: vk::ImageSubresourceRange = vk::ImageSubresourceRange {
    aspect_mask: vk::ImageAspectFlags::COLOR,
    base_mip_level: 0,
    level_count: 1,
    base_array_layer: 0,
    layer_count: 1,
};

pub struct Scene {
    memory: vk::DeviceMemory,
    /// Mapped for the whole run, and never flushed.
    bytes: &'static mut [u8],
    motion: vk::Buffer,
    pub corners: vk::Buffer,
    pub light: vk::Buffer,
    checks: Image,
    stripes: (vk::Image, vk::ImageView, vk::SubresourceLayout),
    sampler: vk::Sampler,
    pool: vk::DescriptorPool,
    pub set_layout: vk::DescriptorSetLayout,
    pub set: vk::DescriptorSet,
}

fn bytes_of(floats: &[f32]) -> Vec<u8> {
    floats.iter().flat_map(|float| float.to_le_bytes()).collect()
}

/// Orders everything before it against everything after it, and moves images between layouts.
pub unsafe fn barrier(gpu: &Gpu, commands: vk::CommandBuffer, images: &[(vk::Image, vk::ImageLayout, vk::ImageLayout)]) {
    let (stages, accesses) = (vk::PipelineStageFlags::ALL_COMMANDS, vk::AccessFlags::MEMORY_READ | vk::AccessFlags::MEMORY_WRITE);
    let memory = vk::MemoryBarrier::default().src_access_mask(accesses).dst_access_mask(accesses);
    let barrier = vk::ImageMemoryBarrier::default().src_access_mask(accesses).dst_access_mask(accesses).subresource_range(RANGE);
    let images: Vec<_> = images.iter().map(|&(image, from, to)| barrier.image(image).old_layout(from).new_layout(to)).collect();
    unsafe {
        gpu.cmd_pipeline_barrier(commands, stages, stages | vk::PipelineStageFlags::HOST, Default::default(), &[memory], &[], &images)
    }
}

/// The staging memory is written and unmapped before anything is bound to it.
unsafe fn upload_checks(gpu: &Gpu, linear: vk::Image) -> Image {
    let texel = |at: u32| if (at % SIDE / 4 + at / SIDE / 4).is_multiple_of(2) { [255, 40, 0, 255] } else { [0, 0, 90, 255] };
    let texels: Vec<u8> = (0..SIDE * SIDE).flat_map(texel).collect();
    unsafe {
        let image = gpu.image(SIDE, 1, 1, vk::ImageUsageFlags::SAMPLED | vk::ImageUsageFlags::TRANSFER_DST);
        let handle = gpu.unbound_buffer(2048, Usage::TRANSFER_SRC);
        let memory = gpu.allocate(gpu.get_buffer_memory_requirements(handle), HOST);
        gpu.map_memory(memory, 64, vk::WHOLE_SIZE, Default::default()).unwrap().copy_from(texels.as_ptr().cast(), texels.len());
        gpu.unmap_memory(memory);
        gpu.bind_buffer_memory(handle, memory, 0).unwrap();

        let (pool, commands) = gpu.begin();
        let general = vk::ImageLayout::GENERAL;
        barrier(gpu, commands, &[(image.handle, vk::ImageLayout::UNDEFINED, general), (linear, vk::ImageLayout::PREINITIALIZED, general)]);
        let extent = vk::Extent3D { width: SIDE, height: SIDE, depth: 1 };
        let region = vk::BufferImageCopy::default().buffer_offset(64).image_subresource(COLOR).image_extent(extent);
        gpu.cmd_copy_buffer_to_image(commands, handle, image.handle, general, &[region]);
        barrier(gpu, commands, &[]);
        gpu.end_command_buffer(commands).unwrap();
        gpu.submit(commands, vk::Fence::null());
        gpu.queue_wait_idle(gpu.queue).unwrap();
        gpu.destroy_command_pool(pool, None);
        gpu.free_buffer(vkcheck_tests::Buffer { handle, memory });
        image
    }
}

impl Scene {
    pub unsafe fn new(gpu: &Gpu) -> Scene {
        let info = vk::ImageCreateInfo::default()
            .image_type(vk::ImageType::TYPE_2D)
            .format(COLOR_FORMAT)
            .extent(vk::Extent3D { width: SIDE, height: SIDE, depth: 1 })
            .mip_levels(1)
            .array_layers(1)
            .samples(vk::SampleCountFlags::TYPE_1)
            .tiling(vk::ImageTiling::LINEAR)
            .initial_layout(vk::ImageLayout::PREINITIALIZED)
            .usage(vk::ImageUsageFlags::SAMPLED);
        unsafe {
            let linear = gpu.create_image(&info, None).unwrap();
            let needs = gpu.get_image_memory_requirements(linear);
            let start = needs.alignment.max(4 * SLOT as u64);
            let memory = gpu.allocate(vk::MemoryRequirements { size: start + needs.size, ..needs }, HOST);
            gpu.bind_image_memory(linear, memory, start).unwrap();
            let usages = [(0, Usage::UNIFORM_BUFFER), (1, Usage::VERTEX_BUFFER), (2, Usage::STORAGE_BUFFER | Usage::TRANSFER_DST)];
            let [motion, corners, light] = usages.map(|(slot, usage)| {
                let buffer = gpu.unbound_buffer(SLOT as u64, usage);
                gpu.bind_buffer_memory(buffer, memory, slot * SLOT as u64).unwrap();
                buffer
            });
            let mapped = gpu.map_memory(memory, 0, vk::WHOLE_SIZE, Default::default()).unwrap();
            let bytes = std::slice::from_raw_parts_mut(mapped.cast(), (start + needs.size) as usize);

            // The kernel writes the corners, which it could not do if the pages were protected.
            let (mut reader, mut writer) = std::io::pipe().unwrap();
            writer.write_all(&bytes_of(&[-0.5, -0.5, 0.5, -0.5, 0.5, 0.5, -0.5, -0.5, 0.5, 0.5, -0.5, 0.5])).unwrap();
            reader.read_exact(&mut bytes[SLOT..][..48]).unwrap();

            let mut layout = gpu.get_image_subresource_layout(linear, vk::ImageSubresource::default().aspect_mask(COLOR.aspect_mask));
            layout.offset += start;
            let view = vk::ImageViewCreateInfo::default().image(linear).view_type(vk::ImageViewType::TYPE_2D).format(COLOR_FORMAT);
            let stripes = (linear, gpu.create_image_view(&view.subresource_range(RANGE), None).unwrap(), layout);
            let (checks, sampler) = (upload_checks(gpu, linear), gpu.create_sampler(&Default::default(), None).unwrap());
            let set_layout = gpu.set_layout(&BINDINGS);
            let (pool, sets) = gpu.sets(set_layout, &BINDINGS, 1);
            let scene = Scene { memory, bytes, motion, corners, light, checks, stripes, sampler, pool, set_layout, set: sets[0] };
            scene.write_descriptors(gpu);
            scene
        }
    }

    unsafe fn write_descriptors(&self, gpu: &Gpu) {
        let buffer = |buffer: vk::Buffer| [buffer.as_raw(), 0, 16, 0];
        let image = |view: vk::ImageView| [self.sampler.as_raw(), view.as_raw(), vk::ImageLayout::GENERAL.as_raw() as u64, 0];
        let data = [buffer(self.motion), image(self.checks.view), image(self.stripes.1), buffer(self.light)];
        let entries = [(0, 0), (1, 32), (2, 96)].map(|(binding, offset)| {
            let (descriptor_type, descriptor_count) = BINDINGS[binding as usize];
            vk::DescriptorUpdateTemplateEntry {
                dst_binding: binding,
                dst_array_element: 0,
                descriptor_count,
                descriptor_type,
                offset,
                stride: 32,
            }
        });
        let info =
            vk::DescriptorUpdateTemplateCreateInfo::default().descriptor_update_entries(&entries).descriptor_set_layout(self.set_layout);
        unsafe {
            let template = gpu.create_descriptor_update_template(&info, None).unwrap();
            gpu.update_descriptor_set_with_template(self.set, template, data.as_ptr().cast());
            gpu.destroy_descriptor_update_template(template, None);
        }
    }

    pub fn animate(&mut self, frame: u32) {
        let (angle, layout) = (0.3 * frame as f32, self.stripes.2);
        self.bytes[..8].copy_from_slice(&bytes_of(&[angle.cos(), angle.sin()]));
        // Each frame ends with the device putting the light out, so this writes the same value as last time, and still matters.
        self.bytes[2 * SLOT..][..4].copy_from_slice(&bytes_of(&[1.0]));
        for row in 0..SIDE {
            let color = if (row + frame).is_multiple_of(5) { [0, 255, 0, 255] } else { [20, 20, 12 * row as u8, 255] };
            let texels = &mut self.bytes[(layout.offset + u64::from(row) * layout.row_pitch) as usize..][..4 * SIDE as usize];
            texels.copy_from_slice(&color.repeat(SIDE as usize));
        }
    }

    pub unsafe fn free(self, gpu: &Gpu) {
        unsafe {
            gpu.destroy_descriptor_pool(self.pool, None);
            gpu.destroy_descriptor_set_layout(self.set_layout, None);
            gpu.destroy_sampler(self.sampler, None);
            gpu.destroy_image_view(self.stripes.1, None);
            gpu.destroy_image(self.stripes.0, None);
            gpu.free_image(self.checks);
            [self.motion, self.corners, self.light].into_iter().for_each(|buffer| gpu.destroy_buffer(buffer, None));
            gpu.free_memory(self.memory, None);
        }
    }
}
