//! What the programs that use newer extensions share. Each paints a small picture into a buffer, presents it, and prints some pixels.

use std::ffi::CStr;

use ash::vk::{self, AccessFlags2 as Access, BufferUsageFlags as Usage, ImageLayout as Layout, PipelineStageFlags2 as Stage};
use ash::{ext, khr};

use crate::{Gpu, Image, Setup};

/// The picture's width and height.
pub const SIDE: u32 = 16;
pub const AREA: vk::Rect2D = vk::Rect2D { offset: vk::Offset2D { x: 0, y: 0 }, extent: vk::Extent2D { width: SIDE, height: SIDE } };
pub const PICTURE_BYTES: u64 = 4 * (SIDE * SIDE) as u64;
/// The memory after each buffer, as in a block that is shared out. It lets the driver survive a buffer that is too small.
const SLACK_BYTES: u64 = 16 << 10;

/// A buffer that has a device address and stays mapped.
#[derive(Clone, Copy)]
pub struct Mapped {
    pub handle: vk::Buffer,
    pub address: u64,
    pub size: u64,
    pub bytes: *mut u8,
}

impl Mapped {
    pub unsafe fn write<T: Copy>(self, offset: u64, values: &[T]) {
        unsafe { self.bytes.add(offset as usize).copy_from(values.as_ptr().cast(), size_of_val(values)) }
    }
}

/// A device, and one command buffer that is being recorded.
pub struct Frame {
    pub gpu: Gpu,
    pub commands: vk::CommandBuffer,
    pool: vk::CommandPool,
    buffers: Vec<crate::Buffer>,
}

impl std::ops::Deref for Frame {
    type Target = Gpu;
    fn deref(&self) -> &Gpu {
        &self.gpu
    }
}

impl Frame {
    /// Enables buffer device addresses, dynamic rendering and synchronization 2 besides.
    pub unsafe fn open(extensions: &[&CStr], features: vk::PhysicalDeviceFeatures2) -> Frame {
        let mut v12 = vk::PhysicalDeviceVulkan12Features::default().buffer_device_address(true);
        let mut v13 = vk::PhysicalDeviceVulkan13Features::default().dynamic_rendering(true).synchronization2(true).maintenance4(true);
        unsafe {
            let gpu = Gpu::with(Setup {
                instance_extensions: &[khr::surface::NAME, ext::headless_surface::NAME],
                device_extensions: &[extensions, &[khr::swapchain::NAME]].concat(),
                features: vk::PhysicalDeviceFeatures2 { p_next: features.p_next, features: features.features, ..Default::default() }
                    .push_next(&mut v12)
                    .push_next(&mut v13),
            });
            let (pool, commands) = gpu.begin();
            Frame { gpu, commands, pool, buffers: Vec::new() }
        }
    }

    pub unsafe fn properties<T: vk::ExtendsPhysicalDeviceProperties2 + Default>(&self) -> T {
        let mut properties = T::default();
        unsafe {
            self.instance
                .get_physical_device_properties2(self.physical, &mut vk::PhysicalDeviceProperties2::default().push_next(&mut properties))
        };
        properties
    }

    /// It lasts until the frame is closed.
    pub unsafe fn mapped(&mut self, name: &str, size: u64, usage: Usage) -> Mapped {
        unsafe { self.mapped_for(name, size, usage, 0) }
    }

    /// `wider` has the bits that exist only in `VkBufferUsageFlags2`.
    pub unsafe fn mapped_for(&mut self, name: &str, size: u64, usage: Usage, wider: u64) -> Mapped {
        let info = vk::BufferCreateInfo::default().size(size).usage(usage | Usage::SHADER_DEVICE_ADDRESS);
        let all = vk::BufferUsageFlags2KHR::from_raw(u64::from(info.usage.as_raw()) | wider);
        let mut all = vk::BufferUsageFlags2CreateInfoKHR::default().usage(all);
        unsafe {
            let handle = self.name(self.create_buffer(&if wider == 0 { info } else { info.push_next(&mut all) }, None).unwrap(), name);
            let needs = self.get_buffer_memory_requirements(handle);
            let wanted = vk::MemoryPropertyFlags::HOST_VISIBLE | vk::MemoryPropertyFlags::HOST_COHERENT;
            let fits = |index: &u32| {
                needs.memory_type_bits >> index & 1 == 1 && self.memory.memory_types[*index as usize].property_flags.contains(wanted)
            };
            let mut flags = vk::MemoryAllocateFlagsInfo::default().flags(vk::MemoryAllocateFlags::DEVICE_ADDRESS);
            let info = vk::MemoryAllocateInfo::default()
                .allocation_size(needs.size + SLACK_BYTES)
                .memory_type_index((0..self.memory.memory_type_count).find(fits).expect("a memory type"))
                .push_next(&mut flags);
            let memory = self.allocate_memory(&info, None).unwrap();
            self.bind_buffer_memory(handle, memory, 0).unwrap();
            self.buffers.push(crate::Buffer { handle, memory });
            let bytes = self.map_memory(memory, 0, vk::WHOLE_SIZE, vk::MemoryMapFlags::empty()).unwrap().cast::<u8>();
            // What the allocator left there must not get into a trace.
            bytes.write_bytes(0, info.allocation_size as usize);
            Mapped { handle, size, bytes, address: self.get_buffer_device_address(&vk::BufferDeviceAddressInfo::default().buffer(handle)) }
        }
    }

    pub unsafe fn picture(&mut self) -> Mapped {
        unsafe { self.mapped("picture", PICTURE_BYTES, Usage::STORAGE_BUFFER | Usage::TRANSFER_SRC | Usage::TRANSFER_DST) }
    }

    pub unsafe fn barrier(&self, (from, written): (Stage, Access), (to, used): (Stage, Access)) {
        let barriers =
            [vk::MemoryBarrier2::default().src_stage_mask(from).src_access_mask(written).dst_stage_mask(to).dst_access_mask(used)];
        unsafe { self.cmd_pipeline_barrier2(self.commands, &vk::DependencyInfo::default().memory_barriers(&barriers)) }
    }

    unsafe fn transition(&self, image: vk::Image, from: Layout, to: Layout) {
        let range = vk::ImageSubresourceRange::default().aspect_mask(vk::ImageAspectFlags::COLOR).level_count(1).layer_count(1);
        let barrier = vk::ImageMemoryBarrier2::default().image(image).subresource_range(range).old_layout(from).new_layout(to);
        let barrier = barrier.src_stage_mask(Stage::ALL_COMMANDS).src_access_mask(Access::MEMORY_WRITE);
        let barriers = [barrier.dst_stage_mask(Stage::ALL_COMMANDS).dst_access_mask(Access::MEMORY_READ | Access::MEMORY_WRITE)];
        unsafe { self.cmd_pipeline_barrier2(self.commands, &vk::DependencyInfo::default().image_memory_barriers(&barriers)) }
    }

    /// Clears an image to black, lets `draw` draw into it, and copies it to the picture.
    pub unsafe fn render(&self, picture: Mapped, draw: impl FnOnce()) -> Image {
        unsafe {
            let image = self.image(SIDE, 1, 1, vk::ImageUsageFlags::COLOR_ATTACHMENT | vk::ImageUsageFlags::TRANSFER_SRC);
            self.transition(image.handle, Layout::UNDEFINED, Layout::COLOR_ATTACHMENT_OPTIMAL);
            let color = vk::RenderingAttachmentInfo::default().image_view(image.view).image_layout(Layout::COLOR_ATTACHMENT_OPTIMAL);
            let colors = [color.load_op(vk::AttachmentLoadOp::CLEAR)];
            self.cmd_begin_rendering(
                self.commands,
                &vk::RenderingInfo::default().render_area(AREA).layer_count(1).color_attachments(&colors),
            );
            draw();
            self.cmd_end_rendering(self.commands);
            self.transition(image.handle, Layout::COLOR_ATTACHMENT_OPTIMAL, Layout::TRANSFER_SRC_OPTIMAL);
            self.cmd_copy_image_to_buffer(self.commands, image.handle, Layout::TRANSFER_SRC_OPTIMAL, picture.handle, &[whole_picture()]);
            image
        }
    }

    /// Submits the commands so far, waits for them, and begins anew.
    pub unsafe fn flush(&self) {
        unsafe {
            self.end_command_buffer(self.commands).unwrap();
            self.submit(self.commands, vk::Fence::null());
            self.queue_wait_idle(self.queue).unwrap();
            self.reset_command_pool(self.pool, Default::default()).unwrap();
            self.begin_command_buffer(self.commands, &Default::default()).unwrap();
        }
    }

    /// Submits the commands, presents the picture to a surface that needs no display, and prints three pixels of its diagonal.
    pub unsafe fn show(&self, picture: Mapped) {
        let (surfaces, swapchains) =
            (khr::surface::Instance::new(&self.entry, &self.instance), khr::swapchain::Device::new(&self.instance, self));
        unsafe {
            let headless = ext::headless_surface::Instance::new(&self.entry, &self.instance);
            let surface = headless.create_headless_surface(&Default::default(), None).unwrap();
            assert!(surfaces.get_physical_device_surface_support(self.physical, 0, surface).unwrap());
            let formats = surfaces.get_physical_device_surface_formats(self.physical, surface).unwrap();
            assert!(formats.iter().any(|format| format.format == vk::Format::B8G8R8A8_UNORM));
            let info = vk::SwapchainCreateInfoKHR::default()
                .surface(surface)
                .min_image_count(surfaces.get_physical_device_surface_capabilities(self.physical, surface).unwrap().min_image_count)
                .image_format(vk::Format::B8G8R8A8_UNORM)
                .image_extent(AREA.extent)
                .image_array_layers(1)
                .image_usage(vk::ImageUsageFlags::TRANSFER_DST)
                .pre_transform(vk::SurfaceTransformFlagsKHR::IDENTITY)
                .composite_alpha(vk::CompositeAlphaFlagsKHR::OPAQUE)
                .present_mode(vk::PresentModeKHR::FIFO);
            let swapchain = swapchains.create_swapchain(&info, None).unwrap();
            let images = swapchains.get_swapchain_images(swapchain).unwrap();
            let [acquired, painted] = [(); 2].map(|()| [self.create_semaphore(&Default::default(), None).unwrap()]);
            let (index, _) = swapchains.acquire_next_image(swapchain, u64::MAX, acquired[0], vk::Fence::null()).unwrap();
            let image = images[index as usize];

            self.barrier(
                (Stage::ALL_COMMANDS, Access::MEMORY_WRITE),
                (Stage::COPY | Stage::HOST, Access::TRANSFER_READ | Access::HOST_READ),
            );
            self.transition(image, Layout::UNDEFINED, Layout::TRANSFER_DST_OPTIMAL);
            self.cmd_copy_buffer_to_image(self.commands, picture.handle, image, Layout::TRANSFER_DST_OPTIMAL, &[whole_picture()]);
            self.transition(image, Layout::TRANSFER_DST_OPTIMAL, Layout::PRESENT_SRC_KHR);
            self.end_command_buffer(self.commands).unwrap();
            let (commands, stages) = ([self.commands], [vk::PipelineStageFlags::ALL_COMMANDS]);
            let submit = vk::SubmitInfo::default().command_buffers(&commands).wait_semaphores(&acquired).wait_dst_stage_mask(&stages);
            self.queue_submit(self.queue, &[submit.signal_semaphores(&painted)], vk::Fence::null()).unwrap();
            let (presented, indices) = ([swapchain], [index]);
            let present = vk::PresentInfoKHR::default().wait_semaphores(&painted).swapchains(&presented).image_indices(&indices);
            swapchains.queue_present(self.queue, &present).unwrap();
            self.device_wait_idle().unwrap();

            let pixels = [1, 7, 14].map(|at| picture.bytes.cast::<u32>().add(at * (SIDE as usize + 1)).read() & 0xff_ffff);
            println!("{:06x} {:06x} {:06x}", pixels[0], pixels[1], pixels[2]);
            swapchains.destroy_swapchain(swapchain, None);
            surfaces.destroy_surface(surface, None);
            self.destroy_semaphore(acquired[0], None);
            self.destroy_semaphore(painted[0], None);
        }
    }

    pub unsafe fn compute_pipeline(&self, spirv: &[u8], layout: vk::PipelineLayout, flags: vk::PipelineCreateFlags) -> vk::Pipeline {
        unsafe {
            let module = self.shader(spirv);
            let info =
                vk::ComputePipelineCreateInfo::default().flags(flags).stage(stage(vk::ShaderStageFlags::COMPUTE, module)).layout(layout);
            let pipeline = self.create_compute_pipelines(vk::PipelineCache::null(), &[info], None).unwrap()[0];
            self.destroy_shader_module(module, None);
            pipeline
        }
    }

    pub unsafe fn close(self) {
        unsafe {
            self.destroy_command_pool(self.pool, None);
            for buffer in &self.buffers {
                self.free_buffer(*buffer);
            }
            self.gpu.close();
        }
    }
}

pub fn stage(stage: vk::ShaderStageFlags, module: vk::ShaderModule) -> vk::PipelineShaderStageCreateInfo<'static> {
    vk::PipelineShaderStageCreateInfo::default().stage(stage).module(module).name(c"main")
}

/// The bindings of a set layout that has one descriptor of each type.
pub fn bindings<const N: usize>(
    types: [vk::DescriptorType; N],
    stages: vk::ShaderStageFlags,
) -> [vk::DescriptorSetLayoutBinding<'static>; N] {
    let binding = vk::DescriptorSetLayoutBinding::default().descriptor_count(1).stage_flags(stages);
    std::array::from_fn(|index| binding.binding(index as u32).descriptor_type(types[index]))
}

fn whole_picture() -> vk::BufferImageCopy {
    let layers = vk::ImageSubresourceLayers::default().aspect_mask(vk::ImageAspectFlags::COLOR).layer_count(1);
    vk::BufferImageCopy::default().image_subresource(layers).image_extent(AREA.extent.into())
}
