//! Building acceleration structures, on the device, indirectly or on the host, and asking for the sizes of a build.

use vk::{AccelerationStructureTypeKHR as Level, BuildAccelerationStructureFlagsKHR as Flags, GeometryTypeKHR as Kind};
use vkcheck_check::prelude::*;
use vkcheck_model::acceleration::{Build, Counts};
use vkcheck_rules_common::{address_range, address_usage, device_address};

use super::{build_info, inputs, update};
use crate::overlap::{Part, Piece, overlaps};
use crate::storage::is_device_group;

rules! {
    uses: [device_address::RULES, build_info::RULES, super::geometry::RULES, inputs::RULES, update::RULES, crate::micromap::usage::RULES];
    checks! {
        GetAccelerationStructureBuildSizesKHR => sizes,
        BuildAccelerationStructuresKHR => |cx, call| {
            require_feature!(cx, call, accelerationStructureHostCommands_03581, true, accelerationStructureHostCommands, "a build on the host");
            builds(cx);
        },
    }
    command_checks! {
        CmdBuildAccelerationStructuresKHR => |cx, _, call| require_feature!(cx, call, accelerationStructure_08923, true, accelerationStructure, "a build"),
        CmdBuildAccelerationStructuresIndirectKHR => |cx, _, call| indirect(cx, call),
        CmdBuildAccelerationStructuresKHR | CmdBuildAccelerationStructuresIndirectKHR => |cx, rec, call| {
            require!(cx, call, commandBuffer_09547, !rec.buffer.is_protected(), "a protected command buffer cannot build acceleration structures");
            builds(cx);
        },
    }
}

unchecked! {
    NotWritten: dstAccelerationStructure_03703 | scratchData_03705 for vkBuildAccelerationStructuresKHR
        => "a host address is not traced back to the mapped memory that it lies in",
}

fn sizes<'a>(cx: &Check<'a>, call: cmd::GetAccelerationStructureBuildSizesKHR<'a>) {
    require_feature!(cx, call, accelerationStructure_08933, true, accelerationStructure, "asking for the sizes of a build");
    require_feature!(cx, call, device_03618, is_device_group(cx), bufferDeviceAddressMultiDevice, "a build on a device group");
    let Some(build) = Build::asked_about(call) else { return };
    build_info::check(cx, build);
    let (counts, geometries) = (call.max_primitive_counts(), build.info.geometry_count());
    if build.info.ty() == Level::OPACITY_MICROMAP {
        require!(
            cx,
            call,
            pMaxPrimitiveCounts_11613,
            counts.is_null(),
            "an opacity micromap has no primitive counts, so pMaxPrimitiveCounts has to be NULL"
        );
        let place = call.build_type();
        require!(
            cx,
            call,
            buildType_11614,
            place == vk::AccelerationStructureBuildTypeKHR::DEVICE,
            "only the device builds opacity micromaps, but buildType is {place}"
        );
    } else {
        require!(
            cx,
            call,
            pMaxPrimitiveCounts_11612,
            geometries == 0 || !counts.is_invalid(),
            "pMaxPrimitiveCounts has to hold a count for each of the {geometries} geometries"
        );
    }
    for count in build.geometries().filter(|it| it.kind() == Kind::INSTANCES).filter_map(|it| it.count) {
        at_most!(cx, call, pBuildInfo_03785, count, maxInstanceCount, "the number of instances");
    }
}

fn indirect(cx: &Check, call: cmd::CmdBuildAccelerationStructuresIndirectKHR) {
    require_feature!(cx, call, accelerationStructureIndirectBuild_03650, true, accelerationStructureIndirectBuild, "an indirect build");
    for (index, ((info, address), stride)) in
        call.infos().iter().zip(call.indirect_device_addresses()).zip(call.indirect_strides()).enumerate()
    {
        require!(cx, info, type_11557, info.ty() != Level::OPACITY_MICROMAP, "an opacity micromap cannot be built indirectly");
        multiple_of!(cx, call, pIndirectDeviceAddresses_03648, address, 4, format_args!("pIndirectDeviceAddresses[{index}]"));
        multiple_of!(cx, call, pIndirectStrides_03787, stride, 4, format_args!("pIndirectStrides[{index}]"));
        // The Khronos layer lets this pass.
        address_usage!(cx, call, pIndirectDeviceAddresses_03647, address, INDIRECT_BUFFER, "pIndirectDeviceAddresses[{index}]")
            .warning_if(true);
        let size = u64::from(info.geometry_count()) * u64::from(stride);
        address_range!(cx, call, pIndirectDeviceAddresses_03646, address, size, "the array of ranges of build {index}");
    }
}

fn builds(cx: &Check) {
    for build in Build::all(cx) {
        let (info, src) = (build.info, build.info.src_acceleration_structure());
        build_info::check(cx, build);
        require!(cx, info, mode_04628, info.mode().is_defined(), "mode is {}, which is neither a build nor an update", info.mode());
        require!(
            cx,
            info,
            srcAccelerationStructure_04629,
            src.is_null() || !(cx.is_dead(src) || cx.is_foreign(src)),
            "{} is not a live object of this device",
            cx.name(src)
        );
        destination(cx, build);
        ranges(cx, build);
        scratch(cx, build);
        build.geometries().for_each(|geometry| inputs::check(cx, build, geometry));
        if build.is_update() {
            backed!(cx, info, pInfos_03708, src);
            update::check(cx, build);
        }
        if build.is_on_host {
            on_host(cx, build);
        }
        if info.ty() == Level::OPACITY_MICROMAP {
            require!(
                cx,
                info,
                mode_11545,
                info.mode() == vk::BuildAccelerationStructureModeKHR::BUILD,
                "an opacity micromap can only be built, but mode is {}",
                info.mode()
            );
            require!(
                cx,
                info,
                srcAccelerationStructure_11546,
                src.is_null(),
                "an opacity micromap has no source, but {} is given",
                cx.name(src)
            );
        }
    }
    separate_memory(cx);
}

fn destination(cx: &Check, build: Build) {
    let (info, handle) = (build.info, build.info.dst_acceleration_structure());
    let name = cx.name(handle);
    require!(
        cx,
        info,
        dstAccelerationStructure_03800,
        !cx.is_dead(handle) && !cx.is_foreign(handle),
        "the destination, {name}, is not a live object of this device"
    );
    let Some(dst) = cx.get(handle) else { return };
    backed!(cx, info, pInfos_03707, handle);
    if dst.ty != info.ty() && dst.ty != Level::GENERIC {
        let message = format_args!("the build's type is {}, but {name} was created as {}", info.ty(), dst.ty);
        match info.ty() {
            Level::TOP_LEVEL => report!(cx, info, pInfos_03699, "{message}"),
            Level::BOTTOM_LEVEL => report!(cx, info, pInfos_03700, "{message}"),
            Level::OPACITY_MICROMAP => report!(cx, info, dstAccelerationStructure_11547, "{message}"),
            _ => Reported::NOTHING,
        }
        .see(dst.meta.created, "created here");
    }
    let (moves, may_move) =
        (info.flags().contains(Flags::MOTION_NV), dst.flags.contains(vk::AccelerationStructureCreateFlagsKHR::MOTION_NV));
    require!(
        cx,
        info,
        dstAccelerationStructure_04927,
        moves || !may_move,
        "{name} was created for motion, but the build lacks {}",
        Flags::MOTION_NV
    );
    require!(cx, info, flags_04928, may_move || !moves, "the build has motion, but {name} was not created for it");
    // Only the device knows how large a compacted structure is.
    let is_whole =
        || cx.structure(info.src_acceleration_structure()).and_then(|src| src.history.get(cx).last).is_some_and(|last| !last.is_compacted);
    if let Some(sizes) = build.sizes(cx).filter(|sizes| sizes.structure > dst.storage.size && (!build.is_update() || is_whole())) {
        report!(cx, info, pInfos_10126 | pInfos_03652, "the build needs {} bytes, but {name} has {}", sizes.structure, dst.storage.size)
            .see(dst.meta.created, "created here")
            .help("create it with the accelerationStructureSize that vkGetAccelerationStructureBuildSizesKHR gives for this build");
    }
}

fn ranges(cx: &Check, build: Build) {
    let (info, index, Counts::Ranges(ranges)) = (build.info, build.index, build.counts) else { return };
    let has = |kind| build.geometries().any(|it| it.kind() == kind);
    let (is_micromap, is_dense) = (has(Kind::MICROMAP), has(Kind::DENSE_GEOMETRY_FORMAT_TRIANGLES_AMDX));
    require!(
        cx,
        info,
        ppBuildRangeInfos_11544,
        !is_micromap || ranges.is_null(),
        "a micromap has no ranges, so ppBuildRangeInfos[{index}] has to be NULL"
    );
    require!(
        cx,
        info,
        pInfos_10906,
        !is_dense || ranges.is_null(),
        "dense triangles have no ranges, so ppBuildRangeInfos[{index}] has to be NULL"
    );
    require!(cx, info, pInfos_10893, !is_dense, "the host cannot build from dense triangles");
    let needs_ranges = info.geometry_count() > 0 && !is_dense && info.ty() != Level::OPACITY_MICROMAP;
    require!(
        cx,
        info,
        ppBuildRangeInfos_11543 | pInfos_11702,
        !needs_ranges || !ranges.is_invalid(),
        "ppBuildRangeInfos[{index}] has to hold a range for each of the {} geometries",
        info.geometry_count()
    );
}

fn scratch(cx: &Check, build: Build) {
    let (info, address) = (build.info, build.scratch());
    if let Some(alignment) = cx.limit(limit::minAccelerationStructureScratchOffsetAlignment) {
        require!(
            cx,
            info,
            pInfos_03710,
            is_aligned(address, u64::from(alignment)),
            "scratchData is {address:#x}, not a multiple of the device's minAccelerationStructureScratchOffsetAlignment of {alignment}"
        )
        .member("scratchData")
        .help("allocate that much more, and round the buffer's address up");
    }
    let Some(size) = build.scratch_size(cx).filter(|size| *size > 0) else { return };
    if address == 0 {
        let message = format_args!("scratchData is 0, but {size} bytes of scratch space are needed");
        let reported = if build.is_update() {
            report!(cx, info, pInfos_12260 | pInfos_12245, "{message}")
        } else {
            report!(cx, info, pInfos_12261 | pInfos_12244, "{message}")
        };
        reported.member("scratchData");
    } else if !build.is_on_host {
        device_address::in_use(cx, At(info.node()), &"scratchData", address);
        if build.is_update() {
            address_usage!(cx, info, pInfos_12260, address, STORAGE_BUFFER, "scratchData").member("scratchData");
            address_range!(cx, info, pInfos_12259, address, size, "the scratch space of the update").member("scratchData");
        } else {
            address_usage!(cx, info, pInfos_12261, address, STORAGE_BUFFER, "scratchData").member("scratchData");
            address_range!(cx, info, pInfos_12258, address, size, "the scratch space of the build").member("scratchData");
        }
    }
}

fn on_host(cx: &Check, build: Build) {
    let (info, src, dst) = (build.info, build.info.src_acceleration_structure(), build.info.dst_acceleration_structure());
    made_from_buffer!(cx, info, pInfos_11703, dst);
    host_accessible!(cx, info, pInfos_03722, pInfos_03775, dst);
    if build.is_update() {
        made_from_buffer!(cx, info, pInfos_11706, src);
        host_accessible!(cx, info, pInfos_03723, pInfos_03776, src);
    }
}

/// The builds of one command run in no order, so none may write what another uses.
fn separate_memory(cx: &Check) {
    let (builds, mut pieces): (Vec<_>, _) = (Build::all(cx).collect(), Vec::new());
    for build in &builds {
        let (info, index) = (build.info, build.index);
        pieces.extend(Piece::of_structure(cx, Part::Destination, index, cx.structure(info.dst_acceleration_structure())));
        pieces.extend(Piece::at_address(cx, Part::Scratch, index, build.scratch(), build.scratch_size(cx).unwrap_or(0)));
        pieces.extend(Piece::of_structure(cx, Part::Source, index, cx.structure(info.src_acceleration_structure())));
        let micromaps = build.geometries().filter_map(|geometry| cx.structure(geometry.opacity()?.micromap()));
        pieces.extend(micromaps.filter_map(|micromap| Piece::of_structure(cx, Part::Micromap, index, Some(micromap))));
    }
    for (first, second) in overlaps(&mut pieces) {
        overlap(cx, builds[first.index], first, second, builds[second.index].is_update());
    }
}

fn overlap(cx: &Check, build: Build, first: &Piece, second: &Piece, reads_source: bool) {
    let (info, ours, theirs, bytes) = (build.info, first.index, second.index, first.shared_with(second));
    let (dst, is_same) = (cx.name(info.dst_acceleration_structure()), first.structure == second.structure);
    let shares = |what: &str| format!("shares {bytes} bytes with the {what} of pInfos[{theirs}]");
    match (first.part, second.part) {
        (Part::Destination, Part::Destination) => {
            require!(
                cx,
                info,
                dstAccelerationStructure_03698,
                !is_same,
                "{dst} is the destination of both pInfos[{ours}] and pInfos[{theirs}]"
            );
            report!(cx, info, dstAccelerationStructure_03702, "the destination, {dst}, {}", shares("destination"));
        }
        (Part::Destination, Part::Scratch) => {
            _ = report!(cx, info, dstAccelerationStructure_03703, "the destination, {dst}, {}", shares("scratch space"))
        }
        (Part::Destination, Part::Source) if ours == theirs => {
            require!(
                cx,
                info,
                pInfos_03668,
                is_same || !reads_source,
                "the destination, {dst}, is another object than its source, but shares {bytes} bytes with it"
            );
        }
        (Part::Destination, Part::Source) => {
            require!(cx, info, pInfos_03403, !is_same, "{dst} is the destination of pInfos[{ours}] and the source of pInfos[{theirs}]");
            require!(cx, info, dstAccelerationStructure_03701, !reads_source, "the destination, {dst}, {}", shares("source"));
        }
        (Part::Destination, Part::Micromap) if ours != theirs => {
            require!(
                cx,
                info,
                dstAccelerationStructure_11548,
                !is_same,
                "{dst} is the destination of pInfos[{ours}] and a micromap of pInfos[{theirs}]"
            );
            report!(cx, info, dstAccelerationStructure_11549, "the destination, {dst}, {}", shares("micromap"));
        }
        (Part::Scratch, Part::Scratch) => {
            report!(cx, info, scratchData_03704, "the scratch space {}", shares("scratch space"))
                .help("give each build its own range, or record them one by one with barriers between them");
        }
        (Part::Scratch, Part::Source) => _ = require!(cx, info, scratchData_03705, !reads_source, "the scratch space {}", shares("source")),
        _ => {}
    }
}
