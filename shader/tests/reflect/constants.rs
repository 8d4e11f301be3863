use vkcheck_shader::spirv::ExecutionMode;
use vkcheck_shader::{Specialization, StorageSize};
use vkcheck_shader_tools::{Shader, Stage};

use crate::{REDUCE, compute_assembly, glsl, named, reflect, reflect_with, specialize};

#[test]
fn operations_fold_unless_undefined() {
    let cases = [
        ("%int IAdd %seven %minus_two", Some(5)),
        ("%int ISub %least %seven", Some(i64::from(i32::MAX) - 6)),
        ("%int IMul %seven %minus_two", Some(-14)),
        ("%int SDiv %seven %minus_two", Some(-3)),
        ("%int SRem %seven %minus_two", Some(1)),
        ("%int SMod %seven %minus_two", Some(-1)),
        ("%uint UDiv %minus_two %seven", Some(613_566_756)),
        ("%uint UMod %minus_two %seven", Some(2)),
        ("%int SDiv %seven %zero", None),
        ("%int SDiv %least %minus_one", None),
        ("%int ShiftLeftLogical %seven %seven", Some(896)),
        ("%int ShiftLeftLogical %seven %minus_two", None),
        ("%int ShiftRightArithmetic %least %seven", Some(-(1 << 24))),
        ("%int ShiftRightLogical %least %seven", Some(1 << 24)),
        ("%int BitwiseXor %seven %minus_two", Some(-7)),
        ("%int SNegate %seven", Some(-7)),
        ("%int Not %seven", Some(-8)),
        ("%long SConvert %minus_two", Some(-2)),
        ("%long UConvert %minus_two", Some(0xffff_fffe)),
        ("%bool SLessThan %minus_two %seven", Some(1)),
        ("%bool ULessThan %minus_two %seven", Some(0)),
        ("%bool LogicalNot %yes", Some(0)),
        ("%int Select %yes %seven %undefined", Some(7)),
        ("%int IAdd %seven %undefined", None),
        ("%int CompositeExtract %doubled 1", Some(-4)),
        ("%int CompositeExtract %shuffled 0", Some(14)),
        ("%int CompositeExtract %inserted 1 0", Some(7)),
        ("%int CompositeExtract %inserted 1 1", Some(0)),
        ("%int CompositeExtract %pair 2", None),
    ];
    let mut declarations = String::from(
        "%long = OpTypeInt 64 1\n%int2 = OpTypeVector %int 2\n%nest = OpTypeStruct %int %int2\n%null = OpConstantNull %nest
        %seven = OpSpecConstant %int 7\n%minus_two = OpConstant %int -2\n%minus_one = OpConstant %int -1\n%zero = OpConstantNull %int
        %least = OpConstant %int -2147483648\n%yes = OpSpecConstantTrue %bool\n%undefined = OpUndef %int
        %pair = OpSpecConstantComposite %int2 %seven %minus_two\n%doubled = OpSpecConstantOp %int2 IAdd %pair %pair
        %shuffled = OpSpecConstantOp %int2 VectorShuffle %pair %doubled 2 1
        %inserted = OpSpecConstantOp %nest CompositeInsert %seven %null 1 0\n",
    );
    let mut names = String::from("OpName %pair \"pair\"\n");
    for (index, (operation, _)) in cases.iter().enumerate() {
        declarations += &format!("%case{index} = OpSpecConstantOp {operation}\n");
        names += &format!("OpName %case{index} \"case{index}\"\n");
    }
    let shader = reflect(Shader::assembly(&compute_assembly(&names, &declarations, "")).spirv(1, 4));
    for (index, (operation, expected)) in cases.into_iter().enumerate() {
        assert_eq!(shader.constant(named(shader.module(), &format!("case{index}"))).map(|value| value.signed()), expected, "{operation}");
    }
    assert_eq!(shader.constant_part(named(shader.module(), "pair"), &[1]).unwrap().signed(), -2);
}

#[test]
fn a_faulty_map_entry_makes_its_constant_unknown() {
    let source = "#version 450\nlayout(constant_id = 3) const double D = 0.5; layout(constant_id = 9) const bool B = true;
        void main() { double d = B ? D : 0; }";
    let shader = Shader::glsl(Stage::Compute, source);
    let mut sizes: Vec<_> = reflect(shader).module().spec_constants().map(|constant| (constant.constant_id, constant.size())).collect();
    sizes.sort();
    assert_eq!(sizes, [(3, 8), (9, 4)]);
    let data = [2f64.to_le_bytes(), 4f64.to_le_bytes()].concat();
    let value = |entries: &[(u32, u32, usize)], data| {
        let shader = reflect_with(shader, &Specialization::new(entries.iter().copied(), data));
        shader.constant(named(shader.module(), "D")).and_then(|value| value.float())
    };
    assert_eq!(value(&[(3, 8, 8), (77, 0, 1)], Some(&data)), Some(4.0));
    assert_eq!(value(&[(9, 0, 4)], None), Some(0.5));
    assert_eq!(value(&[(3, 0, 8)], None), None);
    for faulty in [&[(3, 0, 4)][..], &[(3, 9, 8)], &[(3, u32::MAX, usize::MAX)], &[(3, 0, 8), (3, 8, 8)]] {
        assert_eq!(value(faulty, Some(&data)), None, "{faulty:?}");
    }
}

#[test]
fn workgroup_size_and_shared_memory_follow_specialization() {
    let shader = Shader::glsl(Stage::Compute, REDUCE).spirv(1, 5);
    let sizes = |values| {
        let shader = specialize(shader, values);
        (shader.workgroup_size, shader.shared_memory.map(|size| size.packed))
    };
    assert_eq!(sizes(&[]), ([Some(8), Some(2), Some(1)], Some(4 + 32 * 12)));
    assert_eq!(sizes(&[(0, 64), (1, 2)]), ([Some(64), Some(2), Some(1)], Some(4 + 128 * 12)));
    let unknown = reflect_with(shader, &Specialization::unknown());
    assert_eq!((unknown.workgroup_size, unknown.shared_memory), ([None, Some(2), Some(1)], None));
}

#[test]
fn shared_memory_has_padding_and_its_blocks_overlap() {
    let shader = glsl(Stage::Compute, "shared float a; shared vec3 b[2]; shared int unused; void main() { a = 0; b[0].x = 0; }");
    assert_eq!(shader.shared_memory, Some(StorageSize { packed: 28, padded: 48 }));
    assert_eq!(shader.storage_size(shader.module().variables()), Some(StorageSize { packed: 32, padded: 52 }));
    assert_eq!(shader.used_variables().count(), 2);
    let blocks = "#extension GL_EXT_shared_memory_block : require
        shared A { float a[10]; }; shared B { layout(offset = 32) vec4 b; }; void main() { a[0] = b.x; }";
    assert_eq!(glsl(Stage::Compute, blocks).shared_memory, Some(StorageSize { packed: 48, padded: 48 }));
}

#[test]
fn modes_with_ids_are_resolved() {
    let annotations = "OpExecutionModeId %main LocalSizeId %x %one %one\nOpDecorate %x SpecId 4";
    let source = compute_assembly(annotations, "%x = OpSpecConstant %uint 2\n%one = OpConstant %uint 1", "");
    let shader = specialize(Shader::assembly(&source).spirv(1, 6), &[(4, 32)]);
    assert!(shader.has_mode(ExecutionMode::LocalSizeId) && !shader.has_mode(ExecutionMode::LocalSize));
    assert_eq!(shader.workgroup_size, [Some(32), Some(1), Some(1)]);
}
