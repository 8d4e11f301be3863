//! Creating a sampler.

use vk::{FormatFeatureFlags2 as Features, SamplerAddressMode as Address, SamplerReductionMode as Reduction};
use vkcheck_check::prelude::*;
use vkcheck_model::bindless::HeapUser;
use vkcheck_model::sampler::{chained_conversion, reduction_mode};

use super::border;

rules! {
    uses: [super::border::RULES];
    checks! {
        CreateSampler => create_sampler,
        WriteSamplerDescriptorsEXT => |cx, call| call.samplers().iter().for_each(|info| sampler_info(cx, info)),
        CreateGraphicsPipelines | CreateComputePipelines | CreateRayTracingPipelinesKHR | CreateRayTracingPipelinesNV | CreateShadersEXT => |cx, _| {
            HeapUser::all(cx).iter().flat_map(HeapUser::embedded_samplers).for_each(|info| sampler_info(cx, info));
        },
    }
}

fn create_sampler(cx: &Check, call: cmd::CreateSampler) {
    let can_shade = cx.gpu.and_then(|gpu| gpu.has_queue(cx, vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE));
    require!(cx, call, device_09668, can_shade != Some(false), "a sampler needs a device with a graphics or compute queue family");
    let count = cx.device.map_or(0, |device| device.samplers.get(cx).all) + 1;
    at_most!(cx, call, maxSamplerAllocationCount_04110, count, maxSamplerAllocationCount, "with this one, the number of samplers");
    if let Some(info) = call.create_info().get() {
        sampler_info(cx, info);
    }
}

fn sampler_info(cx: &Check, info: vk::SamplerCreateInfo) {
    [levels_of_detail, filtering, unnormalized, converting, border::check].iter().for_each(|topic| topic(cx, info));
    let mirrors = address_modes(info).contains(&Address::MIRROR_CLAMP_TO_EDGE);
    require_feature!(cx, info, addressModeU_01079, mirrors, samplerMirrorClampToEdge, "{}", Address::MIRROR_CLAMP_TO_EDGE);
    let is_seamed = info.flags().contains(vk::SamplerCreateFlags::NON_SEAMLESS_CUBE_MAP_EXT);
    require_feature!(cx, info, nonSeamlessCubeMap_06788, is_seamed, nonSeamlessCubeMap, "sampling cube faces apart");
}

fn address_modes(info: vk::SamplerCreateInfo) -> [Address; 3] {
    [info.address_mode_u(), info.address_mode_v(), info.address_mode_w()]
}

fn levels_of_detail(cx: &Check, info: vk::SamplerCreateInfo) {
    let (bias, min, max) = (info.mip_lod_bias(), info.min_lod(), info.max_lod());
    if let Some(limit) = cx.limit(limit::maxSamplerLodBias) {
        require!(cx, info, mipLodBias_01069, bias.abs() <= limit, "a bias of {bias} is beyond the device's maxSamplerLodBias of {limit}");
    }
    let is_limited = cx.has(ext::KHR_portability_subset) && bias != 0.0;
    require_feature!(cx, info, samplerMipLodBias_04467, is_limited, samplerMipLodBias, "a bias of {bias}");
    require!(cx, info, maxLod_01973, max >= min, "maxLod {max} is below minLod {min}");
}

fn filtering(cx: &Check, info: vk::SamplerCreateInfo) {
    if info.anisotropy_enable() {
        require_feature!(cx, info, anisotropyEnable_01070, true, samplerAnisotropy, "anisotropic filtering");
        let (asked, limit) = (info.max_anisotropy(), cx.limit(limit::maxSamplerAnisotropy).unwrap_or(f32::INFINITY));
        require!(cx, info, anisotropyEnable_01071, (1.0..=limit).contains(&asked), "maxAnisotropy is {asked}, not between 1 and {limit}")
            .member("maxAnisotropy");
        let is_cubic = [info.min_filter(), info.mag_filter()].contains(&vk::Filter::CUBIC_EXT);
        require!(cx, info, magFilter_01081, !is_cubic, "a cubic filter cannot be anisotropic");
    }
    let reduction = reduction_mode(info);
    let reduces = reduction != Reduction::WEIGHTED_AVERAGE;
    require_feature!(cx, info, pNext_06726, reduces, samplerFilterMinmax, "{reduction}");
    if info.compare_enable() {
        require!(cx, info, compareEnable_01080, info.compare_op().is_defined(), "{} is no VkCompareOp", info.compare_op())
            .member("compareOp");
        require!(cx, info, compareEnable_01423, !reduces, "a sampler that compares cannot have {reduction}");
    }
}

fn unnormalized(cx: &Check, info: vk::SamplerCreateInfo) {
    if !info.unnormalized_coordinates() {
        return;
    }
    let what = "with unnormalized coordinates";
    let (min, mag, mipmap) = (info.min_filter(), info.mag_filter(), info.mipmap_mode());
    require!(cx, info, unnormalizedCoordinates_01072, min == mag, "{what} both filters are the same, not {min} and {mag}");
    require!(cx, info, unnormalizedCoordinates_01073, mipmap == vk::SamplerMipmapMode::NEAREST, "{what} there can be no {mipmap}");
    let (min, max) = (info.min_lod(), info.max_lod());
    require!(cx, info, unnormalizedCoordinates_01074, min == 0.0 && max == 0.0, "{what} minLod and maxLod are 0, not {min} and {max}");
    let [u, v, _] = address_modes(info);
    let clamps = [u, v].iter().all(|mode| matches!(*mode, Address::CLAMP_TO_EDGE | Address::CLAMP_TO_BORDER));
    require!(cx, info, unnormalizedCoordinates_01075, clamps, "{what} U and V clamp to the edge or the border, but they are {u} and {v}");
    require!(cx, info, unnormalizedCoordinates_01076, !info.anisotropy_enable(), "{what} there can be no anisotropy");
    require!(cx, info, unnormalizedCoordinates_01077, !info.compare_enable(), "{what} there can be no comparison");
}

fn converting(cx: &Check, info: vk::SamplerCreateInfo) {
    let Some(conversion) = chained_conversion(cx, info) else { return };
    let (min, mag, chroma) = (info.min_filter(), info.mag_filter(), conversion.chroma_filter);
    let is_tied = conversion.features(cx).lacks(Features::SAMPLED_IMAGE_YCBCR_CONVERSION_SEPARATE_RECONSTRUCTION_FILTER);
    let agree = !is_tied || [min, mag] == [chroma; 2];
    require!(cx, info, minFilter_01645, agree, "{} needs the chroma filter {chroma} throughout, not {min} and {mag}", conversion.format);
    let is_plain = address_modes(info) == [Address::CLAMP_TO_EDGE; 3] && !info.anisotropy_enable() && !info.unnormalized_coordinates();
    require!(cx, info, addressModeU_01646, is_plain, "a Y'CbCr sampler clamps to the edge, is not anisotropic, and is normalized");
    let reduction = reduction_mode(info);
    require!(cx, info, None_01647, reduction == Reduction::WEIGHTED_AVERAGE, "a Y'CbCr sampler cannot have {reduction}");
}
