#version 450

// Writes valid arguments for a dispatch.
layout(binding = 0) buffer Arguments {
    uvec3 groups;
} arguments;

void main() {
    arguments.groups = uvec3(1);
}
