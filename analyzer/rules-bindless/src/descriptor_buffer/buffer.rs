//! Creating a buffer that holds descriptors.

use vk::BufferUsageFlags2 as Usage;
use vkcheck_check::prelude::*;
use vkcheck_model::buffer::buffer_usage;

rules! {
    checks! {
        CreateBuffer => |cx, call| if let Some(info) = call.create_info().get() {
            let usage = buffer_usage(info, info.usage());
            address_space(cx, info, usage);
            push_descriptors(cx, info, usage);
        },
    }
}

const SAMPLERS: Usage = Usage::SAMPLER_DESCRIPTOR_BUFFER_EXT;
const RESOURCES: Usage = Usage::RESOURCE_DESCRIPTOR_BUFFER_EXT;

fn address_space(cx: &Check, info: vk::BufferCreateInfo, usage: Usage) {
    let Some(device) = cx.device.filter(|_| usage.intersects(SAMPLERS | RESOURCES)) else { return };
    let (taken, size) = (device.bindless.address_space.get(cx), u128::from(info.size()));
    let what = "with this one, the size of all";
    if usage.contains(SAMPLERS) {
        at_most!(
            cx,
            info,
            usage_08097,
            taken.samplers + size,
            samplerDescriptorBufferAddressSpaceSize,
            "{what} sampler descriptor buffers"
        );
        at_most!(cx, info, usage_08097, taken.samplers + size, descriptorBufferAddressSpaceSize, "{what} sampler descriptor buffers");
    }
    if usage.contains(RESOURCES) {
        at_most!(
            cx,
            info,
            usage_08098,
            taken.resources + size,
            resourceDescriptorBufferAddressSpaceSize,
            "{what} resource descriptor buffers"
        );
        at_most!(cx, info, usage_08098, taken.resources + size, descriptorBufferAddressSpaceSize, "{what} resource descriptor buffers");
    }
}

fn push_descriptors(cx: &Check, info: vk::BufferCreateInfo, usage: Usage) {
    let pushed = Usage::PUSH_DESCRIPTORS_DESCRIPTOR_BUFFER_EXT;
    if !usage.contains(pushed) {
        return;
    }
    require_feature!(cx, info, usage_08101, true, descriptorBufferPushDescriptors, "{pushed}");
    let is_needless = cx.limit(limit::bufferlessPushDescriptors) == Some(true);
    require!(cx, info, usage_08102, !is_needless, "the device has bufferlessPushDescriptors, so no buffer can have {pushed}");
    require!(cx, info, usage_08103, usage.intersects(SAMPLERS | RESOURCES), "{pushed} needs {SAMPLERS} or {RESOURCES} beside it");
}
