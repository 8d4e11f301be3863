#version 450
#pragma use_vulkan_memory_model
#extension GL_KHR_memory_scope_semantics : require
#extension GL_KHR_shader_subgroup_arithmetic : require
#extension GL_KHR_shader_subgroup_ballot : require
#extension GL_KHR_shader_subgroup_quad : require
#extension GL_EXT_shader_explicit_arithmetic_types : require
#extension GL_EXT_shader_subgroup_extended_types_float16 : require
#extension GL_EXT_shader_atomic_int64 : require

layout(local_size_x = 8, local_size_x_id = 0, local_size_y = 2) in;
layout(constant_id = 1) const uint ROWS = 4;
layout(binding = 0) buffer Totals { uint64_t total; queuefamilycoherent uint last; };

shared bool done;
shared vec3 rows[ROWS * gl_WorkGroupSize.x];
shared int unused[100];

void main() {
    rows[0].x = subgroupAdd(float16_t(1));
    done = subgroupQuadSwapDiagonal(gl_LocalInvocationIndex) > 0;
    controlBarrier(gl_ScopeWorkgroup, gl_ScopeWorkgroup, gl_StorageSemanticsShared, gl_SemanticsAcquireRelease);
    atomicAdd(total, 1ul, gl_ScopeDevice, 0, 0);
    last = subgroupBroadcast(1u, gl_WorkGroupID.x);
}
