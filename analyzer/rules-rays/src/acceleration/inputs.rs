//! The addresses and ranges that the geometries of a build are read from, on the device or on the host.

use vkcheck_check::prelude::*;
use vkcheck_model::acceleration::{Build, Geometry, address_in, either_array, index_bytes};
use vkcheck_rules_common::{address_range, address_usage};

use super::geometry::vertex_alignment;

rules! {}

unchecked! {
    OtherId: vertexData_10418 => "a vertex beyond maxVertex is reported as VUID-VkAccelerationStructureBuildRangeInfoKHR-maxVertex-10774 or -None-10775",
    NotWritten: radiusData_10426 | radiusData_10436 => "the radii lie in a buffer, and no rule reads them among its known bytes",
    NotRecorded: pInfos_03709 | None_03407 | dstAccelerationStructure_03706 for vkBuildAccelerationStructuresKHR
        => "the instances lie behind a host address that the layer does not follow",
    NotRecorded: pInfos_11704 | pInfos_03724 | pInfos_03777 | pInfos_03779 | pInfos_04930
        => "the data lies behind a host address that the layer does not follow",
    NotWritten: format_11713 | subdivisionLevel_11566 | subdivisionLevel_11567 | micromap_11553 | micromap_11555 | micromap_11556 | indexBuffer_11575 | indexBuffer_11578
        => "the triangles and indices of a micromap lie in a buffer, whose bytes are not kept",
    Undecidable: pInfos_03773 => "a trace does not show whether a host address is valid",
    OtherId: pInfos_03808 => "an address outside every buffer is reported under the ids of VkDeviceAddress",
}

/// An address that a build takes its geometry from has that usage.
macro_rules! build_input {
    ($cx:expr, $at:expr, $rule:ident, $address:expr, $member:literal) => {
        if $cx.record.command.info().is_recorded {
            address_usage!($cx, $at, $rule, $address, ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_KHR, $member).member($member);
        }
    };
}

/// Nothing is read of a geometry without primitives, and programs give it no addresses.
pub fn check<'a>(cx: &Check<'a>, build: Build<'a>, geometry: Geometry<'a>) {
    if let Some(range) = geometry.range {
        offsets(cx, geometry, range);
    }
    if let Some(it) = geometry.micromap_data() {
        micromap_data(cx, it);
    }
    if geometry.count == Some(0) {
        return;
    }
    if let Some(it) = geometry.triangles() {
        triangles(cx, it);
        micromap_indices(cx, build, geometry);
    }
    if let Some(it) = geometry.aabbs() {
        let data = address_in(it.data());
        given_address!(cx, it, pInfos_03811 | pInfos_03774, data, "data");
        multiple_of!(cx, it, pInfos_03714, data, 8, "data");
        build_input!(cx, it, geometry_03673, data, "data");
    }
    if let Some(it) = geometry.instances() {
        let data = address_in(it.data());
        given_address!(cx, it, pInfos_03813 | pInfos_03778, data, "data");
        match it.array_of_pointers() {
            true => multiple_of!(cx, it, pInfos_03716, data, 8, "data"),
            false => multiple_of!(cx, it, pInfos_03715, data, 16, "data"),
        }
        build_input!(cx, it, geometry_03673, data, "data");
    }
    spheres(cx, geometry);
}

fn offsets(cx: &Check, geometry: Geometry, range: vk::AccelerationStructureBuildRangeInfoKHR) {
    let (offset, count) = (range.primitive_offset(), range.primitive_count());
    if let Some(it) = geometry.triangles() {
        if let Some(index) = index_bytes(it.index_type()) {
            multiple_of!(cx, range, primitiveOffset_03656, offset, index, "primitiveOffset");
        } else if it.index_type() == vk::IndexType::NONE_KHR {
            multiple_of!(cx, range, primitiveOffset_03657, offset, vertex_alignment(it.vertex_format()), "primitiveOffset");
            let (first, max) = (u64::from(range.first_vertex()), it.max_vertex());
            let end = first + 3 * u64::from(count);
            require!(
                cx,
                range,
                None_10775,
                count == 0 || end - 1 <= max.into(),
                "{count} triangles from vertex {first} reach vertex {}, but maxVertex is {max}",
                end - 1
            );
        }
        multiple_of!(cx, range, transformOffset_03658, range.transform_offset(), 16, "transformOffset");
    }
    if geometry.aabbs().is_some() {
        multiple_of!(cx, range, primitiveOffset_03659, offset, 8, "primitiveOffset");
    }
    if geometry.instances().is_some() {
        multiple_of!(cx, range, primitiveOffset_03660, offset, 16, "primitiveOffset");
        at_most!(cx, range, pInfos_03801, count, maxInstanceCount, "the number of instances");
    }
}

fn triangles(cx: &Check, it: vk::AccelerationStructureGeometryTrianglesDataKHR) {
    let (vertices, indices, transform) = (address_in(it.vertex_data()), address_in(it.index_data()), address_in(it.transform_data()));
    given_address!(cx, it, pInfos_03804 | pInfos_03771, vertices, "vertexData");
    multiple_of!(cx, it, pInfos_03711, vertices, vertex_alignment(it.vertex_format()), "vertexData");
    build_input!(cx, it, geometry_03673, vertices, "vertexData");
    if let Some(index) = index_bytes(it.index_type()) {
        given_address!(cx, it, pInfos_03806 | pInfos_03772, indices, "indexData");
        multiple_of!(cx, it, pInfos_03712, indices, index, "indexData");
        build_input!(cx, it, geometry_03673, indices, "indexData");
    }
    if transform != 0 {
        vkcheck_rules_common::device_address::in_use(cx, At(it.node()), &"transformData", transform);
        multiple_of!(cx, it, pInfos_03810, transform, 16, "transformData");
        build_input!(cx, it, geometry_03673, transform, "transformData");
    }
    if let Some(motion) = it.chained::<vk::AccelerationStructureGeometryMotionTrianglesDataNV>() {
        given_address!(cx, motion, pInfos_11845 | pInfos_11820, address_in(motion.vertex_data()), "vertexData");
    }
}

fn micromap_indices(cx: &Check, build: Build, geometry: Geometry) {
    if let Some(it) = geometry.opacity() {
        let (indices, micromap) = (it.index_buffer(), it.micromap());
        require!(
            cx,
            it,
            pInfos_11705,
            !build.is_on_host || micromap.is_null(),
            "a build on the host cannot use the micromap {}",
            cx.name(micromap)
        );
        if it.index_type() == vk::IndexType::NONE_KHR {
            require!(cx, it, indexBuffer_11571, indices == 0, "there are no indices, but indexBuffer is {indices:#x}");
            require!(cx, it, micromap_11579, !micromap.is_null(), "without indices, the triangles need a micromap");
        } else {
            given_address!(cx, it, indexBuffer_11572, indices, "indexBuffer");
            let size = u128::from(it.index_stride()) * u128::from(geometry.count.unwrap_or(0));
            address_range!(cx, it, indexBuffer_11577, indices, size, "indexBuffer");
        }
        if let Some(history) = cx.structure(micromap).map(|it| it.history.get(cx))
            && let Some(last) = history.last.as_ref().filter(|last| last.shape.ty != vk::AccelerationStructureTypeKHR::OPACITY_MICROMAP)
        {
            report!(cx, it, micromap_11624, "{} is used as a micromap, but was built as {}", cx.name(micromap), last.shape.ty)
                .see(last.call, "built here")
                .warning_if(history.is_uncertain(cx));
        }
    }
    if let Some(it) = geometry.opacity_ext() {
        let indices = address_in(it.index_buffer());
        match it.index_type() {
            vk::IndexType::NONE_KHR => {
                _ = require!(cx, it, pInfos_10904 | pInfos_10892, indices == 0, "there are no indices, but indexBuffer is {indices:#x}")
            }
            _ => given_address!(cx, it, pInfos_10905 | pInfos_11821, indices, "indexBuffer"),
        }
    }
}

fn spheres(cx: &Check, geometry: Geometry) {
    if let Some(it) = geometry.spheres() {
        let indices = address_in(it.index_data());
        match it.index_type() {
            vk::IndexType::NONE_KHR => {
                _ = require!(cx, it, pInfos_11846 | pInfos_11822, indices == 0, "there are no indices, but indexData is {indices:#x}")
            }
            _ => given_address!(cx, it, pInfos_11847 | pInfos_11823, indices, "indexData"),
        }
        given_address!(cx, it, pInfos_11848 | pInfos_11824, address_in(it.vertex_data()), "vertexData");
        given_address!(cx, it, pInfos_11849 | pInfos_11825, address_in(it.radius_data()), "radiusData");
    }
    if let Some(it) = geometry.swept_spheres() {
        let (indices, mode) = (address_in(it.index_data()), it.indexing_mode());
        match it.index_type() {
            vk::IndexType::NONE_KHR => {
                _ = require!(cx, it, pInfos_11850 | pInfos_11826, indices == 0, "there are no indices, but indexData is {indices:#x}")
            }
            _ => given_address!(cx, it, pInfos_11851 | pInfos_11827, indices, "indexData"),
        }
        require!(
            cx,
            it,
            indexingMode_10427,
            mode != vk::RayTracingLssIndexingModeNV::SUCCESSIVE || indices != 0,
            "{mode} needs indices, but indexData is 0"
        );
        given_address!(cx, it, pInfos_11852 | pInfos_11828, address_in(it.vertex_data()), "vertexData");
        given_address!(cx, it, pInfos_11853 | pInfos_11829, address_in(it.radius_data()), "radiusData");
    }
}

fn micromap_data(cx: &Check, it: vk::AccelerationStructureGeometryMicromapDataKHR) {
    given_address!(cx, it, micromap_11550, it.data(), "data");
    given_address!(cx, it, micromap_11550, it.triangle_array(), "triangleArray");
    build_input!(cx, it, micromap_11551, it.data(), "data");
    build_input!(cx, it, micromap_11551, it.triangle_array(), "triangleArray");
    multiple_of!(cx, it, micromap_11552, it.data(), 128, "data");
    multiple_of!(cx, it, micromap_11552, it.triangle_array(), 128, "triangleArray");
    let triangles: u64 = either_array(it.usage_counts(), it.pp_usage_counts()).map(|usage| u64::from(usage.count())).sum();
    address_range!(
        cx,
        it,
        micromap_11554,
        it.triangle_array(),
        u128::from(triangles) * u128::from(it.triangle_array_stride()),
        "triangleArray"
    );
}
