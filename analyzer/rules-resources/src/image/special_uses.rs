//! Images for density maps, shading rates, corner sampling and sample locations.

use vk::{ImageCreateFlags as Flags, ImageTiling as Tiling, ImageType as Type, ImageUsageFlags as Usage, ImageViewType as ViewType};
use vkcheck_check::prelude::*;
use vkcheck_model::image::{Image, SPARSE_IMAGE};
use vkcheck_model::image_view::ImageView;
use vkcheck_model::subresource::SubresourceRange;
use vkcheck_model::surface::extent_2d;

rules! {}

pub(super) fn check(cx: &Check, info: vk::ImageCreateInfo, image: &Image) {
    let Image { ty, flags, usage, format, samples, tiling, mip_levels: levels, .. } = *image;
    let (is_2d, is_single) = (ty == Type::TYPE_2D, samples == vk::SampleCountFlags::TYPE_1);
    if usage.contains(Usage::FRAGMENT_DENSITY_MAP_EXT) {
        require!(cx, info, flags_02557, is_2d, "a density map is 2D, not {ty}").member("imageType");
        require!(cx, info, samples_02558, is_single, "a density map cannot have {samples}");
        density_map_size(cx, info, image);
    }
    if flags.contains(Flags::SUBSAMPLED_EXT) {
        require!(cx, info, flags_02565, tiling == Tiling::OPTIMAL, "a subsampled image cannot have {tiling}");
        require!(cx, info, flags_02566, is_2d, "a subsampled image is 2D, not {ty}");
        require!(cx, info, flags_02567, !flags.contains(Flags::CUBE_COMPATIBLE), "a subsampled image cannot be a cube map");
        require!(cx, info, flags_02568, levels == 1, "a subsampled image has 1 mip level, not {levels}");
    }
    if usage.contains(Usage::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR) {
        require!(cx, info, imageType_02082, is_2d, "a shading rate image is 2D, not {ty}");
        require!(cx, info, samples_02083, is_single, "a shading rate image cannot have {samples}");
        let is_tiled = tiling == Tiling::OPTIMAL || !cx.has(feature::shadingRateImage);
        require!(cx, info, shadingRateImage_07727, is_tiled, "a shading rate image cannot have {tiling}").member("tiling");
    }
    if flags.contains(Flags::CORNER_SAMPLED_NV) {
        corner_sampled(cx, info, image);
    }
    let has_locations = flags.contains(Flags::SAMPLE_LOCATIONS_COMPATIBLE_DEPTH_EXT);
    require!(cx, info, flags_01533, !has_locations || format.has_depth(), "{format} has no depth to go with sample locations");
}

fn density_map_size(cx: &Check, info: vk::ImageCreateInfo, image: &Image) {
    let properties = cx.gpu.and_then(|gpu| gpu.properties::<vk::PhysicalDeviceFragmentDensityMapPropertiesEXT>(cx));
    let Some(properties) = properties.filter(|_| !cx.has(feature::fragmentDensityMapOffset)) else { return };
    let ([width, height, _], [across, down]) = (image.extent, extent_2d(properties.min_fragment_density_texel_size()));
    let most = |limit, texel: u32| cx.limit(limit).map_or(u32::MAX, |pixels: u32| pixels.div_ceil(texel.max(1)));
    let (widest, tallest) = (most(limit::maxFramebufferWidth, across), most(limit::maxFramebufferHeight, down));
    require!(cx, info, fragmentDensityMapOffset_06514, width <= widest, "a density map is {widest} wide at most, not {width}");
    require!(cx, info, fragmentDensityMapOffset_06515, height <= tallest, "a density map is {tallest} high at most, not {height}");
}

fn corner_sampled(cx: &Check, info: vk::ImageCreateInfo, image: &Image) {
    let Image { ty, extent: [width, height, depth], .. } = *image;
    require!(cx, info, flags_02050, ty != Type::TYPE_1D, "a corner-sampled image cannot be 1D");
    let is_plain = !image.flags.contains(Flags::CUBE_COMPATIBLE) && !image.format.is_depth_or_stencil();
    require!(cx, info, flags_02051, is_plain, "a corner-sampled image cannot be a cube map, nor have depth or stencil");
    let least = width.min(height);
    require!(cx, info, flags_02052, ty != Type::TYPE_2D || least > 1, "{width}x{height} is too small to have corners");
    require!(cx, info, flags_02053, ty != Type::TYPE_3D || least.min(depth) > 1, "{width}x{height}x{depth} is too small to have corners");
}

pub(super) fn check_view(cx: &Check, info: vk::ImageViewCreateInfo, view: &ImageView, image: &Image) {
    let ImageView { ty, format, range: SubresourceRange { level_count: levels, .. }, .. } = *view;
    let is_dynamic = info.flags().contains(vk::ImageViewCreateFlags::FRAGMENT_DENSITY_MAP_DYNAMIC_EXT);
    require_feature!(cx, info, flags_02572, is_dynamic, fragmentDensityMapDynamic, "a dynamic density map");
    let is_deferred = info.flags().contains(vk::ImageViewCreateFlags::FRAGMENT_DENSITY_MAP_DEFERRED_EXT);
    require_feature!(cx, info, flags_03567, is_deferred, fragmentDensityMapDeferred, "a deferred density map");
    if image.usage.contains(Usage::FRAGMENT_DENSITY_MAP_EXT) {
        require!(cx, info, image_02571, levels == 1, "a view of a density map has 1 mip level, not {levels}");
        let hidden = image.flags & (SPARSE_IMAGE | Flags::PROTECTED);
        require!(cx, info, flags_04116, is_dynamic || hidden.is_empty(), "a density map with {hidden} needs a dynamic view");
    }
    if image.usage.contains(Usage::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR) {
        let is_flat = matches!(ty, ViewType::TYPE_2D | ViewType::TYPE_2D_ARRAY);
        require!(cx, info, image_02086, is_flat, "a view of a shading rate image is 2D or a 2D array, not {ty}").member("viewType");
        let is_index = format == vk::Format::R8_UINT || !cx.has(feature::shadingRateImage);
        require!(cx, info, image_02087, is_index, "a view of a shading rate image has VK_FORMAT_R8_UINT, not {format}").member("format");
    }
}
