#version 450
layout(set = 0, binding = 1) uniform texture2D albedo;
layout(set = 0, binding = 2) uniform sampler linear;
layout(constant_id = 0) const float gain = 2;
layout(location = 0) in vec2 uv;
layout(location = 1) flat in uint shade;
layout(location = 0) out vec4 color;

void main() {
    if (gl_FragCoord.x < 1) discard;
    color = textureOffset(sampler2D(albedo, linear), uv, ivec2(-8, 7)) * gain * float(shade);
}
