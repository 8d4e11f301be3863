#version 450

layout(binding = 0) uniform sampler2D picture;
layout(location = 0) out vec4 color;

void main() {
    color = texture(picture, gl_FragCoord.xy / 4.0);
}
