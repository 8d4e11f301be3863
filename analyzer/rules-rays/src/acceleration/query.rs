//! Asking for the sizes and other properties of acceleration structures.

use vk::QueryType as Type;
use vkcheck_check::prelude::*;

use crate::property_query;

rules! {
    uses: [crate::property_query::RULES];
    checks! {
        WriteAccelerationStructuresPropertiesKHR => on_host,
    }
    command_checks! {
        CmdWriteAccelerationStructuresPropertiesKHR => |cx, _, call| on_device(cx, call),
        CmdWriteAccelerationStructuresPropertiesNV => |cx, _, call| on_device_nv(cx, call),
    }
}

const COMPACTED: Type = Type::ACCELERATION_STRUCTURE_COMPACTED_SIZE_KHR;
const SERIALIZED: Type = Type::ACCELERATION_STRUCTURE_SERIALIZATION_SIZE_KHR;
const SIZE: Type = Type::ACCELERATION_STRUCTURE_SIZE_KHR;
const POINTERS: Type = Type::ACCELERATION_STRUCTURE_SERIALIZATION_BOTTOM_LEVEL_POINTERS_KHR;

fn structures<'a>(cx: &Check, call: impl View<'a>, handles: List<vk::AccelerationStructureKHR>, ty: Type) {
    require!(
        cx,
        call,
        queryType_06742,
        matches!(ty, COMPACTED | SERIALIZED | SIZE | POINTERS),
        "{ty} is no property of an acceleration structure"
    );
    for handle in handles {
        backed!(cx, call, buffer_03736, handle);
        if ty == COMPACTED {
            compactable!(cx, call, accelerationStructures_03431, handle);
        }
        let Some(structure) = cx.get(handle).filter(|_| ty == POINTERS) else { continue };
        let history = structure.storage.history.get(cx);
        let level = history.last.as_ref().map_or(structure.ty, |last| last.shape.ty);
        let may_be_top = matches!(level, vk::AccelerationStructureTypeKHR::TOP_LEVEL | vk::AccelerationStructureTypeKHR::GENERIC);
        require!(
            cx,
            call,
            pAccelerationStructures_12425,
            may_be_top,
            "only a top-level structure points to others, but {} is {level}",
            cx.name(handle)
        )
        .warning_if(level != structure.ty && history.is_uncertain(cx));
    }
}

fn on_device(cx: &Check, call: cmd::CmdWriteAccelerationStructuresPropertiesKHR) {
    let (ty, first, count) = (call.query_type(), call.first_query(), call.acceleration_structure_count());
    require_feature!(cx, call, accelerationStructure_08924, true, accelerationStructure, "this query");
    structures(cx, call, call.acceleration_structures(), ty);
    property_query::in_pool(cx, call, call.query_pool(), ty, first, count);
}

fn on_device_nv(cx: &Check, call: cmd::CmdWriteAccelerationStructuresPropertiesNV) {
    let (ty, compacted) = (call.query_type(), Type::ACCELERATION_STRUCTURE_COMPACTED_SIZE_NV);
    require!(cx, call, queryType_06216, ty == compacted, "queryType is {ty}, but this command writes only {compacted}");
    property_query::in_pool(cx, call, call.query_pool(), ty, call.first_query(), call.acceleration_structure_count());
    for handle in call.acceleration_structures() {
        backed!(cx, call, accelerationStructure_03757, handle);
        if ty == compacted {
            compactable!(cx, call, pAccelerationStructures_06215, handle);
        }
    }
}

fn on_host(cx: &Check, call: cmd::WriteAccelerationStructuresPropertiesKHR) {
    let (ty, count, size, stride) = (call.query_type(), call.acceleration_structure_count(), call.data_size(), call.stride());
    require_feature!(cx, call, accelerationStructureHostCommands_03585, true, accelerationStructureHostCommands, "a query on the host");
    structures(cx, call, call.acceleration_structures(), ty);
    for handle in call.acceleration_structures() {
        host_accessible!(cx, call, buffer_03733, buffer_03784, handle);
        made_from_buffer!(cx, call, pAccelerationStructures_11592, handle);
        constructed!(cx, call, pAccelerationStructures_11591, handle);
    }
    property_query::in_host_memory(cx, call, count, stride, size);
    macro_rules! device_sizes {
        ($stride:ident, $size:ident) => {{
            multiple_of!(cx, call, $stride, stride, 8, "stride");
            require!(cx, call, $size, size >= 8, "each result is a VkDeviceSize of 8 bytes, but dataSize is {size}").member("dataSize");
        }};
    }
    match ty {
        COMPACTED => device_sizes!(queryType_03448, queryType_03449),
        SERIALIZED => device_sizes!(queryType_03450, queryType_03451),
        SIZE => device_sizes!(queryType_06731, queryType_06732),
        POINTERS => device_sizes!(queryType_06733, queryType_06734),
        _ => {}
    }
}
