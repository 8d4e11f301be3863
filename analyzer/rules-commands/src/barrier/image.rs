//! The subresources and the layouts that an image barrier or a transition on the host names.

use vk::{ImageAspectFlags as Aspects, ImageLayout as Layout, ImageUsageFlags as Usage};
use vkcheck_check::prelude::*;
use vkcheck_model::barrier::{Barrier, LayoutChange};
use vkcheck_model::image::Image;
use vkcheck_model::subresource::{DEPTH_STENCIL, PLANES};
use vkcheck_rules_common::attachment_layouts::{DEPTH_ONLY, GENERIC, INITIAL_ONLY, STENCIL_ONLY};
use vkcheck_rules_common::image_range::{count_fits, well_formed_range};

named_check!(
    ONE_SLICE,
    "lint::barrier-3d-layer-count",
    Warning,
    "a barrier on a 3D image has a layerCount of 1, which maintenance9 reads as one slice"
);

rules! {
    uses: [vkcheck_rules_common::image_range::RULES];
    checks! {
        TransitionImageLayout => |cx, call| call.transitions().iter().for_each(|info| check(cx, At(info.node()), &info.into(), true)),
    }
}

pub fn in_barrier(cx: &Check, barrier: &Barrier, change: &LayoutChange) {
    let (at, LayoutChange { old, new, .. }, has_layouts) = (barrier.at, *change, !barrier.ignores_layouts(cx, change));
    check(cx, at, change, has_layouts);
    all_slices(cx, change);
    require!(cx, at, newLayout_01198, !has_layouts || !INITIAL_ONLY.contains(&new), "an image can start in {new}, but never move to it");
    if barrier.src.stages.contains(vk::PipelineStageFlags2::HOST) && (old != new || barrier.src.family != barrier.dst.family) {
        let is_for_host = old == Layout::GENERAL || INITIAL_ONLY.contains(&old);
        require!(cx, at, srcStageMask_03855, is_for_host, "the barrier waits for the host, which cannot access an image in {old}");
    }
    use vk::ExternalMemoryHandleTypeFlags as Types;
    if cx.get(change.image).is_some_and(|image| image.handle_types.intersects(Types::D3D11_TEXTURE | Types::D3D11_TEXTURE_KMT)) {
        let (leaves, arrives) = (barrier.dst.family == vk::QUEUE_FAMILY_EXTERNAL, barrier.src.family == vk::QUEUE_FAMILY_EXTERNAL);
        require!(cx, at, dstQueueFamilyIndex_12331, !leaves || new == Layout::GENERAL, "Direct3D 11 takes the general layout, not {new}")
            .member("newLayout");
        let is_possible = !arrives || matches!(old, Layout::GENERAL | Layout::UNDEFINED);
        require!(cx, at, srcQueueFamilyIndex_12332, is_possible, "Direct3D 11 leaves the general layout, not {old}").member("oldLayout");
    }
}

fn all_slices(cx: &Check, change: &LayoutChange) {
    let has_slices = |image: &&Ref<Image>| image.extent[2] > 1 && image.flags.contains(vk::ImageCreateFlags::TYPE_2D_ARRAY_COMPATIBLE);
    if change.range.layer_count() == 1
        && !cx.has(feature::maintenance9)
        && let Some(image) = cx.get(change.image).filter(has_slices)
    {
        cx.flag(
            &ONE_SLICE,
            change.range,
            format_args!("a layerCount of 1 covers all of {} now, but one slice once maintenance9 is enabled", cx.name(image)),
        )
        .member("layerCount")
        .help("use VK_REMAINING_ARRAY_LAYERS");
    }
}

fn check(cx: &Check, at: At, change: &LayoutChange, has_layouts: bool) {
    well_formed_range(cx, change.range);
    available_layouts(cx, at, change);
    let Some(image) = cx.get(change.image) else { return };
    require!(cx, at, image_01932, image.has_memory(cx), "{} has no memory", cx.name(image)).help("bind memory to it first");
    levels_and_layers(cx, image, change.range);
    aspects(cx, image, change.range);
    if change.old == Layout::ZERO_INITIALIZED_EXT {
        let range = image.range(change.range);
        let is_whole = range.level_count >= image.mip_levels && range.layer_count >= image.array_layers;
        require!(cx, at, oldLayout_10768, is_whole, "all of {} has to leave {} at once", cx.name(image), change.old);
    }
    if has_layouts {
        suits_usage(cx, at, image, "oldLayout", change.old);
        suits_usage(cx, at, image, "newLayout", change.new);
    }
}

fn available_layouts(cx: &Check, at: At, change: &LayoutChange) {
    let LayoutChange { old, new, range, .. } = *change;
    require_feature!(cx, at, synchronization2_07793, GENERIC.contains(&old), synchronization2, "{old}");
    require_feature!(cx, at, synchronization2_07794, GENERIC.contains(&new), synchronization2, "{new}");
    require_feature!(cx, at, dynamicRenderingLocalRead_09551, old == Layout::RENDERING_LOCAL_READ, dynamicRenderingLocalRead, "{old}");
    require_feature!(cx, at, dynamicRenderingLocalRead_09552, new == Layout::RENDERING_LOCAL_READ, dynamicRenderingLocalRead, "{new}");
    require_feature!(cx, at, oldLayout_10767, old == Layout::ZERO_INITIALIZED_EXT, zeroInitializeDeviceMemory, "{old}");
    let loops = new == Layout::ATTACHMENT_FEEDBACK_LOOP_OPTIMAL_EXT;
    require_feature!(cx, at, attachmentFeedbackLoopLayout_07313, loops, attachmentFeedbackLoopLayout, "{new}");
    let misfit =
        |aspect, layouts: [Layout; 2]| [old, new].into_iter().find(|it| range.aspect_mask().contains(aspect) && layouts.contains(it));
    if let Some(layout) = misfit(Aspects::DEPTH, STENCIL_ONLY) {
        report!(cx, range, aspectMask_08702, "the range includes depth, but {layout} is for stencil only");
    }
    if let Some(layout) = misfit(Aspects::STENCIL, DEPTH_ONLY) {
        report!(cx, range, aspectMask_08703, "the range includes stencil, but {layout} is for depth only");
    }
}

fn levels_and_layers(cx: &Check, image: &Ref<Image>, range: vk::ImageSubresourceRange) {
    let (name, level, levels, total) = (cx.name(image), range.base_mip_level(), range.level_count(), image.mip_levels);
    require!(cx, range, subresourceRange_01486, level < total, "there is no mip level {level}: {name} has {total}").member("baseMipLevel");
    require!(
        cx,
        range,
        subresourceRange_01724,
        count_fits(level, levels, total),
        "{levels} levels from {level} overrun the {total} of {name}"
    )
    .member("levelCount");
    let (base, count) = (range.base_array_layer(), range.layer_count());
    if image.has_layout_per_slice(cx) {
        let total = image.mip_extent(level)[2];
        require!(cx, range, maintenance9_10798, base < total, "there is no slice {base}: that level of {name} has {total}")
            .member("baseArrayLayer");
        require!(cx, range, maintenance9_10800, count_fits(base, count, total), "{count} slices from {base} overrun the {total} of {name}")
            .member("layerCount");
        let (is_all, levels) = (base == 0 && count == vk::REMAINING_ARRAY_LAYERS, image.range(range).level_count);
        require!(cx, range, maintenance9_10799, is_all || levels <= 1, "a range of slices has one mip level, not {levels}")
            .member("levelCount");
    } else {
        let total = image.array_layers;
        require!(cx, range, subresourceRange_01488, base < total, "there is no layer {base}: {name} has {total}").member("baseArrayLayer");
        require!(
            cx,
            range,
            subresourceRange_01725,
            count_fits(base, count, total),
            "{count} layers from {base} overrun the {total} of {name}"
        )
        .member("layerCount");
    }
}

fn aspects(cx: &Check, image: &Ref<Image>, range: vk::ImageSubresourceRange) {
    let (name, mask, format) = (cx.name(image), range.aspect_mask(), image.format);
    if image.texels.is_none() {
        return;
    }
    let has = if image.is_multi_planar() { image.aspects | Aspects::COLOR } else { image.aspects };
    require!(cx, range, subresourceRange_09601, has.contains(mask), "{format} has no {}", mask - has).member("aspectMask");
    match image.aspects {
        Aspects::DEPTH => require!(cx, range, image_10749, mask == Aspects::DEPTH, "{format} has only depth, but the range names {mask}"),
        Aspects::STENCIL => {
            require!(cx, range, image_10750, mask == Aspects::STENCIL, "{format} has only stencil, but the range names {mask}")
        }
        DEPTH_STENCIL if cx.has(feature::separateDepthStencilLayouts) => {
            require!(cx, range, image_03319, mask.intersects(DEPTH_STENCIL), "the range names neither the depth nor the stencil of {name}")
        }
        DEPTH_STENCIL => {
            require!(cx, range, image_03320, mask.contains(DEPTH_STENCIL), "the range names {mask}, not both aspects of {format}")
                .help_enable(cx, feature::separateDepthStencilLayouts, "name both depth and stencil")
        }
        Aspects::COLOR => require!(cx, range, image_09241, mask == Aspects::COLOR, "{format} has only color, but the range names {mask}"),
        _ if image.is_disjoint() => {
            require!(cx, range, image_01672, mask.intersects(has), "the range names neither the color nor a plane of {name}")
        }
        _ => require!(cx, range, image_09242, mask == Aspects::COLOR, "{name} is not disjoint, so the range names color, not {mask}")
            .warning_if(image.is_multi_planar() && PLANES.contains(mask)),
    }
    .member("aspectMask");
}

/// An image can be only in the layouts that its usage calls for.
fn suits_usage(cx: &Check, at: At, image: &Ref<Image>, member: &str, layout: Layout) {
    const DEPTH: Usage = Usage::DEPTH_STENCIL_ATTACHMENT;
    const ATTACHMENT: Usage = Usage::COLOR_ATTACHMENT.or(DEPTH);
    const READ: Usage = Usage::SAMPLED.or(Usage::INPUT_ATTACHMENT);
    let usage = image.usage | image.stencil_usage.unwrap_or_default();
    // Each of the masks needs one of its bits.
    macro_rules! by_layout {
        ($($layout:ident $(if $condition:expr)? => $rule:ident: $needs:expr,)+) => {
            match layout {
                $(Layout::$layout $(if $condition)? => {
                    let Some(lacked) = $needs.into_iter().find(|any| !usage.intersects(*any)) else { return };
                    report!(cx, at, $rule, "{} cannot be in {layout} without the usage {lacked}", cx.name(image))
                })+
                _ => return,
            }
        };
    }
    let reported = by_layout! {
        COLOR_ATTACHMENT_OPTIMAL => oldLayout_01208: [Usage::COLOR_ATTACHMENT],
        DEPTH_STENCIL_ATTACHMENT_OPTIMAL => oldLayout_01209: [DEPTH],
        DEPTH_STENCIL_READ_ONLY_OPTIMAL => oldLayout_01210: [DEPTH],
        SHADER_READ_ONLY_OPTIMAL => oldLayout_01211: [READ],
        TRANSFER_SRC_OPTIMAL => oldLayout_01212: [Usage::TRANSFER_SRC],
        TRANSFER_DST_OPTIMAL => oldLayout_01213: [Usage::TRANSFER_DST],
        DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL => oldLayout_01658: [DEPTH],
        DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL => oldLayout_01659: [DEPTH],
        DEPTH_READ_ONLY_OPTIMAL => srcQueueFamilyIndex_04065: [DEPTH | READ],
        DEPTH_ATTACHMENT_OPTIMAL => srcQueueFamilyIndex_04066: [DEPTH],
        STENCIL_READ_ONLY_OPTIMAL => srcQueueFamilyIndex_04067: [DEPTH | READ],
        STENCIL_ATTACHMENT_OPTIMAL => srcQueueFamilyIndex_04068: [DEPTH],
        ATTACHMENT_OPTIMAL => srcQueueFamilyIndex_03938: [ATTACHMENT],
        READ_ONLY_OPTIMAL => srcQueueFamilyIndex_03939: [DEPTH | READ],
        ATTACHMENT_FEEDBACK_LOOP_OPTIMAL_EXT => srcQueueFamilyIndex_07006: [ATTACHMENT, READ, Usage::ATTACHMENT_FEEDBACK_LOOP_EXT],
        RENDERING_LOCAL_READ if !usage.contains(Usage::STORAGE) => srcQueueFamilyIndex_09550: [ATTACHMENT, Usage::INPUT_ATTACHMENT],
        FRAGMENT_SHADING_RATE_ATTACHMENT_OPTIMAL_KHR => oldLayout_02088: [Usage::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR],
        VIDEO_DECODE_SRC_KHR => srcQueueFamilyIndex_07120: [Usage::VIDEO_DECODE_SRC_KHR],
        VIDEO_DECODE_DST_KHR => srcQueueFamilyIndex_07121: [Usage::VIDEO_DECODE_DST_KHR],
        VIDEO_DECODE_DPB_KHR => srcQueueFamilyIndex_07122: [Usage::VIDEO_DECODE_DPB_KHR],
        VIDEO_ENCODE_SRC_KHR => srcQueueFamilyIndex_07123: [Usage::VIDEO_ENCODE_SRC_KHR],
        VIDEO_ENCODE_DST_KHR => srcQueueFamilyIndex_07124: [Usage::VIDEO_ENCODE_DST_KHR],
        VIDEO_ENCODE_DPB_KHR => srcQueueFamilyIndex_07125: [Usage::VIDEO_ENCODE_DPB_KHR],
    };
    reported.member(member).see(image.meta.created, format_args!("created with {usage}"));
}
