#version 450
layout(local_size_x = 64) in;
layout(set = 0, binding = 3) buffer Totals { uint totals[]; };
layout(set = 0, binding = 4, rgba8) writeonly uniform image2D picture;
shared uint partial[64];

void main() {
    uint lane = gl_LocalInvocationIndex;
    partial[lane] = totals[lane];
    barrier();
    atomicAdd(totals[0], bitCount(partial[63 - lane]));
    imageStore(picture, ivec2(lane, 0), vec4(1));
}
