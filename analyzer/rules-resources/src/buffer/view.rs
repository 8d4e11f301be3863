//! Creating a buffer view.

use vk::{BufferUsageFlags2 as Usage, FormatFeatureFlags2 as Features};
use vkcheck_check::prelude::*;
use vkcheck_model::buffer::{Buffer, BufferView};
use vkcheck_rules_common::texel_buffer::texel_alignment;

rules! {
    checks! {
        CreateBufferView => create_view,
    }
}

const TEXEL_USAGE: Usage = Usage::UNIFORM_TEXEL_BUFFER.or(Usage::STORAGE_TEXEL_BUFFER);

fn create_view(cx: &Check, call: cmd::CreateBufferView) {
    let can_shade = cx.gpu.and_then(|gpu| gpu.has_queue(cx, vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE));
    require!(cx, call, device_09665, can_shade != Some(false), "a buffer view needs a device with a graphics or compute queue family");
    let Some(info) = call.create_info().get() else { return };
    let format = info.format();
    let is_missing = format.is_2_plane_444() && !cx.has(ext::V1_3) && !cx.has(feature::ycbcr2plane444Formats);
    require!(cx, info, None_12278, !is_missing, "{format} needs Vulkan 1.3 or the ycbcr2plane444Formats feature").member("format");
    let Some(buffer) = cx.get(info.buffer()) else { return };
    require!(cx, info, buffer_00935, buffer.has_memory(cx), "{} has no memory", cx.name(buffer))
        .help("bind memory to it before making a view");
    range(cx, info, buffer);
    usage(cx, info, buffer);
    alignment(cx, info, buffer);
}

fn range(cx: &Check, info: vk::BufferViewCreateInfo, buffer: &Ref<Buffer>) {
    let (offset, range, size) = (info.offset(), info.range(), buffer.size);
    require!(cx, info, offset_00925, offset < size, "offset {offset} is outside {}, which has {size} bytes", cx.name(buffer));
    let Some(format) = info.format().info() else { return };
    let block = u64::from(format.block_size);
    let texels = |bytes: u64| u128::from(bytes / block) * u128::from(format.texels_per_block);
    if range == vk::WHOLE_SIZE {
        at_most!(
            cx,
            info,
            range_04059,
            texels(size.saturating_sub(offset)),
            maxTexelBufferElements,
            "the number of texels to the buffer's end"
        );
        return;
    }
    require!(cx, info, range_00928, range > 0, "a buffer view cannot have a range of 0");
    require!(cx, info, range_00929, range % block == 0, "range {range} is not a multiple of {block}, the texel size of {}", format.format);
    at_most!(cx, info, range_00930, texels(range), maxTexelBufferElements, "the number of texels");
    require!(
        cx,
        info,
        offset_00931,
        fits(offset, range, size),
        "{range} bytes at offset {offset} overrun {}, which has {size}",
        cx.name(buffer)
    );
}

fn usage(cx: &Check, info: vk::BufferViewCreateInfo, buffer: &Ref<Buffer>) {
    require!(cx, info, buffer_00932, buffer.usage.intersects(TEXEL_USAGE), "{} has no texel buffer usage", cx.name(buffer))
        .see(buffer.meta.created, format_args!("created with {}", buffer.usage));
    let usage = BufferView::described_by(cx, info).usage;
    if let Some(own) = info.chained::<vk::BufferUsageFlags2CreateInfo>() {
        require!(cx, own, pNext_08780, TEXEL_USAGE.contains(usage), "a buffer view cannot have the usage {}", usage - TEXEL_USAGE)
            .member("usage");
        require!(cx, own, pNext_08781, buffer.usage.contains(usage), "{} lacks the view's usage {}", cx.name(buffer), usage - buffer.usage)
            .member("usage");
    }
    let format = info.format();
    let Some(features) = cx.gpu.and_then(|gpu| gpu.format_features(cx, format)).map(|features| features.buffer) else { return };
    let supports = |used, feature| !usage.contains(used) || features.contains(feature);
    let as_uniform = supports(Usage::UNIFORM_TEXEL_BUFFER, Features::UNIFORM_TEXEL_BUFFER);
    require!(cx, info, format_08778, as_uniform, "the device does not support {format} in uniform texel buffers");
    let as_storage = supports(Usage::STORAGE_TEXEL_BUFFER, Features::STORAGE_TEXEL_BUFFER);
    require!(cx, info, format_08779, as_storage, "the device does not support {format} in storage texel buffers");
}

fn alignment(cx: &Check, info: vk::BufferViewCreateInfo, buffer: &Buffer) {
    let offset = info.offset();
    let needed = |usage, bytes, single_texel| {
        let alignment = texel_alignment(cx, info.format(), cx.limit(bytes), cx.limit(single_texel));
        alignment.filter(|_| buffer.usage.contains(usage)).unwrap_or(1)
    };
    let storage = needed(
        Usage::STORAGE_TEXEL_BUFFER,
        limit::storageTexelBufferOffsetAlignmentBytes,
        limit::storageTexelBufferOffsetSingleTexelAlignment,
    );
    require!(
        cx,
        info,
        buffer_02750,
        is_aligned(offset, storage),
        "offset {offset} of a storage texel buffer is not a multiple of {storage}"
    )
    .member("offset");
    let uniform = needed(
        Usage::UNIFORM_TEXEL_BUFFER,
        limit::uniformTexelBufferOffsetAlignmentBytes,
        limit::uniformTexelBufferOffsetSingleTexelAlignment,
    );
    require!(
        cx,
        info,
        buffer_02751,
        is_aligned(offset, uniform),
        "offset {offset} of a uniform texel buffer is not a multiple of {uniform}"
    )
    .member("offset");
}
