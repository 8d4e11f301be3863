#version 460

void main() {
    gl_Position = vec4(float(gl_VertexIndex & 1) - 1.0, float(gl_VertexIndex >> 1) - 1.0, 0.0, 1.0);
}
