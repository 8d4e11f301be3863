//! Binding descriptor buffers.

use vk::BufferUsageFlags2 as Usage;
use vkcheck_check::prelude::*;
use vkcheck_model::addresses::AddressedBuffers;
use vkcheck_model::recording::DescriptorBufferBinding;
use vkcheck_rules_common::address_usage;

rules! {
    command_checks! {
        CmdBindDescriptorBuffersEXT => |cx, _, call| bind(cx, call),
    }
}

unchecked! {
    NeedsExecution: pBindingInfos_08053 | pBindingInfos_08054 => "which descriptors a buffer holds lies in its memory",
}

const SAMPLERS: Usage = Usage::SAMPLER_DESCRIPTOR_BUFFER_EXT;
const RESOURCES: Usage = Usage::RESOURCE_DESCRIPTOR_BUFFER_EXT;
const PUSHED: Usage = Usage::PUSH_DESCRIPTORS_DESCRIPTOR_BUFFER_EXT;

fn bind(cx: &Check, call: cmd::CmdBindDescriptorBuffersEXT) {
    require_feature!(cx, call, None_08047, true, descriptorBuffer, "binding descriptor buffers");
    at_most!(cx, call, bufferCount_08051, call.buffer_count(), maxDescriptorBufferBindings, "the number of buffers");
    let count = |usage| call.binding_infos().iter().filter(|it| DescriptorBufferBinding::from(*it).usage.contains(usage)).count() as u64;
    at_most!(
        cx,
        call,
        maxSamplerDescriptorBufferBindings_08048,
        count(SAMPLERS),
        maxSamplerDescriptorBufferBindings,
        "the number of buffers for samplers"
    );
    at_most!(
        cx,
        call,
        maxResourceDescriptorBufferBindings_08049,
        count(RESOURCES),
        maxResourceDescriptorBufferBindings,
        "the number of buffers for resources"
    );
    require!(cx, call, None_08050, count(PUSHED) <= 1, "{} buffers are for push descriptors, but only one can be", count(PUSHED));
    for info in call.binding_infos() {
        usage(cx, info);
        aligned!(cx, info, address_08057, info.address(), descriptorBufferOffsetAlignment, "the address");
        push_descriptors(cx, info);
    }
}

fn usage(cx: &Check, info: vk::DescriptorBufferBindingInfoEXT) {
    let DescriptorBufferBinding { address, usage } = info.into();
    let is_for_descriptors = usage.intersects(SAMPLERS | RESOURCES | PUSHED);
    require!(
        cx,
        info,
        usage_10998,
        is_for_descriptors,
        "the usage is {usage}, which says of no kind of descriptor that the buffer holds it"
    );
    if let Some(buffer) = AddressedBuffers::at(cx, address).and_then(|buffers| buffers.unless_any(|buffer| buffer.usage.contains(usage))) {
        report!(cx, info, pBindingInfos_08055, "{address:#x} is in {}, which lacks the usage {}", cx.name(buffer), usage - buffer.usage)
            .member("usage")
            .see(buffer.meta.created, format_args!("created with {}", buffer.usage));
    }
    if usage.contains(SAMPLERS) {
        address_usage!(cx, info, usage_08122, address, SAMPLER_DESCRIPTOR_BUFFER_EXT, "the address");
    }
    if usage.contains(RESOURCES) {
        address_usage!(cx, info, usage_08123, address, RESOURCE_DESCRIPTOR_BUFFER_EXT, "the address");
    }
    if usage.contains(PUSHED) {
        address_usage!(cx, info, usage_08124, address, PUSH_DESCRIPTORS_DESCRIPTOR_BUFFER_EXT, "the address");
    }
}

fn push_descriptors(cx: &Check, info: vk::DescriptorBufferBindingInfoEXT) {
    let handle = info.chained::<vk::DescriptorBufferBindingPushDescriptorBufferHandleEXT>();
    match (cx.limit(limit::bufferlessPushDescriptors), handle) {
        (Some(true), Some(handle)) => {
            report!(cx, handle, bufferlessPushDescriptors_08059, "the device has bufferlessPushDescriptors, and takes no buffer for them");
        }
        (Some(false), None) if DescriptorBufferBinding::from(info).usage.contains(PUSHED) => {
            report!(
                cx,
                info,
                bufferlessPushDescriptors_08056,
                "the device lacks bufferlessPushDescriptors, so it needs the handle of the buffer for them"
            )
            .help("chain a VkDescriptorBufferBindingPushDescriptorBufferHandleEXT");
        }
        _ => {}
    }
}
