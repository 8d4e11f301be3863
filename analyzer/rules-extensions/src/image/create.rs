//! Chained structs that control an image's compression, tiling and alignment.

use vk::ImageCompressionFlagsEXT as Compression;
use vkcheck_check::prelude::*;
use vkcheck_model::image::{Image, image_flags};
use vkcheck_model::image_support::ImageQuery;

rules! {
    checks! {
        CreateImage => |cx, call| if let Some(info) = call.create_info().get() {
            create(cx, info);
        },
        GetPhysicalDeviceImageFormatProperties2 => |cx, call| if let Some(modifier) = call.image_format_info().get().and_then(|info| info.chained()) {
            modifier_sharing(cx, modifier);
        },
    }
}

fn create(cx: &Check, info: vk::ImageCreateInfo) {
    let (tiling, samples) = (info.tiling(), info.samples());
    let renders_multisampled = image_flags(info, info.flags()).contains(vk::ImageCreateFlags::MULTISAMPLED_RENDER_TO_SINGLE_SAMPLED_EXT);
    require!(
        cx,
        info,
        flags_06883,
        !renders_multisampled || samples == vk::SampleCountFlags::TYPE_1,
        "an image for rendering multisampled to single-sampled has one sample, not {samples}"
    );
    let has_modifier = info.chained::<vk::ImageDrmFormatModifierExplicitCreateInfoEXT>().is_some();
    if let Some(control) = info.chained() {
        require!(cx, info, pNext_06746, !has_modifier, "an explicit DRM modifier leaves no choice of compression");
        compression(cx, control, info.format());
    }
    if let Some(control) = info.chained::<vk::ImageTilingControlCreateInfoEXT>() {
        let (chosen, is_chosen) = (control.tiling_control(), control.tiling_control() != vk::ImageTilingControlEXT::DEFAULT);
        require!(cx, info, pNext_12480, !has_modifier, "an explicit DRM modifier leaves no choice of tiling");
        require!(cx, control, imageTiling_12479, !is_chosen || tiling != vk::ImageTiling::LINEAR, "a linear image cannot have {chosen}");
        require_feature!(cx, control, imageTiling_12481, is_chosen, imageTilingControl, "{chosen}");
    }
    if let Some(control) = info.chained() {
        alignment(cx, info, control);
    }
    drm_modifiers(cx, info);
    let is_repeated =
        info.chained::<vk::ImageStencilUsage2CreateInfoKHR>().is_some() && info.chained::<vk::ImageStencilUsageCreateInfo>().is_some();
    require!(cx, info, pNext_12442, !is_repeated, "both VkImageStencilUsageCreateInfo and VkImageStencilUsage2CreateInfoKHR are chained");
}

unchecked! {
    OtherId: drmFormatModifier_02264 => "it is reported as VUID-VkImageCreateInfo-imageCreateMaxMipLevels-02251",
}

fn drm_modifiers(cx: &Check, info: vk::ImageCreateInfo) {
    let Some(gpu) = cx.gpu.filter(|_| info.tiling() == vk::ImageTiling::DRM_FORMAT_MODIFIER_EXT) else { return };
    let format = info.format();
    if let Some(own) = info.chained::<vk::ImageDrmFormatModifierExplicitCreateInfoEXT>() {
        let (modifier, given) = (own.drm_format_modifier(), own.drm_format_modifier_plane_count());
        if let Some(planes) = gpu.lists.modifier_planes.get(cx, &(format, modifier)) {
            require!(
                cx,
                own,
                drmFormatModifierPlaneCount_02265,
                given == planes,
                "{given} planes are laid out, but {format} has {planes} with modifier {modifier:#x}"
            );
        }
    }
    let Some(own) = info.chained::<vk::ImageDrmFormatModifierListCreateInfoEXT>() else { return };
    let question = Image::described_by(cx, info).query();
    for modifier in own.drm_format_modifiers() {
        let is_refused = matches!(ImageQuery { drm_modifier: Some(modifier), ..question.clone() }.answer(cx), Some(None));
        // Drivers choose among the modifiers that they support.
        require!(cx, own, pDrmFormatModifiers_02263, !is_refused, "the device does not support this image with modifier {modifier:#x}")
            .warning_if(true);
    }
}

fn compression(cx: &Check, control: vk::ImageCompressionControlEXT, format: vk::Format) {
    let flags = control.flags();
    require!(cx, control, flags_06747, flags.bits().nth(1).is_none(), "only one kind of compression can be chosen, not {flags}");
    if flags.contains(Compression::FIXED_RATE_EXPLICIT) {
        let (given, planes) = (control.compression_control_plane_count() as usize, format.planes().len().max(1));
        require!(cx, control, flags_06748, !control.fixed_rate_flags().is_null(), "the rates are explicit, but pFixedRateFlags is null");
        require!(cx, control, pNext_06743, planes == 1 || given == planes, "{given} rates are given for the {planes} planes of {format}");
        require!(cx, control, pNext_06744, planes > 1 || given == 1, "{given} rates are given for the one plane of {format}");
    }
}

fn alignment(cx: &Check, info: vk::ImageCreateInfo, control: vk::ImageAlignmentControlCreateInfoMESA) {
    require_feature!(cx, control, imageAlignmentControl_09657, true, imageAlignmentControl, "choosing an image's alignment");
    require!(
        cx,
        info,
        pNext_09653,
        info.tiling() == vk::ImageTiling::OPTIMAL,
        "an alignment is chosen for an image with {}",
        info.tiling()
    );
    require!(
        cx,
        info,
        pNext_09654,
        info.chained::<vk::ExternalMemoryImageCreateInfo>().is_none(),
        "an alignment is chosen for an external image"
    );
    let (wanted, mask) = (control.maximum_requested_alignment(), cx.limit(limit::supportedImageAlignmentMask).unwrap_or(u32::MAX));
    if wanted != 0 {
        require!(cx, control, maximumRequestedAlignment_09655, wanted.is_power_of_two(), "alignment {wanted} is not a power of two");
        require!(
            cx,
            control,
            maximumRequestedAlignment_09656,
            wanted & mask != 0,
            "alignment {wanted:#x} is not in the device's supportedImageAlignmentMask, {mask:#x}"
        );
    }
}

fn modifier_sharing(cx: &Check, info: vk::PhysicalDeviceImageDrmFormatModifierInfoEXT) {
    let Some(gpu) = cx.gpu.filter(|_| info.sharing_mode() == vk::SharingMode::CONCURRENT) else { return };
    let (count, families) = (info.queue_family_index_count(), info.queue_family_indices());
    require!(cx, info, sharingMode_02314, !families.is_invalid(), "sharing is concurrent, but pQueueFamilyIndices points to no array");
    if gpu.supports_feature(cx, feature::maintenance11) == Some(true) {
        require!(cx, info, maintenance11_13351, count > 0, "sharing is concurrent, but among no queue families");
    } else {
        require!(cx, info, sharingMode_02315, count > 1, "concurrent sharing needs two queue families or more, not {count}");
    }
    let (available, mut seen) = (gpu.queue_families.get(cx).map_or(usize::MAX, Vec::len), FxHashSet::default());
    for family in families {
        let is_new = seen.insert(family);
        require!(cx, info, sharingMode_02316, is_new, "queue family {family} is listed twice");
        require!(
            cx,
            info,
            sharingMode_02316,
            (family as usize) < available,
            "there is no queue family {family}: the device has {available}"
        );
    }
}
