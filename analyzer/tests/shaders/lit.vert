#version 450
layout(set = 0, binding = 0) uniform Camera { mat4 view; };
layout(push_constant) uniform Model { vec4 shift; };
layout(location = 0) in vec3 position;
layout(location = 1) in uint material;
layout(location = 0) out vec2 uv;
layout(location = 1) flat out uint shade;

void main() {
    gl_Position = view * (vec4(position, 1) + shift);
    uv = position.xy;
    shade = material;
}
