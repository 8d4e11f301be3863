//! Samplers and Y'CbCr conversions.

use crate::context::Tracking;
use crate::image::external_format;
use crate::image_support::ImageFeatures;
use crate::image_view::resolve_swizzle;
use crate::lifecycle::Creation;
use crate::object::Model;
use crate::owned_struct::OwnedStruct;
use crate::prelude::*;

pub struct Sampler {
    create: OwnedStruct,
    pub reduction: vk::SamplerReductionMode,
    pub conversion: Option<Ref<YcbcrConversion>>,
}

/// How many samplers a device has.
#[derive(Clone, Copy, Default)]
pub struct SamplerCounts {
    pub all: u64,
    pub with_custom_border: u64,
}

pub fn reduction_mode(info: vk::SamplerCreateInfo) -> vk::SamplerReductionMode {
    info.chained().map_or(vk::SamplerReductionMode::WEIGHTED_AVERAGE, vk::SamplerReductionModeCreateInfo::reduction_mode)
}

pub fn has_custom_border(info: vk::SamplerCreateInfo) -> bool {
    matches!(info.border_color(), vk::BorderColor::FLOAT_CUSTOM_EXT | vk::BorderColor::INT_CUSTOM_EXT)
}

pub fn clamps_to_border(info: vk::SamplerCreateInfo) -> bool {
    [info.address_mode_u(), info.address_mode_v(), info.address_mode_w()].contains(&vk::SamplerAddressMode::CLAMP_TO_BORDER)
}

/// The conversion of a sampler or an image view.
pub fn chained_conversion<'a, 'i>(cx: &Context<'a>, info: impl View<'i>) -> Option<&'a Ref<YcbcrConversion>> {
    cx.get(info.chained::<vk::SamplerYcbcrConversionInfo>()?.conversion())
}

impl Model for Sampler {
    fn create(new: &Creation) -> Sampler {
        let info: vk::SamplerCreateInfo = new.info();
        count(new, info, 1);
        Sampler { create: new.keep(info), reduction: reduction_mode(info), conversion: chained_conversion(new, info).cloned() }
    }
}

impl Sampler {
    #[inline]
    pub fn info(&self) -> vk::SamplerCreateInfo<'_> {
        self.create.view()
    }
}

fn count(cx: &Tracking, info: vk::SamplerCreateInfo, change: i64) {
    let Some(device) = cx.device else { return };
    device.samplers.update(cx, |counts| {
        counts.all = counts.all.saturating_add_signed(change);
        counts.with_custom_border = counts.with_custom_border.saturating_add_signed(change * i64::from(has_custom_border(info)));
    });
}

effects! {
    track! {
        DestroySampler => |cx, call| if let Some(sampler) = cx.get(call.sampler()) {
            count(cx, sampler.info(), -1);
        },
    }
}

/// Two that are equal are identically defined.
#[derive(PartialEq)]
pub struct YcbcrConversion {
    pub format: vk::Format,
    pub external_format: u64,
    pub model: vk::SamplerYcbcrModelConversion,
    pub range: vk::SamplerYcbcrRange,
    pub swizzle: [vk::ComponentSwizzle; 4],
    pub chroma_offsets: [vk::ChromaLocation; 2],
    pub chroma_filter: vk::Filter,
    pub forces_reconstruction: bool,
}

impl Model for YcbcrConversion {
    fn create(new: &Creation) -> YcbcrConversion {
        YcbcrConversion::described_by(new.info())
    }
}

impl YcbcrConversion {
    pub fn described_by(info: vk::SamplerYcbcrConversionCreateInfo) -> YcbcrConversion {
        YcbcrConversion {
            format: info.format(),
            external_format: external_format(info),
            model: info.ycbcr_model(),
            range: info.ycbcr_range(),
            swizzle: resolve_swizzle(info.components()),
            chroma_offsets: [info.x_chroma_offset(), info.y_chroma_offset()],
            chroma_filter: info.chroma_filter(),
            forces_reconstruction: info.force_explicit_reconstruction(),
        }
    }

    pub fn features(&self, cx: &Context) -> ImageFeatures {
        if self.external_format == 0 { ImageFeatures::potential(cx, self.format) } else { ImageFeatures::default() }
    }
}
