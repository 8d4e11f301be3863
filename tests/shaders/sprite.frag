#version 450

layout(binding = 1) uniform sampler2D textures[2];
layout(binding = 2) readonly buffer Light { float brightness; } light;
layout(location = 0) in vec2 uv;
layout(location = 0) out vec4 color;

void main() {
    color = light.brightness * mix(texture(textures[0], uv), texture(textures[1], uv), 0.5);
}
