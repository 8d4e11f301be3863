//! Many small draws in secondary command buffers, with two frames in flight.

use crate::nanoseconds;
use ash::vk::{self, BufferUsageFlags as Usage, DescriptorType};
use std::{ops::Range, sync::mpsc};
use vkcheck_tests::{Buffer, Gpu, Image, PipelineState, spirv};

const FRAMES_IN_FLIGHT: usize = 2;
const DRAWS_PER_MESH: u32 = 8;
const DRAWS_PER_SECONDARY: u32 = 1000;
const MATERIALS: u32 = 64;
const MESHES: u32 = 61;
/// The largest alignment that a device may ask of a uniform buffer offset.
const UNIFORM_STRIDE: u32 = 256;
const GRAPHICS: vk::PipelineBindPoint = vk::PipelineBindPoint::GRAPHICS;

pub struct Scene {
    draws: u32,
    target: Image,
    render_pass: vk::RenderPass,
    framebuffer: vk::Framebuffer,
    layout: vk::PipelineLayout,
    pipeline: vk::Pipeline,
    set_layouts: [vk::DescriptorSetLayout; 2],
    descriptor_pools: [vk::DescriptorPool; 2],
    objects: vk::DescriptorSet,
    materials: Vec<vk::DescriptorSet>,
    uniforms: Buffer,
    meshes: Vec<Buffer>,
}

#[derive(Default)]
pub struct FrameCost {
    pub commands: u64,
    pub recording_ns: f64,
    pub submit_ns: f64,
}

impl Scene {
    pub unsafe fn new(gpu: &Gpu, draws: u32) -> Scene {
        unsafe {
            let target = gpu.image(16, 1, 1, vk::ImageUsageFlags::COLOR_ATTACHMENT);
            let render_pass = gpu.render_pass(1);
            let views = [target.view];
            let info = vk::FramebufferCreateInfo::default().render_pass(render_pass).attachments(&views).width(16).height(16).layers(1);
            let framebuffer = gpu.create_framebuffer(&info, None).unwrap();

            let (object, material) = ([(DescriptorType::UNIFORM_BUFFER_DYNAMIC, 1)], [(DescriptorType::UNIFORM_BUFFER, 1)]);
            let set_layouts = [gpu.set_layout(&object), gpu.set_layout(&material)];
            let (object_pool, objects) = gpu.sets(set_layouts[0], &object, 1);
            let (material_pool, materials) = gpu.sets(set_layouts[1], &material, MATERIALS);
            let uniforms = gpu.buffer(u64::from(draws.max(MATERIALS)) * u64::from(UNIFORM_STRIDE), Usage::UNIFORM_BUFFER);
            let write = |set, ty, slot: u32| {
                let range = [vk::DescriptorBufferInfo { buffer: uniforms.handle, offset: u64::from(slot * UNIFORM_STRIDE), range: 16 }];
                gpu.update_descriptor_sets(&[vk::WriteDescriptorSet::default().dst_set(set).descriptor_type(ty).buffer_info(&range)], &[]);
            };
            write(objects[0], object[0].0, 0);
            (0..).zip(&materials).for_each(|(slot, &set)| write(set, material[0].0, slot));

            let constants = [vk::PushConstantRange { stage_flags: vk::ShaderStageFlags::VERTEX, offset: 0, size: 16 }];
            let info = vk::PipelineLayoutCreateInfo::default().set_layouts(&set_layouts).push_constant_ranges(&constants);
            let layout = gpu.create_pipeline_layout(&info, None).unwrap();
            let shaders = [gpu.shader(spirv!("mesh.vert")), gpu.shader(spirv!("material.frag"))];
            let bindings = [vk::VertexInputBindingDescription::default().stride(8)];
            let attributes = [vk::VertexInputAttributeDescription::default().format(vk::Format::R32G32_SFLOAT)];
            let mut state = PipelineState::new(shaders);
            state.vertex_input = state.vertex_input.vertex_binding_descriptions(&bindings).vertex_attribute_descriptions(&attributes);
            let pipeline = gpu.pipeline(state.info(layout, render_pass));
            shaders.into_iter().for_each(|shader| gpu.destroy_shader_module(shader, None));

            // The meshes are all zeros, so every triangle is empty and a software driver has nothing to rasterize.
            let meshes = (0..MESHES).map(|_| gpu.buffer(256, Usage::VERTEX_BUFFER | Usage::INDEX_BUFFER)).collect();
            let (descriptor_pools, objects) = ([object_pool, material_pool], objects[0]);
            Scene {
                draws,
                target,
                render_pass,
                framebuffer,
                layout,
                pipeline,
                set_layouts,
                descriptor_pools,
                objects,
                materials,
                uniforms,
                meshes,
            }
        }
    }

    /// Records some draws, and gives the number of commands.
    unsafe fn record(&self, gpu: &Gpu, commands: vk::CommandBuffer, frame: u32, draws: Range<u32>) -> u64 {
        let mut count = 1;
        unsafe {
            gpu.cmd_bind_pipeline(commands, GRAPHICS, self.pipeline);
            for draw in draws {
                let group = draw / DRAWS_PER_MESH;
                if draw % DRAWS_PER_MESH == 0 {
                    let (material, mesh) = (self.materials[(group * 7 % MATERIALS) as usize], self.meshes[(group % MESHES) as usize]);
                    gpu.cmd_bind_descriptor_sets(commands, GRAPHICS, self.layout, 1, &[material], &[]);
                    gpu.cmd_bind_vertex_buffers(commands, 0, &[mesh.handle], &[0]);
                    gpu.cmd_bind_index_buffer(commands, mesh.handle, 128, vk::IndexType::UINT16);
                    count += 3;
                }
                gpu.cmd_bind_descriptor_sets(commands, GRAPHICS, self.layout, 0, &[self.objects], &[draw * UNIFORM_STRIDE]);
                let place = [(draw % 100) as f32 * 0.02 - 1.0 + frame as f32 * 0.0013, (draw / 100 % 100) as f32 * 0.02 - 1.0];
                let constants = [place[0].to_bits(), place[1].to_bits(), draw, frame].map(u32::to_ne_bytes);
                gpu.cmd_push_constants(commands, self.layout, vk::ShaderStageFlags::VERTEX, 0, constants.as_flattened());
                gpu.cmd_draw_indexed(commands, 3 + group % 2 * 3, 1, 0, 0, 0);
                count += 3;
            }
        }
        count
    }

    /// Records this thread's share of each frame that it is asked for.
    unsafe fn recorder(
        &self,
        gpu: &Gpu,
        share: Vec<u32>,
        frames: mpsc::Receiver<u32>,
        done: mpsc::Sender<(Vec<vk::CommandBuffer>, FrameCost)>,
    ) {
        unsafe {
            let secondaries = || share.iter().map(|_| gpu.commands(vk::CommandBufferLevel::SECONDARY)).collect::<Vec<_>>();
            let slots: [_; FRAMES_IN_FLIGHT] = std::array::from_fn(|_| secondaries());
            let inheritance = vk::CommandBufferInheritanceInfo::default().render_pass(self.render_pass).framebuffer(self.framebuffer);
            let usage = vk::CommandBufferUsageFlags::RENDER_PASS_CONTINUE | vk::CommandBufferUsageFlags::ONE_TIME_SUBMIT;
            for frame in frames {
                let (slot, mut cost) = (&slots[frame as usize % FRAMES_IN_FLIGHT], FrameCost::default());
                for (&(pool, commands), &first) in slot.iter().zip(&share) {
                    gpu.reset_command_pool(pool, vk::CommandPoolResetFlags::empty()).unwrap();
                    gpu.begin_command_buffer(commands, &vk::CommandBufferBeginInfo::default().flags(usage).inheritance_info(&inheritance))
                        .unwrap();
                    let draws = first..self.draws.min(first + DRAWS_PER_SECONDARY);
                    cost.recording_ns += nanoseconds(|| cost.commands += self.record(gpu, commands, frame, draws));
                    gpu.end_command_buffer(commands).unwrap();
                }
                done.send((slot.iter().map(|secondary| secondary.1).collect(), cost)).unwrap();
            }
            slots.iter().flatten().for_each(|secondary| gpu.destroy_command_pool(secondary.0, None));
        }
    }

    unsafe fn record_primary(
        &self,
        gpu: &Gpu,
        (pool, commands): (vk::CommandPool, vk::CommandBuffer),
        secondaries: &[vk::CommandBuffer],
        doomed: Option<Buffer>,
    ) {
        let (clear, area) = ([vk::ClearValue::default()], vk::Extent2D { width: 16, height: 16 });
        let pass = vk::RenderPassBeginInfo::default().render_pass(self.render_pass).framebuffer(self.framebuffer);
        unsafe {
            gpu.reset_command_pool(pool, vk::CommandPoolResetFlags::empty()).unwrap();
            gpu.begin_command_buffer(commands, &vk::CommandBufferBeginInfo::default()).unwrap();
            if let Some(buffer) = doomed {
                let barrier = vk::BufferMemoryBarrier::default().buffer(buffer.handle).size(vk::WHOLE_SIZE);
                let all = vk::PipelineStageFlags::ALL_COMMANDS;
                gpu.cmd_pipeline_barrier(commands, all, all, vk::DependencyFlags::empty(), &[], &[barrier], &[]);
            }
            gpu.cmd_begin_render_pass(
                commands,
                &pass.render_area(area.into()).clear_values(&clear),
                vk::SubpassContents::SECONDARY_COMMAND_BUFFERS,
            );
            if !secondaries.is_empty() {
                gpu.cmd_execute_commands(commands, secondaries);
            }
            gpu.cmd_end_render_pass(commands);
            gpu.end_command_buffer(commands).unwrap();
        }
    }

    pub unsafe fn draw_frames(&self, gpu: &Gpu, frames: u32, threads: u32, faulty_from: Option<u32>) -> Vec<FrameCost> {
        std::thread::scope(|scope| unsafe {
            let start_recorder = |thread| {
                let share = (0..self.draws).step_by(DRAWS_PER_SECONDARY as usize).skip(thread).step_by(threads as usize).collect();
                let ((ask, frames), (done, answers)) = (mpsc::channel(), mpsc::channel());
                scope.spawn(move || self.recorder(gpu, share, frames, done));
                (ask, answers)
            };
            let recorders: Vec<_> = (0..threads as usize).map(start_recorder).collect();
            let signaled = vk::FenceCreateInfo::default().flags(vk::FenceCreateFlags::SIGNALED);
            let slots: [_; FRAMES_IN_FLIGHT] =
                std::array::from_fn(|_| (gpu.commands(vk::CommandBufferLevel::PRIMARY), gpu.create_fence(&signaled, None).unwrap()));
            let draw_frame = |frame| {
                let (primary, fence) = slots[frame as usize % FRAMES_IN_FLIGHT];
                gpu.wait_for_fences(&[fence], true, u64::MAX).unwrap();
                gpu.reset_fences(&[fence]).unwrap();
                recorders.iter().for_each(|(ask, _)| ask.send(frame).unwrap());
                let (mut secondaries, mut total) = (Vec::new(), FrameCost::default());
                for (recorded, cost) in recorders.iter().map(|(_, answers)| answers.recv().unwrap()) {
                    secondaries.extend(recorded);
                    total.commands += cost.commands;
                    total.recording_ns += cost.recording_ns;
                }
                let doomed = faulty_from.filter(|first| frame >= *first).map(|_| gpu.buffer(256, Usage::TRANSFER_DST));
                self.record_primary(gpu, primary, &secondaries, doomed);
                total.submit_ns = nanoseconds(|| gpu.submit(primary.1, fence));
                if let Some(buffer) = doomed {
                    gpu.free_buffer(buffer);
                }
                total
            };
            let costs = (0..frames).map(draw_frame).collect();
            gpu.device_wait_idle().unwrap();
            for ((pool, _), fence) in slots {
                gpu.destroy_command_pool(pool, None);
                gpu.destroy_fence(fence, None);
            }
            costs
        })
    }

    pub unsafe fn destroy(self, gpu: &Gpu) {
        unsafe {
            gpu.destroy_pipeline(self.pipeline, None);
            gpu.destroy_pipeline_layout(self.layout, None);
            self.descriptor_pools.into_iter().for_each(|pool| gpu.destroy_descriptor_pool(pool, None));
            self.set_layouts.into_iter().for_each(|layout| gpu.destroy_descriptor_set_layout(layout, None));
            self.meshes.into_iter().chain([self.uniforms]).for_each(|buffer| gpu.free_buffer(buffer));
            gpu.destroy_framebuffer(self.framebuffer, None);
            gpu.destroy_render_pass(self.render_pass, None);
            gpu.free_image(self.target);
        }
    }
}
