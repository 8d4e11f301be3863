//! A device with what a scene needs, its command buffer, and the objects that it has made.

use ash::ext::{conditional_rendering, descriptor_buffer, host_image_copy, transform_feedback};
use ash::vk::{self, AccessFlags as Access, BufferUsageFlags as Usage, PipelineStageFlags as Stage};
use vkcheck_tests::modern::Mapped;
use vkcheck_tests::{Gpu, Setup};

use crate::Scene;

type Destroy = Box<dyn FnOnce(&Gpu)>;

pub struct Work {
    gpu: Gpu,
    pub commands: vk::CommandBuffer,
    has_addresses: bool,
    made: Vec<Destroy>,
}

impl std::ops::Deref for Work {
    type Target = Gpu;
    fn deref(&self) -> &Gpu {
        &self.gpu
    }
}

impl Work {
    pub unsafe fn open(scene: Scene) -> Work {
        let has_addresses = matches!(scene, Scene::Address | Scene::BufferedElement) || scene >= Scene::JobRange;
        let mut newer = vk::PhysicalDeviceVulkan12Features::default()
            .buffer_device_address(has_addresses)
            .draw_indirect_count(true)
            .descriptor_binding_partially_bound(matches!(scene, Scene::JobUnwritten | Scene::JobDestroyed))
            .descriptor_binding_storage_buffer_update_after_bind(scene == Scene::LateElement);
        let mut feedback = vk::PhysicalDeviceTransformFeedbackFeaturesEXT::default().transform_feedback(true);
        let mut condition = vk::PhysicalDeviceConditionalRenderingFeaturesEXT::default().conditional_rendering(true);
        let mut descriptors = vk::PhysicalDeviceDescriptorBufferFeaturesEXT::default().descriptor_buffer(true);
        let mut host_copy = vk::PhysicalDeviceHostImageCopyFeaturesEXT::default().host_image_copy(true);
        let plain = vk::PhysicalDeviceFeatures::default().shader_storage_buffer_array_dynamic_indexing(true).multi_draw_indirect(true);
        let features = vk::PhysicalDeviceFeatures2::default().features(plain).push_next(&mut newer);
        let (extensions, features) = match scene {
            Scene::BufferedElement => (vec![descriptor_buffer::NAME], features.push_next(&mut descriptors)),
            Scene::HostCopy => (vec![host_image_copy::NAME], features.push_next(&mut host_copy)),
            _ => (vec![transform_feedback::NAME, conditional_rendering::NAME], features.push_next(&mut feedback).push_next(&mut condition)),
        };
        unsafe {
            let gpu = Gpu::with(Setup { device_extensions: &extensions, features, ..Setup::default() });
            let mut work = Work { gpu, commands: vk::CommandBuffer::null(), has_addresses, made: Vec::new() };
            work.begin_next();
            work
        }
    }

    pub fn on_close(&mut self, destroy: impl FnOnce(&Gpu) + 'static) {
        self.made.push(Box::new(destroy));
    }

    pub unsafe fn begin_next(&mut self) {
        let (pool, commands) = unsafe { self.begin() };
        self.commands = commands;
        self.on_close(move |gpu| unsafe { gpu.destroy_command_pool(pool, None) });
    }

    /// Ends the command buffer and submits it.
    pub unsafe fn run(&mut self) -> vk::Fence {
        unsafe {
            let fence = self.create_fence(&vk::FenceCreateInfo::default(), None).unwrap();
            self.on_close(move |gpu| gpu.destroy_fence(fence, None));
            self.end_command_buffer(self.commands).unwrap();
            self.submit(self.commands, fence);
            fence
        }
    }

    pub unsafe fn wait(&self, fence: vk::Fence) {
        unsafe { self.wait_for_fences(&[fence], true, u64::MAX).unwrap() }
    }

    pub unsafe fn close(mut self) {
        unsafe {
            self.device_wait_idle().unwrap();
            std::mem::take(&mut self.made).into_iter().rev().for_each(|destroy| destroy(&self.gpu));
            self.gpu.close();
        }
    }

    /// Allocates it with some room to spare, and binds it.
    pub unsafe fn memory_for(&self, buffer: vk::Buffer) -> vk::DeviceMemory {
        let flags = if self.has_addresses { vk::MemoryAllocateFlags::DEVICE_ADDRESS } else { vk::MemoryAllocateFlags::empty() };
        let mut flags = vk::MemoryAllocateFlagsInfo::default().flags(flags);
        unsafe {
            let info = vk::MemoryAllocateInfo::default().allocation_size(self.get_buffer_memory_requirements(buffer).size + 256);
            let memory = self.allocate_memory(&info.push_next(&mut flags), None).unwrap();
            self.bind_buffer_memory(buffer, memory, 0).unwrap();
            memory
        }
    }

    /// 256 bytes of zeros, and their memory.
    pub unsafe fn mapped(&mut self, name: &str, usage: Usage) -> (Mapped, vk::DeviceMemory) {
        unsafe { self.mapped_of_size(name, usage, 256) }
    }

    pub unsafe fn mapped_of_size(&mut self, name: &str, usage: Usage, size: u64) -> (Mapped, vk::DeviceMemory) {
        let usage = if self.has_addresses { usage | Usage::SHADER_DEVICE_ADDRESS } else { usage };
        unsafe {
            let handle = self.name(self.unbound_buffer(size, usage), name);
            let memory = self.memory_for(handle);
            self.on_close(move |gpu| gpu.free_buffer(vkcheck_tests::Buffer { handle, memory }));
            let bytes = self.map_memory(memory, 0, vk::WHOLE_SIZE, vk::MemoryMapFlags::empty()).unwrap().cast::<u8>();
            bytes.write_bytes(0, size as usize);
            let info = vk::BufferDeviceAddressInfo::default().buffer(handle);
            (Mapped { handle, address: if self.has_addresses { self.get_buffer_device_address(&info) } else { 0 }, size, bytes }, memory)
        }
    }

    pub unsafe fn barrier(&self, (from, written): (Stage, Access), (to, accessed): (Stage, Access)) {
        let barrier = vk::MemoryBarrier::default().src_access_mask(written).dst_access_mask(accessed);
        unsafe { self.cmd_pipeline_barrier(self.commands, from, to, vk::DependencyFlags::empty(), &[barrier], &[], &[]) }
    }

    /// With 16 bytes of push constants for compute shaders.
    pub unsafe fn layout(&mut self, sets: &[vk::DescriptorSetLayout]) -> vk::PipelineLayout {
        let pushed = [vk::PushConstantRange { stage_flags: vk::ShaderStageFlags::COMPUTE, offset: 0, size: 16 }];
        let info = vk::PipelineLayoutCreateInfo::default().set_layouts(sets).push_constant_ranges(&pushed);
        let layout = unsafe { self.create_pipeline_layout(&info, None).unwrap() };
        self.on_close(move |gpu| unsafe { gpu.destroy_pipeline_layout(layout, None) });
        layout
    }
}

pub const TRANSFER_WRITE: (Stage, Access) = (Stage::TRANSFER, Access::TRANSFER_WRITE);
