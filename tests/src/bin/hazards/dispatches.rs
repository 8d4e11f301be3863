//! Compute shaders that push constants lead to their memory.

use ash::ext::descriptor_buffer;
use ash::vk::{self, BufferUsageFlags as Usage, DescriptorSetLayoutCreateFlags as LayoutFlags, DescriptorType as Type};
use vkcheck_tests::modern::Mapped;
use vkcheck_tests::spirv;

use crate::work::Work;

pub const COMPUTE: vk::PipelineBindPoint = vk::PipelineBindPoint::COMPUTE;

/// `element.comp`, which copies 16 words from one of two sources.
pub struct Copier {
    pipeline: vk::Pipeline,
    layout: vk::PipelineLayout,
    set_layout: vk::DescriptorSetLayout,
}

pub unsafe fn pipeline(work: &mut Work, code: &[u8], layout: vk::PipelineLayout, flags: vk::PipelineCreateFlags) -> vk::Pipeline {
    unsafe {
        let module = work.shader(code);
        let stage = vk::PipelineShaderStageCreateInfo::default().stage(vk::ShaderStageFlags::COMPUTE).module(module).name(c"main");
        let info = vk::ComputePipelineCreateInfo::default().flags(flags).stage(stage).layout(layout);
        let pipeline = work.create_compute_pipelines(vk::PipelineCache::null(), &[info], None).unwrap()[0];
        work.destroy_shader_module(module, None);
        work.on_close(move |gpu| gpu.destroy_pipeline(pipeline, None));
        pipeline
    }
}

pub unsafe fn dispatch(work: &Work, layout: vk::PipelineLayout, pushed: &[u8]) {
    unsafe {
        work.cmd_push_constants(work.commands, layout, vk::ShaderStageFlags::COMPUTE, 0, pushed);
        work.cmd_dispatch(work.commands, 1, 1, 1);
    }
}

impl Copier {
    pub unsafe fn new(work: &mut Work, flags: LayoutFlags) -> Copier {
        let binding =
            vk::DescriptorSetLayoutBinding::default().descriptor_type(Type::STORAGE_BUFFER).stage_flags(vk::ShaderStageFlags::COMPUTE);
        let bindings = [binding.descriptor_count(2), binding.binding(1).descriptor_count(1)];
        let late = [vk::DescriptorBindingFlags::UPDATE_AFTER_BIND; 2];
        let mut late = vk::DescriptorSetLayoutBindingFlagsCreateInfo::default().binding_flags(&late);
        let info = vk::DescriptorSetLayoutCreateInfo::default().flags(flags).bindings(&bindings);
        let info = if flags == LayoutFlags::UPDATE_AFTER_BIND_POOL { info.push_next(&mut late) } else { info };
        let in_buffer = flags == LayoutFlags::DESCRIPTOR_BUFFER_EXT;
        let flags = if in_buffer { vk::PipelineCreateFlags::DESCRIPTOR_BUFFER_EXT } else { vk::PipelineCreateFlags::empty() };
        unsafe {
            let set_layout = work.create_descriptor_set_layout(&info, None).unwrap();
            work.on_close(move |gpu| gpu.destroy_descriptor_set_layout(set_layout, None));
            let layout = work.layout(&[set_layout]);
            Copier { pipeline: pipeline(work, spirv!("element.comp"), layout, flags), layout, set_layout }
        }
    }

    pub unsafe fn set(&self, work: &mut Work, flags: vk::DescriptorPoolCreateFlags) -> vk::DescriptorSet {
        let sizes = [vk::DescriptorPoolSize { ty: Type::STORAGE_BUFFER, descriptor_count: 3 }];
        unsafe {
            let info = vk::DescriptorPoolCreateInfo::default().flags(flags).max_sets(1).pool_sizes(&sizes);
            let pool = work.create_descriptor_pool(&info, None).unwrap();
            work.on_close(move |gpu| gpu.destroy_descriptor_pool(pool, None));
            work.allocate_descriptor_sets(&vk::DescriptorSetAllocateInfo::default().descriptor_pool(pool).set_layouts(&[self.set_layout]))
                .unwrap()[0]
        }
    }

    pub unsafe fn copy(&self, work: &Work, set: Option<vk::DescriptorSet>, source: u32, first: u32) {
        unsafe {
            work.cmd_bind_pipeline(work.commands, COMPUTE, self.pipeline);
            if let Some(set) = set {
                work.cmd_bind_descriptor_sets(work.commands, COMPUTE, self.layout, 0, &[set], &[]);
            }
            dispatch(work, self.layout, [source, first, 16].map(u32::to_le_bytes).as_flattened());
        }
    }
}

/// The two sources, and the target.
pub unsafe fn write_set(work: &Work, set: vk::DescriptorSet, buffers: [Mapped; 3]) {
    let infos = buffers.map(|it| vk::DescriptorBufferInfo { buffer: it.handle, offset: 0, range: vk::WHOLE_SIZE });
    let write = vk::WriteDescriptorSet::default().dst_set(set).descriptor_type(Type::STORAGE_BUFFER);
    unsafe { work.update_descriptor_sets(&[write.buffer_info(&infos[..2]), write.dst_binding(1).buffer_info(&infos[2..])], &[]) }
}

/// The second source is being filled.
unsafe fn buffers(work: &mut Work) -> [Mapped; 3] {
    unsafe {
        let buffers = ["idle", "filled", "target"].map(|name| work.mapped(name, Usage::STORAGE_BUFFER | Usage::TRANSFER_DST).0);
        work.cmd_fill_buffer(work.commands, buffers[1].handle, 0, 64, 7);
        buffers
    }
}

pub unsafe fn element(work: &mut Work, is_late: bool, mistake: bool) {
    let (layout_flags, pool_flags) =
        if is_late { (LayoutFlags::UPDATE_AFTER_BIND_POOL, vk::DescriptorPoolCreateFlags::UPDATE_AFTER_BIND) } else { Default::default() };
    unsafe {
        let (copier, [idle, filled, target]) = (Copier::new(work, layout_flags), buffers(work));
        let set = copier.set(work, pool_flags);
        write_set(work, set, if is_late { [filled, idle, target] } else { [idle, filled, target] });
        copier.copy(work, Some(set), mistake.into(), 0);
        if is_late {
            write_set(work, set, [idle, filled, target]);
        }
        work.run();
    }
}

pub unsafe fn buffered_element(work: &mut Work, mistake: bool) {
    unsafe {
        let (copier, buffers) = (Copier::new(work, LayoutFlags::DESCRIPTOR_BUFFER_EXT), buffers(work));
        let (descriptors, mut limits) =
            (descriptor_buffer::Device::new(&work.instance, work), vk::PhysicalDeviceDescriptorBufferPropertiesEXT::default());
        work.instance.get_physical_device_properties2(work.physical, &mut vk::PhysicalDeviceProperties2::default().push_next(&mut limits));
        let (usage, size) = (Usage::RESOURCE_DESCRIPTOR_BUFFER_EXT, limits.storage_buffer_descriptor_size);
        let (set, _) = work.mapped_of_size("descriptors", usage, descriptors.get_descriptor_set_layout_size(copier.set_layout));
        for (buffer, (binding, element)) in buffers.into_iter().zip([(0, 0), (0, 1), (1, 0)]) {
            let range = vk::DescriptorAddressInfoEXT::default().address(buffer.address).range(buffer.size);
            let info =
                vk::DescriptorGetInfoEXT::default().ty(Type::STORAGE_BUFFER).data(vk::DescriptorDataEXT { p_storage_buffer: &range });
            let offset = descriptors.get_descriptor_set_layout_binding_offset(copier.set_layout, binding) as usize + element * size;
            descriptors.get_descriptor(&info, std::slice::from_raw_parts_mut(set.bytes.add(offset), size));
        }
        descriptors
            .cmd_bind_descriptor_buffers(work.commands, &[vk::DescriptorBufferBindingInfoEXT::default().address(set.address).usage(usage)]);
        descriptors.cmd_set_descriptor_buffer_offsets(work.commands, COMPUTE, copier.layout, 0, &[0], &[0]);
        copier.copy(work, None, mistake.into(), 0);
        work.run();
    }
}

pub unsafe fn address(work: &mut Work, mistake: bool) {
    unsafe {
        let layout = work.layout(&[]);
        let pipeline = pipeline(work, spirv!("addressed.comp"), layout, vk::PipelineCreateFlags::empty());
        let start = work.mapped("arena", Usage::STORAGE_BUFFER).0.address;
        work.cmd_bind_pipeline(work.commands, COMPUTE, pipeline);
        for offsets in [[0, 64], [if mistake { 64 } else { 128 }, 192]] {
            dispatch(work, layout, offsets.map(|offset| (start + offset).to_le_bytes()).as_flattened());
        }
        work.run();
    }
}
