#version 450

layout(location = 0) in vec4 position;
layout(binding = 0) uniform Camera {
    mat4 projection;
    vec4 shift;
} camera;

void main() {
    gl_Position = camera.projection * position + camera.shift;
}
