#version 460
#extension GL_EXT_buffer_reference : require
layout(local_size_x = 16) in;
layout(buffer_reference) buffer Words { uint words[]; };
layout(push_constant) uniform Pushed { Words source, target; } pushed;

void main() {
    pushed.target.words[gl_GlobalInvocationID.x] = pushed.source.words[gl_GlobalInvocationID.x];
}
