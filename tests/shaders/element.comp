#version 450
layout(local_size_x = 16) in;
layout(push_constant) uniform Pushed { uint source, first, count; } pushed;
layout(binding = 0) readonly buffer Source { uint words[]; } sources[2];
layout(binding = 1) writeonly buffer Target { uint words[]; } target;

void main() {
    uint index = gl_GlobalInvocationID.x;
    if (index >= pushed.count) return;
    target.words[index] = sources[pushed.source].words[pushed.first + index];
}
