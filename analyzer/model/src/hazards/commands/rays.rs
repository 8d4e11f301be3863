//! Tracing rays: the shader binding tables, the indirect arguments and what the shaders touch.

use vkcheck_api::view::Ptr;
use vkcheck_shader::Coverage;

use super::ranges::{addresses, bytes};
use crate::hazards::{Command, Region, Usage};
use crate::prelude::*;
use crate::recording::{Action, Recorder};

/// The sizes of `VkTraceRaysIndirectCommandKHR` and `VkTraceRaysIndirectCommand2KHR`.
const ARGUMENTS: u64 = 12;
const ARGUMENTS_WITH_TABLES: u64 = 104;

type Table<'a> = Ptr<'a, vk::StridedDeviceAddressRegionKHR<'a>>;

effects! {
    accesses! {
        CmdTraceRaysIndirectKHR => |command, call| addresses(command, call.indirect_device_address(), ARGUMENTS, Usage::INDIRECT_READ),
        CmdTraceRaysKHR | CmdTraceRaysIndirectKHR => |command, call| {
            read_table(command, call.raygen_shader_binding_table(), Coverage::All);
            for table in [call.miss_shader_binding_table(), call.hit_shader_binding_table(), call.callable_shader_binding_table()] {
                read_table(command, table, Coverage::Somewhere);
            }
            command.run_shaders(Action::TraceRays);
        },
        CmdTraceRaysIndirect2KHR => |command, call| {
            addresses(command, call.indirect_device_address(), ARGUMENTS_WITH_TABLES, Usage::INDIRECT_READ);
            command.may_read(Usage::BINDING_TABLE_READ.bit());
            command.run_shaders(Action::TraceRays);
        },
        // These tables have no size, so only the ray generation handle is sure to be read.
        CmdTraceRaysNV => |command, call| {
            let size = command.cx.limit(limit::shaderGroupHandleSize).unwrap_or(0).into();
            bytes(command, call.raygen_shader_binding_table_buffer(), call.raygen_shader_binding_offset(), size, Usage::BINDING_TABLE_READ);
            command.may_read(Usage::BINDING_TABLE_READ.bit());
            command.run_shaders(Action::TraceRays);
        },
    }
    record! {
        CmdTraceRaysKHR | CmdTraceRaysIndirectKHR => |cx, rec, call| {
            use_table(cx, rec, call.raygen_shader_binding_table());
            for table in [call.miss_shader_binding_table(), call.hit_shader_binding_table(), call.callable_shader_binding_table()] {
                use_table(cx, rec, table);
            }
        },
        CmdTraceRaysIndirectKHR | CmdTraceRaysIndirect2KHR => |cx, rec, call| rec.uses_address(cx, call.indirect_device_address()),
    }
}

/// Except in the ray generation table, the rays decide which records are read.
fn read_table(command: &mut Command, table: Table, coverage: Coverage) {
    let Some(table) = table.get().filter(|table| table.size() > 0) else { return };
    match Region::of_addresses(command.cx, table.device_address(), table.size()) {
        Some(region) => command.access(Region { coverage: Some(coverage), ..region }, Usage::BINDING_TABLE_READ),
        None => command.may_read(Usage::BINDING_TABLE_READ.bit()),
    }
}

fn use_table(cx: &Context, rec: &mut Recorder, table: Table) {
    if let Some(table) = table.get().filter(|table| table.size() > 0) {
        rec.uses_address(cx, table.device_address());
    }
}
