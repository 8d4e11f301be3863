use std::sync::Arc;

use vkcheck_shader::spirv::{Capability, Decoration, ExecutionModel, Op};
use vkcheck_shader::{Module, ParseError, Reflection, Specialization};
use vkcheck_shader_tools::{DebugInfo, Shader, Stage};

use crate::{MATERIAL, POINTERS, compute_assembly, reflect};

#[test]
fn the_preamble_is_read() {
    let module = Module::parse(&Shader::glsl(Stage::Fragment, MATERIAL).spirv(1, 3).entry_point("fill").bytes()).unwrap();
    assert_eq!(module.header.version, (1, 3));
    assert!(module.has_capability(Capability::InputAttachment) && !module.has_capability(Capability::Geometry));
    assert_eq!(module.extensions, ["SPV_EXT_descriptor_indexing"]);
    assert_eq!((&*module.entry_points[0].name, module.entry_points[0].interface.len()), (&b"fill"[..], 2));
    assert_eq!(module.name(crate::named(&module, "Log"), Some(1)).unwrap(), "values");
}

#[test]
fn groups_decorate_members() {
    let module = Module::parse(&Shader::assembly(POINTERS).spirv(1, 3).bytes()).unwrap();
    let block = module.variables().next().unwrap().ty;
    assert_eq!([Some(0), None].map(|member| module.decoration(block, member, Decoration::Offset)), [Some(0), None]);
}

#[test]
fn values_from_the_future_are_kept() {
    let annotations = "OpCapability !60000\nOpExecutionMode %main !60001 5\nOpDecorate %main !60002";
    let shader = reflect(Shader::assembly(&compute_assembly(annotations, "", "OpNop\n!0x0003ff00 1 2")));
    assert_eq!(Vec::from_iter(shader.module().capabilities.iter().map(ToString::to_string)), ["Shader", "60000"]);
    assert_eq!((shader.modes[0].mode.word(), &shader.modes[0].operands[..]), (60001, &[Some(5)][..]));
    assert_eq!(shader.module().all_decorations().next().unwrap().decoration.word(), 60002);
    let unknown = shader.instructions().find(|instruction| instruction.op().is_none()).unwrap();
    assert_eq!((unknown.opcode(), unknown.operands()), (0xff00, &[1, 2][..]));
}

#[test]
fn each_entry_point_has_its_own_call_graph_and_modes() {
    let source = compute_assembly(
        "OpEntryPoint Vertex %other \"main\"\nOpExecutionMode %main LocalSize 2 3 4",
        "%sampler = OpTypeSampler\n%pointer = OpTypePointer UniformConstant %sampler\n%variable = OpVariable %pointer UniformConstant",
        "",
    ) + "%other = OpFunction %void None %action\n%body = OpLabel\n%x = OpLoad %sampler %variable\nOpReturn\nOpFunctionEnd";
    let module = Arc::new(Module::parse(&Shader::assembly(&source).bytes()).unwrap());
    // Reflections are made on other threads and sent back.
    let find = |name: &[u8], model| {
        let found = std::thread::scope(|scope| {
            scope.spawn(|| Reflection::new(&module, name, model, &Specialization::default()).map(Arc::new)).join()
        });
        found.unwrap().map(|shader| (shader.modes.len(), shader.descriptors.len()))
    };
    assert_eq!([find(b"main", ExecutionModel::GLCompute), find(b"main", ExecutionModel::Vertex)], [Some((1, 0)), Some((0, 1))]);
    assert_eq!([find(b"main", ExecutionModel::Fragment), find(b"mai", ExecutionModel::Vertex)], [None, None]);
}

#[test]
fn malformed_code_names_its_fault() {
    let parse = |words: &[u32]| Module::parse(&Vec::from_iter(words.iter().flat_map(|word| word.to_le_bytes()))).unwrap_err();
    let after_header = |words: &[u32]| parse(&[&[0x0723_0203, 0x1_0000, 0, 4, 0], words].concat());
    let head = |length: u32, op: Op| length << 16 | op as u32;
    assert_eq!(Module::parse(b"#version 450").unwrap_err(), ParseError::NotSpirv(0x7265_7623));
    assert_eq!(Module::parse(&[3, 2, 0x23, 7, 0]).unwrap_err(), ParseError::PartialWord(5));
    assert_eq!(parse(&[0x0723_0203]), ParseError::NoHeader(4));
    assert_eq!(after_header(&[0]), ParseError::ShortInstruction { at: 5, length: 0, opcode: 0 });
    assert_eq!(after_header(&[head(2, Op::Load), 1]), ParseError::ShortInstruction { at: 5, length: 2, opcode: 61 });
    assert_eq!(after_header(&[head(3, Op::Name), 1]), ParseError::Cut { at: 5, length: 3, left: 2 });
    assert_eq!(after_header(&[head(2, Op::TypeVoid), 4]), ParseError::IdOutOfBounds { at: 5, id: 4, bound: 4 });
    assert_eq!(after_header(&[head(2, Op::TypeVoid), 3, head(2, Op::TypeBool), 3]), ParseError::DuplicateId { at: 7, id: 3 });
    assert_eq!(after_header(&[head(5, Op::Function), 1, 2, 0, 3]), ParseError::UnendedFunction(5));
}

#[test]
fn both_kinds_of_debug_information_give_source_lines() {
    let source = "#version 450\nlayout(binding = 0) uniform sampler2D unused;\nlayout(binding = 1, r32f) uniform image2D target;
        void main() {\n    vec4 value = vec4(1);\n    imageStore(target, ivec2(0), value);\n}";
    for minor in [0, 6] {
        let compile = |debug_info| reflect(Shader::glsl(Stage::Compute, source).spirv(1, minor).debug_info(debug_info));
        let line = |shader: &Reflection| shader.module().source_line(shader.descriptors[0].uses[0].at);
        assert_eq!(line(&compile(DebugInfo::Names)), None);
        for shader in [DebugInfo::Lines, DebugInfo::NonSemantic].map(compile) {
            let line = line(&shader).unwrap();
            assert_eq!((line.line, line.text.as_deref()), (6, Some("imageStore(target, ivec2(0), value);")), "{line:?}");
            assert_eq!(Vec::from_iter(shader.descriptors.iter().map(|found| shader.module().variable_name(found.variable))), ["target"]);
        }
    }
}

#[test]
fn a_declaration_has_a_line_and_a_line_ends_with_its_block() {
    let source = compute_assembly(
        "%set = OpExtInstImport \"NonSemantic.Shader.DebugInfo.100\"\n%file = OpString \"a.hlsl\"",
        "%nine = OpConstant %uint 9\n%pointer = OpTypePointer Private %uint\n%variable = OpVariable %pointer Private
        %source = OpExtInst %void %set DebugSource %file
        %about = OpExtInst %void %set DebugGlobalVariable %file %uint %source %nine %nine %source %file %variable %nine",
        "OpLine %file 3 0\nOpBranch %next\n%next = OpLabel",
    );
    let shader = reflect(Shader::assembly(&source));
    let line = |at| shader.module().source_line(at).map(|found| (found.file, found.line));
    let first = |op| shader.instructions_with(op).next().unwrap().position();
    assert_eq!(line(shader.module().variables().next().unwrap().at), Some(("a.hlsl".into(), 9)));
    assert_eq!([line(first(Op::Branch)), line(first(Op::Return))], [Some(("a.hlsl".into(), 3)), None]);
}
