//! An update keeps all that its source was built with, apart from the data.

use std::fmt::Display;

use vkcheck_check::prelude::*;
use vkcheck_model::acceleration::{Build, Geometry, GeometryShape, LastBuild, Structure, TriangleShape};

rules! {}

unchecked! {
    NotRecorded: pInfos_03663 | pInfos_03664 | pInfos_03768 for vkBuildAccelerationStructuresKHR =>
        "the vertices and indices lie behind a host address that the layer does not follow",
}

/// The source of an update, and the build that made it.
struct Source<'a> {
    structure: Structure<'a>,
    last: &'a LastBuild,
    is_uncertain: bool,
}

impl Source<'_> {
    fn explain(&self, reported: Reported) {
        reported
            .see(self.last.call, "built here")
            .help("keep it as it was, or build anew with VK_BUILD_ACCELERATION_STRUCTURE_MODE_BUILD_KHR")
            .warning_if(self.is_uncertain);
    }
}

/// `unchanged!(cx, at, rule, source, now, then, "flags")`
macro_rules! unchanged {
    ($cx:expr, $at:expr, $rule:ident, $source:expr, $now:expr, $then:expr, $member:literal) => {
        if $now != $then {
            let (name, now, then): (_, &dyn Display, &dyn Display) = ($cx.name($source.structure), &$now, &$then);
            $source.explain(
                report!($cx, $at, $rule, "the update has {now} as its {}, but {name} was built with {then}", $member).member($member),
            );
        }
    };
}

pub fn check<'a>(cx: &Check<'a>, build: Build<'a>) {
    let (info, handle) = (build.info, build.info.src_acceleration_structure());
    require!(cx, info, pInfos_04630, !handle.is_null(), "an update needs a srcAccelerationStructure").member("srcAccelerationStructure");
    let Some(structure) = cx.structure(handle) else { return };
    let history = structure.history.get(cx);
    // Its build may yet be recorded, and submitted first.
    require!(cx, info, pInfos_03667, history.is_written, "{} is updated, but nothing has built it so far", cx.name(structure))
        .warning_if(!build.is_on_host);
    let Some(last) = &history.last else { return };
    let (source, then) = (Source { structure, last, is_uncertain: history.is_uncertain(cx) }, &last.shape);
    let flag = vk::BuildAccelerationStructureFlagsKHR::ALLOW_UPDATE;
    require!(cx, info, pInfos_03667, then.flags.contains(flag), "{} is updated, but was built without {flag}", cx.name(structure))
        .see(last.call, "built here")
        .warning_if(source.is_uncertain);
    unchanged!(cx, info, pInfos_03758, source, info.geometry_count(), then.geometry_count, "geometryCount");
    unchanged!(cx, info, pInfos_03759, source, info.flags(), then.flags, "flags");
    unchanged!(cx, info, pInfos_03760, source, info.ty(), then.ty, "type");
    for (geometry, then) in build.geometries().zip(&then.geometries) {
        same_geometry(cx, &source, geometry, then);
    }
}

fn same_geometry(cx: &Check, source: &Source, geometry: Geometry, then: &GeometryShape) {
    let now = geometry.shape();
    unchanged!(cx, geometry.info, pInfos_03761, source, now.kind, then.kind, "geometryType");
    unchanged!(cx, geometry.info, pInfos_03762, source, now.flags, then.flags, "flags");
    if let Some((range, count)) = geometry.range.zip(then.count).filter(|_| source.last.shape.has_exact_counts) {
        unchanged!(cx, range, primitiveCount_03769, source, range.primitive_count(), count, "primitiveCount");
    }
    if let (Some(at), Some(now), Some(then)) = (geometry.triangles(), now.triangles, then.triangles) {
        same_triangles(cx, source, at, now, then);
    }
}

fn same_triangles(
    cx: &Check,
    source: &Source,
    at: vk::AccelerationStructureGeometryTrianglesDataKHR,
    now: TriangleShape,
    then: TriangleShape,
) {
    let name = cx.name(source.structure);
    unchanged!(cx, at, pInfos_03763, source, now.vertex_format, then.vertex_format, "vertexFormat");
    unchanged!(cx, at, pInfos_03764, source, now.max_vertex, then.max_vertex, "maxVertex");
    unchanged!(cx, at, pInfos_03765, source, now.index_type, then.index_type, "indexType");
    source.explain(match (then.has_transform, now.has_transform) {
        (false, true) => report!(cx, at, pInfos_03766, "the update has a transform, but {name} was built without one"),
        (true, false) => report!(cx, at, pInfos_03767, "the update has no transform, but {name} was built with one"),
        _ => Reported::NOTHING,
    });
    source.explain(match then.has_micromap {
        _ if then.has_micromap == now.has_micromap => Reported::NOTHING,
        Some(true) => report!(cx, at, micromap_11625, "the update has no opacity micromap, but {name} was built with one"),
        Some(false) => report!(cx, at, micromap_11626, "{name} was built with opacity indices and a null micromap, and the update is not"),
        None => report!(cx, at, micromap_11627, "the update chains an opacity micromap, but {name} was built without one"),
    });
}
