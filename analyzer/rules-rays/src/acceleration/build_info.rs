//! The type, flags and list of geometries of a build, which a question about its sizes has too.

use vk::{
    AccelerationStructureTypeKHR as Level, BuildAccelerationStructureFlagsKHR as Flags, GeometryTypeKHR as Kind,
    OpacityMicromapFormatKHR as Format,
};
use vkcheck_check::prelude::*;
use vkcheck_model::acceleration::{Build, either_array};

use crate::storage::{has_micromaps_ext, has_micromaps_khr};

rules! {
    uses: [super::geometry::RULES];
}

pub fn check<'a>(cx: &Check<'a>, build: Build<'a>) {
    let info = build.info;
    let given = [info.geometries().is_null(), info.pp_geometries().is_null()].iter().filter(|is_null| !**is_null).count();
    require!(
        cx,
        info,
        pGeometries_03788,
        info.geometry_count() == 0 || given == 1,
        "exactly one of pGeometries and ppGeometries has to be given, not {given}"
    );
    require!(
        cx,
        info,
        type_03654,
        info.ty() != Level::GENERIC,
        "a build has to say which level it makes, so its type cannot be {}",
        info.ty()
    );
    flags(cx, info);
    match info.ty() {
        Level::TOP_LEVEL => top_level(cx, build),
        Level::BOTTOM_LEVEL => bottom_level(cx, build),
        Level::OPACITY_MICROMAP => micromap(cx, build),
        _ => {}
    }
    for geometry in build.geometries() {
        let is_misplaced = geometry.kind() == Kind::MICROMAP && info.ty() != Level::OPACITY_MICROMAP;
        require!(
            cx,
            info,
            geometryType_11707,
            !is_misplaced,
            "geometry {} is a micromap, but the build's type is {}",
            geometry.index,
            info.ty()
        );
        if let Some(data) = geometry.micromap_data() {
            either_array(data.usage_counts(), data.pp_usage_counts()).for_each(|usage| micromap_usage(cx, info, usage));
        }
        super::geometry::check(cx, geometry);
    }
}

fn flags(cx: &Check, info: vk::AccelerationStructureBuildGeometryInfoKHR) {
    let (flags, ty) = (info.flags(), info.ty());
    let (update, data_update, disable) =
        (Flags::ALLOW_OPACITY_MICROMAP_UPDATE, Flags::ALLOW_OPACITY_MICROMAP_DATA_UPDATE_EXT, Flags::ALLOW_DISABLE_OPACITY_MICROMAPS);
    require!(
        cx,
        info,
        flags_03796,
        !flags.contains(Flags::PREFER_FAST_TRACE | Flags::PREFER_FAST_BUILD),
        "a build can prefer a fast trace or a fast build, but not both"
    );
    require!(
        cx,
        info,
        flags_04929,
        !flags.contains(Flags::MOTION_NV) || ty != Level::GENERIC,
        "a build with motion cannot have the type {ty}"
    );
    require!(cx, info, flags_11558, !flags.contains(update | data_update), "{update} and {data_update} exclude each other");
    require!(
        cx,
        info,
        flags_11709,
        !flags.contains(data_update) || has_micromaps_ext(cx),
        "{data_update} needs the micromap feature of VK_EXT_opacity_micromap"
    );
    require_feature!(cx, info, flags_11710, flags.contains(update), micromap, "{update}");
    require_feature!(cx, info, flags_11711, flags.contains(disable), micromap, "{disable}");
    require!(
        cx,
        info,
        type_11563,
        !flags.contains(Flags::MICROMAP_LOSSY) || ty == Level::OPACITY_MICROMAP,
        "only an opacity micromap can be lossy, and the type is {ty}"
    );
}

fn top_level(cx: &Check, build: Build) {
    let (info, count) = (build.info, build.info.geometry_count());
    require!(cx, info, type_03790, count == 1, "a top-level structure has one geometry, not {count}").member("geometryCount");
    if let Some(other) = build.geometries().find(|it| it.kind() != Kind::INSTANCES) {
        report!(cx, info, type_03789, "a top-level structure holds instances, but geometry {} is {}", other.index, other.kind());
    }
}

fn bottom_level(cx: &Check, build: Build) {
    let (info, count) = (build.info, build.info.geometry_count());
    at_most!(cx, info, type_03793, count, maxGeometryCount, "geometryCount");
    if let Some(it) = build.geometries().find(|it| it.kind() == Kind::INSTANCES) {
        report!(cx, info, type_03791, "geometry {} holds instances, which only a top-level structure can", it.index);
    }
    let Some(first) = build.geometries().next().map(|it| it.kind()) else { return };
    if let Some(other) = build.geometries().find(|it| it.kind() != first) {
        report!(cx, info, type_03792, "geometry {} is {}, but geometry 0 is {first}", other.index, other.kind())
            .help("build a structure for each type of geometry");
    }
    require!(
        cx,
        info,
        type_10884,
        first != Kind::DENSE_GEOMETRY_FORMAT_TRIANGLES_AMDX || count == 1,
        "dense triangles take one geometry, not {count}"
    );
    let total = |kind| build.geometries().filter(|it| it.kind() == kind).filter_map(|it| it.count).map(u64::from).sum::<u64>();
    at_most!(cx, info, type_03794, total(Kind::AABBS), maxPrimitiveCount, "the number of boxes");
    at_most!(cx, info, type_03795, total(Kind::TRIANGLES), maxPrimitiveCount, "the number of triangles");
}

fn micromap(cx: &Check, build: Build) {
    let (info, count) = (build.info, build.info.geometry_count());
    require!(cx, info, micromap_11559, has_micromaps_khr(cx), "an opacity micromap needs the micromap feature of VK_KHR_opacity_micromap");
    require!(cx, info, geometryCount_11560, count == 1, "an opacity micromap has one geometry, not {count}");
    if let Some(other) = build.geometries().find(|it| it.kind() != Kind::MICROMAP) {
        report!(cx, info, geometryType_11561, "the build makes an opacity micromap, but geometry {} is {}", other.index, other.kind());
    }
    let surplus = info.flags() - (Flags::ALLOW_COMPACTION | Flags::PREFER_FAST_TRACE | Flags::PREFER_FAST_BUILD | Flags::MICROMAP_LOSSY);
    require!(cx, info, flags_11562, surplus.is_empty(), "an opacity micromap cannot be built with {surplus}");
}

fn micromap_usage(cx: &Check, info: vk::AccelerationStructureBuildGeometryInfoKHR, usage: vk::MicromapUsageKHR) {
    let (format, level) = (usage.format(), usage.subdivision_level());
    if info.flags().contains(Flags::MICROMAP_LOSSY) {
        require!(cx, usage, format_11712, format == Format::TYPE_4_STATE, "a lossy micromap has four states, but this format is {format}");
        at_most!(cx, usage, subdivisionLevel_11565, level, maxOpacityLossy4StateSubdivisionLevel, "the subdivision level");
    } else if format == Format::TYPE_4_STATE {
        at_most!(cx, usage, subdivisionLevel_11564, level, maxOpacity4StateSubdivisionLevel, "the subdivision level");
    }
}
