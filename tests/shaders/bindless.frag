#version 450

layout(binding = 0) readonly buffer Material { float alpha; } materials[8];

void main() {
    if (materials[3].alpha < 0.5) discard;
}
