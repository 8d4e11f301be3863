#version 460
#extension GL_EXT_ray_tracing : require

layout(location = 0) rayPayloadInEXT uint color;

void main() {
    color = 0xff0000ffu;
}
