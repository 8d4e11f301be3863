@group(0) @binding(1) var albedo: texture_2d<f32>;
@group(0) @binding(2) var bilinear: sampler;

@fragment
fn main(@builtin(position) at: vec4f, @location(0) uv: vec2f, @location(1) @interpolate(flat) shade: u32) -> @location(0) vec4f {
    let color = textureSample(albedo, bilinear, uv, vec2i(-8, 7));
    if at.x < 1 { discard; }
    return color * f32(shade);
}
