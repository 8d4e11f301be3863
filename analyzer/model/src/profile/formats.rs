//! What a profile's device can do with a format, and so with a kind of image.

use vk::{Format as F, FormatFeatureFlags2 as Features, ImageUsageFlags as Usage};
use vkcheck_api::capability::{Feature, Limit};

use super::DeviceProfile;
use crate::image_support::{ImageLimits, ImageQuery};
use crate::physical_device::{FormatFeatures, PhysicalDevice};
use crate::prelude::*;
use crate::shader_module::scalar_kind;

const SAMPLED: Features = Features::SAMPLED_IMAGE.or(Features::BLIT_SRC).or(Features::TRANSFER_SRC).or(Features::TRANSFER_DST);
const FILTERED: Features = SAMPLED.or(Features::SAMPLED_IMAGE_FILTER_LINEAR);
const TARGET: Features = SAMPLED.or(Features::COLOR_ATTACHMENT).or(Features::BLIT_DST);
const BLENDED: Features = TARGET.or(FILTERED).or(Features::COLOR_ATTACHMENT_BLEND);
const STORAGE: Features = Features::STORAGE_IMAGE;
const ATOMIC: Features = Features::STORAGE_IMAGE_ATOMIC;
const NONE: Features = Features::EMPTY;
const VERTICES: Features = Features::VERTEX_BUFFER;
const READ: Features = VERTICES.or(Features::UNIFORM_TEXEL_BUFFER);
const WRITTEN: Features = READ.or(Features::STORAGE_TEXEL_BUFFER);
/// The features that the specification's tables of mandatory formats speak of.
const TABULATED: Features = BLENDED.or(STORAGE).or(ATOMIC).or(Features::DEPTH_STENCIL_ATTACHMENT);

/// What every device can do with a format: with optimal tiling, and in a buffer.
fn mandatory(format: F) -> (Features, Features) {
    match format {
        F::B4G4R4A4_UNORM_PACK16 | F::E5B9G9R9_UFLOAT_PACK32 => (FILTERED, NONE),
        F::R5G6B5_UNORM_PACK16 | F::A1R5G5B5_UNORM_PACK16 | F::R8G8B8A8_SRGB | F::B8G8R8A8_SRGB | F::A8B8G8R8_SRGB_PACK32 => {
            (BLENDED, NONE)
        }
        F::R8_UNORM | F::R8G8_UNORM | F::B8G8R8A8_UNORM | F::A2B10G10R10_UNORM_PACK32 | F::R16_SFLOAT | F::R16G16_SFLOAT => (BLENDED, READ),
        F::R8_SNORM | F::R8G8_SNORM => (FILTERED, READ),
        F::R8_UINT | F::R8_SINT | F::R8G8_UINT | F::R8G8_SINT | F::R16_UINT | F::R16_SINT | F::R16G16_UINT | F::R16G16_SINT => {
            (TARGET, READ)
        }
        F::R8G8B8A8_UNORM | F::R16G16B16A16_SFLOAT => (BLENDED | STORAGE, WRITTEN),
        F::R8G8B8A8_SNORM => (FILTERED | STORAGE, WRITTEN),
        F::A8B8G8R8_UNORM_PACK32 => (BLENDED, WRITTEN),
        F::A8B8G8R8_SNORM_PACK32 => (FILTERED, WRITTEN),
        F::A8B8G8R8_UINT_PACK32 | F::A8B8G8R8_SINT_PACK32 => (TARGET, WRITTEN),
        F::A2B10G10R10_UINT_PACK32 => (TARGET, Features::UNIFORM_TEXEL_BUFFER),
        F::R16_UNORM | F::R16_SNORM | F::R16G16_UNORM | F::R16G16_SNORM | F::R16G16B16A16_UNORM | F::R16G16B16A16_SNORM => (NONE, VERTICES),
        F::R32G32B32_UINT | F::R32G32B32_SINT | F::R32G32B32_SFLOAT => (NONE, VERTICES),
        F::R32_UINT | F::R32_SINT => (TARGET | STORAGE | ATOMIC, WRITTEN | Features::STORAGE_TEXEL_BUFFER_ATOMIC),
        F::R8G8B8A8_UINT | F::R8G8B8A8_SINT | F::R16G16B16A16_UINT | F::R16G16B16A16_SINT | F::R32_SFLOAT => (TARGET | STORAGE, WRITTEN),
        F::R32G32_UINT | F::R32G32_SINT | F::R32G32_SFLOAT => (TARGET | STORAGE, WRITTEN),
        F::R32G32B32A32_UINT | F::R32G32B32A32_SINT | F::R32G32B32A32_SFLOAT => (TARGET | STORAGE, WRITTEN),
        F::B10G11R11_UFLOAT_PACK32 => (FILTERED, Features::UNIFORM_TEXEL_BUFFER),
        F::D16_UNORM => (SAMPLED | Features::DEPTH_STENCIL_ATTACHMENT, NONE),
        F::D32_SFLOAT => (SAMPLED, NONE),
        _ => (NONE, NONE),
    }
}

/// What a feature adds to that with optimal tiling.
fn mandatory_with(format: F, has: impl Fn(Feature) -> bool) -> Features {
    let Some(info) = format.info() else { return NONE };
    let (needed, added) = match (format, info.compression) {
        (_, Some("BC")) => (feature::textureCompressionBC, FILTERED),
        (_, Some("ETC2" | "EAC")) => (feature::textureCompressionETC2, FILTERED),
        (_, Some("ASTC LDR")) => (feature::textureCompressionASTC_LDR, FILTERED),
        (_, Some("ASTC HDR")) => (feature::textureCompressionASTC_HDR, FILTERED),
        (F::A4R4G4B4_UNORM_PACK16, _) => (feature::formatA4R4G4B4, FILTERED),
        (F::A4B4G4R4_UNORM_PACK16, _) => (feature::formatA4B4G4R4, FILTERED),
        (F::G8_B8R8_2PLANE_420_UNORM | F::G8_B8_R8_3PLANE_420_UNORM, _) => (feature::samplerYcbcrConversion, SAMPLED - Features::BLIT_SRC),
        (F::R64_UINT | F::R64_SINT, _) => (feature::shaderImageInt64Atomics, STORAGE | ATOMIC),
        (F::R32_SFLOAT, _) => (feature::shaderImageFloat32Atomics, ATOMIC),
        _ if info.spirv_format.is_some() => (feature::shaderStorageImageExtendedFormats, STORAGE),
        _ => return NONE,
    };
    if has(needed) { added } else { NONE }
}

impl DeviceProfile {
    pub(crate) fn format_features(
        &self,
        format: F,
        captured: Option<FormatFeatures>,
        has: impl Fn(Feature) -> bool,
    ) -> Option<FormatFeatures> {
        let Some(formats) = &self.formats else { return captured };
        let listed = formats.get(&format.0);
        let [linear, optimal, buffer] = listed.map_or([NONE; 3], |listed| listed.features.map(Features));
        match listed {
            Some(listed) if self.is_whole_device => return Some(FormatFeatures { linear, optimal, buffer, is_wide: listed.is_wide }),
            // The tool that described the device may be older than a format that came with an extension.
            None if self.is_whole_device && format.0 > F::ASTC_12X12_SRGB_BLOCK.0 && !format.is_multi_planar() => return captured,
            _ => {}
        }
        let (of_images, of_buffers) = mandatory(format);
        let completed = |features: Features, captured: Option<Features>| match features.is_empty() {
            true => features,
            // Transfers come with sampling. The rest, such as chroma locations, goes unsaid in most profiles.
            false if features.contains(Features::SAMPLED_IMAGE) => {
                features | Features::TRANSFER_SRC | Features::TRANSFER_DST | (captured.unwrap_or(NONE) - TABULATED)
            }
            false => features,
        };
        Some(FormatFeatures {
            linear: completed(linear, captured.map(|it| it.linear)),
            optimal: completed(optimal | of_images | mandatory_with(format, has), captured.map(|it| it.optimal)),
            buffer: buffer | of_buffers,
            is_wide: false,
        })
    }
}

impl PhysicalDevice {
    /// The captured device's answer about a kind of image, less what the profile takes from its format and its limits.
    pub(crate) fn on_profile(&self, cx: &Context, query: &ImageQuery, mut answer: ImageLimits) -> Option<ImageLimits> {
        if self.has_lost_usage(cx, query) {
            return None;
        }
        let (is_cube, usage) = (query.flags.contains(vk::ImageCreateFlags::CUBE_COMPATIBLE), query.usage);
        let dimension = match query.ty {
            vk::ImageType::TYPE_1D => limit::maxImageDimension1D,
            vk::ImageType::TYPE_3D => limit::maxImageDimension3D,
            _ if is_cube => limit::maxImageDimensionCube,
            _ => limit::maxImageDimension2D,
        };
        answer.extent = answer.extent.map(|size| size.min(self.changed_limit(cx, dimension).unwrap_or(u32::MAX)));
        answer.array_layers = answer.array_layers.min(self.changed_limit(cx, limit::maxImageArrayLayers).unwrap_or(u32::MAX));
        let (format, is_sampled) = (query.format, usage.contains(Usage::SAMPLED));
        let is_integer = scalar_kind(format).is_some_and(|kind| kind != vkcheck_shader::ScalarKind::Float);
        let is_target = usage.intersects(Usage::COLOR_ATTACHMENT | Usage::DEPTH_STENCIL_ATTACHMENT);
        let counts: [(bool, Limit<vk::SampleCountFlags>); 7] = [
            (is_target && format.is_color() && !is_integer, limit::framebufferColorSampleCounts),
            (is_target && format.has_depth(), limit::framebufferDepthSampleCounts),
            (is_target && format.has_stencil(), limit::framebufferStencilSampleCounts),
            (is_sampled && format.is_color() && !is_integer, limit::sampledImageColorSampleCounts),
            (is_sampled && format.is_color() && is_integer, limit::sampledImageIntegerSampleCounts),
            (is_sampled && format.has_depth(), limit::sampledImageDepthSampleCounts),
            (usage.contains(Usage::STORAGE), limit::storageImageSampleCounts),
        ];
        for allowed in counts.into_iter().filter(|(applies, _)| *applies).filter_map(|(_, limit)| self.changed_limit(cx, limit)) {
            answer.samples = answer.samples & (allowed | vk::SampleCountFlags::TYPE_1);
        }
        Some(answer)
    }

    fn has_lost_usage(&self, cx: &Context, query: &ImageQuery) -> bool {
        let Some((captured, judged)) = self.captured_format_features(cx, query.format).zip(self.format_features(cx, query.format)) else {
            return false;
        };
        let (before, now) = match query.tiling {
            vk::ImageTiling::LINEAR => (captured.linear, judged.linear),
            vk::ImageTiling::OPTIMAL => (captured.optimal, judged.optimal),
            _ => return false,
        };
        let needs = [
            (Usage::SAMPLED, Features::SAMPLED_IMAGE),
            (Usage::STORAGE, STORAGE),
            (Usage::COLOR_ATTACHMENT, Features::COLOR_ATTACHMENT),
            (Usage::DEPTH_STENCIL_ATTACHMENT, Features::DEPTH_STENCIL_ATTACHMENT),
            (Usage::TRANSFER_SRC, Features::TRANSFER_SRC),
            (Usage::TRANSFER_DST, Features::TRANSFER_DST),
        ];
        // With extended usage, a usage may be meant for a view of another format.
        let is_own = !query.flags.contains(vk::ImageCreateFlags::EXTENDED_USAGE);
        (now.is_empty() && !before.is_empty())
            || needs.into_iter().any(|(usage, feature)| is_own && query.usage.contains(usage) && (before - now).contains(feature))
    }
}
