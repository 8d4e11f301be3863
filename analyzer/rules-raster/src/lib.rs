//! The rules of shading rates, density maps, custom resolves, sample locations and advanced blending.

#![forbid(unsafe_code)]

vkcheck_check::groups! {}
