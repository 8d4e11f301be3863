//! The rules of shading rates, density maps, custom resolves, sample locations and advanced blending.

#![forbid(unsafe_code)]

mod advanced_blend;
mod custom_resolve;
mod density_map;
mod pipelines;
mod rendering;
mod sample_locations;
mod shading_rate;

vkcheck_check::groups! { advanced_blend, custom_resolve, density_map, sample_locations, shading_rate }
