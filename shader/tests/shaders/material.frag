#version 450
#extension GL_EXT_nonuniform_qualifier : require
#extension GL_EXT_samplerless_texture_functions : require

layout(constant_id = 0) const int LIGHTS = 2;
layout(constant_id = 1) const bool FOG = true;

layout(set = 0, binding = 0) uniform Camera { mat4 view; } camera;
layout(set = 0, binding = 1) uniform texture2D albedo;
layout(set = 0, binding = 2) uniform texture2D normals;
layout(set = 0, binding = 3) uniform sampler filters[2];
layout(set = 0, binding = 4) uniform sampler2DArrayShadow shadows[LIGHTS * 2];
layout(set = 0, binding = 5) uniform sampler2D unused;
layout(set = 1, binding = 0) uniform sampler2D decals[];
layout(set = 1, binding = 1, r32ui) uniform uimage2D counts;
layout(set = 1, binding = 2, rgba8) writeonly uniform image3D voxels;
layout(set = 1, binding = 3) uniform itexture2DMS measured;
layout(set = 1, binding = 4, input_attachment_index = 3) uniform subpassInput previous;
layout(set = 2, binding = 0) readonly buffer Lights { vec4 colors[]; } lights;
layout(set = 2, binding = 1) buffer Log { uint next; float values[]; } history;
layout(set = 2, binding = 2) uniform samplerBuffer table;
layout(set = 2, binding = 3, r32f) uniform imageBuffer results;
layout(set = 2, binding = 4) uniform sampler2D fog;
layout(push_constant) uniform Draw { layout(offset = 16) vec4 tint; int decal; } draw;

layout(location = 0) in vec4 uv;
layout(location = 0) out vec4 color;

vec4 inner(texture2D image, sampler how) { return textureLod(sampler2D(image, how), uv.xy, 0); }
vec4 outer(texture2D image, sampler how) { return inner(image, how); }
vec4 haze() { return textureProj(fog, uv.xyz, 1.0); }

void main() {
    color = camera.view * outer(albedo, filters[0]) + outer(normals, filters[1]) * draw.tint;
    color += texture(shadows[LIGHTS + 1], uv);
    color += textureGatherOffset(decals[nonuniformEXT(draw.decal)], uv.xy, ivec2(-3, 5));
    color += subpassLoad(previous) + texelFetch(table, 0) + textureSize(measured).x + lights.colors.length();
    if (FOG) {
        color += haze();
    }
    imageAtomicAdd(counts, ivec2(0), 1u);
    imageStore(voxels, ivec3(0), color);
    history.values[atomicAdd(history.next, 1u)] = imageLoad(results, 0).x;
}
