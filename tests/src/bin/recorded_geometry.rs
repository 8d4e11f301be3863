//! Builds and updates acceleration structures, and launches meshes and rays, from values that lie in buffers. One of them can be made wrong.
#![allow(unsafe_code, clippy::undocumented_unsafe_blocks)]

use ash::ext::mesh_shader;
use ash::khr::{self, acceleration_structure, ray_tracing_pipeline};
use ash::vk::{self, AccessFlags2 as Access, BufferUsageFlags as Usage, PipelineStageFlags2 as Stage, ShaderStageFlags as Shader};
use ash::vk::{AccelerationStructureGeometryDataKHR as Data, AccelerationStructureTypeKHR as Level, GeometryTypeKHR as Kind};
use clap::{Parser, ValueEnum};
use vkcheck_tests::modern::{Frame, Mapped, stage};
use vkcheck_tests::{COLOR_FORMAT, PipelineState, spirv};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Mistake {
    /// An index of the triangle is above its maxVertex.
    MaxVertex,
    /// The update makes the triangle inactive.
    InactiveUpdate,
    /// The box ends before it begins.
    ReversedBox,
    /// The transform of the instance has no inverse.
    FlatInstance,
    /// The instance refers to a structure that has been destroyed.
    DeadReference,
    /// The indirect mesh draw has more workgroups than the device allows.
    MeshGroups,
    /// The indirect launch of rays is wider than the device allows.
    LaunchWidth,
}

#[derive(Parser)]
struct Options {
    #[arg(long)]
    mistake: Option<Mistake>,
}

const INPUT: Usage = Usage::ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_KHR;

/// An acceleration structure of one primitive.
struct Structure {
    handle: vk::AccelerationStructureKHR,
    level: Level,
    geometries: [vk::AccelerationStructureGeometryKHR<'static>; 1],
    scratch: Mapped,
}

struct Scene {
    frame: Frame,
    structures: acceleration_structure::Device,
    mistake: Option<Mistake>,
}

fn build_info<'a>(
    level: Level,
    geometries: &'a [vk::AccelerationStructureGeometryKHR],
) -> vk::AccelerationStructureBuildGeometryInfoKHR<'a> {
    let info = vk::AccelerationStructureBuildGeometryInfoKHR::default().ty(level).geometries(geometries);
    info.flags(vk::BuildAccelerationStructureFlagsKHR::ALLOW_UPDATE)
}

fn address(buffer: Mapped) -> vk::DeviceOrHostAddressConstKHR {
    vk::DeviceOrHostAddressConstKHR { device_address: buffer.address }
}

impl Scene {
    fn choose<T>(&self, mistake: Mistake, bad: T, good: T) -> T {
        if self.mistake == Some(mistake) { bad } else { good }
    }

    unsafe fn buffer<T: Copy>(&mut self, name: &str, usage: Usage, values: &[T]) -> Mapped {
        unsafe {
            let buffer = self.frame.mapped(name, size_of_val(values) as u64, usage);
            buffer.write(0, values);
            buffer
        }
    }

    unsafe fn built(&mut self, name: &str, kind: Kind, data: Data<'static>) -> Structure {
        let geometries = [vk::AccelerationStructureGeometryKHR::default().geometry_type(kind).geometry(data)];
        let (level, mut sizes) = (if kind == Kind::INSTANCES { Level::TOP_LEVEL } else { Level::BOTTOM_LEVEL }, Default::default());
        unsafe {
            let place = vk::AccelerationStructureBuildTypeKHR::DEVICE;
            self.structures.get_acceleration_structure_build_sizes(place, &build_info(level, &geometries), &[1], &mut sizes);
            let storage = self.frame.mapped("storage", sizes.acceleration_structure_size, Usage::ACCELERATION_STRUCTURE_STORAGE_KHR);
            let scratch = self.frame.mapped("scratch", sizes.build_scratch_size.max(sizes.update_scratch_size), Usage::STORAGE_BUFFER);
            let info = vk::AccelerationStructureCreateInfoKHR::default().ty(level).buffer(storage.handle).size(storage.size);
            let handle = self.frame.name(self.structures.create_acceleration_structure(&info, None).unwrap(), name);
            let structure = Structure { handle, level, geometries, scratch };
            self.build(&structure, vk::BuildAccelerationStructureModeKHR::BUILD);
            structure
        }
    }

    unsafe fn build(&self, structure: &Structure, mode: vk::BuildAccelerationStructureModeKHR) {
        let is_update = mode == vk::BuildAccelerationStructureModeKHR::UPDATE;
        let info = build_info(structure.level, &structure.geometries)
            .mode(mode)
            .src_acceleration_structure(if is_update { structure.handle } else { Default::default() })
            .dst_acceleration_structure(structure.handle)
            .scratch_data(vk::DeviceOrHostAddressKHR { device_address: structure.scratch.address });
        let ranges = [vk::AccelerationStructureBuildRangeInfoKHR::default().primitive_count(1)];
        unsafe {
            self.structures.cmd_build_acceleration_structures(self.frame.commands, &[info], &[&ranges]);
            self.frame
                .barrier((Stage::ALL_COMMANDS, Access::MEMORY_WRITE), (Stage::ALL_COMMANDS, Access::MEMORY_READ | Access::MEMORY_WRITE));
            self.frame.flush();
        }
    }

    unsafe fn triangle(&mut self) -> Structure {
        unsafe {
            let vertices = self.buffer("vertices", INPUT, &[[0.0_f32, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [1.0, 1.0, 0.0]]);
            let indices = self.buffer("indices", INPUT, &[0_u32, 1, self.choose(Mistake::MaxVertex, 3, 2)]);
            let triangles = vk::AccelerationStructureGeometryTrianglesDataKHR::default()
                .vertex_format(vk::Format::R32G32B32_SFLOAT)
                .vertex_data(address(vertices))
                .vertex_stride(12)
                .max_vertex(2)
                .index_type(vk::IndexType::UINT32)
                .index_data(address(indices));
            let structure = self.built("triangle", Kind::TRIANGLES, Data { triangles });
            vertices.write(0, &[self.choose(Mistake::InactiveUpdate, f32::NAN, -1.0)]);
            self.build(&structure, vk::BuildAccelerationStructureModeKHR::UPDATE);
            structure
        }
    }

    unsafe fn structures(&mut self) {
        unsafe {
            let triangle = self.triangle();
            let corners = self.buffer("box", INPUT, &[0.0_f32, 0.0, 0.0, 1.0, self.choose(Mistake::ReversedBox, -1.0, 1.0), 1.0]);
            let aabbs = vk::AccelerationStructureGeometryAabbsDataKHR::default().data(address(corners)).stride(24);
            let cube = self.built("box", Kind::AABBS, Data { aabbs });
            let [dead, live] = [&cube, &triangle].map(|it| {
                let info = vk::AccelerationStructureDeviceAddressInfoKHR::default().acceleration_structure(it.handle);
                self.structures.get_acceleration_structure_device_address(&info)
            });
            self.structures.destroy_acceleration_structure(cube.handle, None);
            let depth = self.choose(Mistake::FlatInstance, 0.0, 1.0);
            let instance = vk::AccelerationStructureInstanceKHR {
                transform: vk::TransformMatrixKHR { matrix: [1.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, depth, 0.0] },
                instance_custom_index_and_mask: vk::Packed24_8::new(0, 0xff),
                instance_shader_binding_table_record_offset_and_flags: vk::Packed24_8::new(0, 0),
                acceleration_structure_reference: vk::AccelerationStructureReferenceKHR {
                    device_handle: self.choose(Mistake::DeadReference, dead, live),
                },
            };
            let data = address(self.buffer("instances", INPUT, &[instance]));
            let instances = vk::AccelerationStructureGeometryInstancesDataKHR::default().data(data);
            let top = self.built("scene", Kind::INSTANCES, Data { instances });
            self.structures.destroy_acceleration_structure(top.handle, None);
            self.structures.destroy_acceleration_structure(triangle.handle, None);
        }
    }

    /// The draw has no workgroups in y, so that none has to run.
    unsafe fn meshes(&mut self, layout: vk::PipelineLayout) {
        unsafe {
            let most = self.frame.properties::<vk::PhysicalDeviceMeshShaderPropertiesEXT>().max_mesh_work_group_count[0];
            let draws = self.buffer("draws", Usage::INDIRECT_BUFFER, &[self.choose(Mistake::MeshGroups, most + 1, most), 0, 1]);
            let picture = self.frame.picture();
            let (frame, shaders) = (&self.frame, [&spirv!("idle.mesh")[..], spirv!("green.frag")].map(|code| self.frame.shader(code)));
            let mut state = PipelineState::new(shaders);
            state.stages[0].stage = Shader::MESH_EXT;
            let mut rendering = vk::PipelineRenderingCreateInfo::default().color_attachment_formats(&[COLOR_FORMAT]);
            let pipeline = frame.pipeline(state.info(layout, vk::RenderPass::null()).push_next(&mut rendering));
            let image = frame.render(picture, || {
                frame.cmd_bind_pipeline(frame.commands, vk::PipelineBindPoint::GRAPHICS, pipeline);
                mesh_shader::Device::new(&frame.instance, frame).cmd_draw_mesh_tasks_indirect(frame.commands, draws.handle, 0, 1, 12);
            });
            frame.flush();
            frame.free_image(image);
            frame.destroy_pipeline(pipeline, None);
            shaders.into_iter().for_each(|shader| frame.destroy_shader_module(shader, None));
        }
    }

    /// The launch has a height of 0, so that no ray has to run.
    unsafe fn rays(&mut self, layout: vk::PipelineLayout) {
        let unused = vk::SHADER_UNUSED_KHR;
        let groups = [vk::RayTracingShaderGroupCreateInfoKHR::default()
            .closest_hit_shader(unused)
            .any_hit_shader(unused)
            .intersection_shader(unused)];
        unsafe {
            let rays = ray_tracing_pipeline::Device::new(&self.frame.instance, &self.frame);
            let stages = [stage(Shader::RAYGEN_KHR, self.frame.shader(spirv!("idle.rgen")))];
            let info = vk::RayTracingPipelineCreateInfoKHR::default().stages(&stages).groups(&groups).layout(layout);
            let pipeline = rays.create_ray_tracing_pipelines(Default::default(), Default::default(), &[info], None).unwrap()[0];
            let handle = rays.get_ray_tracing_shader_group_handles(pipeline, 0, 1, 32).unwrap();
            let table = self.buffer("binding table", Usage::SHADER_BINDING_TABLE_KHR, &handle);
            let limits = self.frame.instance.get_physical_device_properties(self.frame.physical).limits;
            let most = limits.max_compute_work_group_count[0] * limits.max_compute_work_group_size[0];
            let size = self.buffer("launch", Usage::INDIRECT_BUFFER, &[self.choose(Mistake::LaunchWidth, most + 1, most), 0, 1]);
            let (frame, none) = (&self.frame, vk::StridedDeviceAddressRegionKHR::default());
            let raygen = vk::StridedDeviceAddressRegionKHR { device_address: table.address, stride: 32, size: 32 };
            frame.cmd_bind_pipeline(frame.commands, vk::PipelineBindPoint::RAY_TRACING_KHR, pipeline);
            rays.cmd_trace_rays_indirect(frame.commands, &raygen, &none, &none, &none, size.address);
            frame.flush();
            frame.destroy_pipeline(pipeline, None);
            frame.destroy_shader_module(stages[0].module, None);
        }
    }
}

fn main() {
    let mistake = Options::parse().mistake;
    let mut structures = vk::PhysicalDeviceAccelerationStructureFeaturesKHR::default().acceleration_structure(true);
    let rays = vk::PhysicalDeviceRayTracingPipelineFeaturesKHR::default().ray_tracing_pipeline(true);
    let (mut rays, mut meshes) =
        (rays.ray_tracing_pipeline_trace_rays_indirect(true), vk::PhysicalDeviceMeshShaderFeaturesEXT::default().mesh_shader(true));
    let features = vk::PhysicalDeviceFeatures2::default().push_next(&mut structures).push_next(&mut rays).push_next(&mut meshes);
    let extensions = [acceleration_structure::NAME, ray_tracing_pipeline::NAME, mesh_shader::NAME, khr::deferred_host_operations::NAME];
    unsafe {
        let frame = Frame::open(&extensions, features);
        let layout = frame.create_pipeline_layout(&Default::default(), None).unwrap();
        let mut scene = Scene { structures: acceleration_structure::Device::new(&frame.instance, &frame), frame, mistake };
        scene.structures();
        scene.meshes(layout);
        scene.rays(layout);
        scene.frame.destroy_pipeline_layout(layout, None);
        scene.frame.close();
    }
}
