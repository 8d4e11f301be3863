//! Samplers for weighted sampling, box filters and block matching.

use vk::{Filter, SamplerAddressMode as Address};
use vkcheck_check::prelude::*;

rules! {
    checks! {
        CreateSampler => |cx, call| if let Some(info) = call.create_info().get().filter(|info| info.flags().contains(vk::SamplerCreateFlags::IMAGE_PROCESSING_QCOM)) {
            sampler(cx, info);
        },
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
