//! The ranges, indices, boxes and transforms that acceleration structures are built from, and what an update has to keep.

use vkcheck_check::prelude::*;
use vkcheck_model::known_bytes::{BuildRange, GeometryData, RangePlace, RecordedBuild, RecordedGeometry, Span, Triangles};

use super::{Subject, instances};

rules! {}

/// Prints as the place of a geometry in its command.
#[derive(Clone, Copy)]
pub struct GeometryName {
    build: usize,
    geometry: usize,
}

impl std::fmt::Display for GeometryName {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "geometry {} of pInfos[{}]", self.geometry, self.build)
    }
}

pub fn builds(it: &Subject, builds: &[RecordedBuild]) {
    for build in builds {
        for (index, geometry) in build.geometries.iter().enumerate() {
            let (Some(range), name) = (geometry.range.get(it.known), GeometryName { build: build.index, geometry: index }) else {
                continue;
            };
            if let RangePlace::InMemory { span, most } = geometry.range {
                stored_range(it, span, name, build, range, most);
            }
            match &geometry.data {
                GeometryData::Triangles(data) => triangles(it, name, data, range),
                GeometryData::Boxes { span, stride } => boxes(it, name, range.places(*span, *stride, 24)),
                GeometryData::Instances { span, are_pointers } => {
                    instances::check(it, name, builds.iter().filter(|other| other.index != build.index), range, *span, *are_pointers);
                }
                GeometryData::Other => {}
            }
            update(it, name, build, geometry, range);
        }
    }
}

fn stored_range(it: &Subject, span: Span, name: GeometryName, build: &RecordedBuild, range: BuildRange, most: Option<u32>) {
    let (command, count) = (it.command, range.count);
    let found = format_args!("{command} finds {count} in memory as the primitiveCount of {name}");
    if let Some(most) = most.filter(|most| count > *most) {
        fault!(
            it,
            span,
            vkCmdBuildAccelerationStructuresIndirectKHR::ppMaxPrimitiveCounts_03653,
            "{found}, above the {most} in ppMaxPrimitiveCounts"
        );
    }
    let shape = build.updated_shape.as_ref().filter(|shape| shape.has_exact_counts);
    if let Some(built) = shape.and_then(|shape| shape.geometries.get(name.geometry)?.count).filter(|built| *built != count) {
        fault!(
            it,
            span,
            vkCmdBuildAccelerationStructuresIndirectKHR::primitiveCount_03769,
            "{found}, but the updated structure was built with {built}"
        );
    }
    let (unit, transform_offset) = match &build.geometries[name.geometry].data {
        GeometryData::Triangles(data) => (data.index_size.unwrap_or(1).into(), data.transform.map_or(0, |_| range.transform_offset)),
        GeometryData::Boxes { .. } => (8, 0),
        GeometryData::Instances { .. } => {
            within!(
                it,
                span,
                vkCmdBuildAccelerationStructuresIndirectKHR::pInfos_03801,
                count,
                maxInstanceCount,
                "the instances of {name}"
            );
            (16, 0)
        }
        GeometryData::Other => (1, 0),
    };
    for (member, offset, unit) in [("primitiveOffset", range.offset, unit), ("transformOffset", transform_offset, 16)] {
        expect!(
            it,
            span,
            vkCmdBuildAccelerationStructuresIndirectKHR::pIndirectDeviceAddresses_03651,
            offset.is_multiple_of(unit),
            "{command} finds {offset} in memory as the {member} of {name}, not a multiple of {unit}"
        );
    }
}

fn triangles(it: &Subject, name: GeometryName, data: &Triangles, range: BuildRange) {
    if let Some(span) = data.transform.and_then(|span| span.part(range.transform_offset.into(), 48)).filter(|_| range.count > 0) {
        transform(it, span, format_args!("{name}"));
    }
    let Some((span, size)) = data.index_span(range).zip(data.index_size) else { return };
    let Some(highest) = it.known.index_bounds(it.cx, span, size, false).map(|bounds| bounds.highest) else { return };
    let (command, first, most) = (it.command, range.first_vertex, data.max_vertex);
    expect!(
        it,
        span,
        VkAccelerationStructureBuildRangeInfoKHR::maxVertex_10774,
        u64::from(first) + u64::from(highest) <= u64::from(most),
        "{command} finds the index {highest} in memory for {name}, which from firstVertex {first} is beyond its maxVertex of {most}"
    );
}

/// Only a determinant of exactly 0 counts, so no rounding can raise an alarm.
pub fn transform(it: &Subject, span: Span, owner: std::fmt::Arguments) {
    let Some(words) = it.known.words::<12>(span, 0) else { return };
    let [a, b, c, _, d, e, f, _, g, h, i, _] = words.map(|word| f64::from(f32::from_bits(word)));
    if a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g) == 0.0 {
        let (command, rows) = (it.command, [[a, b, c], [d, e, f], [g, h, i]].map(|row| row.map(|value| value as f32)));
        fault!(
            it,
            span,
            VkTransformMatrixKHR::matrix_03799,
            "{command} finds {rows:?} in memory as the transform of {owner}, which has no inverse"
        )
        .help("give it the identity matrix if it is not to be moved");
    }
}

/// A box whose `minX` is not a number is inactive.
fn boxes(it: &Subject, name: GeometryName, places: impl Iterator<Item = Span>) {
    for (index, (span, words)) in places.map_while(|span| Some((span, it.known.words::<6>(span, 0)?))).enumerate() {
        let [min_x, min_y, min_z, max_x, max_y, max_z] = words.map(f32::from_bits);
        let are_reversed = [min_x > max_x, min_y > max_y, min_z > max_z];
        if !min_x.is_nan() && are_reversed.contains(&true) {
            let found = format_args!("{} finds in memory that box {index} of {name}", it.command);
            expect!(it, span, VkAabbPositionsKHR::minX_03546, !are_reversed[0], "{found} has a minX of {min_x}, above its maxX of {max_x}");
            expect!(it, span, VkAabbPositionsKHR::minY_03547, !are_reversed[1], "{found} has a minY of {min_y}, above its maxY of {max_y}");
            expect!(it, span, VkAabbPositionsKHR::minZ_03548, !are_reversed[2], "{found} has a minZ of {min_z}, above its maxZ of {max_z}");
            return;
        }
    }
}

/// An update with other counts or types is reported as such when it is recorded.
fn update(it: &Subject, name: GeometryName, build: &RecordedBuild, geometry: &RecordedGeometry, range: BuildRange) {
    let Some(built) = build.updated.and_then(|source| it.known.built_data(source)) else { return };
    let Some((before, span)) = built.geometries.get(name.geometry).zip(geometry.data.span()) else { return };
    let (now, command) = (geometry.primitives(it.cx, it.known), it.command);
    if now.count != before.count {
        return;
    }
    if let Some((before, now)) = before.inactive.as_ref().zip(now.inactive.as_ref()) {
        if let Some(number) = before.iter().find(|number| now.binary_search(number).is_err()) {
            fault!(
                it,
                span,
                [vkCmdBuildAccelerationStructuresKHR vkCmdBuildAccelerationStructuresIndirectKHR]::pInfos_03663,
                "{command} finds in memory that primitive {number} of {name} is active, but the updated structure was built with it inactive"
            )
            .see(built.call, "built here")
            .help("build the structure anew, with VK_BUILD_ACCELERATION_STRUCTURE_MODE_BUILD_KHR");
        }
        if let Some(number) = now.iter().find(|number| before.binary_search(number).is_err()) {
            fault!(
                it,
                span,
                [vkCmdBuildAccelerationStructuresKHR vkCmdBuildAccelerationStructuresIndirectKHR]::pInfos_03664,
                "{command} finds in memory that primitive {number} of {name} is inactive, but the updated structure was built with it active"
            )
            .see(built.call, "built here")
            .help("build the structure anew, with VK_BUILD_ACCELERATION_STRUCTURE_MODE_BUILD_KHR");
        }
    }
    let GeometryData::Triangles(data) = &geometry.data else { return };
    if let Some(span) = data.index_span(range).filter(|_| before.digest_of_indices.zip(now.digest_of_indices).is_some_and(|(a, b)| a != b))
    {
        fault!(
            it,
            span,
            [vkCmdBuildAccelerationStructuresKHR vkCmdBuildAccelerationStructuresIndirectKHR]::pInfos_03768,
            "{command} finds other indices in memory for {name} than the updated structure was built with"
        )
        .see(built.call, "built here")
        .help("build the structure anew, with VK_BUILD_ACCELERATION_STRUCTURE_MODE_BUILD_KHR");
    }
}
