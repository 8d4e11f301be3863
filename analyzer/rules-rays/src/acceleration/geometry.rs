//! The formats, strides and index types of each kind of geometry. Its addresses are in `inputs`.

use vk::{FormatFeatureFlags2 as Features, IndexType};
use vkcheck_check::prelude::*;
use vkcheck_model::acceleration::{Geometry, either_array, index_bytes};

rules! {
    uses: [crate::micromap::usage::RULES];
}

const INDEX_TYPES: &str = "16 or 32 bits, or VK_INDEX_TYPE_NONE_KHR";

/// Whether the device is known to lack a feature for a format in buffers.
pub fn lacks_feature(cx: &Check, format: vk::Format, feature: Features) -> bool {
    format == vk::Format::UNDEFINED || cx.gpu.and_then(|gpu| gpu.format_features(cx, format)).is_some_and(|it| !it.buffer.contains(feature))
}

pub fn is_index_type(ty: IndexType) -> bool {
    matches!(ty, IndexType::UINT16 | IndexType::UINT32 | IndexType::NONE_KHR)
}

/// In bytes, and 1 for an unknown format.
fn smallest_component(format: vk::Format) -> u64 {
    format.info().and_then(|info| info.components.iter().map(|it| u64::from(it.bits) / 8).min()).unwrap_or(1).max(1)
}

/// The size of a packed format, and of a component of any other.
pub fn vertex_alignment(format: vk::Format) -> u64 {
    format.info().filter(|info| info.packed_bits != 0).map_or(smallest_component(format), |info| info.block_size.into())
}

/// The two kinds of spheres share these members.
macro_rules! sphere_arrays {
    ($cx:expr, $it:expr) => {{
        let (cx, it) = ($cx, $it);
        let (vertex, radius) = (it.vertex_format(), it.radius_format());
        multiple_of!(cx, it, vertexStride_10421 | vertexStride_10431, it.vertex_stride(), vertex_alignment(vertex), "vertexStride");
        fits_32_bits!(cx, it, vertexStride_10422 | vertexStride_10432, it.vertex_stride(), "vertexStride");
        fits_32_bits!(cx, it, vertexStride_10422 | vertexStride_10432, it.radius_stride(), "radiusStride");
        let has_vertices = !lacks_feature(cx, vertex, Features::ACCELERATION_STRUCTURE_VERTEX_BUFFER_KHR);
        require!(cx, it, vertexFormat_10423 | vertexFormat_10434, has_vertices, "the device cannot build from vertices in {vertex}");
        let has_radii = !lacks_feature(cx, radius, Features::ACCELERATION_STRUCTURE_RADIUS_BUFFER_NV);
        require!(cx, it, radiusFormat_10424 | radiusFormat_10435, has_radii, "the device cannot build from radii in {radius}");
        require!(
            cx,
            it,
            indexData_10428 | indexData_10437,
            is_index_type(it.index_type()),
            "indexType is {}, not {INDEX_TYPES}",
            it.index_type()
        )
        .member("indexType");
    }};
}

pub fn check(cx: &Check, geometry: Geometry) {
    if let Some(it) = geometry.triangles() {
        triangles(cx, it);
    }
    if let Some(it) = geometry.aabbs() {
        multiple_of!(cx, it, stride_03545, it.stride(), 8, "stride");
        fits_32_bits!(cx, it, stride_03820, it.stride(), "stride");
    }
    if let Some(it) = geometry.spheres() {
        require_feature!(cx, it, None_10429, true, spheres, "a geometry of spheres");
        sphere_arrays!(cx, it);
    }
    if let Some(it) = geometry.swept_spheres() {
        require_feature!(cx, it, None_10419, true, linearSweptSpheres, "a geometry of swept spheres");
        sphere_arrays!(cx, it);
    }
    if geometry.kind() == vk::GeometryTypeKHR::MICROMAP {
        let (info, chained) = (geometry.info, geometry.info.all_chained::<vk::AccelerationStructureGeometryMicromapDataKHR>().count());
        require!(
            cx,
            info,
            micromap_11568,
            chained == 1,
            "a micromap geometry needs one chained VkAccelerationStructureGeometryMicromapDataKHR, not {chained}"
        );
        require!(cx, info, flags_11569, info.flags().is_empty(), "a micromap geometry takes no flags, but has {}", info.flags());
    }
    if let Some(it) = geometry.micromap_data() {
        micromap_data(cx, it);
    }
}

fn triangles(cx: &Check, it: vk::AccelerationStructureGeometryTrianglesDataKHR) {
    let format = it.vertex_format();
    multiple_of!(cx, it, vertexStride_03735, it.vertex_stride(), smallest_component(format), "vertexStride");
    fits_32_bits!(cx, it, vertexStride_03819, it.vertex_stride(), "vertexStride");
    require!(
        cx,
        it,
        vertexFormat_03797,
        !lacks_feature(cx, format, Features::ACCELERATION_STRUCTURE_VERTEX_BUFFER_KHR),
        "the device cannot build from vertices in {format}"
    )
    .help("every device takes VK_FORMAT_R32G32B32_SFLOAT and VK_FORMAT_R16G16B16A16_SFLOAT");
    require!(cx, it, indexType_03798, is_index_type(it.index_type()), "indexType is {}, not {INDEX_TYPES}", it.index_type());
    if let Some(opacity) = it.chained::<vk::AccelerationStructureTrianglesOpacityMicromapKHR>() {
        let ty = opacity.index_type();
        require!(cx, opacity, indexType_11570, is_index_type(ty) || ty == IndexType::UINT8, "indexType is {ty}, not 8, {INDEX_TYPES}");
        if let Some(size) = index_bytes(ty) {
            multiple_of!(cx, opacity, indexStride_11573, opacity.index_stride(), size, "indexStride");
            fits_32_bits!(cx, opacity, indexStride_11574, opacity.index_stride(), "indexStride");
        }
    }
    if let Some(opacity) = it.chained() {
        opacity_ext(cx, opacity);
    }
    if let Some(it) = it.chained::<vk::AccelerationStructureTrianglesDisplacementMicromapNV>() {
        let undefined = vk::Format::UNDEFINED;
        require!(
            cx,
            it,
            displacementBiasAndScaleFormat_09501,
            it.displacement_bias_and_scale_format() != undefined,
            "the bias and scale need a format"
        );
        require!(
            cx,
            it,
            displacementVectorFormat_09502,
            it.displacement_vector_format() != undefined,
            "the displacement vectors need a format"
        );
        require!(
            cx,
            it,
            pUsageCounts_07992,
            it.usage_counts().is_null() || it.pp_usage_counts().is_null(),
            "only one of pUsageCounts and ppUsageCounts may be given"
        );
    }
}

fn opacity_ext(cx: &Check, it: vk::AccelerationStructureTrianglesOpacityMicromapEXT) {
    require!(
        cx,
        it,
        pUsageCounts_07335,
        it.usage_counts().is_null() || it.pp_usage_counts().is_null(),
        "only one of pUsageCounts and ppUsageCounts may be given"
    );
    require!(cx, it, indexType_10719, is_index_type(it.index_type()), "indexType is {}, not {INDEX_TYPES}", it.index_type());
    if let Some(size) = index_bytes(it.index_type()) {
        multiple_of!(cx, it, indexType_10722, it.index_stride(), size, "indexStride");
        fits_32_bits!(cx, it, indexType_10723, it.index_stride(), "indexStride");
    }
    if let Some(micromap) = cx.get(it.micromap()) {
        either_array(it.usage_counts(), it.pp_usage_counts()).for_each(|usage| crate::micromap::usage::check(cx, micromap.ty, usage));
    }
}

fn micromap_data(cx: &Check, it: vk::AccelerationStructureGeometryMicromapDataKHR) {
    let (usages, stride) = (|| either_array(it.usage_counts(), it.pp_usage_counts()), it.triangle_array_stride());
    require!(
        cx,
        it,
        pUsageCounts_11642,
        it.usage_counts().is_null() || it.pp_usage_counts().is_null(),
        "only one of pUsageCounts and ppUsageCounts may be given"
    );
    at_most!(
        cx,
        it,
        count_11643,
        usages().map(|usage| u64::from(usage.count())).sum::<u64>(),
        maxMicromapTriangles,
        "the number of triangles"
    );
    for usage in usages().filter(|usage| usage.format() == vk::OpacityMicromapFormatKHR::TYPE_2_STATE) {
        at_most!(cx, usage, subdivisionLevel_11645, usage.subdivision_level(), maxOpacity2StateSubdivisionLevel, "the subdivision level");
    }
    require!(cx, it, triangleArrayStride_11646, stride >= 8, "triangleArrayStride is {stride}, but a triangle takes 8 bytes");
    multiple_of!(cx, it, triangleArrayStride_11647, stride, 4, "triangleArrayStride");
}
