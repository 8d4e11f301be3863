// Reads one element of an array of SIZE descriptors. The work group picks it, so any element may be read.
#version 450

#ifdef IMAGES
#extension GL_EXT_samplerless_texture_functions : require
layout(binding = 0) uniform texture2D table[SIZE];
#define FIRST_OF(element) texelFetch(element, ivec2(0), 0)
#else
layout(binding = 0) readonly buffer Element { vec4 first; } table[SIZE];
#define FIRST_OF(element) element.first
#endif

shared vec4 found;

void main() {
    found = FIRST_OF(table[gl_WorkGroupID.x]);
}
