#version 460
#extension GL_EXT_buffer_reference : require
layout(local_size_x = 16) in;
layout(buffer_reference, buffer_reference_align = 4) buffer Words { uint words[]; };
struct Job { Words target; uint stride, source, first; };
layout(push_constant) uniform Pushed { uint job; } pushed;
layout(binding = 0) readonly buffer Jobs { Job jobs[]; };
layout(binding = 1) readonly buffer Source { uint words[]; } sources[3];

void main() {
    Job job = jobs[pushed.job];
    uint index = gl_GlobalInvocationID.x;
    job.target.words[index * job.stride] = sources[job.source].words[job.first + index] + 1;
}
