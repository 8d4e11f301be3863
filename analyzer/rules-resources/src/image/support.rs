//! A new image against what the device says it supports.

use vk::{FormatFeatureFlags2 as Features, ImageUsageFlags as Usage};
use vkcheck_check::prelude::*;
use vkcheck_model::image::Image;
use vkcheck_model::image_support::{ImageLimits, ImageQuery};

use super::external::drm_modifiers;

rules! {
    uses: [super::external::RULES];
}

named_check!(TOO_LARGE, "lint::image-resource-size", Warning, "an image needs more bytes than maxResourceSize");

pub(super) fn check(cx: &Check, info: vk::ImageCreateInfo, image: &Image) {
    let Image { format, tiling, features, .. } = *image;
    if image.texels.is_none() {
        return;
    }
    let is_bound_whole = image.is_multi_planar() && image.is_disjoint() && features.lacks(Features::DISJOINT);
    require!(cx, info, imageCreateFormatFeatures_02260, !is_bound_whole, "{format} cannot be disjoint with {tiling}").member("flags");
    let is_hidden = image.usage.contains(Usage::HOST_TRANSFER) && features.lacks(Features::HOST_IMAGE_TRANSFER);
    require!(cx, info, imageCreateFormatFeatures_09048, !is_hidden, "the host cannot copy {format} with {tiling}").member("usage");
    match creation_limits(cx, info, image) {
        Some(Some(limits)) => within_limits(cx, info, image, limits),
        Some(None) => {
            let Image { ty, usage, flags, .. } = *image;
            let kind = format_args!("{ty}, {tiling}, usage {usage} and flags {flags}");
            report!(cx, info, imageCreateMaxMipLevels_02251, "the device does not support {format} with {kind}")
                .member("format")
                .help("ask vkGetPhysicalDeviceImageFormatProperties first, and fall back to another format or fewer usages");
        }
        None => {}
    }
}

/// As [`ImageQuery::answer`]. With DRM format modifiers, the first that is supported.
fn creation_limits(cx: &Check, info: vk::ImageCreateInfo, image: &Image) -> Option<Option<ImageLimits>> {
    if ImageQuery::cannot_express(info) {
        return None;
    }
    let answer = |drm_modifier| {
        let ask = |handle_type| ImageQuery { handle_type, drm_modifier, ..image.query() }.answer(cx);
        // A handle type that is not supported has a rule of its own.
        image.handle_types.bits().find_map(|one| ask(one).flatten()).map(Some).or_else(|| ask(Default::default()))
    };
    if image.tiling != vk::ImageTiling::DRM_FORMAT_MODIFIER_EXT {
        return answer(None);
    }
    let answers: Vec<_> = drm_modifiers(info).map(|modifier| answer(Some(modifier))).collect::<Option<_>>()?;
    (!answers.is_empty()).then(|| answers.into_iter().flatten().next())
}

fn within_limits(cx: &Check, info: vk::ImageCreateInfo, image: &Image, limits: ImageLimits) {
    let Image { extent: [width, height, depth], mip_levels: levels, array_layers: layers, samples, .. } = *image;
    let ImageLimits { extent: [widest, tallest, deepest], mip_levels: most_levels, array_layers: most_layers, samples: counts, .. } =
        limits;
    require!(cx, info, extent_02252, width <= widest, "such an image is {widest} wide at most, not {width}").member("extent.width");
    require!(cx, info, extent_02253, height <= tallest, "such an image is {tallest} high at most, not {height}").member("extent.height");
    require!(cx, info, extent_02254, depth <= deepest, "such an image is {deepest} deep at most, not {depth}").member("extent.depth");
    require!(cx, info, mipLevels_02255, levels <= most_levels, "such an image has {most_levels} mip levels at most, not {levels}");
    require!(cx, info, arrayLayers_02256, layers <= most_layers, "such an image has {most_layers} layers at most, not {layers}");
    require!(cx, info, samples_02258, counts.intersects(samples), "such an image supports {counts}, not {samples}");
    if let Some(least) = least_bytes(image).filter(|least| limits.bytes > 0 && *least > limits.bytes.into() && cx.findings_so_far() == 0) {
        cx.flag(
            &TOO_LARGE,
            info,
            format_args!("the image needs at least {least} bytes, above the device's maxResourceSize of {}", limits.bytes),
        )
        .member("extent");
    }
}

/// What its texels take with no padding.
fn least_bytes(image: &Image) -> Option<u128> {
    let texels = image.texels.filter(|_| !image.is_multi_planar() && !image.is_sparse())?;
    let blocks = |level| {
        image.mip_extent(level).into_iter().zip(texels.block_extent).map(|(size, block)| u128::from(size.div_ceil(block))).product::<u128>()
    };
    let copies = u128::from(image.array_layers) * u128::from(image.samples.0) * u128::from(texels.block_size);
    Some((0..image.mip_levels.min(u32::BITS)).map(blocks).sum::<u128>().saturating_mul(copies))
}
