//! Writing the descriptors of samplers for a heap, their custom border colors, and the room that embedded samplers take.

use vkcheck_check::prelude::*;
use vkcheck_model::bindless::{HeapUser, sampler_fingerprint};
use vkcheck_model::sampler::has_custom_border;

use super::write::descriptor_size;

rules! {
    checks! {
        WriteSamplerDescriptorsEXT => write,
        RegisterCustomBorderColorEXT => |cx, call| {
            if let Some((index, most)) = call.index().get().filter(|_| call.request_index()).and_then(|index| beyond_borders(cx, index)) {
                report!(cx, call, requestIndex_11287, "index {index} is not below the device's maxCustomBorderColorSamplers of {most}").member("pIndex");
            }
        },
        UnregisterCustomBorderColorEXT => |cx, call| if let Some((index, most)) = beyond_borders(cx, call.index()) {
            report!(cx, call, index_11288, "index {index} is not below the device's maxCustomBorderColorSamplers of {most}");
        },
        CreateSampler => |cx, call| {
            if cx.device.is_some_and(|device| device.bindless.embedded_samplers.get(cx).unique_count() > 0) {
                room_beside_embedded(cx);
            }
            if let Some(info) = call.create_info().get() {
                border_index(cx, info);
            }
        },
        CreateGraphicsPipelines | CreateComputePipelines | CreateRayTracingPipelinesKHR | CreateRayTracingPipelinesNV | CreateShadersEXT => |cx, _| embed(cx),
    }
}

/// The index and the limit, if it is too high.
fn beyond_borders(cx: &Check, index: u32) -> Option<(u32, u32)> {
    Some((index, cx.limit(limit::maxCustomBorderColorSamplers).filter(|most| index >= *most)?))
}

fn border_index(cx: &Check, info: vk::SamplerCreateInfo) {
    let Some(given) = info.chained::<vk::SamplerCustomBorderColorIndexCreateInfoEXT>() else { return };
    let Some((index, most)) = beyond_borders(cx, given.index()) else { return };
    let what = format_args!("index {index} is not below the device's maxCustomBorderColorSamplers of {most}");
    report!(cx, given, index_11289, "{what}");
    require!(cx, given, borderColor_11205, !has_custom_border(info), "{what}").member("index");
}

fn write(cx: &Check, call: cmd::WriteSamplerDescriptorsEXT) {
    require_feature!(cx, call, descriptorHeap_11202, true, descriptorHeap, "writing descriptors for a heap");
    let needed = descriptor_size(cx, vk::DescriptorType::SAMPLER).unwrap_or(0);
    for range in call.descriptors().iter().filter(|range| range.size() < needed) {
        report!(cx, range, size_11203, "there are {} bytes for a sampler, which takes {needed}", range.size());
    }
    for info in call.samplers() {
        require!(
            cx,
            info,
            pSamplers_11204,
            info.chained::<vk::SamplerYcbcrConversionInfo>().is_none(),
            "a sampler in a heap cannot have a Y'CbCr conversion"
        )
        .help("embed the sampler in the shader's mapping");
        if let Some(name) = info.chained::<vk::DebugUtilsObjectNameInfoEXT>().filter(|it| it.object_type() != vk::ObjectType::UNKNOWN) {
            report!(cx, name, pNext_11400, "a descriptor is no object, so its name has VK_OBJECT_TYPE_UNKNOWN, not {}", name.object_type())
                .member("objectType");
        }
        let has_index = info.chained::<vk::SamplerCustomBorderColorIndexCreateInfoEXT>().is_some();
        require!(
            cx,
            info,
            borderColor_11444,
            has_index || !has_custom_border(info),
            "{} needs a VkSamplerCustomBorderColorIndexCreateInfoEXT",
            info.border_color()
        )
        .help("take the index from vkRegisterCustomBorderColorEXT");
        border_index(cx, info);
    }
}

fn embed(cx: &Check) {
    let Some(device) = cx.device.filter(|_| cx.has(feature::descriptorHeap)) else { return };
    let new: FxHashSet<u64> = HeapUser::all(cx).iter().flat_map(HeapUser::embedded_samplers).map(sampler_fingerprint).collect();
    if new.is_empty() {
        return;
    }
    room_beside_embedded(cx);
    let known = device.bindless.embedded_samplers.get(cx);
    let count = known.unique_count() + new.iter().filter(|it| !known.contains(**it)).count();
    at_most!(
        cx,
        At::default(),
        pCreateInfos_11428 | pCreateInfos_11429,
        count as u64,
        maxDescriptorHeapEmbeddedSamplers,
        "with these, the number of different embedded samplers"
    );
}

/// Embedded samplers take their places from those of sampler objects.
fn room_beside_embedded(cx: &Check) {
    let Some(heaps) = cx.gpu.and_then(|gpu| gpu.properties::<vk::PhysicalDeviceDescriptorHeapPropertiesEXT>(cx)) else { return };
    let reserved = heaps.min_sampler_heap_reserved_range_with_embedded().checked_div(heaps.sampler_descriptor_size());
    let Some((reserved, most)) = reserved.zip(cx.limit(limit::maxSamplerAllocationCount)) else { return };
    let count = cx.device.map_or(0, |device| device.samplers.get(cx).all);
    let has_room = count < u64::from(most).saturating_sub(reserved);
    require!(
        cx,
        At::default(),
        maxSamplerAllocationCount_11412 | pCreateInfos_11413 | pCreateInfos_11414,
        has_room,
        "there are {count} samplers, and embedded ones take {reserved} of the device's maxSamplerAllocationCount of {most}"
    );
}
