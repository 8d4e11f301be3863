//! An instance, a device and its first queue.

use ash::{Device, Entry, Instance, ext::debug_utils, vk};
use std::ffi::{CStr, CString};

/// What a program needs beyond Vulkan 1.3.
#[derive(Default)]
pub struct Setup<'a> {
    pub instance_extensions: &'a [&'a CStr],
    pub device_extensions: &'a [&'a CStr],
    pub features: vk::PhysicalDeviceFeatures2<'a>,
}

pub struct Gpu {
    pub entry: Entry,
    pub instance: Instance,
    pub physical: vk::PhysicalDevice,
    pub device: Device,
    pub queue: vk::Queue,
    pub memory: vk::PhysicalDeviceMemoryProperties,
    debug: debug_utils::Device,
}

#[derive(Clone, Copy)]
pub struct Buffer {
    pub handle: vk::Buffer,
    pub memory: vk::DeviceMemory,
}

#[derive(Clone, Copy)]
pub struct Image {
    pub handle: vk::Image,
    pub view: vk::ImageView,
    memory: vk::DeviceMemory,
}

impl std::ops::Deref for Gpu {
    type Target = Device;
    fn deref(&self) -> &Device {
        &self.device
    }
}

impl Gpu {
    pub unsafe fn open() -> Gpu {
        unsafe { Gpu::with(Setup::default()) }
    }

    pub unsafe fn with(mut setup: Setup) -> Gpu {
        let pointers = |names: &[&CStr]| names.iter().map(|name| name.as_ptr()).collect::<Vec<_>>();
        unsafe {
            let entry = Entry::load().expect("the Vulkan loader (Debian: libvulkan1)");
            let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_3);
            let extensions = pointers(&[setup.instance_extensions, &[debug_utils::NAME]].concat());
            let info = vk::InstanceCreateInfo::default().application_info(&application).enabled_extension_names(&extensions);
            let instance = entry.create_instance(&info, None).expect("a Vulkan driver (Debian: mesa-vulkan-drivers)");
            let physical = *instance.enumerate_physical_devices().expect("a Vulkan device").first().expect("a Vulkan device");
            instance.get_physical_device_queue_family_properties(physical);
            let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
            let extensions = pointers(setup.device_extensions);
            let info = vk::DeviceCreateInfo::default().queue_create_infos(&queues).enabled_extension_names(&extensions);
            let device = instance.create_device(physical, &info.push_next(&mut setup.features), None).expect("vkCreateDevice");
            let memory = instance.get_physical_device_memory_properties(physical);
            let (queue, debug) = (device.get_device_queue(0, 0), debug_utils::Device::new(&instance, &device));
            Gpu { entry, instance, physical, device, queue, memory, debug }
        }
    }

    pub unsafe fn close(self) {
        unsafe {
            self.destroy_device(None);
            self.instance.destroy_instance(None);
        }
    }

    pub unsafe fn name<T: vk::Handle + Copy>(&self, object: T, name: &str) -> T {
        let name = CString::new(name).unwrap();
        let info = vk::DebugUtilsObjectNameInfoEXT::default().object_handle(object).object_name(&name);
        unsafe { self.debug.set_debug_utils_object_name(&info).unwrap() };
        object
    }

    pub unsafe fn allocate(&self, needs: vk::MemoryRequirements, flags: vk::MemoryPropertyFlags) -> vk::DeviceMemory {
        let fits = |&index: &u32| {
            needs.memory_type_bits >> index & 1 == 1 && self.memory.memory_types[index as usize].property_flags.contains(flags)
        };
        let index = (0..self.memory.memory_type_count).find(fits).expect("a memory type");
        unsafe {
            self.allocate_memory(&vk::MemoryAllocateInfo::default().allocation_size(needs.size).memory_type_index(index), None).unwrap()
        }
    }

    pub unsafe fn unbound_buffer(&self, size: u64, usage: vk::BufferUsageFlags) -> vk::Buffer {
        unsafe { self.create_buffer(&vk::BufferCreateInfo::default().size(size).usage(usage), None).unwrap() }
    }

    /// A buffer full of zeros, in host-visible memory of its own.
    pub unsafe fn buffer(&self, size: u64, usage: vk::BufferUsageFlags) -> Buffer {
        unsafe {
            let handle = self.unbound_buffer(size, usage);
            let flags = vk::MemoryPropertyFlags::HOST_VISIBLE | vk::MemoryPropertyFlags::HOST_COHERENT;
            let memory = self.allocate(self.get_buffer_memory_requirements(handle), flags);
            self.bind_buffer_memory(handle, memory, 0).unwrap();
            self.map_memory(memory, 0, size, vk::MemoryMapFlags::empty()).unwrap().write_bytes(0, size as usize);
            self.unmap_memory(memory);
            Buffer { handle, memory }
        }
    }

    pub unsafe fn free_buffer(&self, buffer: Buffer) {
        unsafe {
            self.destroy_buffer(buffer.handle, None);
            self.free_memory(buffer.memory, None);
        }
    }

    /// A square color image, and a view of its first level and layer.
    pub unsafe fn image(&self, side: u32, levels: u32, layers: u32, usage: vk::ImageUsageFlags) -> Image {
        let info = vk::ImageCreateInfo::default()
            .image_type(vk::ImageType::TYPE_2D)
            .format(crate::COLOR_FORMAT)
            .extent(vk::Extent3D { width: side, height: side, depth: 1 })
            .mip_levels(levels)
            .array_layers(layers)
            .samples(vk::SampleCountFlags::TYPE_1)
            .usage(usage);
        unsafe {
            let handle = self.create_image(&info, None).unwrap();
            let memory = self.allocate(self.get_image_memory_requirements(handle), vk::MemoryPropertyFlags::empty());
            self.bind_image_memory(handle, memory, 0).unwrap();
            let range = vk::ImageSubresourceRange::default().aspect_mask(vk::ImageAspectFlags::COLOR).level_count(1).layer_count(1);
            let view = vk::ImageViewCreateInfo::default().image(handle).view_type(vk::ImageViewType::TYPE_2D).format(info.format);
            Image { handle, memory, view: self.create_image_view(&view.subresource_range(range), None).unwrap() }
        }
    }

    pub unsafe fn free_image(&self, image: Image) {
        unsafe {
            self.destroy_image_view(image.view, None);
            self.destroy_image(image.handle, None);
            self.free_memory(image.memory, None);
        }
    }

    /// A command pool with one command buffer.
    pub unsafe fn commands(&self, level: vk::CommandBufferLevel) -> (vk::CommandPool, vk::CommandBuffer) {
        unsafe {
            let pool = self.create_command_pool(&vk::CommandPoolCreateInfo::default(), None).unwrap();
            let info = vk::CommandBufferAllocateInfo::default().command_pool(pool).level(level).command_buffer_count(1);
            (pool, self.allocate_command_buffers(&info).unwrap()[0])
        }
    }

    /// A primary command buffer that is being recorded, and its pool.
    pub unsafe fn begin(&self) -> (vk::CommandPool, vk::CommandBuffer) {
        unsafe {
            let (pool, commands) = self.commands(vk::CommandBufferLevel::PRIMARY);
            self.begin_command_buffer(commands, &vk::CommandBufferBeginInfo::default()).unwrap();
            (pool, commands)
        }
    }

    pub unsafe fn submit(&self, commands: vk::CommandBuffer, fence: vk::Fence) {
        unsafe { self.queue_submit(self.queue, &[vk::SubmitInfo::default().command_buffers(&[commands])], fence).unwrap() }
    }

    /// A set layout whose bindings, from 0, have these types and counts.
    pub unsafe fn set_layout(&self, bindings: &[(vk::DescriptorType, u32)]) -> vk::DescriptorSetLayout {
        let bindings: Vec<_> = (0..).zip(bindings).map(|(binding, &(ty, count))| layout_binding(binding, ty, count)).collect();
        unsafe { self.create_descriptor_set_layout(&vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings), None).unwrap() }
    }

    /// Sets of one layout, and the pool made for them.
    pub unsafe fn sets(
        &self,
        layout: vk::DescriptorSetLayout,
        bindings: &[(vk::DescriptorType, u32)],
        count: u32,
    ) -> (vk::DescriptorPool, Vec<vk::DescriptorSet>) {
        let sizes: Vec<_> = bindings.iter().map(|&(ty, each)| vk::DescriptorPoolSize { ty, descriptor_count: each * count }).collect();
        let blocks = bindings.iter().filter(|binding| binding.0 == vk::DescriptorType::INLINE_UNIFORM_BLOCK).count() as u32;
        let mut inline = vk::DescriptorPoolInlineUniformBlockCreateInfo::default().max_inline_uniform_block_bindings(blocks * count);
        let info = vk::DescriptorPoolCreateInfo::default().max_sets(count).pool_sizes(&sizes).push_next(&mut inline);
        unsafe {
            let pool = self.create_descriptor_pool(&info, None).unwrap();
            let layouts = vec![layout; count as usize];
            let info = vk::DescriptorSetAllocateInfo::default().descriptor_pool(pool).set_layouts(&layouts);
            (pool, self.allocate_descriptor_sets(&info).unwrap())
        }
    }
}

fn layout_binding(binding: u32, ty: vk::DescriptorType, count: u32) -> vk::DescriptorSetLayoutBinding<'static> {
    let stages = vk::ShaderStageFlags::VERTEX | vk::ShaderStageFlags::FRAGMENT;
    vk::DescriptorSetLayoutBinding::default().binding(binding).descriptor_type(ty).descriptor_count(count).stage_flags(stages)
}
