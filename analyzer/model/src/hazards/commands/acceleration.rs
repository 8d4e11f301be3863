//! Builds, copies and queries of acceleration structures and micromaps.

use vk::AccelerationStructureMemoryRequirementsTypeNV as MemoryUse;

use super::ranges::{addresses, bytes};
use crate::acceleration::{Build, SizeQuestion, address_in, either_array, index_bytes};
use crate::hazards::{Command, Region, Usage};
use crate::prelude::*;

/// Serialized data starts with two UUIDs. Only the device knows how much follows.
const SERIALIZED_HEADER: u64 = 32;

effects! {
    accesses! {
        CmdBuildAccelerationStructuresIndirectKHR => |command, call| {
            for ((info, address), stride) in call.infos().iter().zip(call.indirect_device_addresses()).zip(call.indirect_strides()) {
                for (address, size) in super::ranges::pieces(address, 16, stride.into(), info.geometry_count().into()) {
                    addresses(command, address, size, Usage::BUILD_INDIRECT_READ);
                }
            }
        },
        CmdBuildAccelerationStructuresKHR | CmdBuildAccelerationStructuresIndirectKHR => |command, _| build(command),
        CmdBuildAccelerationStructureNV => |command, call| build_nv(command, call),
        CmdBuildMicromapsEXT => |command, call| call.infos().iter().for_each(|info| build_micromap(command, info)),
        CmdCopyAccelerationStructureKHR => |command, call| if let Some(info) = call.info().get() {
            structure(command, info.src(), Usage::STRUCTURE_COPY_READ);
            structure(command, info.dst(), Usage::STRUCTURE_COPY_WRITE);
        },
        CmdCopyAccelerationStructureNV => |command, call| {
            structure(command, call.src(), Usage::STRUCTURE_COPY_READ);
            structure(command, call.dst(), Usage::STRUCTURE_COPY_WRITE);
        },
        CmdCopyAccelerationStructureToMemoryKHR => |command, call| if let Some(info) = call.info().get() {
            structure(command, info.src(), Usage::STRUCTURE_COPY_READ);
            addresses(command, address_in(info.dst()), SERIALIZED_HEADER, Usage::SERIALIZED_WRITE);
        },
        CmdCopyMemoryToAccelerationStructureKHR => |command, call| if let Some(info) = call.info().get() {
            addresses(command, address_in(info.src()), SERIALIZED_HEADER, Usage::SERIALIZED_READ);
            structure(command, info.dst(), Usage::STRUCTURE_COPY_WRITE);
            command.may_read(Usage::SERIALIZED_READ.bit());
        },
        CmdWriteAccelerationStructuresPropertiesKHR | CmdWriteAccelerationStructuresPropertiesNV => |command, call| {
            call.acceleration_structures().iter().for_each(|it| structure(command, it, Usage::STRUCTURE_COPY_READ));
        },
        CmdCopyMicromapEXT => |command, call| if let Some(info) = call.info().get() {
            structure(command, info.src(), Usage::MICROMAP_READ);
            structure(command, info.dst(), Usage::MICROMAP_WRITE);
        },
        CmdCopyMicromapToMemoryEXT => |command, call| if let Some(info) = call.info().get() {
            structure(command, info.src(), Usage::MICROMAP_READ);
            addresses(command, address_in(info.dst()), SERIALIZED_HEADER, Usage::MICROMAP_SERIALIZED_WRITE);
        },
        CmdCopyMemoryToMicromapEXT => |command, call| if let Some(info) = call.info().get() {
            addresses(command, address_in(info.src()), SERIALIZED_HEADER, Usage::MICROMAP_SERIALIZED_READ);
            structure(command, info.dst(), Usage::MICROMAP_WRITE);
            command.may_read(Usage::MICROMAP_SERIALIZED_READ.bit());
        },
        CmdWriteMicromapsPropertiesEXT => |command, call| call.micromaps().iter().for_each(|it| structure(command, it, Usage::MICROMAP_READ)),
        // What these touch is listed in device memory.
        CmdBuildClusterAccelerationStructureIndirectNV | CmdBuildPartitionedAccelerationStructuresNV => |command, _| {
            command.may_read(Usage::BUILD_READ.bit() | Usage::BUILD_INPUT_READ.bit() | Usage::BUILD_INDIRECT_READ.bit());
        },
    }
}

fn structure(command: &mut Command, handle: impl Handle, usage: Usage) {
    if let Some(region) = command.cx.structure(handle).and_then(|it| Region::of_structure(command.cx, it)) {
        command.access(region, usage);
    }
}

fn build(command: &mut Command) {
    let cx = command.cx;
    for build in Build::all(cx) {
        for geometry in build.geometries() {
            for input in build.inputs(geometry) {
                if let Some(region) = Region::of_addresses(cx, input.address.saturating_add(input.offset), input.size) {
                    command.access(if input.is_partial { region.somewhere() } else { region }, Usage::BUILD_INPUT_READ);
                }
            }
            if let Some(opacity) = geometry.opacity() {
                structure(command, opacity.micromap(), Usage::BUILD_READ);
            }
            if let Some(opacity) = geometry.opacity_ext() {
                structure(command, opacity.micromap(), Usage::BUILD_MICROMAP_READ);
            }
        }
        if build.is_update() {
            structure(command, build.info.src_acceleration_structure(), Usage::BUILD_READ);
        }
    }
    for build in Build::all(cx) {
        structure(command, build.info.dst_acceleration_structure(), Usage::BUILD_WRITE);
        addresses(command, build.scratch(), build.scratch_size(cx).unwrap_or(0), Usage::BUILD_WRITE);
    }
    // Instances name their bottom-level structures in device memory.
    let has_instances = Build::all(cx).any(|build| build.info.ty() == vk::AccelerationStructureTypeKHR::TOP_LEVEL);
    command.may_read(Usage::BUILD_INPUT_READ.bit() | if has_instances { Usage::BUILD_READ.bit() } else { 0 });
}

fn build_nv(command: &mut Command, call: cmd::CmdBuildAccelerationStructureNV) {
    let Some(info) = call.info().get() else { return };
    let read = Usage::BUILD_INPUT_READ;
    bytes(command, call.instance_data(), call.instance_offset(), 64 * u64::from(info.instance_count()), read);
    for geometry in info.geometries() {
        let (triangles, aabbs) = (geometry.geometry().triangles(), geometry.geometry().aabbs());
        if geometry.geometry_type() == vk::GeometryTypeKHR::AABBS {
            bytes(command, aabbs.aabb_data(), aabbs.offset(), u64::from(aabbs.num_aab_bs()) * u64::from(aabbs.stride()), read);
            continue;
        }
        let indices = index_bytes(triangles.index_type()).unwrap_or(0) * u64::from(triangles.index_count());
        let vertices = if indices == 0 { triangles.vertex_stride().saturating_mul(triangles.vertex_count().into()) } else { 0 };
        bytes(command, triangles.vertex_data(), triangles.vertex_offset(), vertices, read);
        bytes(command, triangles.index_data(), triangles.index_offset(), indices, read);
        bytes(command, triangles.transform_data(), triangles.transform_offset(), 48, read);
    }
    if call.update() {
        structure(command, call.src(), Usage::BUILD_READ);
    }
    structure(command, call.dst(), Usage::BUILD_WRITE);
    let scratch = if call.update() { MemoryUse::UPDATE_SCRATCH } else { MemoryUse::BUILD_SCRATCH };
    if let Some(needs) = command.cx.get(call.dst()).and_then(|dst| dst.requirements.get(command.cx, &scratch)) {
        bytes(command, call.scratch(), call.scratch_offset(), needs.size, Usage::BUILD_WRITE);
    }
    command.may_read(read.bit() | Usage::BUILD_READ.bit());
}

fn build_micromap(command: &mut Command, info: vk::MicromapBuildInfoEXT) {
    let triangles: u64 = either_array(info.usage_counts(), info.pp_usage_counts()).map(|usage| u64::from(usage.count())).sum();
    let array = triangles.checked_sub(1).map_or(0, |last| last.saturating_mul(info.triangle_array_stride()).saturating_add(8));
    addresses(command, address_in(info.triangle_array()), array, Usage::MICROMAP_INPUT_READ);
    structure(command, info.dst_micromap(), Usage::MICROMAP_WRITE);
    if let Some(sizes) = (SizeQuestion::Micromap { info, is_on_host: false }).answer(command.cx) {
        addresses(command, address_in(info.scratch_data()), sizes.build_scratch, Usage::MICROMAP_WRITE);
    }
    // Each triangle says where its data is.
    command.may_read(Usage::MICROMAP_INPUT_READ.bit());
}
