//! Chained structs that narrow a view, or choose how it decodes.

use vk::Format;
use vkcheck_check::prelude::*;
use vkcheck_model::image::Image;

rules! {
    checks! {
        CreateImageView => |cx, call| if let Some(info) = call.create_info().get() {
            create(cx, info);
        },
    }
}

unchecked! {
    NeedsExecution: decodeMode_02232 => "the modes of the blocks lie in the image's memory",
}

fn create(cx: &Check, info: vk::ImageViewCreateInfo) {
    if let Some(decode) = info.chained() {
        astc_decoding(cx, decode, info.format());
    }
    let is_repeated =
        info.chained::<vk::ImageViewUsageCreateInfo>().is_some() && info.chained::<vk::ImageViewUsage2CreateInfoKHR>().is_some();
    require!(cx, info, pNext_12508, !is_repeated, "both VkImageViewUsageCreateInfo and VkImageViewUsage2CreateInfoKHR are chained");
    let Some(image) = cx.get(info.image()) else { return };
    let (format, flag) = (info.format(), vk::ImageCreateFlags::ALIAS_SINGLE_LAYER_DESCRIPTOR_KHR);
    require!(
        cx,
        info,
        image_13357,
        !image.flags.contains(flag) || format.planes().len() < 2,
        "{} has {flag}, so a view cannot have the planes of {format}",
        cx.name(image)
    )
    .see(image.meta.created, "created here");
    if let Some(clamp) = info.chained::<vk::ImageViewMinLodCreateInfoEXT>() {
        let levels = image.range(info.subresource_range()).level_count;
        let (lod, last) = (clamp.min_lod(), info.subresource_range().base_mip_level().saturating_add(levels).saturating_sub(1));
        require_feature!(cx, clamp, minLod_06455, lod != 0.0, minLod, "a minLod of {lod}");
        require!(cx, clamp, minLod_06456, f64::from(lod) <= f64::from(last), "minLod {lod} is above {last}, the view's last level");
    }
    if let Some(sliced) = info.chained() {
        slices(cx, info, sliced, image);
    }
}

fn astc_decoding(cx: &Check, decode: vk::ImageViewASTCDecodeModeEXT, format: Format) {
    let mode = decode.decode_mode();
    let shares_exponent = mode == Format::E5B9G9R9_UFLOAT_PACK32;
    require!(
        cx,
        decode,
        decodeMode_02230,
        shares_exponent || matches!(mode, Format::R16G16B16A16_SFLOAT | Format::R8G8B8A8_UNORM),
        "ASTC cannot be decoded to {mode}"
    );
    require_feature!(cx, decode, decodeMode_02231, shares_exponent, decodeModeSharedExponent, "decoding to {mode}");
    require!(
        cx,
        decode,
        format_04084,
        format.info().is_none_or(|it| it.class.starts_with("ASTC")),
        "a decode mode is given, but {format} is no ASTC format"
    );
}

fn slices(cx: &Check, info: vk::ImageViewCreateInfo, sliced: vk::ImageViewSlicedCreateInfoEXT, image: &Ref<Image>) {
    require_feature!(cx, sliced, None_07871, true, imageSlicedViewOf3D, "a view of some slices");
    require!(cx, sliced, image_07869, image.ty == vk::ImageType::TYPE_3D, "{} is a {}, which has no slices", cx.name(image), image.ty);
    require!(
        cx,
        sliced,
        viewType_07909,
        info.view_type() == vk::ImageViewType::TYPE_3D,
        "a view of slices is 3D, not a {}",
        info.view_type()
    );
    let levels = image.range(info.subresource_range()).level_count;
    require!(cx, sliced, None_07870, levels == 1, "a view of slices has one mip level, not {levels}");
    let (first, count, depth) =
        (sliced.slice_offset(), sliced.slice_count(), image.mip_extent(info.subresource_range().base_mip_level())[2]);
    require!(cx, sliced, sliceOffset_07867, first < depth, "there is no slice {first}: the level has {depth}");
    if count != vk::REMAINING_3D_SLICES_EXT {
        require!(cx, sliced, sliceCount_07868, count > 0, "a view cannot have 0 slices");
        require!(cx, sliced, sliceCount_07868, fits(first, count, depth), "{count} slices from {first} overrun the {depth} of the level");
    }
}
