//! Copies whose regions the device reads from memory.

use vk::{FormatFeatureFlags2 as Features, ImageAspectFlags as Aspects, ImageLayout as Layout};
use vkcheck_check::prelude::*;
use vkcheck_model::image::Image;
use vkcheck_rules_common::address_usage;

use super::range;

/// The sizes of the structs in memory.
const COPY: u64 = 24;
const IMAGE_COPY: u64 = 56;

rules! {
    uses: [super::range::RULES];
    command_checks! {
        CmdCopyMemoryIndirectKHR => |cx, rec, call| {
            require_feature!(cx, call, indirectMemoryCopy_10935, true, indirectMemoryCopy, "{}", cx.record.command);
            suits_command_buffer(cx, rec);
            let Some(info) = call.copy_memory_indirect_info().get() else { return };
            let flag = vk::AddressCopyFlagsKHR::PROTECTED;
            require!(cx, info, srcCopyFlags_10940, !info.src_copy_flags().contains(flag), "an indirect copy cannot read protected memory");
            require!(cx, info, dstCopyFlags_10941, !info.dst_copy_flags().contains(flag), "an indirect copy cannot write to protected memory");
            regions(cx, info.copy_address_range(), info.copy_count(), COPY);
        },
        CmdCopyMemoryToImageIndirectKHR => |cx, rec, call| {
            require_feature!(cx, call, indirectMemoryToImageCopy_10947, true, indirectMemoryToImageCopy, "{}", cx.record.command);
            suits_command_buffer(cx, rec);
            let Some(info) = call.copy_memory_to_image_indirect_info().get() else { return };
            regions(cx, info.copy_address_range(), info.copy_count(), IMAGE_COPY);
            destination(cx, rec, At(info.node()), info.dst_image(), info.dst_image_layout(), info.image_subresources());
        },
        CmdCopyMemoryIndirectNV => |cx, rec, call| of_nv(cx, rec, call.copy_buffer_address(), call.stride(), COPY),
        CmdCopyMemoryToImageIndirectNV => |cx, rec, call| {
            of_nv(cx, rec, call.copy_buffer_address(), call.stride(), IMAGE_COPY);
            destination(cx, rec, At(call.node()), call.dst_image(), call.dst_image_layout(), call.image_subresources());
        },
    }
}

fn queue_flags(rec: &Recorder) -> Option<vk::QueueFlags> {
    rec.buffer.pool.as_ref()?.queue_flags
}

fn suits_command_buffer(cx: &Check, rec: &Recorder) {
    let at = At::default();
    require!(
        cx,
        at,
        commandBuffer_10937 | commandBuffer_10949,
        !rec.buffer.is_protected(),
        "a protected command buffer cannot copy indirectly"
    );
    let Some((flags, supported)) = queue_flags(rec).zip(cx.limit(limit::supportedQueues)) else { return };
    // A family that draws or dispatches can also transfer, and need not say so.
    let all = if flags.intersects(vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE) { flags | vk::QueueFlags::TRANSFER } else { flags };
    require!(
        cx,
        at,
        commandBuffer_10936 | commandBuffer_10948 | commandBuffer_07656 | commandBuffer_10956,
        all.intersects(supported),
        "the command pool's queue family has {flags}, but the device copies indirectly only on {supported}"
    );
}

fn arguments(cx: &Check, at: At, address: u64, stride: u64, each: u64) {
    require!(
        cx,
        at,
        copyAddressRange_10942 | copyAddressRange_10952 | copyBufferAddress_07654 | offset_07676,
        address.is_multiple_of(4),
        "the address {address:#x} is not a multiple of 4"
    );
    require!(
        cx,
        at,
        copyAddressRange_10943 | copyAddressRange_10953 | stride_07655 | stride_07677,
        stride.is_multiple_of(4) && stride >= each,
        "the stride is {stride}, but it has to be a multiple of 4 and at least {each}"
    )
    .member("stride");
}

fn of_nv(cx: &Check, rec: &Recorder, address: u64, stride: u32, each: u64) {
    require_feature!(cx, At::default(), None_07653 | None_07660, true, indirectCopy, "{}", cx.record.command);
    suits_command_buffer(cx, rec);
    arguments(cx, At::default(), address, stride.into(), each);
}

fn regions(cx: &Check, it: vk::StridedDeviceAddressRangeKHR, count: u32, each: u64) {
    let (at, address, size, stride) = (At(it.node()), it.address(), it.size(), it.stride());
    range::lies_in_buffer(cx, at, address, size);
    range::stride(cx, it);
    arguments(cx, at, address, stride, each);
    address_usage!(cx, at, copyAddressRange_12210 | copyAddressRange_12213, address, INDIRECT_BUFFER, "copyAddressRange");
    if let Some(room) = size.checked_div(stride) {
        require!(
            cx,
            at,
            copyCount_10944 | copyCount_10951,
            u64::from(count) <= room,
            "copyCount is {count}, but {size} bytes with a stride of {stride} hold {room} copies"
        );
    }
}

fn destination<'a>(
    cx: &Check,
    rec: &Recorder,
    at: At,
    image: vk::Image,
    layout: Layout,
    subresources: List<'a, vk::ImageSubresourceLayers<'a>>,
) {
    let is_allowed = [Layout::TRANSFER_DST_OPTIMAL, Layout::GENERAL, Layout::SHARED_PRESENT_KHR].contains(&layout);
    require!(cx, at, dstImageLayout_07669, is_allowed, "this command cannot write to an image in {layout}")
        .help("move it to VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL with a barrier, or use VK_IMAGE_LAYOUT_GENERAL");
    let Some(image) = cx.get(image) else { return };
    let (name, usage, all) = (cx.name(image), vk::ImageUsageFlags::TRANSFER_DST, image.usage | image.stencil_usage.unwrap_or_default());
    require!(cx, at, dstImage_07661, !image.flags.contains(vk::ImageCreateFlags::PROTECTED), "{name} is protected");
    require!(cx, at, dstImage_07673, !image.flags.contains(vk::ImageCreateFlags::SUBSAMPLED_EXT), "{name} is subsampled");
    require!(cx, at, dstImage_07664, all.contains(usage), "{name} lacks {usage}")
        .see(image.meta.created, format_args!("created with {all}"));
    require!(cx, at, dstImage_07665, image.has_memory(cx), "{name} has no memory").help("bind memory to it first");
    require!(
        cx,
        at,
        dstImage_07973,
        image.samples == vk::SampleCountFlags::TYPE_1,
        "{name} has {}, and this command needs a single sample",
        image.samples
    );
    let (format, tiling, plain, indirect) = (image.format, image.tiling, Features::TRANSFER_DST, Features::COPY_IMAGE_INDIRECT_DST_KHR);
    require!(cx, at, dstImage_10974, !image.features.lacks(plain), "{format} with {tiling} lacks {plain}");
    require!(cx, at, dstImage_10955, !image.features.lacks(indirect), "{format} with {tiling} lacks {indirect}");
    subresources.iter().for_each(|it| subresource(cx, rec, image, it));
}

fn subresource(cx: &Check, rec: &Recorder, image: &Ref<Image>, it: vk::ImageSubresourceLayers) {
    let (name, mask, level, base, count) = (cx.name(image), it.aspect_mask(), it.mip_level(), it.base_array_layer(), it.layer_count());
    require!(cx, it, aspectMask_07662, mask.0.is_power_of_two(), "a region has one aspect, not {mask}");
    let exists = image.aspects.contains(mask) || image.plane(mask).is_some() || image.texels.is_none();
    require!(cx, it, aspectMask_12287, exists, "{name} has {}, not {mask}", image.aspects);
    let lacks_graphics = queue_flags(rec).is_some_and(|flags| !flags.contains(vk::QueueFlags::GRAPHICS));
    require!(
        cx,
        it,
        commandBuffer_07674,
        !lacks_graphics || !mask.intersects(Aspects::DEPTH | Aspects::STENCIL),
        "copying {mask} needs a graphics queue family"
    );
    require!(cx, it, mipLevel_07670, level < image.mip_levels, "there is no mip level {level}: {name} has {}", image.mip_levels);
    let is_open = count == vk::REMAINING_ARRAY_LAYERS;
    if image.ty != vk::ImageType::TYPE_3D {
        require!(
            cx,
            it,
            dstImage_12288,
            is_open || fits(base, count, image.array_layers),
            "{count} layers from {base} overrun the {} of {name}",
            image.array_layers
        );
    } else if level < image.mip_levels {
        // The layers of a 3D image stand for its slices here.
        let depth = image.extent[2].checked_shr(level).unwrap_or(0).max(1);
        require!(
            cx,
            it,
            dstImage_12289,
            is_open || fits(base, count, depth),
            "{count} slices from {base} overrun the {depth} of level {level} of {name}"
        );
        require!(cx, it, dstImage_12292, base <= depth, "there is no slice {base}: level {level} of {name} has {depth}");
    }
}

unchecked! {
    NotWritten: srcCopyFlags_10938 | dstCopyFlags_10939 | srcCopyFlags_10950 => "the regions in memory are not held against the bindings of sparse buffers",
    NotWritten: copyAddressRange_10975 => "the regions in memory are not held against each other, nor against the memory of the image",
}
