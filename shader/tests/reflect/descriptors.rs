use vkcheck_shader::spirv::{Dim, ImageFormat};
use vkcheck_shader::{Access, Count, Descriptor, DescriptorKind as Kind, Index, Reflection, ScalarKind, Specialization};
use vkcheck_shader_tools::{DebugInfo, Shader, Stage};

use crate::{MATERIAL, MATERIAL_HLSL, POINTERS, compute_assembly, glsl, reflect, reflect_with, specialize};

const SAMPLE: Access = Access::READ.union(Access::SAMPLE);
const ATOMIC: Access = Access::READ.union(Access::WRITE).union(Access::ATOMIC);

fn material() -> Shader<'static> {
    Shader::glsl(Stage::Fragment, MATERIAL)
}

fn at(shader: &Reflection, set: u32, binding: u32) -> &Descriptor {
    shader.descriptors.iter().find(|found| (found.set, found.binding) == (Some(set), Some(binding))).unwrap()
}

fn summary(shader: &Reflection) -> Vec<(u32, u32, Kind, Access)> {
    assert!(shader.accesses_complete);
    shader.descriptors.iter().map(|found| (found.set.unwrap(), found.binding.unwrap(), found.kind, found.access)).collect()
}

/// The binding and element of each sampler that an image is used with.
fn samplers(shader: &Reflection, binding: u32) -> Vec<(u32, Index)> {
    let samplers = at(shader, 0, binding).uses.iter().filter_map(|used| used.sampler);
    samplers.map(|sampler| (shader.descriptors[sampler.descriptor].binding.unwrap(), sampler.index)).collect()
}

#[test]
fn every_version_and_optimization_gives_the_same_uses() {
    let expected = [
        (0, 0, Kind::UniformBuffer, Access::READ),
        (0, 1, Kind::SampledImage, SAMPLE),
        (0, 2, Kind::SampledImage, SAMPLE),
        (0, 3, Kind::Sampler, SAMPLE),
        (0, 4, Kind::CombinedImageSampler, SAMPLE | Access::DEPTH_COMPARE | Access::IMPLICIT_LOD),
        (1, 0, Kind::CombinedImageSampler, Access::READ | Access::GATHER | Access::OFFSET),
        (1, 1, Kind::StorageImage, ATOMIC),
        (1, 2, Kind::StorageImage, Access::WRITE),
        (1, 3, Kind::SampledImage, Access::QUERY_SIZE),
        (1, 4, Kind::InputAttachment, Access::READ),
        (2, 0, Kind::StorageBuffer, Access::QUERY_SIZE),
        (2, 1, Kind::StorageBuffer, ATOMIC),
        (2, 2, Kind::UniformTexelBuffer, Access::READ | Access::FETCH),
        (2, 3, Kind::StorageTexelBuffer, Access::READ),
        (2, 4, Kind::CombinedImageSampler, SAMPLE | Access::PROJECTED | Access::IMPLICIT_LOD | Access::BIAS),
    ];
    for plain in (0..=6).map(|minor| material().spirv(1, minor)) {
        for shader in [plain, plain.optimized(), plain.debug_info(DebugInfo::Lines)].map(reflect) {
            assert_eq!(summary(&shader), expected);
            assert_eq!(samplers(&shader, 1), [(3, Index::Constant(0))]);
            assert_eq!(samplers(&shader, 2), [(3, Index::Constant(1))]);
        }
    }
}

#[test]
fn hlsl_resources_are_followed() {
    let implicit = SAMPLE | Access::IMPLICIT_LOD;
    let expected = [
        (0, 0, Kind::SampledImage, implicit),
        (0, 1, Kind::Sampler, implicit),
        (0, 2, Kind::SampledImage, SAMPLE | Access::DEPTH_COMPARE),
        (0, 3, Kind::Sampler, SAMPLE | Access::DEPTH_COMPARE),
        (0, 4, Kind::StorageBuffer, ATOMIC),
        (0, 5, Kind::StorageBuffer, Access::READ),
        (0, 6, Kind::StorageImage, Access::WRITE),
        (0, 7, Kind::UniformTexelBuffer, Access::READ | Access::FETCH),
    ];
    for minor in [0, 3, 6] {
        let shader = reflect(Shader::hlsl(Stage::Fragment, MATERIAL_HLSL).spirv(1, minor));
        assert_eq!(summary(&shader), expected);
        assert_eq!(samplers(&shader, 2), [(3, Index::Constant(0))]);
        assert_eq!(at(&shader, 0, 6).uses[0].components_written, Some(2));
        assert_eq!(shader.outputs.slots_at(1).len(), 4);
    }
}

#[test]
fn declarations_are_described() {
    let shader = reflect(material());
    let measured = at(&shader, 1, 3);
    let image = measured.image.unwrap();
    assert!(measured.access.is_only_queried() && image.multisampled && !image.arrayed);
    assert_eq!(image.sampled_type.unwrap().kind, ScalarKind::Signed);
    assert!(at(&shader, 0, 4).image.unwrap().arrayed);
    let voxels = at(&shader, 1, 2);
    assert!(voxels.non_readable && !voxels.non_writable && voxels.access.may_write() && !voxels.access.is_only_queried());
    assert_eq!(voxels.image.map(|image| (image.dim.known(), image.format.known())), Some((Some(Dim::Dim3D), Some(ImageFormat::Rgba8))));
    assert_eq!(at(&shader, 1, 4).input_attachment_index, Some(3));
    assert!(at(&shader, 2, 0).non_writable && !at(&shader, 2, 1).non_writable);
}

#[test]
fn arrays_and_indices_follow_specialization() {
    let array = |shader: &Reflection, set, binding| (at(shader, set, binding).array, at(shader, set, binding).uses[0].index);
    let shader = reflect(material());
    assert_eq!(array(&shader, 0, 0), (None, Index::Constant(0)));
    assert_eq!(array(&shader, 0, 4), (Some(Count::Fixed(4)), Index::Constant(3)));
    assert_eq!(array(&shader, 1, 0), (Some(Count::Runtime), Index::Dynamic));
    assert_eq!(array(&specialize(material(), &[(0, 5)]), 0, 4), (Some(Count::Fixed(10)), Index::Constant(6)));
    assert_eq!(array(&specialize(material(), &[(0, u32::MAX)]), 0, 4).0, Some(Count::Unknown));
    assert_eq!(array(&reflect_with(material(), &Specialization::unknown()), 0, 4), (Some(Count::Unknown), Index::Unknown));
    let grid = glsl(Stage::Compute, "layout(binding = 0) buffer B { int n; } grid[3][4]; void main() { grid[2][1].n = 0; }");
    assert_eq!(array(&grid, 0, 0), (Some(Count::Fixed(12)), Index::Constant(9)));
}

#[test]
fn code_that_is_switched_off_is_static_use_without_access() {
    assert_eq!(at(&specialize(material(), &[(1, 0)]), 2, 4).uses, []);
    assert_eq!(at(&reflect_with(material(), &Specialization::unknown()), 2, 4).uses.len(), 1);
    let source = "#version 450\nlayout(constant_id = 0) const int MODE = 0; layout(binding = 0) buffer B { int n; } b[4];
        void main() { switch (MODE) { case 1: b[1].n = 0; case -2: b[2].n = 0; break; default: b[0].n = 0; } b[3].n = 0; }";
    for (mode, expected) in [(0, vec![0, 3]), (1, vec![1, 2, 3]), (-2, vec![2, 3])] {
        let shader = specialize(Shader::glsl(Stage::Compute, source), &[(0, mode as u32)]);
        let indices: Vec<_> = shader.descriptors[0].uses.iter().map(|used| used.index).collect();
        assert_eq!(indices, Vec::from_iter(expected.into_iter().map(Index::Constant)));
    }
}

#[test]
fn pointers_pass_through_selects_phis_calls_and_variables() {
    let shader = reflect(Shader::assembly(POINTERS).spirv(1, 3));
    let (read, write) = (Access::READ, Access::WRITE);
    let uses: Vec<_> = shader.descriptors.iter().flat_map(|found| &found.uses).map(|used| (used.access, used.certain)).collect();
    assert_eq!(uses, [(write, false), (write, false), (read, false), (read, false), (write, true), (read, true)]);
    assert!(shader.accesses_complete && shader.descriptors.iter().all(|found| found.set == Some(7)));
}

#[test]
fn a_literal_is_no_use_and_an_unknown_instruction_may_do_anything() {
    let declarations =
        "%block = OpTypeStruct %uint\n%pointer = OpTypePointer StorageBuffer %block\n%buffer = OpVariable %pointer StorageBuffer";
    let run = |body: &str| reflect(Shader::assembly(&compute_assembly("OpName %buffer \"buffer\"", declarations, body)));
    let id = crate::named(run("").module(), "buffer");
    assert_eq!(run(&format!("%u = OpUndef %block\n%x = OpCompositeExtract %uint %u {id}")).descriptors, []);
    let shader = run("%copy = OpCopyObject %pointer %buffer\nOpNop\n!0x0002ff00 %copy");
    assert_eq!(shader.descriptors[0].access, Access::UNKNOWN);
}

#[test]
fn ray_queries_read_and_device_addresses_are_not_followed() {
    let shader = glsl(
        Stage::Compute,
        "#extension GL_EXT_ray_query : require\n#extension GL_EXT_buffer_reference : require
        layout(binding = 0) uniform accelerationStructureEXT scene;
        layout(buffer_reference) buffer Target { int n; };
        layout(binding = 1) buffer Links { Target target; };
        void main() { rayQueryEXT q; rayQueryInitializeEXT(q, scene, 0, 1, vec3(0), 0, vec3(1), 1); target.n = 1; }",
    );
    assert_eq!(summary(&shader), [(0, 0, Kind::AccelerationStructure, Access::READ), (0, 1, Kind::StorageBuffer, Access::READ)]);
}

#[test]
fn push_constants_narrow_to_what_is_read() {
    let block = "struct Light { vec3 color; float power; };
        layout(push_constant) uniform P { layout(offset = 16) int i; Light lights[2]; mat3 m; layout(row_major) mat3x2 r; float tail[3]; };
        layout(location = 0) out vec4 o;";
    let read = |expression: &str| glsl(Stage::Vertex, &format!("{block} void main() {{ o = vec4({expression}); }}")).push_constants;
    let used = |expression| Vec::from_iter(read(expression).unwrap().used.into_iter().map(|range| (range.start, range.end)));
    assert_eq!(read("0"), None);
    assert_eq!(used("lights[1].power"), [(60, 64)]);
    assert_eq!(used("lights[i].power"), [(16, 20), (32, 64)]);
    assert_eq!(used("m[1].y + m[1].z"), [(84, 92)]);
    assert_eq!(used("m * o.xyz, 1"), [(64, 108)]);
    assert_eq!(used("r[1].x"), [(112, 140)]);
    let block = read("tail[0]").unwrap();
    assert_eq!(block.declared, Some(16..156));
    assert_eq!(Vec::from_iter(block.members.iter().map(|member| member.used)), [false, false, false, false, true]);
}
