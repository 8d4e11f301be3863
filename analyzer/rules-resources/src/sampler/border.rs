//! The color that a sampler gives outside its image.

use vk::BorderColor as Border;
use vkcheck_api::format::{Component, Numeric};
use vkcheck_check::prelude::*;
use vkcheck_model::sampler::{clamps_to_border, has_custom_border};

named_check!(BORDER_TYPE, "lint::border-color-type", Advice, "an integer border is paired with a float view, or the reverse");

rules! {
    checks! {
        UpdateDescriptorSets => |cx, call| {
            let is_combined = |write: &vk::WriteDescriptorSet| write.descriptor_type() == vk::DescriptorType::COMBINED_IMAGE_SAMPLER;
            if cx.is_on(&BORDER_TYPE) {
                call.descriptor_writes().iter().filter(is_combined).flat_map(|write| write.image_info()).for_each(|pair| suits_view(cx, pair));
            }
        },
    }
}

fn is_integer(border: Border) -> bool {
    matches!(border, Border::INT_TRANSPARENT_BLACK | Border::INT_OPAQUE_BLACK | Border::INT_OPAQUE_WHITE | Border::INT_CUSTOM_EXT)
}

fn has_integers(format: vk::Format) -> bool {
    matches!(format.numeric(), Some(Numeric::UINT | Numeric::SINT))
}

pub(super) fn check(cx: &Check, info: vk::SamplerCreateInfo) {
    let border = info.border_color();
    require!(cx, info, addressModeU_01078, !clamps_to_border(info) || border.is_defined(), "{border} is no VkBorderColor")
        .member("borderColor");
    let swizzles = info.chained::<vk::SamplerBorderColorComponentMappingCreateInfoEXT>().is_some();
    require_feature!(cx, info, borderColorSwizzle_06437, swizzles, borderColorSwizzle, "a swizzle for the border");
    if !has_custom_border(info) {
        return;
    }
    require_feature!(cx, info, customBorderColors_04085, true, customBorderColors, "{border}");
    let count = cx.device.map_or(0, |device| device.samplers.get(cx).with_custom_border) + 1;
    if cx.call_as::<cmd::CreateSampler>().is_some() {
        at_most!(cx, info, None_04012, count, maxCustomBorderColorSamplers, "with this one, the number of custom borders");
    }
    let Some(custom) = info.chained::<vk::SamplerCustomBorderColorCreateInfoEXT>() else {
        report!(cx, info, borderColor_04011, "{border} needs a VkSamplerCustomBorderColorCreateInfoEXT");
        return;
    };
    let format = custom.format();
    require_feature!(cx, custom, format_04014, format == vk::Format::UNDEFINED, customBorderColorWithoutFormat, "a border with no format");
    let Some(texels) = format.info().filter(|_| format.is_color()) else { return };
    if is_integer(border) != has_integers(format) {
        report!(cx, custom, format_07605, "{border} does not suit {format}: one is of integers, and the other is not");
        return;
    }
    let words = custom.custom_border_color().uint32().unwrap_or_default();
    let word_of = |component: &Component| "RGBA".find(component.name).map_or(0, |index| words[index]);
    if let Some(component) = texels.components.iter().find(|component| !can_hold(component, word_of(component))) {
        report!(cx, custom, borderColor_04442, "{format} cannot hold the {} of this color", component.name).member("customBorderColor");
    }
}

fn can_hold(component: &Component, word: u32) -> bool {
    let (values, float) = (1_i64 << component.bits.clamp(1, 32), f32::from_bits(word));
    match component.numeric {
        Numeric::UNORM | Numeric::SRGB => (0.0..=1.0).contains(&float),
        Numeric::SNORM => (-1.0..=1.0).contains(&float),
        Numeric::UINT => i64::from(word) < values,
        Numeric::SINT => (-values / 2..values / 2).contains(&i64::from(word as i32)),
        _ => true,
    }
}

fn suits_view(cx: &Check, pair: vk::DescriptorImageInfo) {
    let Some((sampler, view)) = cx.get(pair.sampler()).zip(cx.get(pair.image_view())) else { return };
    let (border, format) = (sampler.info().border_color(), view.format);
    let reads_integers = has_integers(format) || view.range.aspects == vk::ImageAspectFlags::STENCIL;
    if clamps_to_border(sampler.info()) && is_integer(border) != reads_integers {
        let (sampler, view) = (cx.name(sampler), cx.name(view));
        cx.flag(&BORDER_TYPE, pair, format_args!("{sampler} has {border}, which is undefined for the {format} of {view}"));
    }
}
