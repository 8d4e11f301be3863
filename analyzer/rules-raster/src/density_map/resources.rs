//! Views of density maps and of subsampled images, and the samplers that read the latter.

use vk::{ImageViewCreateFlags as ViewFlags, SamplerAddressMode as Address, SamplerCreateFlags as SamplerFlags};
use vkcheck_check::prelude::*;
use vkcheck_model::image_view::ImageView;

rules! {
    checks! {
        CreateImageView => create_view,
        CreateSampler => create_sampler,
        CreatePipelineLayout => create_layout,
    }
}

fn create_view(cx: &Check, call: cmd::CreateImageView) {
    let Some(info) = call.create_info().get() else { return };
    let has_both = info.flags().contains(ViewFlags::FRAGMENT_DENSITY_MAP_DEFERRED_EXT | ViewFlags::FRAGMENT_DENSITY_MAP_DYNAMIC_EXT);
    require!(cx, info, flags_03568, !has_both, "a density map is deferred or dynamic, but not both");
    let Some(image) = cx.get(info.image()).filter(|_| cx.has(ext::EXT_fragment_density_map)) else { return };
    let view = ImageView::described_by(cx, info);
    if image.flags.contains(vk::ImageCreateFlags::SUBSAMPLED_EXT) && image.usage.contains(vk::ImageUsageFlags::SAMPLED) {
        at_most!(
            cx,
            info,
            image_03569,
            view.range.layer_count,
            maxSubsampledArrayLayers,
            "the number of layers in a view of a subsampled image"
        );
    }
    let is_map = view.usage.contains(vk::ImageUsageFlags::FRAGMENT_DENSITY_MAP_EXT);
    let is_supported = !view.features.lacks(vk::FormatFeatureFlags2::FRAGMENT_DENSITY_MAP_EXT);
    require!(cx, info, usage_12488, !is_map || is_supported, "the device cannot use {} as a density map", view.format).member("format");
}

fn create_sampler(cx: &Check, call: cmd::CreateSampler) {
    let Some(info) = call.create_info().get().filter(|info| info.flags().contains(SamplerFlags::SUBSAMPLED_EXT)) else { return };
    let (min, mag, mipmap) = (info.min_filter(), info.mag_filter(), info.mipmap_mode());
    require!(cx, info, flags_02574, min == mag, "a subsampled sampler has one filter, not {min} and {mag}").member("minFilter");
    require!(cx, info, flags_02575, mipmap == vk::SamplerMipmapMode::NEAREST, "a subsampled sampler cannot have {mipmap}")
        .member("mipmapMode");
    let (low, high) = (info.min_lod(), info.max_lod());
    require!(cx, info, flags_02576, low == 0.0 && high == 0.0, "a subsampled sampler reads level 0 only, not {low} to {high}")
        .member("maxLod");
    for (member, mode) in [("addressModeU", info.address_mode_u()), ("addressModeV", info.address_mode_v())] {
        let clamps = matches!(mode, Address::CLAMP_TO_EDGE | Address::CLAMP_TO_BORDER);
        require!(cx, info, flags_02577, clamps, "a subsampled sampler clamps to the edge or the border, but {member} is {mode}")
            .member(member);
    }
    require!(cx, info, flags_02578, !info.anisotropy_enable(), "a subsampled sampler cannot be anisotropic").member("anisotropyEnable");
    require!(cx, info, flags_02579, !info.compare_enable(), "a subsampled sampler cannot compare").member("compareEnable");
    require!(cx, info, flags_02580, !info.unnormalized_coordinates(), "a subsampled sampler takes normalized coordinates")
        .member("unnormalizedCoordinates");
}

fn create_layout(cx: &Check, call: cmd::CreatePipelineLayout) {
    let Some(info) = call.create_info().get().filter(|_| cx.has(ext::EXT_fragment_density_map2)) else { return };
    let bindings = info.set_layouts().iter().filter_map(|set| cx.get(set)).flat_map(|set| set.bindings.iter());
    let samplers = bindings.flat_map(|binding| binding.immutable_samplers.iter().flatten());
    let subsampled = SamplerFlags::SUBSAMPLED_EXT | SamplerFlags::SUBSAMPLED_COARSE_RECONSTRUCTION_EXT;
    let count = samplers.filter(|sampler| sampler.info().flags().intersects(subsampled)).count() as u64;
    at_most!(cx, info, pImmutableSamplers_03566, count, maxDescriptorSetSubsampledSamplers, "the number of subsampled immutable samplers");
}
