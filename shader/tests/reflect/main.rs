//! Reflection of shaders that are compiled as the tests run.

mod constants;
mod descriptors;
mod hostile;
mod interfaces;
mod modules;
mod operations;

use std::sync::Arc;

use vkcheck_shader::{Module, Reflection, Specialization};
use vkcheck_shader_tools::{Shader, Stage};

const MATERIAL: &str = include_str!("../shaders/material.frag");
const MATERIAL_HLSL: &str = include_str!("../shaders/material.hlsl");
const PATCH: &str = include_str!("../shaders/patch.tesc");
const POINTERS: &str = include_str!("../shaders/pointers.spvasm");
const REDUCE: &str = include_str!("../shaders/reduce.comp");

/// The first entry point, with 32-bit values for some constant ids.
fn specialize(shader: Shader<'_>, values: &[(u32, u32)]) -> Reflection {
    let data: Vec<u8> = values.iter().flat_map(|(_, value)| value.to_le_bytes()).collect();
    let entries = (0..).zip(values).map(|(index, &(constant_id, _))| (constant_id, index * 4, 4));
    reflect_with(shader, &Specialization::new(entries, Some(&data)))
}

fn reflect(shader: Shader<'_>) -> Reflection {
    specialize(shader, &[])
}

fn reflect_with(shader: Shader<'_>, specialization: &Specialization) -> Reflection {
    let module = Arc::new(Module::parse(&shader.bytes()).unwrap());
    let entry = &module.entry_points[0];
    Reflection::new(&module, &entry.name, entry.model.known().unwrap(), specialization).unwrap()
}

fn glsl(stage: Stage, body: &str) -> Reflection {
    reflect(Shader::glsl(stage, &format!("#version 460\n{body}")).spirv(1, 4))
}

/// A compute shader in assembly. `%void`, `%action`, `%bool`, `%uint`, `%int` and `%float` are declared.
fn compute_assembly(annotations: &str, declarations: &str, body: &str) -> String {
    format!(
        "OpCapability Shader\nOpMemoryModel Logical GLSL450\nOpEntryPoint GLCompute %main \"main\"\n{annotations}
        %void = OpTypeVoid\n%action = OpTypeFunction %void\n%bool = OpTypeBool
        %uint = OpTypeInt 32 0\n%int = OpTypeInt 32 1\n%float = OpTypeFloat 32\n{declarations}
        %main = OpFunction %void None %action\n%start = OpLabel\n{body}\nOpReturn\nOpFunctionEnd\n"
    )
}

fn named(module: &Module, name: &str) -> u32 {
    (1..module.header.bound).find(|&id| module.name(id, None).as_deref() == Some(name)).unwrap()
}
