//! A device has one way at most of shading more coarsely than by pixel.

use vkcheck_check::prelude::*;
use vkcheck_model::device::Device;

rules! {
    checks! {
        CreateDevice => create,
    }
}

fn create(cx: &Check, call: cmd::CreateDevice) {
    let Some(info) = call.create_info().get() else { return };
    let device = Device::described_by(cx, info);
    macro_rules! excludes {
        ($rule:ident, $one:ident, $other:ident) => {
            let has_both = device.has_feature(feature::$one) && device.has_feature(feature::$other);
            require!(cx, info, $rule, !has_both, "{} and {} cannot both be enabled", feature::$one, feature::$other);
        };
    }
    excludes!(shadingRateImage_04478, shadingRateImage, pipelineFragmentShadingRate);
    excludes!(shadingRateImage_04479, shadingRateImage, primitiveFragmentShadingRate);
    excludes!(shadingRateImage_04480, shadingRateImage, attachmentFragmentShadingRate);
    excludes!(fragmentDensityMap_04481, fragmentDensityMap, pipelineFragmentShadingRate);
    excludes!(fragmentDensityMap_04482, fragmentDensityMap, primitiveFragmentShadingRate);
    excludes!(fragmentDensityMap_04483, fragmentDensityMap, attachmentFragmentShadingRate);
}
