//! Builds a scene of one triangle, and traces it with a ray tracing pipeline and then with a ray query.
#![allow(unsafe_code, clippy::undocumented_unsafe_blocks)]

use ash::khr::{self, acceleration_structure, ray_tracing_pipeline};
use ash::vk::{self, AccessFlags2 as Access, BufferUsageFlags as Usage, PipelineStageFlags2 as Stage, ShaderStageFlags as Shader};
use clap::{Parser, ValueEnum};
use vkcheck_tests::modern::{Frame, Mapped, SIDE, bindings, stage};
use vkcheck_tests::spirv;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Mistake {
    /// The vertex buffer is not made as a build input.
    VertexUsage,
    /// The scratch buffer is too small.
    SmallScratch,
    /// The top level is smaller than its build needs.
    SmallStructure,
    /// No barrier lies between the two builds, which share their scratch buffer.
    NoBuildBarrier,
    /// No barrier lies between the top level's build and the rays.
    NoTraceBarrier,
    /// The shader binding table's buffer is not made as one.
    TableUsage,
    /// The ray generation region's size is not its stride.
    RaygenSize,
}

#[derive(Parser)]
struct Options {
    #[arg(long)]
    mistake: Option<Mistake>,
}

const BUILD: Stage = Stage::ACCELERATION_STRUCTURE_BUILD_KHR;
const BUILT: (Stage, Access) = (BUILD, Access::ACCELERATION_STRUCTURE_WRITE_KHR);
const INPUT: Usage = Usage::ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_KHR;

/// An acceleration structure of one primitive, which has yet to be built.
struct Structure {
    handle: vk::AccelerationStructureKHR,
    ty: vk::AccelerationStructureTypeKHR,
    geometries: [vk::AccelerationStructureGeometryKHR<'static>; 1],
    scratch_size: u64,
}

struct Tracer {
    frame: Frame,
    structures: acceleration_structure::Device,
    rays: ray_tracing_pipeline::Device,
    mistake: Option<Mistake>,
}

impl Tracer {
    fn makes(&self, mistake: Mistake) -> bool {
        self.mistake == Some(mistake)
    }

    unsafe fn structure(
        &mut self,
        name: &str,
        ty: vk::AccelerationStructureTypeKHR,
        geometry: vk::AccelerationStructureGeometryKHR<'static>,
    ) -> Structure {
        let (geometries, mut sizes) = ([geometry], vk::AccelerationStructureBuildSizesInfoKHR::default());
        let info = vk::AccelerationStructureBuildGeometryInfoKHR::default().ty(ty).geometries(&geometries);
        let is_small = ty == vk::AccelerationStructureTypeKHR::TOP_LEVEL && self.makes(Mistake::SmallStructure);
        unsafe {
            self.structures.get_acceleration_structure_build_sizes(vk::AccelerationStructureBuildTypeKHR::DEVICE, &info, &[1], &mut sizes);
            let storage =
                self.frame.mapped(&format!("{name} storage"), sizes.acceleration_structure_size, Usage::ACCELERATION_STRUCTURE_STORAGE_KHR);
            let size = if is_small { storage.size / 2 } else { storage.size };
            let info = vk::AccelerationStructureCreateInfoKHR::default().ty(ty).buffer(storage.handle).size(size);
            let handle = self.frame.name(self.structures.create_acceleration_structure(&info, None).unwrap(), name);
            Structure { handle, ty, geometries, scratch_size: sizes.build_scratch_size }
        }
    }

    unsafe fn bottom_level(&mut self) -> Structure {
        let usage = if self.makes(Mistake::VertexUsage) { Usage::VERTEX_BUFFER } else { INPUT };
        unsafe {
            let (vertices, indices) = (self.frame.mapped("vertices", 36, usage), self.frame.mapped("indices", 12, INPUT));
            vertices.write(0, &[[0.0_f32, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]);
            indices.write(0, &[0_u32, 1, 2]);
            let triangles = vk::AccelerationStructureGeometryTrianglesDataKHR::default()
                .vertex_format(vk::Format::R32G32B32_SFLOAT)
                .vertex_data(vk::DeviceOrHostAddressConstKHR { device_address: vertices.address })
                .vertex_stride(12)
                .max_vertex(2)
                .index_type(vk::IndexType::UINT32)
                .index_data(vk::DeviceOrHostAddressConstKHR { device_address: indices.address });
            let geometry = vk::AccelerationStructureGeometryKHR::default().geometry(vk::AccelerationStructureGeometryDataKHR { triangles });
            self.structure("triangle", vk::AccelerationStructureTypeKHR::BOTTOM_LEVEL, geometry.flags(vk::GeometryFlagsKHR::OPAQUE))
        }
    }

    /// Its instance is uploaded through a staging buffer.
    unsafe fn top_level(&mut self, bottom: &Structure) -> Structure {
        let size = size_of::<vk::AccelerationStructureInstanceKHR>() as u64;
        unsafe {
            let staging = self.frame.mapped("staging", size, Usage::TRANSFER_SRC);
            let buffer = self.frame.mapped("instances", size, INPUT | Usage::TRANSFER_DST);
            let info = vk::AccelerationStructureDeviceAddressInfoKHR::default().acceleration_structure(bottom.handle);
            let device_handle = self.structures.get_acceleration_structure_device_address(&info);
            let instance = vk::AccelerationStructureInstanceKHR {
                transform: vk::TransformMatrixKHR { matrix: [1.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0] },
                instance_custom_index_and_mask: vk::Packed24_8::new(0, 0xff),
                instance_shader_binding_table_record_offset_and_flags: vk::Packed24_8::new(0, 0),
                acceleration_structure_reference: vk::AccelerationStructureReferenceKHR { device_handle },
            };
            staging.write(0, &[instance]);
            self.frame.cmd_copy_buffer(self.frame.commands, staging.handle, buffer.handle, &[vk::BufferCopy::default().size(size)]);
            self.frame.barrier((Stage::COPY, Access::TRANSFER_WRITE), (BUILD, Access::SHADER_READ));
            let data = vk::DeviceOrHostAddressConstKHR { device_address: buffer.address };
            let instances = vk::AccelerationStructureGeometryInstancesDataKHR::default().data(data);
            let geometry = vk::AccelerationStructureGeometryKHR::default().geometry(vk::AccelerationStructureGeometryDataKHR { instances });
            self.structure("scene", vk::AccelerationStructureTypeKHR::TOP_LEVEL, geometry.geometry_type(vk::GeometryTypeKHR::INSTANCES))
        }
    }

    unsafe fn build(&self, structure: &Structure, scratch: Mapped) {
        let info = vk::AccelerationStructureBuildGeometryInfoKHR::default()
            .ty(structure.ty)
            .geometries(&structure.geometries)
            .dst_acceleration_structure(structure.handle)
            .scratch_data(vk::DeviceOrHostAddressKHR { device_address: scratch.address });
        let ranges = [vk::AccelerationStructureBuildRangeInfoKHR::default().primitive_count(1)];
        unsafe { self.structures.cmd_build_acceleration_structures(self.frame.commands, &[info], &[&ranges]) }
    }

    /// Its groups are ray generation, miss and hit.
    unsafe fn pipeline(&self, layout: vk::PipelineLayout) -> vk::Pipeline {
        use vk::RayTracingShaderGroupTypeKHR as Type;
        let shaders = [
            (Shader::RAYGEN_KHR, &spirv!("rays.rgen")[..]),
            (Shader::MISS_KHR, spirv!("rays.rmiss")),
            (Shader::CLOSEST_HIT_KHR, spirv!("rays.rchit")),
        ];
        let unused = vk::SHADER_UNUSED_KHR;
        let group = vk::RayTracingShaderGroupCreateInfoKHR::default().any_hit_shader(unused).intersection_shader(unused);
        let groups = [(Type::GENERAL, 0, unused), (Type::GENERAL, 1, unused), (Type::TRIANGLES_HIT_GROUP, unused, 2)]
            .map(|(ty, general, hit)| group.ty(ty).general_shader(general).closest_hit_shader(hit));
        unsafe {
            let stages = shaders.map(|(kind, code)| stage(kind, self.frame.shader(code)));
            let info = vk::RayTracingPipelineCreateInfoKHR::default().stages(&stages).groups(&groups).layout(layout);
            let infos = [info.max_pipeline_ray_recursion_depth(1)];
            let pipeline = self.rays.create_ray_tracing_pipelines(Default::default(), Default::default(), &infos, None).unwrap()[0];
            for stage in stages {
                self.frame.destroy_shader_module(stage.module, None);
            }
            pipeline
        }
    }

    unsafe fn binding_table(&mut self, pipeline: vk::Pipeline) -> [vk::StridedDeviceAddressRegionKHR; 3] {
        let usage = if self.makes(Mistake::TableUsage) { Usage::STORAGE_BUFFER } else { Usage::SHADER_BINDING_TABLE_KHR };
        unsafe {
            let limits = self.frame.properties::<vk::PhysicalDeviceRayTracingPipelinePropertiesKHR>();
            let size = limits.shader_group_handle_size as usize;
            let stride = (size as u64).next_multiple_of(limits.shader_group_base_alignment.into());
            let handles = self.rays.get_ray_tracing_shader_group_handles(pipeline, 0, 3, 3 * size).unwrap();
            let table = self.frame.mapped("binding table", 3 * stride, usage);
            let mut regions = [0, 1, 2].map(|group| {
                table.write(group * stride, &handles[group as usize * size..][..size]);
                vk::StridedDeviceAddressRegionKHR { device_address: table.address + group * stride, stride, size: stride }
            });
            if self.makes(Mistake::RaygenSize) {
                regions[0].size = table.size;
            }
            regions
        }
    }

    unsafe fn run(mut self) {
        use vk::DescriptorType as Type;
        unsafe {
            let (picture, bottom) = (self.frame.picture(), self.bottom_level());
            let top = self.top_level(&bottom);
            let size = bottom.scratch_size.max(top.scratch_size) - if self.makes(Mistake::SmallScratch) { 256 } else { 0 };
            let scratch = self.frame.mapped("scratch", size, Usage::STORAGE_BUFFER);
            self.build(&bottom, scratch);
            if !self.makes(Mistake::NoBuildBarrier) {
                self.frame.barrier(BUILT, (BUILD, Access::ACCELERATION_STRUCTURE_READ_KHR | Access::ACCELERATION_STRUCTURE_WRITE_KHR));
            }
            self.build(&top, scratch);
            if !self.makes(Mistake::NoTraceBarrier) {
                self.frame.barrier(BUILT, (Stage::RAY_TRACING_SHADER_KHR | Stage::COMPUTE_SHADER, Access::ACCELERATION_STRUCTURE_READ_KHR));
            }

            let types = [Type::ACCELERATION_STRUCTURE_KHR, Type::STORAGE_BUFFER];
            let bindings = bindings(types, Shader::RAYGEN_KHR | Shader::COMPUTE);
            let set_layouts =
                [self.frame.create_descriptor_set_layout(&vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings), None).unwrap()];
            let layout =
                self.frame.create_pipeline_layout(&vk::PipelineLayoutCreateInfo::default().set_layouts(&set_layouts), None).unwrap();
            let pipeline = self.pipeline(layout);
            let [raygen, miss, hit] = self.binding_table(pipeline);
            let (frame, commands) = (&self.frame, self.frame.commands);
            let query = frame.compute_pipeline(spirv!("query.comp"), layout, Default::default());

            let (pool, sets) = frame.sets(set_layouts[0], &types.map(|ty| (ty, 1)), 1);
            let (scenes, pictures) = ([top.handle], [vk::DescriptorBufferInfo::default().buffer(picture.handle).range(vk::WHOLE_SIZE)]);
            let mut scene = vk::WriteDescriptorSetAccelerationStructureKHR::default().acceleration_structures(&scenes);
            let write = |binding: usize| {
                vk::WriteDescriptorSet::default().dst_set(sets[0]).dst_binding(binding as u32).descriptor_type(types[binding])
            };
            frame.update_descriptor_sets(&[write(0).descriptor_count(1).push_next(&mut scene), write(1).buffer_info(&pictures)], &[]);

            frame.cmd_bind_pipeline(commands, vk::PipelineBindPoint::RAY_TRACING_KHR, pipeline);
            frame.cmd_bind_descriptor_sets(commands, vk::PipelineBindPoint::RAY_TRACING_KHR, layout, 0, &sets, &[]);
            self.rays.cmd_trace_rays(commands, &raygen, &miss, &hit, &Default::default(), SIDE, SIDE, 1);
            frame.flush();
            frame.barrier(
                (Stage::RAY_TRACING_SHADER_KHR, Access::SHADER_WRITE),
                (Stage::COMPUTE_SHADER, Access::SHADER_READ | Access::SHADER_WRITE),
            );
            frame.cmd_bind_pipeline(commands, vk::PipelineBindPoint::COMPUTE, query);
            frame.cmd_bind_descriptor_sets(commands, vk::PipelineBindPoint::COMPUTE, layout, 0, &sets, &[]);
            frame.cmd_dispatch(commands, SIDE / 8, SIDE / 8, 1);
            frame.show(picture);

            frame.destroy_pipeline(query, None);
            frame.destroy_pipeline(pipeline, None);
            frame.destroy_descriptor_pool(pool, None);
            frame.destroy_pipeline_layout(layout, None);
            frame.destroy_descriptor_set_layout(set_layouts[0], None);
            self.structures.destroy_acceleration_structure(top.handle, None);
            self.structures.destroy_acceleration_structure(bottom.handle, None);
            self.frame.close();
        }
    }
}

fn main() {
    let mistake = Options::parse().mistake;
    let mut structures = vk::PhysicalDeviceAccelerationStructureFeaturesKHR::default().acceleration_structure(true);
    let mut pipelines = vk::PhysicalDeviceRayTracingPipelineFeaturesKHR::default().ray_tracing_pipeline(true);
    let mut queries = vk::PhysicalDeviceRayQueryFeaturesKHR::default().ray_query(true);
    let features = vk::PhysicalDeviceFeatures2::default().push_next(&mut structures).push_next(&mut pipelines).push_next(&mut queries);
    let extensions = [acceleration_structure::NAME, ray_tracing_pipeline::NAME, khr::ray_query::NAME, khr::deferred_host_operations::NAME];
    unsafe {
        let frame = Frame::open(&extensions, features);
        let (structures, rays) =
            (acceleration_structure::Device::new(&frame.instance, &frame), ray_tracing_pipeline::Device::new(&frame.instance, &frame));
        Tracer { frame, structures, rays, mistake }.run();
    }
}
