#version 450

layout(binding = 0) uniform Motion { vec2 turn; } motion;
layout(location = 0) in vec2 corner;
layout(location = 0) out vec2 uv;

void main() {
    uv = corner + 0.5;
    gl_Position = vec4(mat2(motion.turn, -motion.turn.y, motion.turn.x) * corner * 1.4, 0.0, 1.0);
}
