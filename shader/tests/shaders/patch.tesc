#version 450
layout(vertices = 4) out;
layout(location = 0) in vec3 normal[];
layout(location = 1) in Surface { vec2 uv; float weights[2]; } surface[];
layout(location = 0) out vec3 smoothed[];
layout(location = 1) patch out float edges[3];
layout(location = 4) patch out Shared { vec4 middle; } whole;

void main() {
    smoothed[gl_InvocationID] = normal[gl_InvocationID] * surface[0].weights[1];
    edges[1] = 1;
    whole.middle = vec4(0);
    gl_out[gl_InvocationID].gl_Position = gl_in[gl_InvocationID].gl_Position;
    gl_TessLevelOuter[0] = 2;
}
