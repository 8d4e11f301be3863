//! Cut, corrupted and adversarial modules. A panic, an endless loop or an overflowed stack is what fails these.

use std::sync::Arc;

use vkcheck_shader::{Access, Module, ParseError, Reflection, Specialization};
use vkcheck_shader_tools::{DebugInfo, Shader, Stage};

use crate::{MATERIAL, MATERIAL_HLSL, PATCH, POINTERS, REDUCE, compute_assembly, reflect};

/// SplitMix64.
struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ mixed >> 31) % bound as u64) as usize
    }
}

fn samples() -> [Shader<'static>; 7] {
    [
        Shader::glsl(Stage::Fragment, MATERIAL),
        Shader::glsl(Stage::Fragment, MATERIAL).spirv(1, 6).optimized(),
        Shader::hlsl(Stage::Fragment, MATERIAL_HLSL).debug_info(DebugInfo::Lines),
        Shader::glsl(Stage::TessellationControl, PATCH),
        Shader::glsl(Stage::TessellationControl, PATCH).debug_info(DebugInfo::NonSemantic),
        Shader::glsl(Stage::Compute, REDUCE).spirv(1, 5),
        Shader::assembly(POINTERS).spirv(1, 3),
    ]
}

/// Asks everything of the bytes, and returns whether they had an entry point to reflect.
fn exercise(bytes: &[u8], random: &mut Random) -> bool {
    let Ok(module) = Module::parse(bytes).map(Arc::new) else { return false };
    let Some((entry, model)) = module.entry_points.first().and_then(|entry| Some((entry, entry.model.known()?))) else { return false };
    let value = [0, 1, 1 << 30, u32::MAX][random.below(4)].to_le_bytes();
    let shader =
        Reflection::new(&module, &entry.name, model, &Specialization::new([(random.below(3) as u32, 0, 4)], Some(&value))).unwrap();
    for interface in [&shader.inputs, &shader.outputs] {
        assert!(interface.slots.iter().all(|slot| slot.component < 4 && slot.variable < interface.variables.len()));
    }
    for descriptor in &shader.descriptors {
        assert_eq!(descriptor.access, descriptor.uses.iter().map(|used| used.access).collect());
        assert!(descriptor.uses.iter().filter_map(|used| used.sampler).all(|sampler| sampler.descriptor < shader.descriptors.len()));
    }
    let mut places: Vec<_> = shader.atomics().map(|found| found.at).chain(shader.group_operations().map(|found| found.at)).collect();
    places.extend(shader.memory_scopes().map(|found| found.at).chain(shader.texel_offsets().map(|found| found.at)));
    places.extend(shader.used_variables().map(|variable| variable.at));
    places.extend(shader.instructions().map(|instruction| instruction.position()).nth(random.below(40)));
    assert!(places.iter().all(|&at| module.instruction(at).is_some()));
    if !places.is_empty() {
        module.source_line(places[random.below(places.len())]);
    }
    for variable in module.variables() {
        assert!(!module.variable_name(variable.id).is_empty() && !shader.type_name(variable.ty).is_empty());
    }
    true
}

/// Most changes keep the instructions' lengths, or nearly every module would be turned away by the parser.
fn corrupt(words: &mut [u32], starts: &[usize], bound: usize, random: &mut Random) {
    let start = starts[random.below(starts.len())];
    let within = (start + 1 + random.below(((words[start] >> 16) as usize).max(2) - 1)).min(words.len() - 1);
    match random.below(12) {
        0 => words[random.below(words.len())] ^= 1 << random.below(32),
        1 => words[start] = words[start] & 0xffff_0000 | words[starts[random.below(starts.len())]] & 0xffff,
        2 => words[start] = words[start] & 0xffff_0000 | random.below(6500) as u32,
        3 | 4 => words[within] = [0, 1, 64, 1 << 31, u32::MAX - 1, u32::MAX][random.below(6)],
        5 => words[within] = words[(start + 1).min(words.len() - 1)],
        6 => words[3] = u32::MAX,
        _ => words[within] = random.below(bound) as u32,
    }
}

#[test]
fn every_cut_is_survived() {
    for bytes in samples().map(|shader| shader.bytes()) {
        let mut random = Random(0);
        let reflected = (0..=bytes.len()).step_by(6).chain([bytes.len()]).filter(|&length| exercise(&bytes[..length], &mut random)).count();
        assert!(reflected > 1);
    }
}

/// `VKCHECK_SHADER_SEEDS` asks for more seeds.
#[test]
fn corruption_is_survived() {
    let seeds = std::env::var("VKCHECK_SHADER_SEEDS").map_or(1000, |seeds| seeds.parse().unwrap());
    for (sample, shader) in samples().into_iter().enumerate() {
        let module = Module::parse(&shader.bytes()).unwrap();
        let starts: Vec<_> = module.instructions().map(|instruction| instruction.position().0 as usize).collect();
        let is_reflected = |&seed: &u64| {
            let (mut random, mut words) = (Random(seed), module.words().to_vec());
            for _ in 0..=random.below(8) {
                corrupt(&mut words, &starts, module.header.bound as usize, &mut random);
            }
            let bytes: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
            std::panic::catch_unwind(move || exercise(&bytes, &mut random)).unwrap_or_else(|_| panic!("sample {sample}, seed {seed}"))
        };
        let reflected = (0..seeds).filter(is_reflected).count() as u64;
        assert!(reflected > seeds / 5, "only {reflected} corruptions of sample {sample} got past the parser");
    }
}

/// `line` for each number below `count`, with `#` for the number and `+` for the next.
fn repeat(count: usize, line: &str) -> String {
    (0..count).map(|index| line.replace('#', &index.to_string()).replace('+', &(index + 1).to_string()) + "\n").collect()
}

#[test]
fn types_that_double_or_hold_themselves_end() {
    let doubling = format!("%t0 = OpTypeStruct %uint\n{}%worst = OpTypeStruct %t5000", repeat(5000, "%t+ = OpTypeStruct %t# %t#"));
    for types in [&doubling, "%worst = OpTypeStruct %worst", "%one = OpConstant %uint 1\n%worst = OpTypeArray %worst %one"] {
        let variables = "%to_out = OpTypePointer Output %worst\n%out = OpVariable %to_out Output
            %to_shared = OpTypePointer Workgroup %worst\n%shared = OpVariable %to_shared Workgroup";
        let source = compute_assembly("OpDecorate %out Location 0", &format!("{types}\n{variables}"), "OpCopyMemory %out %shared");
        let shader = reflect(Shader::assembly(&source.replace("\"main\"", "\"main\" %out")));
        assert!(!shader.outputs.complete);
        assert!(shader.shared_memory.is_none_or(|size| size.packed == u64::MAX));
    }
}

#[test]
fn deep_wide_and_recursive_calls_end_with_exact_static_use() {
    let declarations =
        "%block = OpTypeStruct %uint\n%pointer = OpTypePointer StorageBuffer %block\n%buffer = OpVariable %pointer StorageBuffer";
    let run = |depth: usize, last_call: &str| {
        let twice = "%f# = OpFunction %void None %action\n%l# = OpLabel
            %a# = OpFunctionCall %void %f+\n%b# = OpFunctionCall %void %f+\nOpReturn\nOpFunctionEnd";
        let last = format!(
            "%f{depth} = OpFunction %void None %action\n%l = OpLabel\n%x = OpLoad %block %buffer\n{last_call}\nOpReturn\nOpFunctionEnd"
        );
        let source = compute_assembly("", declarations, "%r = OpFunctionCall %void %f0") + &repeat(depth, twice) + &last;
        let shader = reflect(Shader::assembly(&source));
        (shader.descriptors[0].access, shader.accesses_complete)
    };
    assert_eq!(run(40, ""), (Access::READ, true));
    assert_eq!(run(3, "%again = OpFunctionCall %void %f0"), (Access::READ, false));
    assert_eq!(run(10_000, ""), (Access::empty(), false));
}

#[test]
fn groups_cannot_multiply_without_end() {
    let annotations = format!(
        "{}%group = OpDecorationGroup\nOpGroupDecorate %group {}",
        repeat(2000, "OpDecorate %group Location #"),
        repeat(2000, "%v#")
    );
    assert_eq!(Module::parse(&Shader::assembly(&annotations).bytes()).unwrap_err(), ParseError::TooLarge);
}
