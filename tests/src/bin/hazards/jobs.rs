//! A compute shader that takes its descriptor, its offset and its address from a list of jobs in memory.

use ash::vk::{self, AccessFlags as Access, BufferUsageFlags as Usage, DescriptorType as Type, PipelineStageFlags as Stage};
use vkcheck_tests::modern::Mapped;
use vkcheck_tests::spirv;

use crate::Scene;
use crate::dispatches::{COMPUTE, dispatch, pipeline};
use crate::work::Work;

/// Copies 16 words, and adds 1 to each.
#[derive(Clone, Copy)]
#[repr(C)]
struct Job {
    target: u64,
    stride: u32,
    source: u32,
    first: u32,
    padding: u32,
}

/// Binds the pipeline and a set. Of its three sources, those that are not given stay unwritten.
unsafe fn bind(work: &mut Work, jobs: Mapped, sources: &[vk::Buffer], is_partially_bound: bool) -> vk::PipelineLayout {
    let binding =
        vk::DescriptorSetLayoutBinding::default().descriptor_type(Type::STORAGE_BUFFER).stage_flags(vk::ShaderStageFlags::COMPUTE);
    let bindings = [binding.descriptor_count(1), binding.binding(1).descriptor_count(3)];
    let flags =
        [false, is_partially_bound].map(|is_set| if is_set { vk::DescriptorBindingFlags::PARTIALLY_BOUND } else { Default::default() });
    let mut flags = vk::DescriptorSetLayoutBindingFlagsCreateInfo::default().binding_flags(&flags);
    unsafe {
        let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings).push_next(&mut flags);
        let set_layout = work.create_descriptor_set_layout(&info, None).unwrap();
        let (pool, sets) = work.sets(set_layout, &[(Type::STORAGE_BUFFER, 4)], 1);
        work.on_close(move |gpu| {
            gpu.destroy_descriptor_pool(pool, None);
            gpu.destroy_descriptor_set_layout(set_layout, None);
        });
        let whole = |buffer: &vk::Buffer| vk::DescriptorBufferInfo { buffer: *buffer, offset: 0, range: vk::WHOLE_SIZE };
        let (list, sources) = ([whole(&jobs.handle)], Vec::from_iter(sources.iter().map(whole)));
        let write = vk::WriteDescriptorSet::default().dst_set(sets[0]).descriptor_type(Type::STORAGE_BUFFER);
        work.update_descriptor_sets(&[write.buffer_info(&list), write.dst_binding(1).buffer_info(&sources)], &[]);
        let layout = work.layout(&[set_layout]);
        let pipeline = pipeline(work, spirv!("job.comp"), layout, vk::PipelineCreateFlags::empty());
        work.cmd_bind_pipeline(work.commands, COMPUTE, pipeline);
        work.cmd_bind_descriptor_sets(work.commands, COMPUTE, layout, 0, &sets, &[]);
        layout
    }
}

/// Prints the first word of the target. With a mistake, a driver may well crash instead.
pub unsafe fn run(work: &mut Work, scene: Scene, mistake: bool) {
    let by = |wrong: u32| if mistake { wrong } else { 0 };
    unsafe {
        let [list, source, target, spare] = ["jobs", "source", "target", "spare"].map(|name| work.mapped(name, Usage::STORAGE_BUFFER).0);
        source.write(0, &[41u32; 64]);
        // Its memory outlives it, so that the driver survives its use.
        let doomed = work.name(work.unbound_buffer(256, Usage::STORAGE_BUFFER | Usage::SHADER_DEVICE_ADDRESS), "doomed");
        let memory = work.memory_for(doomed);
        work.on_close(move |gpu| gpu.free_memory(memory, None));
        let doomed_address = work.get_buffer_device_address(&vk::BufferDeviceAddressInfo::default().buffer(doomed));
        let sources = match scene {
            Scene::JobUnwritten => vec![source.handle, source.handle],
            Scene::JobDestroyed => vec![source.handle, source.handle, doomed],
            _ => vec![source.handle, spare.handle, source.handle],
        };
        let layout = bind(work, list, &sources, matches!(scene, Scene::JobUnwritten | Scene::JobDestroyed));
        work.destroy_buffer(doomed, None);

        let job = Job { target: target.address, stride: 1, source: 0, first: 0, padding: 0 };
        let jobs = match scene {
            Scene::JobRange => vec![Job { first: 48 + by(1), ..job }],
            Scene::JobIndex => vec![Job { source: 2 + by(1), ..job }],
            Scene::JobUnwritten | Scene::JobDestroyed => vec![Job { source: 1 + by(1), ..job }],
            Scene::JobAddress => vec![job, Job { target: spare.address + u64::from(192 + by(4)), ..job }],
            Scene::JobFreed => vec![job, Job { target: if mistake { doomed_address } else { spare.address }, ..job }],
            Scene::JobAlignment => vec![job, Job { target: spare.address + u64::from(4 + by(2)), ..job }],
            Scene::JobsInterleaved => {
                vec![Job { stride: 2, ..job }, Job { target: target.address + u64::from(4 + by(4)), stride: 2, ..job }]
            }
            _ => vec![Job { target: spare.address, ..job }, Job { source: 1, ..job }],
        };
        list.write(0, &jobs);
        for index in 0..jobs.len() as u32 {
            if scene == Scene::JobsChained && !mistake {
                work.barrier((Stage::COMPUTE_SHADER, Access::SHADER_WRITE), (Stage::COMPUTE_SHADER, Access::SHADER_READ));
            }
            dispatch(work, layout, &index.to_le_bytes());
        }
        work.barrier((Stage::COMPUTE_SHADER, Access::SHADER_WRITE), (Stage::HOST, Access::HOST_READ));
        let fence = work.run();
        work.wait(fence);
        println!("{}", target.bytes.read_volatile());
    }
}
