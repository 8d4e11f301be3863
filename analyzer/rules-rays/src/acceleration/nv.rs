//! Creating, binding and building the acceleration structures of `VK_NV_ray_tracing`.

use vk::{
    AccelerationStructureMemoryRequirementsTypeNV as MemoryUse, AccelerationStructureTypeKHR as Level,
    BuildAccelerationStructureFlagsKHR as Flags, Format, GeometryTypeKHR as Kind,
};
use vkcheck_check::prelude::*;
use vkcheck_model::acceleration::{AccelerationStructureNv, index_bytes};

use super::geometry::{is_index_type, vertex_alignment};
use crate::overlap::{Part, Piece};

rules! {
    checks! {
        CreateAccelerationStructureNV => create,
        BindAccelerationStructureMemoryNV => |cx, call| call.bind_infos().iter().for_each(|info| bind(cx, info)),
        GetAccelerationStructureHandleNV => |cx, call| {
            require!(cx, call, dataSize_02240, call.data_size() >= 8, "the handle takes 8 bytes, but dataSize is {}", call.data_size());
            backed!(cx, call, accelerationStructure_02787, call.acceleration_structure());
        },
    }
    command_checks! {
        CmdBuildAccelerationStructureNV => |cx, _, call| build(cx, call),
    }
}

unchecked! {
    OtherId: scratch_03522 | instanceData_03523 => "reported under the ids of VkAccelerationStructureInfoNV, scratch-02781 and instanceData-02782",
    NotWritten: accelerationStructureReference_12264 | update_03524 | update_03525 => "the instances and vertices lie in a buffer, whose bytes are not kept",
}

const VERTEX_FORMATS: [Format; 6] = [
    Format::R32G32B32_SFLOAT,
    Format::R32G32_SFLOAT,
    Format::R16G16B16_SFLOAT,
    Format::R16G16_SFLOAT,
    Format::R16G16_SNORM,
    Format::R16G16B16_SNORM,
];

fn create(cx: &Check, call: cmd::CreateAccelerationStructureNV) {
    let Some(create) = call.create_info().get() else { return };
    let (info, size) = (create.info(), create.compacted_size());
    let is_empty = info.geometry_count() == 0 && info.instance_count() == 0;
    require!(
        cx,
        create,
        compactedSize_02421,
        size == 0 || is_empty,
        "a structure with a compactedSize takes a copy, so it has no geometries or instances"
    );
    description(cx, info);
}

fn description(cx: &Check, info: vk::AccelerationStructureInfoNV) {
    let (ty, geometries, instances) = (info.ty(), info.geometry_count(), info.instance_count());
    at_most!(cx, info, geometryCount_02422, geometries, maxGeometryCount, "geometryCount");
    at_most!(cx, info, instanceCount_02423, instances, maxInstanceCount, "instanceCount");
    require!(
        cx,
        info,
        type_02425,
        ty != Level::TOP_LEVEL || geometries == 0,
        "a top-level structure has only instances, but geometryCount is {geometries}"
    );
    require!(
        cx,
        info,
        type_02426,
        ty != Level::BOTTOM_LEVEL || instances == 0,
        "a bottom-level structure has only geometries, but instanceCount is {instances}"
    );
    require!(cx, info, type_04623, ty != Level::GENERIC, "the type has to be the top or the bottom level, not {ty}");
    require!(
        cx,
        info,
        flags_02592,
        !info.flags().contains(Flags::PREFER_FAST_TRACE | Flags::PREFER_FAST_BUILD),
        "a build can prefer a fast trace or a fast build, but not both"
    );
    let mut triangle_count = 0;
    for (index, geometry) in info.geometries().iter().enumerate() {
        let (kind, first) = (geometry.geometry_type(), info.geometries().get(0).unwrap_or(geometry).geometry_type());
        require!(cx, info, type_02786, ty != Level::BOTTOM_LEVEL || kind == first, "geometry {index} is {kind}, but geometry 0 is {first}");
        match kind {
            Kind::TRIANGLES => triangle_count += triangles(cx, geometry.geometry().triangles()),
            Kind::AABBS => aabbs(cx, geometry.geometry().aabbs()),
            _ => _ = report!(cx, geometry, geometryType_03503, "a geometry holds triangles or boxes, not {kind}"),
        }
    }
    at_most!(cx, info, maxTriangleCount_02424, triangle_count, maxTriangleCount, "the number of triangles");
}

macro_rules! inside {
    ($cx:expr, $at:expr, $rule:ident, $buffer:expr, $offset:expr) => {
        if let Some(buffer) = $cx.get($buffer) {
            require!(
                $cx,
                $at,
                $rule,
                $offset < buffer.size,
                "offset {} is outside {}, which has {} bytes",
                $offset,
                $cx.name(buffer),
                buffer.size
            );
        }
    };
}

/// Gives their number.
fn triangles(cx: &Check, it: vk::GeometryTrianglesNV) -> u64 {
    let (format, ty) = (it.vertex_format(), it.index_type());
    inside!(cx, it, vertexOffset_02428, it.vertex_data(), it.vertex_offset());
    inside!(cx, it, indexOffset_02431, it.index_data(), it.index_offset());
    inside!(cx, it, transformOffset_02437, it.transform_data(), it.transform_offset());
    require!(
        cx,
        it,
        vertexFormat_02430,
        VERTEX_FORMATS.contains(&format),
        "vertices have two or three floats or 16-bit SNORM values, not {format}"
    );
    multiple_of!(cx, it, vertexOffset_02429, it.vertex_offset(), vertex_alignment(format), "vertexOffset");
    multiple_of!(cx, it, indexOffset_02432, it.index_offset(), index_bytes(ty).unwrap_or(1), "indexOffset");
    multiple_of!(cx, it, transformOffset_02438, it.transform_offset(), 16, "transformOffset");
    fits_32_bits!(cx, it, vertexStride_03818, it.vertex_stride(), "vertexStride");
    require!(cx, it, indexType_02433, is_index_type(ty), "indexType is {ty}, not 16 or 32 bits, or VK_INDEX_TYPE_NONE_NV");
    if ty == vk::IndexType::NONE_KHR {
        require!(cx, it, indexData_02434, it.index_data().is_null(), "there are no indices, but indexData is {}", cx.name(it.index_data()));
        require!(cx, it, indexCount_02436, it.index_count() == 0, "there are no indices, but indexCount is {}", it.index_count());
        return u64::from(it.vertex_count() / 3);
    }
    // Creating a structure reads no buffer.
    require!(
        cx,
        it,
        indexData_02435,
        !cx.record.command.info().is_recorded || !it.index_data().is_null(),
        "indexType is {ty}, but there is no indexData"
    );
    u64::from(it.index_count() / 3)
}

fn aabbs(cx: &Check, it: vk::GeometryAABBNV) {
    inside!(cx, it, offset_02439, it.aabb_data(), it.offset());
    multiple_of!(cx, it, offset_02440, it.offset(), 8, "offset");
    multiple_of!(cx, it, stride_02441, it.stride(), 8, "stride");
}

fn bind(cx: &Check, info: vk::BindAccelerationStructureMemoryInfoNV) {
    let Some(structure) = cx.get(info.acceleration_structure()) else { return };
    let (name, offset) = (cx.name(structure), info.memory_offset());
    if let Some((call, _)) = structure.binding.since(cx) {
        report!(cx, info, accelerationStructure_03620, "{name} already has memory").see(call, "bound here");
    }
    let Some(memory) = cx.get(info.memory()) else { return };
    let (place, size) = (cx.name(memory), memory.size);
    require!(cx, info, memoryOffset_03621, offset < size, "offset {offset} is outside {place}, which has {size} bytes");
    let Some(needs) = structure.requirements.get(cx, &MemoryUse::OBJECT) else { return };
    require!(
        cx,
        info,
        memory_03622,
        needs.allows(memory.type_index),
        "{place} has memory type {}, but {name} allows only the types {:#b}",
        memory.type_index,
        needs.type_bits
    );
    multiple_of!(cx, info, memoryOffset_03623, offset, needs.alignment, "memoryOffset");
    require!(
        cx,
        info,
        size_03624,
        offset >= size || fits(offset, needs.size, size),
        "{name} needs {} bytes from offset {offset}, but {place} has {size}",
        needs.size
    );
}

fn build(cx: &Check, call: cmd::CmdBuildAccelerationStructureNV) {
    let Some(info) = call.info().get() else { return };
    description(cx, info);
    at_most!(cx, call, geometryCount_02241, info.geometry_count(), maxGeometryCount, "geometryCount");
    let lacking =
        |handle| cx.get::<vk::Buffer>(handle).filter(|buffer| !buffer.usage.contains(vk::BufferUsageFlags2::SHADER_BINDING_TABLE_KHR));
    if let Some(buffer) = lacking(call.scratch()) {
        report!(cx, info, scratch_02781, "the scratch buffer, {}, lacks VK_BUFFER_USAGE_RAY_TRACING_BIT_NV", cx.name(buffer))
            .see(buffer.meta.created, "created here");
    }
    if let Some(buffer) = lacking(call.instance_data()) {
        report!(cx, info, instanceData_02782, "the instance buffer, {}, lacks VK_BUFFER_USAGE_RAY_TRACING_BIT_NV", cx.name(buffer))
            .see(buffer.meta.created, "created here");
    }
    if call.update() {
        update(cx, call);
    }
    let Some(dst) = cx.get(call.dst()) else { return };
    backed!(cx, call, dst_07787, call.dst());
    if let Some(difference) = misfit(info, dst) {
        report!(cx, call, dst_02488, "the build does not fit {}: {difference}", cx.name(dst)).see(dst.meta.created, "created here");
    }
    let needs = dst.requirements.get(cx, if call.update() { &MemoryUse::UPDATE_SCRATCH } else { &MemoryUse::BUILD_SCRATCH });
    if let Some((needs, scratch)) =
        needs.zip(cx.get(call.scratch())).filter(|(needs, it)| !fits(call.scratch_offset(), needs.size, it.size))
    {
        let message = format_args!(
            "{} bytes of scratch space from offset {} overrun {}, which has {}",
            needs.size,
            call.scratch_offset(),
            cx.name(scratch),
            scratch.size
        );
        if call.update() { report!(cx, call, update_02492, "{message}") } else { report!(cx, call, update_02491, "{message}") }
            .member("scratch");
    }
}

fn update(cx: &Check, call: cmd::CmdBuildAccelerationStructureNV) {
    require!(cx, call, update_02489, !call.src().is_null(), "an update needs a src").member("src");
    let Some(src) = cx.get(call.src()) else { return };
    let (history, created) = (src.storage.history.get(cx), src.info());
    // A build has the flags that its destination was created with.
    let flags = history.last.map(|last| last.shape.flags).or((created.compacted_size() == 0).then(|| created.info().flags()));
    require!(
        cx,
        call,
        update_02490,
        flags.is_none_or(|it| it.contains(Flags::ALLOW_UPDATE)),
        "{} is updated, but was not built with {}",
        cx.name(src),
        Flags::ALLOW_UPDATE
    );
    let piece = |handle: vk::AccelerationStructureNV| Piece::of_structure(cx, Part::Source, 0, cx.structure(handle));
    let shared = piece(call.src()).zip(piece(call.dst())).map_or(0, |(src, dst)| src.shared_with(&dst));
    require!(
        cx,
        call,
        update_03526,
        shared == 0 || call.src() == call.dst(),
        "{} is another object than its source, but shares {shared} bytes with it",
        cx.name(call.dst())
    );
}

/// The first way in which a build differs from, or exceeds, what its destination was created for.
fn misfit(info: vk::AccelerationStructureInfoNV, dst: &AccelerationStructureNv) -> Option<String> {
    let created = Some(dst.info()).filter(|create| create.compacted_size() == 0)?.info();
    if (info.ty(), info.flags()) != (created.ty(), created.flags()) {
        return Some(format!("it is {} with the flags {}, not {} with {}", info.ty(), info.flags(), created.ty(), created.flags()));
    }
    let above = |what: &str, now: u32, most: u32| (now > most).then(|| format!("it has {now} {what}, and there is room for {most}"));
    let in_geometries = info.geometries().iter().zip(created.geometries()).find_map(|(now, most)| {
        let (kind, now, most) = (now.geometry_type(), now.geometry(), most.geometry());
        match kind {
            Kind::AABBS => above("boxes", now.aabbs().num_aab_bs(), most.aabbs().num_aab_bs()),
            _ => above("vertices", now.triangles().vertex_count(), most.triangles().vertex_count())
                .or_else(|| above("indices", now.triangles().index_count(), most.triangles().index_count())),
        }
    });
    above("instances", info.instance_count(), created.instance_count())
        .or(above("geometries", info.geometry_count(), created.geometry_count()))
        .or(in_geometries)
}
