//! Fills a texture and a mesh, draws with them in two passes, copies the result and presents a frame. Each mistake loses some contents.
#![allow(unsafe_code, clippy::undocumented_unsafe_blocks)]

#[path = "animation/window.rs"]
mod window;

use ash::vk::{AttachmentLoadOp as Load, AttachmentStoreOp as Store, BufferUsageFlags as BufferUsage, ImageLayout as Layout};
use ash::{khr, vk};
use clap::{Parser, ValueEnum};
use vkcheck_tests::{COLOR_FORMAT, Gpu, PipelineState, Setup, spirv};

use window::Window;

const SIZE: vk::Extent2D = vk::Extent2D { width: 16, height: 16 };
const TEXTURE_LEVELS: u32 = 2;
const GRAPHICS: vk::PipelineBindPoint = vk::PipelineBindPoint::GRAPHICS;
const SAMPLED: vk::DescriptorType = vk::DescriptorType::COMBINED_IMAGE_SAMPLER;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Mistake {
    NoUpload,
    SecondTransition,
    NoMipmaps,
    NoVertices,
    NoIndices,
    NoArguments,
    StoreDontCare,
    AliasTooEarly,
    NothingPresented,
}

#[derive(Parser)]
struct Options {
    mistake: Option<Mistake>,
}

fn levels(count: u32) -> vk::ImageSubresourceRange {
    vk::ImageSubresourceRange::default().aspect_mask(vk::ImageAspectFlags::COLOR).level_count(count).layer_count(1)
}

type Destroy = Box<dyn FnOnce(&Gpu)>;

/// The one command buffer of the program. A full barrier follows each step, so that contents are all that can go wrong.
struct Frame<'a> {
    gpu: &'a Gpu,
    commands: vk::CommandBuffer,
    mistake: Option<Mistake>,
    /// Each destroys one object, in reverse order.
    cleanup: Vec<Destroy>,
}

impl Frame<'_> {
    fn makes(&self, mistake: Mistake) -> bool {
        self.mistake == Some(mistake)
    }

    fn own<T: Copy + 'static>(&mut self, object: T, destroy: unsafe fn(&ash::Device, T, Option<&vk::AllocationCallbacks>)) -> T {
        self.cleanup.push(Box::new(move |gpu| unsafe { destroy(gpu, object, None) }));
        object
    }

    unsafe fn barrier(&self, transition: Option<(vk::Image, Layout, Layout)>) {
        let (all, access) = (vk::PipelineStageFlags::ALL_COMMANDS, vk::AccessFlags::MEMORY_READ | vk::AccessFlags::MEMORY_WRITE);
        let global = [vk::MemoryBarrier::default().src_access_mask(access).dst_access_mask(access)];
        let image = transition.map(|(image, old, new)| {
            let barrier = vk::ImageMemoryBarrier::default().src_access_mask(access).dst_access_mask(access);
            barrier.image(image).old_layout(old).new_layout(new).subresource_range(levels(vk::REMAINING_MIP_LEVELS))
        });
        unsafe { self.gpu.cmd_pipeline_barrier(self.commands, all, all, vk::DependencyFlags::empty(), &global, &[], image.as_slice()) }
    }

    /// In memory that is never mapped, and filled with `words` unless that is the mistake.
    unsafe fn buffer(&mut self, name: &str, usage: BufferUsage, words: &[u32], forgotten: Mistake) -> vk::Buffer {
        let (gpu, bytes) = (self.gpu, words.iter().flat_map(|word| word.to_ne_bytes()).collect::<Vec<_>>());
        unsafe {
            let buffer = gpu.name(gpu.unbound_buffer(bytes.len() as u64, usage | BufferUsage::TRANSFER_DST), name);
            let memory = gpu.allocate(gpu.get_buffer_memory_requirements(buffer), vk::MemoryPropertyFlags::DEVICE_LOCAL);
            gpu.bind_buffer_memory(buffer, self.own(memory, ash::Device::free_memory), 0).unwrap();
            if !self.makes(forgotten) {
                gpu.cmd_update_buffer(self.commands, buffer, 0, &bytes);
            }
            self.own(buffer, ash::Device::destroy_buffer)
        }
    }

    /// Images in one allocation, all at its start.
    unsafe fn images<const N: usize>(&mut self, names: [&str; N], mip_levels: u32, usage: vk::ImageUsageFlags) -> [vk::Image; N] {
        let usage = usage | vk::ImageUsageFlags::TRANSFER_SRC | vk::ImageUsageFlags::TRANSFER_DST;
        let info = vk::ImageCreateInfo::default().image_type(vk::ImageType::TYPE_2D).format(COLOR_FORMAT).extent(SIZE.into());
        let (gpu, info) = (self.gpu, info.mip_levels(mip_levels).array_layers(1).samples(vk::SampleCountFlags::TYPE_1).usage(usage));
        unsafe {
            let images = names.map(|name| gpu.name(gpu.create_image(&info, None).unwrap(), name));
            let needs = images.map(|image| gpu.get_image_memory_requirements(image));
            let memory = self.own(gpu.allocate(needs[0], vk::MemoryPropertyFlags::DEVICE_LOCAL), ash::Device::free_memory);
            images.iter().for_each(|image| gpu.bind_image_memory(*image, memory, 0).unwrap());
            images.map(|image| self.own(image, ash::Device::destroy_image))
        }
    }

    unsafe fn view(&mut self, image: vk::Image) -> vk::ImageView {
        let info = vk::ImageViewCreateInfo::default().image(image).view_type(vk::ImageViewType::TYPE_2D).format(COLOR_FORMAT);
        let view = unsafe { self.gpu.create_image_view(&info.subresource_range(levels(vk::REMAINING_MIP_LEVELS)), None).unwrap() };
        self.own(view, ash::Device::destroy_image_view)
    }

    unsafe fn clear(&self, image: vk::Image) {
        unsafe {
            self.gpu.cmd_clear_color_image(self.commands, image, Layout::GENERAL, &vk::ClearColorValue::default(), &[levels(1)]);
            self.barrier(None);
        }
    }

    /// From the first mip level of one image to some level of another.
    unsafe fn blit(&self, source: vk::Image, target: vk::Image, level: u32) {
        let layers = vk::ImageSubresourceLayers::default().aspect_mask(vk::ImageAspectFlags::COLOR).layer_count(1);
        let corners = |side: u32| [vk::Offset3D::default(), vk::Offset3D { x: side as i32, y: side as i32, z: 1 }];
        let blit = vk::ImageBlit::default().src_subresource(layers).src_offsets(corners(SIZE.width));
        let blit = blit.dst_subresource(layers.mip_level(level)).dst_offsets(corners(SIZE.width >> level));
        unsafe {
            self.gpu.cmd_blit_image(self.commands, source, Layout::GENERAL, target, Layout::GENERAL, &[blit], vk::Filter::NEAREST);
            self.barrier(None);
        }
    }

    unsafe fn texture(&mut self) -> vk::ImageView {
        unsafe {
            let [texture] = self.images(["texture"], TEXTURE_LEVELS, vk::ImageUsageFlags::SAMPLED);
            self.barrier(Some((texture, Layout::UNDEFINED, Layout::GENERAL)));
            if !self.makes(Mistake::NoUpload) {
                self.clear(texture);
                if !self.makes(Mistake::NoMipmaps) {
                    self.blit(texture, texture, 1);
                }
            }
            let old = if self.makes(Mistake::SecondTransition) { Layout::UNDEFINED } else { Layout::GENERAL };
            self.barrier(Some((texture, old, Layout::SHADER_READ_ONLY_OPTIMAL)));
            self.view(texture)
        }
    }

    unsafe fn render_pass(&mut self, load: Load, store: Store) -> vk::RenderPass {
        let attachment = vk::AttachmentDescription::default().format(COLOR_FORMAT).samples(vk::SampleCountFlags::TYPE_1);
        let attachments = [attachment.load_op(load).store_op(store).initial_layout(Layout::GENERAL).final_layout(Layout::GENERAL)];
        let references = [vk::AttachmentReference { attachment: 0, layout: Layout::GENERAL }];
        let subpasses = [vk::SubpassDescription::default().color_attachments(&references)];
        let info = vk::RenderPassCreateInfo::default().attachments(&attachments).subpasses(&subpasses);
        self.own(unsafe { self.gpu.create_render_pass(&info, None).unwrap() }, ash::Device::destroy_render_pass)
    }

    unsafe fn bind_material(&mut self, pass: vk::RenderPass) {
        let gpu = self.gpu;
        unsafe {
            let sampler = gpu.create_sampler(&vk::SamplerCreateInfo::default().max_lod(vk::LOD_CLAMP_NONE), None).unwrap();
            let sampler = self.own(sampler, ash::Device::destroy_sampler);
            let image = [vk::DescriptorImageInfo { sampler, image_view: self.texture(), image_layout: Layout::SHADER_READ_ONLY_OPTIMAL }];
            let set_layouts = [self.own(gpu.set_layout(&[(SAMPLED, 1)]), ash::Device::destroy_descriptor_set_layout)];
            let (pool, sets) = gpu.sets(set_layouts[0], &[(SAMPLED, 1)], 1);
            self.own(pool, ash::Device::destroy_descriptor_pool);
            gpu.update_descriptor_sets(
                &[vk::WriteDescriptorSet::default().dst_set(sets[0]).descriptor_type(SAMPLED).image_info(&image)],
                &[],
            );
            let layout = gpu.create_pipeline_layout(&vk::PipelineLayoutCreateInfo::default().set_layouts(&set_layouts), None).unwrap();
            let layout = self.own(layout, ash::Device::destroy_pipeline_layout);

            let shaders = [gpu.shader(spirv!("textured.vert")), gpu.shader(spirv!("textured.frag"))];
            let mut state = PipelineState::new(shaders.map(|shader| self.own(shader, ash::Device::destroy_shader_module)));
            let bindings = [vk::VertexInputBindingDescription::default().stride(8)];
            let attributes = [vk::VertexInputAttributeDescription::default().format(vk::Format::R32G32_SFLOAT)];
            state.vertex_input = state.vertex_input.vertex_binding_descriptions(&bindings).vertex_attribute_descriptions(&attributes);
            let pipeline = self.own(gpu.pipeline(state.info(layout, pass)), ash::Device::destroy_pipeline);
            gpu.cmd_bind_pipeline(self.commands, GRAPHICS, pipeline);
            gpu.cmd_bind_descriptor_sets(self.commands, GRAPHICS, layout, 0, &sets, &[]);
        }
    }

    /// The first pass clears the target and draws directly, and the second loads it and draws indirectly.
    unsafe fn draw(&mut self, target: vk::Image) {
        let (gpu, commands) = (self.gpu, self.commands);
        unsafe {
            let corners = [-1.0, -1.0, 1.0, -1.0, 0.0, 1.0].map(f32::to_bits);
            let vertices = self.buffer("vertices", BufferUsage::VERTEX_BUFFER, &corners, Mistake::NoVertices);
            let indices = self.buffer("indices", BufferUsage::INDEX_BUFFER, &[0, 1, 2], Mistake::NoIndices);
            let arguments = self.buffer("arguments", BufferUsage::INDIRECT_BUFFER, &[3, 1, 0, 0], Mistake::NoArguments);
            let store = if self.makes(Mistake::StoreDontCare) { Store::DONT_CARE } else { Store::STORE };
            let passes = [self.render_pass(Load::CLEAR, store), self.render_pass(Load::LOAD, Store::STORE)];
            let views = [self.view(target)];
            let info = vk::FramebufferCreateInfo::default().render_pass(passes[0]).attachments(&views).layers(1);
            let framebuffer = gpu.create_framebuffer(&info.width(SIZE.width).height(SIZE.height), None).unwrap();
            let framebuffer = self.own(framebuffer, ash::Device::destroy_framebuffer);
            self.bind_material(passes[0]);
            gpu.cmd_bind_vertex_buffers(commands, 0, &[vertices], &[0]);
            gpu.cmd_bind_index_buffer(commands, indices, 0, vk::IndexType::UINT32);
            self.barrier(Some((target, Layout::UNDEFINED, Layout::GENERAL)));
            for pass in passes {
                let begin = vk::RenderPassBeginInfo::default().render_pass(pass).framebuffer(framebuffer).render_area(SIZE.into());
                gpu.cmd_begin_render_pass(commands, &begin.clear_values(&[vk::ClearValue::default()]), vk::SubpassContents::INLINE);
                if pass == passes[0] {
                    gpu.cmd_draw_indexed(commands, 3, 1, 0, 0, 0);
                } else {
                    gpu.cmd_draw_indirect(commands, arguments, 0, 1, 0);
                }
                gpu.cmd_end_render_pass(commands);
                self.barrier(None);
            }
        }
    }

    /// As in a render graph, a later image takes over the memory of the target once that has been read.
    unsafe fn record(&mut self, presented: vk::Image) {
        unsafe {
            let [target, scratch] = self.images(["target", "scratch"], 1, vk::ImageUsageFlags::COLOR_ATTACHMENT);
            let [result] = self.images(["result"], 1, vk::ImageUsageFlags::empty());
            self.draw(target);
            let use_scratch = || {
                self.barrier(Some((scratch, Layout::UNDEFINED, Layout::GENERAL)));
                self.clear(scratch);
            };
            if self.makes(Mistake::AliasTooEarly) {
                use_scratch();
            }
            self.barrier(Some((result, Layout::UNDEFINED, Layout::GENERAL)));
            self.blit(target, result, 0);
            use_scratch();
            self.show(presented);
        }
    }

    unsafe fn show(&mut self, image: vk::Image) {
        let gpu = self.gpu;
        unsafe {
            self.barrier(Some((image, Layout::UNDEFINED, Layout::GENERAL)));
            if !self.makes(Mistake::NothingPresented) {
                let info = vk::ImageViewCreateInfo::default().image(image).view_type(vk::ImageViewType::TYPE_2D).format(window::FORMAT);
                let view =
                    self.own(gpu.create_image_view(&info.subresource_range(levels(1)), None).unwrap(), ash::Device::destroy_image_view);
                let colors = [vk::RenderingAttachmentInfo::default().image_view(view).image_layout(Layout::GENERAL).load_op(Load::CLEAR)];
                let info = vk::RenderingInfo::default().render_area(window::EXTENT.into()).layer_count(1);
                gpu.cmd_begin_rendering(self.commands, &info.color_attachments(&colors));
                gpu.cmd_end_rendering(self.commands);
            }
            self.barrier(Some((image, Layout::GENERAL, Layout::PRESENT_SRC_KHR)));
        }
    }
}

fn main() {
    let (options, instance_extensions) = (Options::parse(), &[khr::surface::NAME, khr::xlib_surface::NAME]);
    unsafe {
        let mut newer = vk::PhysicalDeviceVulkan13Features::default().dynamic_rendering(true);
        let features = vk::PhysicalDeviceFeatures2::default().push_next(&mut newer);
        let gpu = Gpu::with(Setup { instance_extensions, device_extensions: &[khr::swapchain::NAME], features });
        let (window, (pool, commands)) = (Window::open(&gpu), gpu.begin());
        let mut frame = Frame { gpu: &gpu, commands, mistake: options.mistake, cleanup: Vec::new() };
        let acquired = frame.own(gpu.create_fence(&Default::default(), None).unwrap(), ash::Device::destroy_fence);
        let (index, _) = window.functions.acquire_next_image(window.swapchain, u64::MAX, vk::Semaphore::null(), acquired).unwrap();
        gpu.wait_for_fences(&[acquired], true, u64::MAX).unwrap();
        frame.record(window.images[index as usize]);
        gpu.end_command_buffer(commands).unwrap();
        gpu.submit(commands, vk::Fence::null());
        gpu.device_wait_idle().unwrap();
        let (swapchains, indices) = ([window.swapchain], [index]);
        window.functions.queue_present(gpu.queue, &vk::PresentInfoKHR::default().swapchains(&swapchains).image_indices(&indices)).unwrap();
        gpu.device_wait_idle().unwrap();
        gpu.destroy_command_pool(pool, None);
        frame.cleanup.into_iter().rev().for_each(|destroy| destroy(&gpu));
        window.close(&gpu);
        gpu.close();
    }
}
