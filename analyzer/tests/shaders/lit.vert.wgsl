@group(0) @binding(0) var<uniform> view: mat4x4f;
struct Varyings { @builtin(position) clip: vec4f, @location(0) uv: vec2f, @location(1) @interpolate(flat) shade: u32 }

@vertex
fn main(@location(0) position: vec3f, @location(1) material: u32) -> Varyings {
    return Varyings(view * vec4f(position, 1), position.xy, material);
}
