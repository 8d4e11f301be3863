//! The top-level structures of `VK_NV_partitioned_acceleration_structure`, which are known only by their addresses.

use vkcheck_check::prelude::*;
use vkcheck_model::acceleration::{BuildSizes, SizeQuestion};
use vkcheck_rules_common::{address_range, address_usage};

use crate::overlap::{Part, Piece};

rules! {
    checks! {
        GetPartitionedAccelerationStructuresBuildSizesNV => |cx, call| {
            require_feature!(cx, call, partitionedAccelerationStructure_10534, true, partitionedAccelerationStructure, "asking for the sizes of partitions");
            if let Some(info) = call.info().get() {
                input(cx, info);
            }
        },
    }
    command_checks! {
        CmdBuildPartitionedAccelerationStructuresNV => |cx, _, call| build(cx, call),
    }
}

unchecked! {
    NeedsExecution: srcInfos_10564 | pBuildInfo_10546 | argData_10565 | srcAccelerationStructureData_10560 => "the operations and what they build lie in buffers",
}

fn input(cx: &Check, it: vk::PartitionedAccelerationStructureInstancesInputNV) {
    let total = u64::from(it.partition_count()) + u64::from(it.max_instance_in_global_partition_count());
    at_most!(cx, it, partitionCount_10535, total, maxPartitionCount, "partitionCount plus maxInstanceInGlobalPartitionCount");
}

fn build(cx: &Check, call: cmd::CmdBuildPartitionedAccelerationStructuresNV) {
    require_feature!(cx, call, partitionedAccelerationStructure_10536, true, partitionedAccelerationStructure, "building partitions");
    let Some(it) = call.build_info().get() else { return };
    let (src, dst, scratch) = (it.src_acceleration_structure_data(), it.dst_acceleration_structure_data(), it.scratch_data());
    input(cx, it.input());
    multiple_of!(cx, it, pBuildInfo_10542, scratch, 256, "scratchData");
    multiple_of!(cx, it, pBuildInfo_10544, src, 256, "srcAccelerationStructureData");
    multiple_of!(cx, it, pBuildInfo_10545, dst, 256, "dstAccelerationStructureData");
    multiple_of!(cx, it, srcInfosCount_10563, it.src_infos_count(), 4, "srcInfosCount");
    address_usage!(cx, it, pBuildInfo_10550, scratch, STORAGE_BUFFER, "scratchData");
    address_usage!(cx, it, pBuildInfo_10551, it.src_infos(), ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_KHR, "srcInfos");
    address_usage!(cx, it, pBuildInfo_10551, it.src_infos_count(), ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_KHR, "srcInfosCount");
    address_usage!(cx, it, pBuildInfo_10552, src, ACCELERATION_STRUCTURE_STORAGE_KHR, "srcAccelerationStructureData");
    address_usage!(cx, it, pBuildInfo_10552, dst, ACCELERATION_STRUCTURE_STORAGE_KHR, "dstAccelerationStructureData");
    if let Some(sizes) = SizeQuestion::Partitions(it.input()).answer(cx) {
        memory(cx, it, sizes);
    }
}

fn memory(cx: &Check, it: vk::BuildPartitionedAccelerationStructureInfoNV, sizes: BuildSizes) {
    let (src, dst, scratch) = (it.src_acceleration_structure_data(), it.dst_acceleration_structure_data(), it.scratch_data());
    require!(
        cx,
        it,
        scratchData_10558,
        scratch != 0 || sizes.build_scratch == 0,
        "scratchData is 0, but {} bytes of scratch space are needed",
        sizes.build_scratch
    );
    // The struct and the command each have an id for these two.
    address_range!(cx, it, scratchData_10559, scratch, sizes.build_scratch, "the scratch space");
    address_range!(cx, it, pBuildInfo_10541, scratch, sizes.build_scratch, "the scratch space");
    address_range!(cx, it, dstAccelerationStructureData_10562, dst, sizes.structure, "the destination");
    address_range!(cx, it, pBuildInfo_10543, dst, sizes.structure, "the destination");
    let piece = |address, size| Piece::at_address(cx, Part::Destination, 0, address, size);
    let (source, destination, space) = (piece(src, sizes.structure), piece(dst, sizes.structure), piece(scratch, sizes.build_scratch));
    let overlap = |a: &Option<Piece>, b: &Option<Piece>| a.as_ref().zip(b.as_ref()).is_some_and(|(a, b)| a.shared_with(b) > 0);
    require!(cx, it, pBuildInfo_10547, !overlap(&source, &space), "the source at {src:#x} overlaps the scratch space at {scratch:#x}");
    require!(
        cx,
        it,
        pBuildInfo_10548,
        !overlap(&destination, &space),
        "the destination at {dst:#x} overlaps the scratch space at {scratch:#x}"
    );
    require!(
        cx,
        it,
        pBuildInfo_10549,
        src == dst || !overlap(&source, &destination),
        "the source at {src:#x} overlaps the destination at {dst:#x}, and is not the same"
    );
}
