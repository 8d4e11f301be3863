//! Draws, dispatches and copies with arguments, indices and depths that lie in a buffer. One of them can be made wrong.
#![allow(unsafe_code, clippy::undocumented_unsafe_blocks)]

use ash::vk::{self, AccessFlags as Access, BufferUsageFlags as Usage, DescriptorType as Type, PipelineStageFlags as Stage};
use clap::{Parser, ValueEnum};
use vkcheck_tests::modern::{AREA, bindings, stage};
use vkcheck_tests::{Buffer, Gpu, PipelineState, spirv};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Mistake {
    /// The indirect dispatch has more workgroups than the device allows.
    DispatchSize,
    /// An index is beyond the three vertices.
    Index,
    /// The indirect draw takes four of the three vertices.
    VertexCount,
    /// The indirect draw has a first instance, without the feature for it.
    FirstInstance,
    /// The indexed indirect draw takes more indices than are bound.
    IndexCount,
    /// A depth above 1 is copied to an image.
    Depth,
    /// The uniform buffer's range ends before a member that the vertex shader reads.
    ShortUniform,
}

/// How the values get into the buffer.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Route {
    /// The host writes them there.
    Mapped,
    /// An earlier submit copies them from a staging buffer.
    Staged,
    /// `vkCmdUpdateBuffer` writes them.
    Update,
}

#[derive(Parser)]
struct Options {
    #[arg(long)]
    mistake: Option<Mistake>,
    #[arg(long, value_enum, default_value_t = Route::Mapped)]
    route: Route,
    /// A shader writes a valid size over that of the indirect dispatch.
    #[arg(long)]
    repair: bool,
    /// First writes this many MiB of other data to mapped buffers: by turns for staging, and for indices.
    #[arg(long, default_value_t = 0)]
    ballast: u32,
}

/// The contents of the buffer.
#[repr(C)]
#[derive(Clone, Copy)]
struct Values {
    dispatch: vk::DispatchIndirectCommand,
    draw: vk::DrawIndirectCommand,
    indexed: vk::DrawIndexedIndirectCommand,
    depth: f32,
    indices: [u32; 3],
}

const SIZE: u64 = size_of::<Values>() as u64;

macro_rules! offset {
    ($member:ident) => {
        std::mem::offset_of!(Values, $member) as u64
    };
}

impl Values {
    fn with(mistake: Option<Mistake>, most_groups: u32) -> Values {
        let choose = |wrong: Mistake, bad: u32, good: u32| if mistake == Some(wrong) { bad } else { good };
        let draw = vk::DrawIndirectCommand::default().vertex_count(choose(Mistake::VertexCount, 4, 3)).instance_count(1);
        Values {
            dispatch: vk::DispatchIndirectCommand { x: choose(Mistake::DispatchSize, most_groups + 1, most_groups), y: 1, z: 1 },
            draw: draw.first_instance(choose(Mistake::FirstInstance, 1, 0)),
            indexed: vk::DrawIndexedIndirectCommand::default().index_count(choose(Mistake::IndexCount, 4, 3)).instance_count(1),
            depth: choose(Mistake::Depth, 2, 1) as f32,
            indices: [0, 1, choose(Mistake::Index, 3, 2)],
        }
    }
}

unsafe fn write<T: Copy>(gpu: &Gpu, buffer: Buffer, values: &[T]) {
    unsafe {
        let mapped = gpu.map_memory(buffer.memory, 0, vk::WHOLE_SIZE, vk::MemoryMapFlags::empty()).unwrap();
        mapped.cast::<T>().copy_from(values.as_ptr(), values.len());
        gpu.unmap_memory(buffer.memory);
    }
}

unsafe fn barrier(gpu: &Gpu, commands: vk::CommandBuffer, images: &[vk::ImageMemoryBarrier]) {
    let all =
        [vk::MemoryBarrier::default().src_access_mask(Access::MEMORY_WRITE).dst_access_mask(Access::MEMORY_READ | Access::MEMORY_WRITE)];
    unsafe { gpu.cmd_pipeline_barrier(commands, Stage::ALL_COMMANDS, Stage::ALL_COMMANDS, Default::default(), &all, &[], images) }
}

/// Records commands, submits them and waits for them.
unsafe fn run(gpu: &Gpu, record: impl FnOnce(vk::CommandBuffer)) {
    unsafe {
        let (pool, commands) = gpu.begin();
        record(commands);
        gpu.end_command_buffer(commands).unwrap();
        gpu.submit(commands, vk::Fence::null());
        gpu.queue_wait_idle(gpu.queue).unwrap();
        gpu.destroy_command_pool(pool, None);
    }
}

/// Buffers of 16 MiB with words that do not repeat.
unsafe fn ballast(gpu: &Gpu, mebibytes: u32) -> Vec<Buffer> {
    const WORDS: u32 = 4 << 20;
    let fill = |number: u32| unsafe {
        let buffer = gpu.buffer(4 * u64::from(WORDS), if number.is_multiple_of(2) { Usage::TRANSFER_SRC } else { Usage::INDEX_BUFFER });
        write(gpu, buffer, &Vec::from_iter((1..=WORDS).map(|word| (number * WORDS + word).wrapping_mul(0x9e37_79b9))));
        buffer
    };
    (0..mebibytes.div_ceil(16)).map(fill).collect()
}

/// One descriptor for a buffer, and the layouts that go with it.
struct Binding {
    set_layout: vk::DescriptorSetLayout,
    layout: vk::PipelineLayout,
    pool: vk::DescriptorPool,
    set: vk::DescriptorSet,
}

impl Binding {
    unsafe fn new(gpu: &Gpu, ty: Type, buffer: Buffer, range: u64) -> Binding {
        unsafe {
            let bindings = bindings([ty], vk::ShaderStageFlags::ALL);
            let set_layout =
                gpu.create_descriptor_set_layout(&vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings), None).unwrap();
            let layout = gpu.create_pipeline_layout(&vk::PipelineLayoutCreateInfo::default().set_layouts(&[set_layout]), None).unwrap();
            let (pool, sets) = gpu.sets(set_layout, &[(ty, 1)], 1);
            let buffers = [vk::DescriptorBufferInfo::default().buffer(buffer.handle).range(range)];
            gpu.update_descriptor_sets(
                &[vk::WriteDescriptorSet::default().dst_set(sets[0]).descriptor_type(ty).buffer_info(&buffers)],
                &[],
            );
            Binding { set_layout, layout, pool, set: sets[0] }
        }
    }

    unsafe fn free(self, gpu: &Gpu) {
        unsafe {
            gpu.destroy_descriptor_pool(self.pool, None);
            gpu.destroy_pipeline_layout(self.layout, None);
            gpu.destroy_descriptor_set_layout(self.set_layout, None);
        }
    }
}

unsafe fn dispatch(gpu: &Gpu, data: Buffer, repairs: bool) {
    unsafe {
        let binding = Binding::new(gpu, Type::STORAGE_BUFFER, data, 12);
        let [repair, idle] = [&spirv!("repair.comp")[..], spirv!("idle.comp")].map(|code| {
            let module = gpu.shader(code);
            let info = vk::ComputePipelineCreateInfo::default().stage(stage(vk::ShaderStageFlags::COMPUTE, module)).layout(binding.layout);
            let pipeline = gpu.create_compute_pipelines(vk::PipelineCache::null(), &[info], None).unwrap()[0];
            gpu.destroy_shader_module(module, None);
            pipeline
        });
        run(gpu, |commands| {
            gpu.cmd_bind_descriptor_sets(commands, vk::PipelineBindPoint::COMPUTE, binding.layout, 0, &[binding.set], &[]);
            if repairs {
                gpu.cmd_bind_pipeline(commands, vk::PipelineBindPoint::COMPUTE, repair);
                gpu.cmd_dispatch(commands, 1, 1, 1);
                barrier(gpu, commands, &[]);
            }
            gpu.cmd_bind_pipeline(commands, vk::PipelineBindPoint::COMPUTE, idle);
            gpu.cmd_dispatch_indirect(commands, data.handle, offset!(dispatch));
        });
        gpu.destroy_pipeline(repair, None);
        gpu.destroy_pipeline(idle, None);
        binding.free(gpu);
    }
}

unsafe fn draw(gpu: &Gpu, data: Buffer, uniform_range: u64) {
    unsafe {
        let (vertices, camera) = (gpu.buffer(48, Usage::VERTEX_BUFFER), gpu.buffer(80, Usage::UNIFORM_BUFFER));
        let (binding, pass) = (Binding::new(gpu, Type::UNIFORM_BUFFER, camera, uniform_range), gpu.render_pass(0));
        let info = vk::FramebufferCreateInfo::default().render_pass(pass).width(AREA.extent.width).height(AREA.extent.height).layers(1);
        let framebuffer = gpu.create_framebuffer(&info, None).unwrap();
        let shaders = [gpu.shader(spirv!("shifted.vert")), gpu.shader(spirv!("plain.frag"))];
        let strides = [vk::VertexInputBindingDescription::default().stride(16)];
        let attributes = [vk::VertexInputAttributeDescription::default().format(vk::Format::R32G32B32A32_SFLOAT)];
        let mut state = PipelineState::new(shaders);
        state.vertex_input = state.vertex_input.vertex_binding_descriptions(&strides).vertex_attribute_descriptions(&attributes);
        state.blend = Default::default();
        let pipeline = gpu.pipeline(state.info(binding.layout, pass));
        run(gpu, |commands| {
            let begin = vk::RenderPassBeginInfo::default().render_pass(pass).framebuffer(framebuffer).render_area(AREA);
            gpu.cmd_begin_render_pass(commands, &begin, vk::SubpassContents::INLINE);
            gpu.cmd_bind_pipeline(commands, vk::PipelineBindPoint::GRAPHICS, pipeline);
            gpu.cmd_bind_descriptor_sets(commands, vk::PipelineBindPoint::GRAPHICS, binding.layout, 0, &[binding.set], &[]);
            gpu.cmd_bind_vertex_buffers(commands, 0, &[vertices.handle], &[0]);
            gpu.cmd_bind_index_buffer(commands, data.handle, offset!(indices), vk::IndexType::UINT32);
            gpu.cmd_draw_indexed(commands, 3, 1, 0, 0, 0);
            gpu.cmd_draw_indirect(commands, data.handle, offset!(draw), 1, 0);
            gpu.cmd_draw_indexed_indirect(commands, data.handle, offset!(indexed), 1, 0);
            gpu.cmd_end_render_pass(commands);
        });
        gpu.destroy_pipeline(pipeline, None);
        shaders.into_iter().for_each(|shader| gpu.destroy_shader_module(shader, None));
        gpu.destroy_framebuffer(framebuffer, None);
        gpu.destroy_render_pass(pass, None);
        binding.free(gpu);
        gpu.free_buffer(vertices);
        gpu.free_buffer(camera);
    }
}

unsafe fn copy_depth(gpu: &Gpu, data: Buffer) {
    let (extent, aspect, layout) = (vk::Extent3D { width: 1, height: 1, depth: 1 }, vk::ImageAspectFlags::DEPTH, vk::ImageLayout::GENERAL);
    let info = vk::ImageCreateInfo::default().image_type(vk::ImageType::TYPE_2D).format(vk::Format::D32_SFLOAT).extent(extent);
    let info = info.mip_levels(1).array_layers(1).samples(vk::SampleCountFlags::TYPE_1).usage(vk::ImageUsageFlags::TRANSFER_DST);
    unsafe {
        let image = gpu.create_image(&info, None).unwrap();
        let memory = gpu.allocate(gpu.get_image_memory_requirements(image), vk::MemoryPropertyFlags::empty());
        gpu.bind_image_memory(image, memory, 0).unwrap();
        run(gpu, |commands| {
            let range = vk::ImageSubresourceRange::default().aspect_mask(aspect).level_count(1).layer_count(1);
            let transition = vk::ImageMemoryBarrier::default().image(image).subresource_range(range).new_layout(layout);
            barrier(gpu, commands, &[transition.dst_access_mask(Access::TRANSFER_WRITE)]);
            let layers = vk::ImageSubresourceLayers::default().aspect_mask(aspect).layer_count(1);
            let region = vk::BufferImageCopy::default().buffer_offset(offset!(depth)).image_subresource(layers).image_extent(extent);
            gpu.cmd_copy_buffer_to_image(commands, data.handle, image, layout, &[region]);
        });
        gpu.destroy_image(image, None);
        gpu.free_memory(memory, None);
    }
}

fn main() {
    let options = Options::parse();
    unsafe {
        let gpu = Gpu::open();
        let ballast = ballast(&gpu, options.ballast);
        let limits = gpu.instance.get_physical_device_properties(gpu.physical).limits;
        let values = Values::with(options.mistake, limits.max_compute_work_group_count[0]);
        let usage = Usage::INDIRECT_BUFFER | Usage::INDEX_BUFFER | Usage::STORAGE_BUFFER | Usage::TRANSFER_SRC | Usage::TRANSFER_DST;
        let (data, staging) = (gpu.buffer(SIZE, usage), gpu.buffer(SIZE, Usage::TRANSFER_SRC));
        write(&gpu, if options.route == Route::Mapped { data } else { staging }, &[values]);
        run(&gpu, |commands| {
            let bytes = std::slice::from_raw_parts((&raw const values).cast::<u8>(), SIZE as usize);
            match options.route {
                Route::Mapped => {}
                Route::Staged => gpu.cmd_copy_buffer(commands, staging.handle, data.handle, &[vk::BufferCopy::default().size(SIZE)]),
                Route::Update => gpu.cmd_update_buffer(commands, data.handle, 0, bytes),
            }
            barrier(&gpu, commands, &[]);
        });
        dispatch(&gpu, data, options.repair);
        draw(&gpu, data, if options.mistake == Some(Mistake::ShortUniform) { 64 } else { 80 });
        copy_depth(&gpu, data);
        ballast.into_iter().chain([data, staging]).for_each(|buffer| gpu.free_buffer(buffer));
        gpu.close();
    }
    println!("done");
}
