//! Copying and serializing the micromaps of `VK_EXT_opacity_micromap`, and asking for their sizes.

use vk::{CopyMicromapModeEXT as Mode, QueryType};
use vkcheck_check::prelude::*;
use vkcheck_model::acceleration::address_in;

use crate::property_query;

rules! {
    uses: [crate::property_query::RULES, vkcheck_rules_common::device_address::RULES];
    checks! {
        CopyMicromapEXT | CopyMicromapToMemoryEXT | CopyMemoryToMicromapEXT | WriteMicromapsPropertiesEXT => |cx, call| {
            require_feature!(cx, call, micromapHostCommands_07560 | micromapHostCommands_07571 | micromapHostCommands_07566 | micromapHostCommands_07578,
                true, micromapHostCommands, "working on a micromap on the host");
        },
        CopyMicromapEXT => |cx, call| if let Some(info) = call.info().get() {
            copy(cx, info);
            host_accessible!(cx, info, buffer_07558, buffer_07561, info.src());
            host_accessible!(cx, info, buffer_07559, buffer_07562, info.dst());
            constructed!(cx, info, src_11670, info.src());
        },
        CopyMicromapToMemoryEXT => |cx, call| if let Some(info) = call.info().get() {
            serialize(cx, info, 16);
            host_accessible!(cx, info, buffer_07568, buffer_07572, info.src());
            constructed!(cx, info, src_07540, info.src());
        },
        CopyMemoryToMicromapEXT => |cx, call| if let Some(info) = call.info().get() {
            deserialize(cx, info, 16);
            host_accessible!(cx, info, buffer_07565, buffer_07567, info.dst());
        },
        WriteMicromapsPropertiesEXT => query_on_host,
    }
    command_checks! {
        CmdCopyMicromapEXT => |cx, _, call| if let Some(info) = call.info().get() {
            copy(cx, info);
            backed!(cx, info, buffer_07529, info.src());
            backed!(cx, info, buffer_07530, info.dst());
        },
        CmdCopyMicromapToMemoryEXT => |cx, _, call| if let Some(info) = call.info().get() {
            serialize(cx, info, 256);
            backed!(cx, info, buffer_07539, info.src());
        },
        CmdCopyMemoryToMicromapEXT => |cx, _, call| if let Some(info) = call.info().get() {
            deserialize(cx, info, 256);
            backed!(cx, info, buffer_07546, info.dst());
        },
        CmdWriteMicromapsPropertiesEXT => |cx, _, call| query_on_device(cx, call),
    }
}

unchecked! {
    NeedsExecution: src_07547 | src_07549 | dst_07550 | dst_07541 => "the serialized data lies in memory that the trace does not hold",
}

fn copy(cx: &Check, info: vk::CopyMicromapInfoEXT) {
    require!(
        cx,
        info,
        mode_07531,
        matches!(info.mode(), Mode::CLONE | Mode::COMPACT),
        "a copy between two micromaps clones or compacts, but mode is {}",
        info.mode()
    );
    if info.mode() == Mode::COMPACT {
        compactable!(cx, info, mode_07533, info.src());
    }
}

fn serialize(cx: &Check, info: vk::CopyMicromapToMemoryInfoEXT, alignment: u64) {
    require!(cx, info, mode_07542, info.mode() == Mode::SERIALIZE, "a copy to memory serializes, but mode is {}", info.mode());
    given_address!(cx, info, pInfo_07536 | pInfo_07569, address_in(info.dst()), "dst");
    multiple_of!(cx, info, pInfo_07537 | pInfo_07570, address_in(info.dst()), alignment, "dst");
}

fn deserialize(cx: &Check, info: vk::CopyMemoryToMicromapInfoEXT, alignment: u64) {
    require!(cx, info, mode_07548, info.mode() == Mode::DESERIALIZE, "a copy from memory deserializes, but mode is {}", info.mode());
    given_address!(cx, info, pInfo_07543 | pInfo_07563, address_in(info.src()), "src");
    multiple_of!(cx, info, pInfo_07544 | pInfo_07564, address_in(info.src()), alignment, "src");
}

fn query<'a>(cx: &Check, call: impl View<'a>, micromaps: List<vk::MicromapEXT>, ty: QueryType) {
    let is_compacted = ty == QueryType::MICROMAP_COMPACTED_SIZE_EXT;
    require!(
        cx,
        call,
        queryType_07503,
        is_compacted || ty == QueryType::MICROMAP_SERIALIZATION_SIZE_EXT,
        "{ty} is no property of a micromap"
    );
    for handle in micromaps.iter().filter(|_| is_compacted) {
        compactable!(cx, call, pMicromaps_07502, handle);
    }
}

fn query_on_device(cx: &Check, call: cmd::CmdWriteMicromapsPropertiesEXT) {
    let (ty, first, count) = (call.query_type(), call.first_query(), call.micromap_count());
    query(cx, call, call.micromaps(), ty);
    for handle in call.micromaps() {
        backed!(cx, call, buffer_07527, handle);
    }
    property_query::in_pool(cx, call, call.query_pool(), ty, first, count);
}

fn query_on_host(cx: &Check, call: cmd::WriteMicromapsPropertiesEXT) {
    let (count, size, stride) = (call.micromap_count(), call.data_size(), call.stride());
    query(cx, call, call.micromaps(), call.query_type());
    for handle in call.micromaps() {
        host_accessible!(cx, call, buffer_07577, buffer_07579, handle);
        constructed!(cx, call, pMicromaps_11671, handle);
    }
    multiple_of!(cx, call, queryType_10071, stride, 8, "stride");
    require!(cx, call, queryType_10072, size >= 8, "each result is a VkDeviceSize of 8 bytes, but dataSize is {size}").member("dataSize");
    property_query::in_host_memory(cx, call, count, stride, size);
}
