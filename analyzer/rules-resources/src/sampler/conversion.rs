//! Creating a Y'CbCr conversion.

use vk::{ChromaLocation as Location, ComponentSwizzle as Swizzle, FormatFeatureFlags2 as Features};
use vkcheck_api::format::Numeric;
use vkcheck_check::prelude::*;
use vkcheck_model::image_view::selected_component;
use vkcheck_model::sampler::YcbcrConversion;
use vkcheck_rules_common::image_formats::chroma_subsampling;

rules! {
    uses: [vkcheck_rules_common::image_formats::RULES];
    checks! {
        CreateSamplerYcbcrConversion => create_conversion,
    }
}

type Info<'a> = vk::SamplerYcbcrConversionCreateInfo<'a>;

fn create_conversion(cx: &Check, call: cmd::CreateSamplerYcbcrConversion) {
    require_feature!(cx, call, None_01648, true, samplerYcbcrConversion, "a Y'CbCr conversion");
    let Some(info) = call.create_info().get() else { return };
    let (conversion, format) = (YcbcrConversion::described_by(info), info.format());
    if conversion.external_format != 0 {
        require!(cx, info, format_01904, format == vk::Format::UNDEFINED, "a conversion of an external format cannot also have {format}");
        return;
    }
    require!(cx, info, format_04061, format.numeric() == Some(Numeric::UNORM), "a conversion is for a UNORM format, not for {format}");
    if format.info().is_some() {
        reconstruction(cx, info, &conversion);
        components(cx, info, &conversion);
    }
}

fn reconstruction(cx: &Check, info: Info, conversion: &YcbcrConversion) {
    let (format, features) = (conversion.format, conversion.features(cx));
    let (midpoint, cosited) = (Features::MIDPOINT_CHROMA_SAMPLES, Features::COSITED_CHROMA_SAMPLES);
    require!(cx, info, format_01650, !features.lacks(midpoint | cosited), "the device does not support conversions of {format}");
    let uses = |location| chroma_subsampling(format).into_iter().zip(conversion.chroma_offsets).any(|axis| axis == (true, location));
    require!(cx, info, xChromaOffset_01651, !uses(Location::COSITED_EVEN) || !features.lacks(cosited), "{format} has no cosited chroma");
    require!(cx, info, xChromaOffset_01652, !uses(Location::MIDPOINT) || !features.lacks(midpoint), "{format} has no midpoint chroma");
    let can_force = !features.lacks(Features::SAMPLED_IMAGE_YCBCR_CONVERSION_CHROMA_RECONSTRUCTION_EXPLICIT_FORCEABLE);
    let is_possible = !conversion.forces_reconstruction || can_force;
    require!(cx, info, forceExplicitReconstruction_01656, is_possible, "explicit reconstruction cannot be forced for {format}");
    let is_possible =
        conversion.chroma_filter != vk::Filter::LINEAR || !features.lacks(Features::SAMPLED_IMAGE_YCBCR_CONVERSION_LINEAR_FILTER);
    require!(cx, info, chromaFilter_01657, is_possible, "the chroma of {format} cannot be filtered linearly");
}

fn components(cx: &Check, info: Info, conversion: &YcbcrConversion) {
    let (format, [r, g, b, a]) = (conversion.format, conversion.swizzle);
    if chroma_subsampling(format)[0] {
        require!(cx, info, components_02581, g == Swizzle::G, "the luma of {format} stays in g, which cannot be {g}");
        require!(cx, info, components_02582, matches!(a, Swizzle::A | Swizzle::ONE | Swizzle::ZERO), "with {format}, a cannot be {a}");
        require!(cx, info, components_02583, matches!(r, Swizzle::R | Swizzle::B), "with {format}, r is a chroma component, not {r}");
        require!(cx, info, components_02584, matches!(b, Swizzle::R | Swizzle::B), "with {format}, b is a chroma component, not {b}");
        require!(cx, info, components_02585, (r == Swizzle::R) == (b == Swizzle::B), "r and b swap or stay together, but are {r} and {b}");
    }
    let sources = [r, g, b].map(|swizzle| selected_component(swizzle).and_then(|name| format.component(name)));
    let is_complete = conversion.model == vk::SamplerYcbcrModelConversion::RGB_IDENTITY || sources.iter().all(Option::is_some);
    require!(cx, info, ycbcrModel_01655, is_complete, "{} needs r, g and b to come from components of {format}", conversion.model);
    let is_deep = sources.iter().flatten().all(|source| source.bits >= 8 || format.is_compressed());
    let is_narrow = conversion.range == vk::SamplerYcbcrRange::ITU_NARROW;
    require!(
        cx,
        info,
        ycbcrRange_02748,
        !is_narrow || is_deep,
        "the narrow range needs 8 bits or more in r, g and b, which {format} lacks"
    );
}
