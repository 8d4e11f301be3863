//! The cluster acceleration structures of `VK_NV_cluster_acceleration_structure`.
//!
//! An address that `addressResolutionFlags` makes indirect is read on the device, so its rules are skipped.

use vk::{
    ClusterAccelerationStructureAddressResolutionFlagsNV as Indirect, ClusterAccelerationStructureOpModeNV as Mode,
    ClusterAccelerationStructureOpTypeNV as Op,
};
use vkcheck_check::prelude::*;
use vkcheck_model::acceleration::{BuildSizes, SizeQuestion};
use vkcheck_rules_common::{address_range, address_usage};

use super::geometry::lacks_feature;
use crate::overlap::{Part, Piece};

type Commands<'a> = vk::ClusterAccelerationStructureCommandsInfoNV<'a>;

rules! {
    checks! {
        GetClusterAccelerationStructureBuildSizesNV => |cx, call| {
            require_feature!(cx, call, clusterAccelerationStructure_10438, true, clusterAccelerationStructure, "asking for the sizes of clusters");
            if let Some(info) = call.info().get() {
                input(cx, info);
            }
        },
    }
    command_checks! {
        CmdBuildClusterAccelerationStructureIndirectNV => |cx, rec, call| {
            bound_pipeline(cx, rec);
            build(cx, call);
        },
    }
}

unchecked! {
    NeedsExecution: opMode_12311 | input_10469 | opMode_12314 | opMode_12315 | opMode_12316 | input_12323 | pCommandInfos_10448 | pCommandInfos_10449
        | pCommandInfos_10450 | pCommandInfos_10451 | pCommandInfos_10452 | pCommandInfos_10832 | pCommandInfos_10453 | pCommandInfos_10454 | pCommandInfos_12382
        => "the operations and their destinations lie in a buffer",
}

fn input(cx: &Check, info: vk::ClusterAccelerationStructureInputInfoNV) {
    let Some(it) = info.op_input().triangle_clusters().and_then(|it| it.get()) else { return };
    let (format, bits) = (it.vertex_format(), it.min_position_truncate_bit_count());
    require!(
        cx,
        it,
        vertexFormat_10439,
        !lacks_feature(cx, format, vk::FormatFeatureFlags2::ACCELERATION_STRUCTURE_VERTEX_BUFFER_KHR),
        "the device cannot build from vertices in {format}"
    );
    at_most!(cx, it, maxClusterTriangleCount_10440, it.max_cluster_triangle_count(), maxTrianglesPerCluster, "maxClusterTriangleCount");
    at_most!(cx, it, maxClusterVertexCount_10441, it.max_cluster_vertex_count(), maxVerticesPerCluster, "maxClusterVertexCount");
    require!(cx, it, minPositionTruncateBitCount_10442, bits <= 32, "{bits} bits cannot be cut from a position of 32");
}

/// The address, unless the device reads the real one from there.
fn direct(it: Commands, flag: Indirect, address: u64) -> Option<u64> {
    (!it.address_resolution_flags().contains(flag)).then_some(address)
}

fn bound_pipeline(cx: &Check, rec: &Recorder) {
    let Some(pipeline) = rec.bound.pipeline(vk::PipelineBindPoint::RAY_TRACING_KHR) else { return };
    let is_ready = pipeline.ray_tracing.as_ref().is_none_or(|rays| rays.has_cluster_info);
    require!(
        cx,
        At::default(),
        pNext_10444,
        is_ready,
        "{} is bound, which has no VkRayTracingPipelineClusterAccelerationStructureCreateInfoNV",
        cx.name(pipeline)
    )
    .see(pipeline.meta.created, "created here");
}

fn build(cx: &Check, call: cmd::CmdBuildClusterAccelerationStructureIndirectNV) {
    require_feature!(cx, call, clusterAccelerationStructure_10443, true, clusterAccelerationStructure, "building clusters");
    let Some(it) = call.command_infos().get() else { return };
    let sizes = SizeQuestion::Clusters(it.input()).answer(cx);
    input(cx, it.input());
    sources(cx, it);
    destination_arrays(cx, it);
    if it.input().op_mode() == Mode::IMPLICIT_DESTINATIONS {
        implicit_destination(cx, it, sizes);
    }
    scratch(cx, it, sizes);
}

fn sources(cx: &Check, it: Commands) {
    let (array, op) = (it.src_infos_array(), it.input().op_type());
    let size = match op {
        Op::BUILD_CLUSTERS_BOTTOM_LEVEL => 16,
        Op::BUILD_TRIANGLE_CLUSTER => 64,
        Op::BUILD_TRIANGLE_CLUSTER_TEMPLATE => 72,
        Op::INSTANTIATE_TRIANGLE_CLUSTER => 32,
        _ => 8,
    };
    // A stride of 0 packs them tightly.
    require!(
        cx,
        it,
        srcInfosArray_10476,
        array.stride() == 0 || array.stride() >= size,
        "the stride is {}, but an element for {op} takes {size} bytes",
        array.stride()
    );
    if let Some(address) = direct(it, Indirect::INDIRECTED_SRC_INFOS_ARRAY, array.device_address()) {
        address_usage!(cx, it, pCommandInfos_12305, address, ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_KHR, "srcInfosArray");
    }
    if let Some(address) = direct(it, Indirect::INDIRECTED_SRC_INFOS_COUNT, it.src_infos_count()) {
        multiple_of!(cx, it, srcInfosCount_12322, address, 4, "srcInfosCount");
        address_usage!(cx, it, pCommandInfos_12306, address, ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_KHR, "srcInfosCount");
    }
}

fn destination_arrays(cx: &Check, it: Commands) {
    let (addresses, sizes, mode) = (it.dst_addresses_array(), it.dst_sizes_array(), it.input().op_mode());
    require!(cx, it, opMode_12312, mode != Mode::COMPUTE_SIZES || sizes.device_address() != 0, "{mode} needs a dstSizesArray");
    require!(
        cx,
        it,
        opMode_12313,
        mode != Mode::EXPLICIT_DESTINATIONS || addresses.device_address() != 0,
        "{mode} needs a dstAddressesArray"
    );
    require!(
        cx,
        it,
        dstAddressesArray_10474,
        addresses.device_address() == 0 || addresses.stride() >= 8,
        "the stride is {}, but an address takes 8 bytes",
        addresses.stride()
    );
    require!(
        cx,
        it,
        dstSizesArray_10475,
        sizes.device_address() == 0 || sizes.stride() >= 4,
        "the stride is {}, but a size takes 4 bytes",
        sizes.stride()
    );
    if let Some(address) = direct(it, Indirect::INDIRECTED_DST_ADDRESS_ARRAY, addresses.device_address()) {
        address_usage!(cx, it, pCommandInfos_12381, address, STORAGE_BUFFER, "dstAddressesArray");
    }
}

fn implicit_destination(cx: &Check, it: Commands, sizes: Option<BuildSizes>) {
    require!(cx, it, opMode_12309, it.dst_implicit_data() != 0, "{} needs a dstImplicitData", Mode::IMPLICIT_DESTINATIONS);
    let Some(address) = direct(it, Indirect::INDIRECTED_DST_IMPLICIT_DATA, it.dst_implicit_data()) else { return };
    address_usage!(cx, it, pCommandInfos_12308, address, ACCELERATION_STRUCTURE_STORAGE_KHR, "dstImplicitData");
    match it.input().op_type() {
        Op::BUILD_TRIANGLE_CLUSTER => aligned!(cx, it, input_12317, address, clusterByteAlignment, "dstImplicitData"),
        Op::BUILD_TRIANGLE_CLUSTER_TEMPLATE => aligned!(cx, it, input_12318, address, clusterTemplateByteAlignment, "dstImplicitData"),
        Op::INSTANTIATE_TRIANGLE_CLUSTER => aligned!(cx, it, input_12319, address, clusterByteAlignment, "dstImplicitData"),
        _ => {}
    }
    if let Some(sizes) = sizes.filter(|_| it.input().op_type() != Op::MOVE_OBJECTS) {
        address_range!(cx, it, opMode_12310, address, sizes.structure, "dstImplicitData");
    }
}

fn scratch(cx: &Check, it: Commands, sizes: Option<BuildSizes>) {
    let Some(address) = direct(it, Indirect::INDIRECTED_SCRATCH_DATA, it.scratch_data()) else { return };
    aligned!(cx, it, scratchData_12320, address, clusterScratchByteAlignment, "scratchData");
    aligned!(cx, it, scratchData_12301, address, clusterScratchByteAlignment, "scratchData");
    address_usage!(cx, it, pCommandInfos_12304, address, STORAGE_BUFFER, "scratchData");
    let Some(sizes) = sizes.filter(|sizes| sizes.build_scratch > 0) else { return };
    require!(
        cx,
        it,
        buildScratchSize_12321,
        address != 0,
        "scratchData is 0, but {} bytes of scratch space are needed",
        sizes.build_scratch
    );
    address_range!(cx, it, scratchData_12300, address, sizes.build_scratch, "the scratch space");
    let Some(scratch) = Piece::at_address(cx, Part::Scratch, 0, address, sizes.build_scratch) else { return };
    let shared = |flag, address, size| {
        direct(it, flag, address)
            .and_then(|address| Piece::at_address(cx, Part::Destination, 0, address, size))
            .map_or(0, |piece| piece.shared_with(&scratch))
    };
    let with_array =
        shared(Indirect::INDIRECTED_DST_ADDRESS_ARRAY, it.dst_addresses_array().device_address(), it.dst_addresses_array().size());
    require!(cx, it, dstAddressesArray_12302, with_array == 0, "dstAddressesArray shares {with_array} bytes with the scratch space");
    let with_data = shared(Indirect::INDIRECTED_DST_IMPLICIT_DATA, it.dst_implicit_data(), sizes.structure);
    require!(
        cx,
        it,
        dstImplicitData_12303,
        with_data == 0 || it.input().op_mode() != Mode::IMPLICIT_DESTINATIONS,
        "dstImplicitData shares {with_data} bytes with the scratch space"
    );
}
