//! What builds and copies leave in their destinations, and which objects they keep in use.

use vk::{AccelerationStructureTypeKHR as Level, BuildAccelerationStructureFlagsKHR as Flags};

use super::{Build, BuildShape, LastBuild, SizeQuestion, Structure, address_in};
use crate::context::Tracking;
use crate::prelude::*;
use crate::recording::Recorder;

effects! {
    track! {
        CmdBuildAccelerationStructuresKHR | CmdBuildAccelerationStructuresIndirectKHR | BuildAccelerationStructuresKHR => |cx, _| {
            for build in Build::all(cx) {
                let dst = cx.structure(build.info.dst_acceleration_structure());
                match build.is_update() {
                    true => copy(cx, cx.structure(build.info.src_acceleration_structure()), dst, false),
                    false => write(cx, dst, Some(built(cx, build.shape()))),
                }
            }
        },
        CmdBuildAccelerationStructureNV => |cx, call| {
            write(cx, cx.structure(call.dst()), call.info().get().map(|info| built(cx, without_geometry(info.ty(), info.flags()))));
        },
        CmdBuildMicromapsEXT | BuildMicromapsEXT => |cx, call| {
            for info in call.infos() {
                let flags = if info.flags().contains(vk::BuildMicromapFlagsEXT::ALLOW_COMPACTION) { Flags::ALLOW_COMPACTION } else { Flags::EMPTY };
                write(cx, cx.structure(info.dst_micromap()), Some(built(cx, without_geometry(Level::OPACITY_MICROMAP, flags))));
            }
        },
        CmdCopyAccelerationStructureKHR | CopyAccelerationStructureKHR => |cx, call| if let Some(info) = call.info().get() {
            copy(cx, cx.structure(info.src()), cx.structure(info.dst()), info.mode() == vk::CopyAccelerationStructureModeKHR::COMPACT);
        },
        CmdCopyAccelerationStructureNV => |cx, call| {
            copy(cx, cx.structure(call.src()), cx.structure(call.dst()), call.mode() == vk::CopyAccelerationStructureModeKHR::COMPACT);
        },
        CmdCopyMicromapEXT | CopyMicromapEXT => |cx, call| if let Some(info) = call.info().get() {
            copy(cx, cx.structure(info.src()), cx.structure(info.dst()), info.mode() == vk::CopyMicromapModeEXT::COMPACT);
        },
        CmdCopyMemoryToAccelerationStructureKHR | CopyMemoryToAccelerationStructureKHR | CmdCopyMemoryToMicromapEXT | CopyMemoryToMicromapEXT => |cx, call| {
            write(cx, call.info().get().and_then(|info| cx.structure(info.dst())), None);
        },
    }
    record! {
        CmdBuildAccelerationStructuresKHR | CmdBuildAccelerationStructuresIndirectKHR => |cx, rec, _| Build::all(cx).for_each(|build| use_build(cx, rec, build)),
        CmdBuildAccelerationStructuresIndirectKHR => |cx, rec, call| call.indirect_device_addresses().iter().for_each(|address| rec.uses_address(cx, address)),
        CmdBuildMicromapsEXT => |cx, rec, call| {
            for info in call.infos() {
                use_structure(cx, rec, cx.structure(info.dst_micromap()));
                rec.uses_address(cx, address_in(info.data()));
                rec.uses_address(cx, address_in(info.triangle_array()));
                if (SizeQuestion::Micromap { info, is_on_host: false }).answer(cx).is_some_and(|sizes| sizes.build_scratch > 0) {
                    rec.uses_address(cx, address_in(info.scratch_data()));
                }
            }
        },
        CmdCopyAccelerationStructureToMemoryKHR | CmdCopyMicromapToMemoryEXT => |cx, rec, call| if let Some(info) = call.info().get() {
            rec.uses_address(cx, address_in(info.dst()));
        },
        CmdCopyMemoryToAccelerationStructureKHR | CmdCopyMemoryToMicromapEXT => |cx, rec, call| if let Some(info) = call.info().get() {
            rec.uses_address(cx, address_in(info.src()));
        },
        CmdBuildClusterAccelerationStructureIndirectNV => |cx, rec, call| if let Some(it) = call.command_infos().get() {
            let is_implicit = it.input().op_mode() == vk::ClusterAccelerationStructureOpModeNV::IMPLICIT_DESTINATIONS;
            let arrays = [it.dst_addresses_array(), it.dst_sizes_array(), it.src_infos_array()].map(|array| array.device_address());
            let others = [it.scratch_data(), it.src_infos_count(), if is_implicit { it.dst_implicit_data() } else { 0 }];
            arrays.into_iter().chain(others).for_each(|address| rec.uses_address(cx, address));
        },
        CmdBuildPartitionedAccelerationStructuresNV => |cx, rec, call| if let Some(it) = call.build_info().get() {
            for address in [it.src_acceleration_structure_data(), it.dst_acceleration_structure_data(), it.scratch_data(), it.src_infos(), it.src_infos_count()] {
                rec.uses_address(cx, address);
            }
        },
    }
}

fn without_geometry(ty: Level, flags: Flags) -> BuildShape {
    BuildShape { ty, flags, geometry_count: 0, has_exact_counts: false, geometries: Vec::new() }
}

fn built(cx: &Context, shape: BuildShape) -> LastBuild {
    LastBuild { call: cx.call, writer: cx.record.args.word(0), shape: Arc::new(shape), is_compacted: false }
}

fn copy(cx: &Tracking, src: Option<Structure>, dst: Option<Structure>, compacts: bool) {
    let Some(history) = src.map(|src| src.history.latest()) else { return write(cx, dst, None) };
    if src.zip(dst).is_some_and(|(src, dst)| src.meta().id == dst.meta().id) {
        return;
    }
    let last = history.last.clone().filter(|_| !history.is_uncertain(cx));
    write(cx, dst, last.map(|last| LastBuild { writer: cx.record.args.word(0), is_compacted: last.is_compacted || compacts, ..last }));
}

fn write(cx: &Tracking, dst: Option<Structure>, last: Option<LastBuild>) {
    let Some(dst) = dst.filter(|_| !cx.failed()) else { return };
    dst.history.update(cx, |history| {
        history.has_varied |= history.is_written && history.last.as_ref().map(|it| &it.shape) != last.as_ref().map(|it| &it.shape);
        (history.is_written, history.last) = (true, last);
    });
}

fn use_structure(cx: &Context, rec: &mut Recorder, structure: Option<Structure>) {
    if let Some(structure) = structure {
        rec.uses(cx, structure.object);
    }
}

fn use_build<'a>(cx: &Context<'a>, rec: &mut Recorder, build: Build<'a>) {
    use_structure(cx, rec, cx.structure(build.info.dst_acceleration_structure()));
    use_structure(cx, rec, cx.structure(build.info.src_acceleration_structure()).filter(|_| build.is_update()));
    if build.scratch_size(cx) != Some(0) {
        rec.uses_address(cx, build.scratch());
    }
    for geometry in build.geometries() {
        build.inputs(geometry).iter().for_each(|input| rec.uses_address(cx, input.address));
    }
}
