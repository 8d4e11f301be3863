//! Creating a buffer.

use vk::{BufferCreateFlags as Flags, BufferUsageFlags2 as Usage};
use vkcheck_check::prelude::*;
use vkcheck_model::buffer::buffer_usage;
use vkcheck_rules_common::sharing::concurrent_sharing;

rules! {
    uses: [vkcheck_rules_common::sharing::RULES];
    checks! {
        GetPhysicalDeviceExternalBufferProperties => |cx, call| {
            if let Some(info) = call.external_buffer_info().get() {
                usage_bits(cx, info, info.usage());
            }
        },
        CreateBuffer => |cx, call| if let Some(info) = call.create_info().get() {
            create_info(cx, info);
        },
        GetDeviceBufferMemoryRequirements => |cx, call| {
            if let Some(info) = call.info().get().and_then(|info| info.create_info().get()) {
                create_info(cx, info);
            }
        },
    }
    command_checks! {
        CmdBindDescriptorBuffersEXT => |cx, _, call| call.binding_infos().iter().for_each(|info| usage_bits(cx, info, info.usage())),
    }
}

const SPARSE: Flags = Flags::SPARSE_BINDING.or(Flags::SPARSE_RESIDENCY).or(Flags::SPARSE_ALIASED);

fn create_info(cx: &Check, info: vk::BufferCreateInfo) {
    require!(cx, info, size_00912, info.size() > 0, "a buffer cannot have a size of 0");
    at_most!(cx, info, size_06409, info.size(), maxBufferSize, "the buffer's size");
    usage_bits(cx, info, info.usage());
    concurrent_sharing(cx, info, info.sharing_mode(), info.queue_family_index_count(), info.queue_family_indices());
    sparse(cx, info);
    protected(cx, info);
    replayed_address(cx, info);
    external_memory(cx, info);
}

fn usage_bits<'a>(cx: &Check, info: impl View<'a>, usage: vk::BufferUsageFlags) {
    if info.chained::<vk::BufferUsageFlags2CreateInfo>().is_some() {
        return;
    }
    require!(cx, info, None_09500, !usage.is_empty(), "the buffer has no usage").member("usage");
    let schema = vk::BufferUsageFlags::SCHEMA;
    let available =
        cx.device.map_or_else(|| schema.values.iter().fold(0, |all, bit| all | bit.value), |device| device.available_bits(schema));
    let unavailable = usage - vk::BufferUsageFlags(available);
    let is_valid = unavailable.is_empty() || vkcheck_rules_common::implicit::may_be_newer(cx);
    require!(cx, info, None_09499, is_valid, "usage has {unavailable}, which nothing that is enabled provides").member("usage");
}

fn sparse(cx: &Check, info: vk::BufferCreateInfo) {
    let flags = info.flags();
    require_feature!(cx, info, flags_00915, flags.contains(Flags::SPARSE_BINDING), sparseBinding, "a sparse buffer");
    require_feature!(cx, info, flags_00916, flags.contains(Flags::SPARSE_RESIDENCY), sparseResidencyBuffer, "a partly resident buffer");
    require_feature!(cx, info, flags_00917, flags.contains(Flags::SPARSE_ALIASED), sparseResidencyAliased, "an aliased sparse buffer");
    let sparse = flags & SPARSE;
    if sparse.is_empty() {
        return;
    }
    require!(cx, info, flags_00918, flags.contains(Flags::SPARSE_BINDING), "{sparse} is set without VK_BUFFER_CREATE_SPARSE_BINDING_BIT");
    require!(cx, info, None_01888, !flags.contains(Flags::PROTECTED), "a sparse buffer cannot be protected").member("flags");
    let is_dedicated = info.chained().is_some_and(vk::DedicatedAllocationBufferCreateInfoNV::dedicated_allocation);
    require!(cx, info, pNext_01571, !is_dedicated, "a sparse buffer cannot have a dedicated allocation");
    if let Some(device) = cx.device.filter(|_| flags.contains(Flags::SPARSE_BINDING) && !cx.has(feature::extendedSparseAddressSpace)) {
        let total = device.sparse_bytes.get(cx) + u128::from(info.size());
        at_most!(cx, info, flags_00911, total, sparseAddressSpaceSize, "with this buffer, the size of all sparse resources");
    }
}

fn protected(cx: &Check, info: vk::BufferCreateInfo) {
    if !info.flags().contains(Flags::PROTECTED) {
        return;
    }
    require_feature!(cx, info, flags_01887, true, protectedMemory, "a protected buffer");
    let transfers = Usage::TRANSFER_SRC | Usage::TRANSFER_DST | Usage::VIDEO_DECODE_SRC_KHR | Usage::VIDEO_ENCODE_DST_KHR;
    let descriptors = Usage::UNIFORM_TEXEL_BUFFER | Usage::STORAGE_TEXEL_BUFFER | Usage::UNIFORM_BUFFER | Usage::STORAGE_BUFFER;
    let forbidden = buffer_usage(info, info.usage()) - transfers - descriptors - Usage::SHADER_DEVICE_ADDRESS - Usage::DESCRIPTOR_HEAP_EXT;
    require!(cx, info, flags_09641, forbidden.is_empty(), "a protected buffer cannot have the usage {forbidden}").member("usage");
    let is_heap = buffer_usage(info, info.usage()).contains(Usage::DESCRIPTOR_HEAP_EXT);
    let is_allowed = !is_heap || cx.limit(limit::protectedDescriptorHeaps) != Some(false);
    require!(cx, info, flags_11277, is_allowed, "a descriptor heap cannot be protected, since the device lacks protectedDescriptorHeaps");
}

/// A capture tool may ask for the address that a buffer had in an earlier run.
fn replayed_address(cx: &Check, info: vk::BufferCreateInfo) {
    let replays = info.flags().contains(Flags::DEVICE_ADDRESS_CAPTURE_REPLAY);
    require_feature!(cx, info, flags_03338, replays, bufferDeviceAddressCaptureReplay, "{}", Flags::DEVICE_ADDRESS_CAPTURE_REPLAY);
    let address = info.chained().map_or(0, vk::BufferDeviceAddressCreateInfoEXT::device_address);
    require!(cx, info, deviceAddress_02604, address == 0 || replays, "address {address:#x} is asked for without the capture replay flag");
    let opaque = info.chained().map_or(0, vk::BufferOpaqueCaptureAddressCreateInfo::opaque_capture_address);
    require!(
        cx,
        info,
        opaqueCaptureAddress_03337,
        opaque == 0 || replays,
        "address {opaque:#x} is asked for without the capture replay flag"
    );
}

fn external_memory(cx: &Check, info: vk::BufferCreateInfo) {
    let Some((gpu, external)) = cx.gpu.zip(info.chained::<vk::ExternalMemoryBufferCreateInfo>()) else { return };
    let (types, usage) = (external.handle_types(), buffer_usage(info, info.usage()));
    let compatible_with = |ty| gpu.external.buffers.get(cx, &(info.flags(), usage, ty)).map(|support| support.compatible);
    let is_possible = types.is_empty() || types.bits().any(|ty| compatible_with(ty).is_none_or(|compatible| compatible.contains(types)));
    require!(cx, external, pNext_00920, is_possible, "the device cannot give such a buffer all of the handle types {types}")
        .member("handleTypes");
}
