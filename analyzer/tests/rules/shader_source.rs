//! Compiles the source that a case gives as `pCode`: see "Shaders in test cases" in `docs/shaders.md`.

use vkcheck_shader_tools::{DebugInfo, Shader};

pub fn compile(text: &str) -> Result<Vec<u8>, String> {
    let Some((header, source)) = text.split_once(':') else { return Ok(text.into()) };
    let words: Vec<&str> = header.split_whitespace().collect();
    let has = |word| words.contains(&word);
    let stage = words.iter().find_map(|word| word.parse().ok());
    let source = match stage {
        Some(_) if has("asm") => compute_skeleton(source)?,
        Some(_) if !has("hlsl") && !source.contains("#version") => format!("#version 460\n{}", extension_lines(&words) + source),
        _ => source.to_owned(),
    };
    let mut shader = match stage {
        _ if has("asm") => Shader::assembly(&source),
        _ if has("wgsl") => Shader::wgsl(&source),
        Some(stage) if has("hlsl") => Shader::hlsl(stage, &source),
        Some(stage) => Shader::glsl(stage, &source),
        None => return Err(format!("`{header}` names no stage")),
    };
    if let Some(minor) = words.iter().find_map(|word| word.strip_prefix("1.")?.parse().ok()) {
        shader = shader.spirv(1, minor);
    }
    shader = if has("debug") { shader.debug_info(DebugInfo::Lines) } else { shader };
    if has("opt") { shader.optimized() } else { shader }.compile()
}

fn extension_lines(words: &[&str]) -> String {
    words.iter().filter(|word| word.starts_with("GL_")).map(|name| format!("#extension {name} : require\n")).collect()
}

fn compute_skeleton(source: &str) -> Result<String, String> {
    let [capabilities, modes, declarations, body] = source.split("--").collect::<Vec<_>>()[..] else {
        return Err("`comp asm` takes: capabilities -- modes and decorations -- declarations -- body".to_owned());
    };
    let size = if modes.contains("LocalSize") { "" } else { "OpExecutionMode %main LocalSize 1 1 1" };
    Ok(format!(
        "OpCapability Shader {capabilities} OpMemoryModel Logical GLSL450 OpEntryPoint GLCompute %main \"main\" {size} {modes}
         %void = OpTypeVoid %fn = OpTypeFunction %void %uint = OpTypeInt 32 0 %float = OpTypeFloat 32 {declarations}
         %main = OpFunction %void None %fn %start = OpLabel {body} OpReturn OpFunctionEnd"
    ))
}
