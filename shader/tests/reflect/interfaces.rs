use vkcheck_shader::spirv::{BuiltIn, ExecutionMode};
use vkcheck_shader::{Access, Count, Interface, Qualifiers, Specialization};
use vkcheck_shader_tools::{Shader, Stage};

use crate::{PATCH, glsl, reflect, reflect_with, specialize};

/// Each location, its components, and the scalar type of the first of them.
fn map(interface: &Interface) -> String {
    assert!(interface.complete);
    let locations = interface.slots.chunk_by(|a, b| a.location == b.location).map(|slots| {
        let components: String = slots.iter().map(|slot| char::from(b"xyzw"[slot.component as usize])).collect();
        format!("{}.{components}:{}", slots[0].location, slots[0].scalar)
    });
    locations.collect::<Vec<_>>().join(" ")
}

#[test]
fn variables_take_their_locations_and_components() {
    let cases = [
        ("layout(location = 2) out ivec3 v;", "2.xyz:int32"),
        ("layout(location = 0, component = 2) out uvec2 v[2];", "0.zw:uint32 1.zw:uint32"),
        ("layout(location = 0) out mat3x2 v;", "0.xy:float32 1.xy:float32 2.xy:float32"),
        ("layout(location = 0) out dvec3 v[2];", "0.xyzw:float64 1.xy:float64 2.xyzw:float64 3.xy:float64"),
        ("layout(location = 0, component = 2) out double v;", "0.zw:float64"),
        ("layout(location = 0) out f16vec3 v;", "0.xyz:float16"),
        ("struct S { int a; vec2 b[2]; }; layout(location = 1) out S v;", "1.x:int32 2.xy:float32 3.xy:float32"),
        (
            "layout(location = 1) out B { int a; layout(location = 5, component = 1) float b; uint c; } v;",
            "1.x:int32 5.y:float32 6.x:uint32",
        ),
        ("layout(location = 1) out B { int a; float b; } v[2];", "1.x:int32 2.x:float32 3.x:int32 4.x:float32"),
    ];
    for (declaration, expected) in cases {
        let source = format!("#extension GL_EXT_shader_explicit_arithmetic_types : require\n{declaration} void main() {{}}");
        assert_eq!(map(&glsl(Stage::Vertex, &source).outputs), expected, "{declaration}");
    }
}

#[test]
fn tessellation_arrays_are_per_vertex_unless_patch() {
    let shader = reflect(Shader::glsl(Stage::TessellationControl, PATCH));
    assert_eq!(shader.mode_value(ExecutionMode::OutputVertices), Some(4));
    assert_eq!(map(&shader.inputs), "0.xyz:float32 1.xy:float32 2.x:float32 3.x:float32");
    assert_eq!(map(&shader.outputs), "0.xyz:float32 1.x:float32 2.x:float32 3.x:float32 4.xyzw:float32");
    let output = |location| {
        let slot = shader.outputs.slot(location, 0).unwrap();
        let variable = shader.outputs.variables[slot.variable];
        (shader.type_name(variable.ty), variable.per_vertex, variable.is_block, slot.qualifiers, slot.access)
    };
    assert_eq!(output(0), ("vec3<float32>".into(), Some(Count::Fixed(4)), false, Qualifiers::empty(), Access::WRITE));
    assert_eq!(output(1), ("array of 3 float32".into(), None, false, Qualifiers::PATCH, Access::empty()));
    assert_eq!(output(2).4, Access::WRITE);
    assert_eq!(output(4), ("struct Shared".into(), None, true, Qualifiers::PATCH, Access::WRITE));
    let input = |location| shader.inputs.slot(location, 0).map(|slot| (slot.member, slot.access)).unwrap();
    assert_eq!([input(1), input(3)], [(Some(0), Access::empty()), (Some(1), Access::READ)]);
    let built_in = |which| shader.outputs.built_in(which).map(|found| (found.access, found.array)).unwrap();
    assert_eq!(built_in(BuiltIn::Position), (Access::WRITE, None));
    assert_eq!(built_in(BuiltIn::PointSize), (Access::empty(), None));
    assert_eq!(built_in(BuiltIn::TessLevelOuter), (Access::WRITE, Some(Count::Fixed(4))));
}

#[test]
fn mesh_outputs_and_barycentric_inputs_are_arrayed() {
    let mesh = glsl(
        Stage::Mesh,
        "#extension GL_EXT_mesh_shader : require\nlayout(triangles, max_vertices = 9, max_primitives = 3) out;
        layout(location = 0) out vec2 uv[]; layout(location = 1) perprimitiveEXT out int id[];
        void main() { uv[0] = vec2(0); id[0] = 1; gl_MeshPrimitivesEXT[0].gl_Layer = 1; }",
    );
    assert_eq!(map(&mesh.outputs), "0.xy:float32 1.x:int32");
    assert_eq!(mesh.outputs.slot(1, 0).unwrap().qualifiers, Qualifiers::PER_PRIMITIVE);
    let access = |which| mesh.outputs.built_in(which).unwrap().access;
    assert_eq!([access(BuiltIn::Layer), access(BuiltIn::PrimitiveId)], [Access::WRITE, Access::empty()]);
    let source = "#extension GL_EXT_fragment_shader_barycentric : require\nlayout(location = 0) pervertexEXT in float v[]; void main() { gl_FragDepth = v[2]; }";
    assert_eq!(map(&glsl(Stage::Fragment, source).inputs), "0.x:float32");
}

#[test]
fn fragment_outputs_have_an_index_and_may_be_written_indirectly() {
    let shader = glsl(
        Stage::Fragment,
        "layout(location = 0) centroid in vec4 v; layout(location = 0, index = 0) out vec4 a; layout(location = 0, index = 1) out vec4 b;
        void main() { modf(interpolateAtSample(v, 0), b); }",
    );
    assert_eq!(
        Vec::from_iter(shader.outputs.slots[..2].iter().map(|slot| (slot.index, slot.access))),
        [(0, Access::empty()), (1, Access::WRITE)]
    );
    assert_eq!((shader.inputs.slots[0].access, shader.inputs.slots[0].qualifiers), (Access::READ, Qualifiers::CENTROID));
}

#[test]
fn an_array_of_unknown_or_huge_length_leaves_the_interface_incomplete() {
    let source = "#version 450\nlayout(constant_id = 0) const int N = 1; layout(location = 0) out float v[N]; void main() {}";
    let shader = Shader::glsl(Stage::Vertex, source);
    assert_eq!(map(&specialize(shader, &[(0, 2)]).outputs), "0.x:float32 1.x:float32");
    assert!(!reflect_with(shader, &Specialization::unknown()).outputs.complete);
    assert!(!specialize(shader, &[(0, 1 << 30)]).outputs.complete);
}

#[test]
fn transform_feedback_is_listed() {
    let shader = glsl(
        Stage::Geometry,
        "layout(points) in; layout(points, max_vertices = 1) out;
        layout(location = 0, stream = 1, xfb_buffer = 2, xfb_stride = 64, xfb_offset = 8) out dvec3 v;
        layout(location = 2, xfb_buffer = 1, xfb_stride = 32) out B { float skipped; layout(xfb_offset = 4) vec2 kept[2]; } b;
        out gl_PerVertex { float gl_ClipDistance[3]; };
        void main() { v = dvec3(0); b.skipped = 0; gl_ClipDistance[2] = 0; }",
    );
    assert!(shader.has_mode(ExecutionMode::Xfb));
    let mut captures: Vec<_> = shader.outputs.captures.iter().map(|c| (c.buffer, c.stride, c.offset, c.size, c.stream, c.member)).collect();
    captures.sort();
    assert_eq!(captures, [(1, Some(32), 4, Some(16), 0, Some(1)), (2, Some(64), 8, Some(24), 1, None)]);
    assert_eq!(shader.outputs.built_in(BuiltIn::ClipDistance).unwrap().array, Some(Count::Fixed(3)));
}
