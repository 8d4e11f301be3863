#version 450

layout(location = 0) in vec2 position;
layout(set = 0, binding = 0) uniform Object { vec4 scale; } object;
layout(push_constant) uniform Draw { vec2 place; uint index; uint frame; } draw;

void main() {
    gl_Position = vec4(position * object.scale.xy + draw.place, 0.0, 1.0);
}
