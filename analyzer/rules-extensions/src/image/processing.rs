//! Samplers and views for cubic filters, weighted sampling, box filters and block matching.

use vk::{Filter, FormatFeatureFlags2 as Features, ImageUsageFlags as Usage, ImageViewType as ViewType, SamplerAddressMode as Address};
use vkcheck_check::prelude::*;
use vkcheck_model::image::Image;
use vkcheck_model::image_view::ImageView;
use vkcheck_model::sampler::reduction_mode;
use vkcheck_model::surface::extent_2d;

rules! {
    checks! {
        CreateSampler => |cx, call| if let Some(info) = call.create_info().get() {
            cubic_reduction(cx, info);
            if let Some(own) = info.chained() {
                window(cx, own);
            }
            if info.flags().contains(vk::SamplerCreateFlags::IMAGE_PROCESSING_QCOM) {
                sampler(cx, info);
            }
        },
        CreateImageView => |cx, call| if let Some(info) = call.create_info().get().filter(|_| cx.has(ext::QCOM_image_processing)) {
            view(cx, info);
        },
        GetPhysicalDeviceImageFormatProperties2 => cubic_question,
    }
}

fn sampler(cx: &Check, info: vk::SamplerCreateInfo) {
    const IT: &str = "a sampler for image processing";
    if let Some(filter) = [info.min_filter(), info.mag_filter()].into_iter().find(|filter| *filter != Filter::NEAREST) {
        report!(cx, info, flags_06964, "{IT} cannot have {filter}");
    }
    let (mipmaps, min, max) = (info.mipmap_mode(), info.min_lod(), info.max_lod());
    require!(cx, info, flags_06965, mipmaps == vk::SamplerMipmapMode::NEAREST, "{IT} cannot have {mipmaps}");
    require!(cx, info, flags_06966, min == 0.0 && max == 0.0, "{IT} reads only level 0, not {min} to {max}");
    let (modes, color) = ([info.address_mode_u(), info.address_mode_v()], info.border_color());
    if let Some(mode) = modes.into_iter().find(|mode| !matches!(*mode, Address::CLAMP_TO_EDGE | Address::CLAMP_TO_BORDER)) {
        report!(cx, info, flags_06967, "{IT} clamps to the edge or the border, and cannot have {mode}");
    }
    let is_allowed = !modes.contains(&Address::CLAMP_TO_BORDER) || color == vk::BorderColor::FLOAT_TRANSPARENT_BLACK;
    require!(cx, info, flags_06968, is_allowed, "the border of {IT} is transparent black in floats, not {color}");
    require!(cx, info, flags_06969, !info.anisotropy_enable(), "{IT} cannot be anisotropic");
    require!(cx, info, flags_06970, !info.compare_enable(), "{IT} cannot compare");
}

fn cubic_reduction(cx: &Check, info: vk::SamplerCreateInfo) {
    let (is_cubic, mode) = ([info.min_filter(), info.mag_filter()].contains(&Filter::CUBIC_EXT), reduction_mode(info));
    let is_allowed = !is_cubic || mode == vk::SamplerReductionMode::WEIGHTED_AVERAGE || cx.has(ext::EXT_filter_cubic);
    require!(cx, info, magFilter_07911, is_allowed, "a cubic filter with {mode} needs VK_EXT_filter_cubic");
}

fn cubic_question(cx: &Check, call: cmd::GetPhysicalDeviceImageFormatProperties2) {
    let answer = call.image_format_properties().get().and_then(|it| it.chained::<vk::FilterCubicImageViewImageFormatPropertiesEXT>());
    let Some((info, answer)) = call.image_format_info().get().zip(answer) else { return };
    let Some(view) = info.chained().map(vk::PhysicalDeviceImageViewImageFormatInfoEXT::image_view_type) else {
        report!(cx, answer, pNext_02627, "cubic filtering is asked about without a VkPhysicalDeviceImageViewImageFormatInfoEXT");
        return;
    };
    let suits = match info.ty() {
        vk::ImageType::TYPE_1D => matches!(view, ViewType::TYPE_1D | ViewType::TYPE_1D_ARRAY),
        vk::ImageType::TYPE_3D => matches!(view, ViewType::TYPE_3D | ViewType::TYPE_2D | ViewType::TYPE_2D_ARRAY),
        _ => matches!(view, ViewType::TYPE_2D | ViewType::TYPE_2D_ARRAY | ViewType::CUBE | ViewType::CUBE_ARRAY),
    };
    require!(cx, answer, pNext_02627, suits, "cubic filtering is asked about for a {view}, which a {} cannot have", info.ty());
}

fn window(cx: &Check, own: vk::SamplerBlockMatchWindowCreateInfoQCOM) {
    let Some(device) = cx.gpu.and_then(|gpu| gpu.properties::<vk::PhysicalDeviceImageProcessing2PropertiesQCOM>(cx)) else { return };
    let ([width, height], [most_width, most_height]) = (extent_2d(own.window_extent()), extent_2d(device.max_block_match_window()));
    require!(
        cx,
        own,
        WindowExtent_09210,
        width <= most_width && height <= most_height,
        "the window is {width}x{height}, above the device's maxBlockMatchWindow of {most_width}x{most_height}"
    );
}

fn view(cx: &Check, info: vk::ImageViewCreateInfo) {
    let view = ImageView::described_by(cx, info);
    let (format, suits) = (view.format, |usage, feature| !view.usage.contains(usage) || !view.features.lacks(feature));
    require!(
        cx,
        info,
        usage_12506,
        suits(Usage::SAMPLE_WEIGHT_QCOM, Features::WEIGHT_IMAGE_QCOM),
        "the device cannot take weights from {format}"
    )
    .warning_if(true);
    require!(
        cx,
        info,
        usage_12507,
        suits(Usage::SAMPLE_BLOCK_MATCH_QCOM, Features::BLOCK_MATCHING_QCOM),
        "the device cannot match blocks of {format}"
    )
    .warning_if(true);
    let Some(weights) = info.chained() else { return };
    filter(cx, weights);
    weight_view(cx, info, &view);
    if let Some(image) = &view.image {
        weight_image(cx, weights, &view, image);
    }
}

fn filter(cx: &Check, own: vk::ImageViewSampleWeightCreateInfoQCOM) {
    let ([width, height], center, phases) = (extent_2d(own.filter_size()), own.filter_center(), own.num_phases());
    if let Some(device) = cx.gpu.and_then(|gpu| gpu.properties::<vk::PhysicalDeviceImageProcessingPropertiesQCOM>(cx)) {
        let [most_width, most_height] = extent_2d(device.max_weight_filter_dimension());
        let message =
            format_args!("the filter is {width}x{height}, above the device's maxWeightFilterDimension of {most_width}x{most_height}");
        require!(cx, own, filterSize_06958, width <= most_width, "{message}");
        require!(cx, own, filterSize_06959, height <= most_height, "{message}");
        require!(cx, own, pNext_06957, height <= most_height, "{message}");
    }
    require!(
        cx,
        own,
        filterCenter_06960,
        i64::from(center.x()) < width.into(),
        "the center's x is {}, outside the filter's width of {width}",
        center.x()
    );
    require!(
        cx,
        own,
        filterCenter_06961,
        i64::from(center.y()) < height.into(),
        "the center's y is {}, outside the filter's height of {height}",
        center.y()
    );
    require!(
        cx,
        own,
        numPhases_06962,
        phases.is_power_of_two() && phases.ilog2().is_multiple_of(2),
        "{phases} phases are not a power of 4"
    );
    at_most!(cx, own, numPhases_06963, phases, maxWeightFilterPhases, "the number of phases");
}

fn weight_view(cx: &Check, info: vk::ImageViewCreateInfo, view: &ImageView) {
    let (aspects, levels, ty) = (view.range.aspects, view.range.level_count, view.ty);
    require_feature!(cx, info, pNext_06944, true, textureSampleWeighted, "a view of weights");
    require!(cx, info, pNext_06946, view.has_identity_swizzle, "a view of weights cannot have a swizzle").member("components");
    require!(cx, info, pNext_06947, aspects == vk::ImageAspectFlags::COLOR, "a view of weights is of color, not of {aspects}");
    require!(cx, info, pNext_06948, levels == 1 || view.image.is_none(), "a view of weights has one mip level, not {levels}");
    require!(
        cx,
        info,
        pNext_06949,
        matches!(ty, ViewType::TYPE_1D_ARRAY | ViewType::TYPE_2D_ARRAY),
        "a view of weights is a 1D or 2D array, not a {ty}"
    )
    .member("viewType");
}

/// A 1D array holds the two halves of a separable filter, and a 2D array has a layer for each phase.
fn weight_image(cx: &Check, own: vk::ImageViewSampleWeightCreateInfoQCOM, view: &ImageView, image: &Ref<Image>) {
    let (name, usage, layers, phases) = (cx.name(image), Usage::SAMPLE_WEIGHT_QCOM, view.range.layer_count, own.num_phases());
    let ([width, height], [across, down, _]) = (extent_2d(own.filter_size()), image.extent);
    require!(cx, own, pNext_06945, image.usage.contains(usage), "{name} lacks {usage}").see(image.meta.created, "created here");
    if view.ty == ViewType::TYPE_1D_ARRAY {
        let needed = u128::from(phases) * u128::from(width).next_multiple_of(4).max(height.into());
        require!(
            cx,
            own,
            pNext_06950,
            image.ty == vk::ImageType::TYPE_1D,
            "separable weights lie in a 1D image, but {name} is a {}",
            image.ty
        );
        require!(cx, own, pNext_06951, layers == 2, "separable weights take 2 layers, not {layers}");
        require!(
            cx,
            own,
            pNext_06952,
            u128::from(across) >= needed,
            "{phases} phases of {width}x{height} take a width of {needed}, but {name} has {across}"
        );
    } else if view.ty == ViewType::TYPE_2D_ARRAY {
        require!(cx, own, pNext_06953, image.ty == vk::ImageType::TYPE_2D, "these weights lie in a 2D image, but {name} is a {}", image.ty);
        require!(cx, own, pNext_06954, layers >= phases, "{phases} phases take as many layers, but the view has {layers}");
        require!(cx, own, pNext_06955, across >= width, "the filter's width is {width}, but that of {name} is {across}");
        require!(cx, own, pNext_06956, down >= height, "the filter's height is {height}, but that of {name} is {down}");
    }
}
