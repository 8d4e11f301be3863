//! The format and the swizzle of a new image view.

use vk::{FormatFeatureFlags2 as Features, ImageCreateFlags as Flags, ImageUsageFlags as Usage};
use vkcheck_check::prelude::*;
use vkcheck_model::image::Image;
use vkcheck_model::image_view::{ImageView, selected_component};
use vkcheck_model::subresource::SubresourceRange;
use vkcheck_rules_common::image_formats::{are_compatible, chroma_subsampling, holds_blocks_of, is_unavailable_444, needs_conversion};

rules! {
    uses: [vkcheck_rules_common::image_formats::RULES];
}

named_check!(MISSING_COMPONENT, "lint::swizzle-missing-component", Advice, "a view's swizzle selects a component that its format lacks");

pub(super) fn check(cx: &Check, info: vk::ImageViewCreateInfo, view: &ImageView, image: &Ref<Image>) {
    let format = view.format;
    let is_missing = is_unavailable_444(cx, format);
    require!(cx, info, None_12280, !is_missing, "{format} needs Vulkan 1.3 or the ycbcr2plane444Formats feature").member("format");
    conversion(cx, info, view, image);
    swizzle(cx, info, view);
    if image.external_format != 0 {
        return external(cx, info, view, image);
    }
    reinterpretation(cx, info, view, image);
    features(cx, info, view, image);
}

fn reinterpretation(cx: &Check, info: vk::ImageViewCreateInfo, view: &ImageView, image: &Ref<Image>) {
    let (format, own, name) = (view.format, image.format, cx.name(image));
    let is_listed = image.view_formats.is_empty() || image.view_formats.contains(&format);
    require!(cx, info, pNext_01585, is_listed, "{format} is not among the view formats of {name}").member("format");
    let (is_mutable, plane) = (image.flags.contains(Flags::MUTABLE_FORMAT), image.plane(view.range.aspects));
    require!(cx, info, image_12397, is_mutable || format == own, "the view has {format}, but {name} has {own} and is not mutable")
        .member("format")
        .help("use the image's format, or create the image with VK_IMAGE_CREATE_MUTABLE_FORMAT_BIT");
    let finding = if let Some(plane) = plane.map(|plane| plane.compatible).filter(|_| !format.is_multi_planar()) {
        require!(cx, info, image_01586, are_compatible(format, plane), "{format} is not compatible with {plane}, the plane's format")
    } else if image.is_multi_planar() {
        let is_whole = view.range.aspects == vk::ImageAspectFlags::COLOR || format.is_multi_planar();
        require!(cx, info, format_12398, !is_whole || format == own, "a view of all planes of {name} has {own}, not {format}")
    } else if image.flags.contains(Flags::BLOCK_TEXEL_VIEW_COMPATIBLE) {
        block_texels(cx, info, view);
        let fits = are_compatible(format, own) || holds_blocks_of(format, own);
        require!(cx, info, image_01583, fits, "{format} is not compatible with {own}, and its texels are not the size of those blocks")
    } else {
        require!(cx, info, image_01761, !is_mutable || are_compatible(format, own), "{format} is not compatible with the {own} of {name}")
    };
    finding.member("format");
}

fn block_texels(cx: &Check, info: vk::ImageViewCreateInfo, view: &ImageView) {
    if view.format.is_compressed() {
        return;
    }
    let SubresourceRange { level_count: levels, layer_count: layers, .. } = view.range;
    require!(cx, info, image_07072, levels == 1, "an uncompressed view of compressed blocks has 1 mip level, not {levels}");
    let has_property = cx.gpu.and_then(|gpu| gpu.supports(cx, &[ext::V1_4, ext::KHR_maintenance6])) != Some(false);
    let may_have_layers = cx.limit(limit::blockTexelViewCompatibleMultipleLayers).unwrap_or(has_property);
    require!(cx, info, image_09487, layers == 1 || may_have_layers, "an uncompressed view of compressed blocks has 1 layer, not {layers}");
}

fn features(cx: &Check, info: vk::ImageViewCreateInfo, view: &ImageView, image: &Image) {
    let (format, tiling) = (view.format, image.tiling);
    if view.features.is_none() || format == vk::Format::UNDEFINED {
        report!(cx, info, None_02273, "the device does not support {format} with {tiling}").member("format");
        return;
    }
    let color = Features::COLOR_ATTACHMENT
        | if cx.has(feature::linearColorAttachment) { Features::LINEAR_COLOR_ATTACHMENT_NV } else { Features::EMPTY };
    let (depth, kind) = (Features::DEPTH_STENCIL_ATTACHMENT, format_args!("{format} with {tiling}"));
    let allows = |usage, any| !view.usage.contains(usage) || !view.features.lacks(any);
    let findings = [
        require!(cx, info, usage_02274, allows(Usage::SAMPLED, Features::SAMPLED_IMAGE), "{kind} cannot be sampled"),
        require!(cx, info, usage_02275, allows(Usage::STORAGE, Features::STORAGE_IMAGE), "{kind} cannot be a storage image"),
        require!(cx, info, usage_08931, allows(Usage::COLOR_ATTACHMENT, color), "{kind} cannot be a color attachment"),
        require!(cx, info, usage_02277, allows(Usage::DEPTH_STENCIL_ATTACHMENT, depth), "{kind} cannot be a depth/stencil attachment"),
        require!(cx, info, usage_08932, allows(Usage::INPUT_ATTACHMENT, color | depth), "{kind} cannot be an input attachment"),
    ];
    for finding in findings {
        finding.member("format").help("a view takes all of its image's usage, unless a VkImageViewUsageCreateInfo narrows it");
    }
}

fn names_conversion(info: vk::ImageViewCreateInfo) -> bool {
    info.chained().is_some_and(|link: vk::SamplerYcbcrConversionInfo| !link.conversion().is_null())
}

fn conversion(cx: &Check, info: vk::ImageViewCreateInfo, view: &ImageView, image: &Image) {
    let (format, [width, height, _], [across, down]) = (view.format, image.extent, chroma_subsampling(view.format));
    require!(cx, info, format_04714, !across || width % 2 == 0, "{format} needs an image of even width, not {width}");
    require!(cx, info, format_04715, !down || height % 2 == 0, "{format} needs an image of even height, not {height}");
    let is_needed = needs_conversion(format) && view.usage.contains(Usage::SAMPLED);
    require!(cx, info, format_06415, !is_needed || names_conversion(info), "a sampled view of {format} needs a Y'CbCr conversion")
        .help("chain a VkSamplerYcbcrConversionInfo");
    let Some(conversion) = &view.conversion else { return };
    require!(cx, info, pNext_01970, view.has_identity_swizzle, "a view with a Y'CbCr conversion cannot swizzle").member("components");
    let converted = conversion.format;
    require!(cx, info, pNext_06658, converted == format, "the view has {format}, but its conversion is for {converted}").member("format");
}

fn external(cx: &Check, info: vk::ImageViewCreateInfo, view: &ImageView, image: &Ref<Image>) {
    let (name, format) = (cx.name(image), view.format);
    let has_no_format = format == vk::Format::UNDEFINED;
    let converts = names_conversion(info) && view.conversion.as_ref().is_none_or(|it| it.external_format == image.external_format);
    if image.info().chained::<vk::ExternalFormatANDROID>().is_some() {
        require!(cx, info, image_02399, has_no_format, "{name} has an external format, so its view cannot have {format}").member("format");
        require!(cx, info, image_02400, converts, "a view of {name} needs a Y'CbCr conversion for the same external format");
        require!(cx, info, image_02401, view.has_identity_swizzle, "a view of an external format cannot swizzle").member("components");
    } else if image.info().chained::<vk::ExternalFormatQNX>().is_some() {
        require!(cx, info, image_08957, has_no_format, "{name} has an external format, so its view cannot have {format}").member("format");
        require!(cx, info, image_08958, converts, "a view of {name} needs a Y'CbCr conversion for the same external format");
        require!(cx, info, image_08959, view.has_identity_swizzle, "a view of an external format cannot swizzle").member("components");
    }
}

fn swizzle(cx: &Check, info: vk::ImageViewCreateInfo, view: &ImageView) {
    let is_limited = cx.has(ext::KHR_portability_subset) && !view.has_identity_swizzle;
    require_feature!(cx, info, imageViewFormatSwizzle_04465, is_limited, imageViewFormatSwizzle, "a view that swizzles");
    let (mapping, format) = (info.components(), view.format);
    for (member, source) in [('r', mapping.r()), ('g', mapping.g()), ('b', mapping.b()), ('a', mapping.a())] {
        if let Some(name) = selected_component(source).filter(|name| format.is_color() && format.component(*name).is_none()) {
            cx.flag(&MISSING_COMPONENT, mapping, format_args!("{format} has no {name} component, so this is a constant")).member(member);
        }
    }
}
