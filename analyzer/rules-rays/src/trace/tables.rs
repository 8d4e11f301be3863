//! The shader binding tables of `VK_KHR_ray_tracing_pipeline`.

use vk::{PipelineBindPoint as BindPoint, PipelineCreateFlags2 as Flags, StridedDeviceAddressRegionKHR as Table};
use vkcheck_check::prelude::*;
use vkcheck_model::addresses::AddressedBuffers;
use vkcheck_rules_common::{address_range, address_usage};

/// A table of many records, with the ids of its usage, its alignment, its stride's alignment and its stride's limit.
macro_rules! records {
    ($cx:ident, $table:expr, $name:literal, $usage:ident $start:ident $stride:ident $most:ident) => {
        if let Some(table) = $table {
            start!($cx, table, $name, $usage $start);
            aligned!($cx, table, $stride, table.stride(), shaderGroupHandleAlignment, "the stride of the {} table", $name);
            at_most!($cx, table, $most, table.stride(), maxShaderGroupStride, "the stride of the {} table", $name);
        }
    };
}

macro_rules! start {
    ($cx:ident, $table:ident, $name:literal, $usage:ident $start:ident) => {
        aligned!($cx, $table, $start, $table.device_address(), shaderGroupBaseAlignment, "the address of the {} table", $name);
        if $table.size() > 0 {
            address_usage!($cx, $table, $usage, $table.device_address(), SHADER_BINDING_TABLE_KHR, "the address of the {} table", $name);
            within_buffer($cx, $table, $name);
        }
    };
}

struct Tables<'a> {
    ray_generation: Option<Table<'a>>,
    miss: Option<Table<'a>>,
    hit: Option<Table<'a>>,
    callable: Option<Table<'a>>,
}

rules! {
    command_checks! {
        CmdTraceRaysKHR | CmdTraceRaysIndirectKHR => |cx, rec, call| {
            let (ray_generation, miss) = (call.raygen_shader_binding_table().get(), call.miss_shader_binding_table().get());
            let (hit, callable) = (call.hit_shader_binding_table().get(), call.callable_shader_binding_table().get());
            let tables = Tables { ray_generation, miss, hit, callable };
            check(cx, &tables);
            promised_shaders(cx, rec, &tables);
        },
    }
}

fn check(cx: &Check, tables: &Tables) {
    if let Some(table) = tables.ray_generation {
        let (size, stride) = (table.size(), table.stride());
        require!(
            cx,
            table,
            size_04023,
            size == stride,
            "the ray generation table is one record, but its size is {size} and its stride {stride}"
        );
        require!(cx, table, pRayGenShaderBindingTable_03681, table.device_address() != 0, "the address of the ray generation table is 0")
            .warning_if(size == 0);
        start!(cx, table, "ray generation", pRayGenShaderBindingTable_03681 pRayGenShaderBindingTable_03682);
    }
    records!(cx, tables.miss, "miss", pMissShaderBindingTable_03684 pMissShaderBindingTable_03685 stride_03686 stride_04029);
    records!(cx, tables.hit, "hit", pHitShaderBindingTable_03688 pHitShaderBindingTable_03689 stride_03690 stride_04035);
    records!(cx, tables.callable, "callable", pCallableShaderBindingTable_03692 pCallableShaderBindingTable_03693 stride_03694 stride_04041);
}

fn within_buffer(cx: &Check, table: Table, name: &str) {
    let (address, stride) = (table.device_address(), table.stride());
    address_range!(cx, table, size_04631, address, table.size(), "the {name} table");
    if let Some(buffer) = AddressedBuffers::at(cx, address).and_then(|buffers| buffers.unless_any(|buffer| stride <= buffer.size)) {
        report!(cx, table, size_04632, "the stride of the {name} table is {stride}, but {} has {} bytes", cx.name(buffer), buffer.size)
            .member("stride");
    }
}

/// A pipeline may promise that no ray meets a null shader. Only an empty table shows in a trace that this cannot hold.
fn promised_shaders(cx: &Check, rec: &Recorder, tables: &Tables) {
    let Some(pipeline) = rec.bound.pipeline(BindPoint::RAY_TRACING_KHR) else { return };
    macro_rules! promise {
        ($($flag:ident: $table:ident $rule:ident,)+) => {$(
            if let Some(table) = tables.$table.filter(|it| pipeline.flags.contains(Flags::$flag) && (it.size() == 0 || it.device_address() == 0)) {
                report!(cx, table, $rule, "{} has {}, but the {} table is empty", cx.name(pipeline), Flags::$flag, stringify!($table))
                    .warning_if(!pipeline.traces_rays())
                    .see(pipeline.meta.created, "the pipeline is created here");
            }
        )+};
    }
    promise! {
        RAY_TRACING_NO_NULL_MISS_SHADERS_KHR: miss flags_03511,
        RAY_TRACING_NO_NULL_ANY_HIT_SHADERS_KHR: hit flags_03512,
        RAY_TRACING_NO_NULL_CLOSEST_HIT_SHADERS_KHR: hit flags_03513,
        RAY_TRACING_NO_NULL_INTERSECTION_SHADERS_KHR: hit flags_03514,
    }
}

unchecked! {
    NeedsExecution: None_03429 | pHitShaderBindingTable_04735 | pHitShaderBindingTable_04736 => "the records of a table lie in device memory",
    NeedsExecution: flags_03511 | flags_03512 | flags_03513 | flags_03514 for VkTraceRaysIndirectCommand2KHR =>
        "which records of a table are used depends on what the rays hit",
}
