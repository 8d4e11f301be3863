#version 460

layout(local_size_x = 16) in;
layout(binding = 0) uniform Paint { uint color; };
layout(binding = 1) writeonly buffer Picture { uint pixels[]; };

void main() {
    pixels[gl_GlobalInvocationID.x] = color;
}
