//! What a physical device can do with a kind of image.

use vk::FormatFeatureFlags2 as Features;

use crate::context::Tracking;
use crate::external::ExternalSupport;
use crate::image::{extent_3d, image_flags, image_usage, stencil_usage, view_formats};
use crate::prelude::*;

/// The format features of an image or a view, of which some or all may be unknown. The default knows nothing.
#[derive(Clone, Copy, Default)]
pub struct ImageFeatures {
    present: Features,
    known: Features,
}

impl ImageFeatures {
    /// Those of a DRM format modifier are not followed.
    pub fn of(cx: &Context, format: vk::Format, tiling: vk::ImageTiling) -> ImageFeatures {
        let Some(all) = cx.gpu.and_then(|gpu| gpu.format_features(cx, format)) else { return ImageFeatures::default() };
        let known = Features(if all.is_wide { u64::MAX } else { (1 << 31) - 1 });
        match tiling {
            vk::ImageTiling::LINEAR => ImageFeatures { present: all.linear, known },
            vk::ImageTiling::OPTIMAL => ImageFeatures { present: all.optimal, known },
            _ => ImageFeatures::default(),
        }
    }

    /// What the format can do with any tiling.
    pub fn potential(cx: &Context, format: vk::Format) -> ImageFeatures {
        let [linear, optimal] = [vk::ImageTiling::LINEAR, vk::ImageTiling::OPTIMAL].map(|tiling| ImageFeatures::of(cx, format, tiling));
        let present = linear.present | optimal.present;
        ImageFeatures { present, known: if cx.has(ext::EXT_image_drm_format_modifier) { present } else { optimal.known } }
    }

    /// Whether the format is known to be of no use at all.
    pub fn is_none(self) -> bool {
        self.present.is_empty() && !self.known.is_empty()
    }

    /// Whether it is known to have none of these.
    #[inline]
    pub fn lacks(self, any: Features) -> bool {
        self.known.contains(any) && !self.present.intersects(any)
    }
}

/// A question to `vkGetPhysicalDeviceImageFormatProperties`.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct ImageQuery {
    pub format: vk::Format,
    pub ty: vk::ImageType,
    pub tiling: vk::ImageTiling,
    pub usage: vk::ImageUsageFlags,
    pub flags: vk::ImageCreateFlags,
    pub stencil_usage: Option<vk::ImageUsageFlags>,
    pub view_formats: Vec<vk::Format>,
    pub handle_type: vk::ExternalMemoryHandleTypeFlags,
    pub drm_modifier: Option<u64>,
}

#[derive(Clone, Copy)]
pub struct ImageLimits {
    pub extent: [u32; 3],
    pub mip_levels: u32,
    pub array_layers: u32,
    pub samples: vk::SampleCountFlags,
    pub bytes: u64,
    /// For the handle type that was asked about.
    pub external: Option<ExternalSupport>,
}

impl ImageQuery {
    /// `None` when the trace has no answer; `Some(None)` when the device does not support such an image.
    pub fn answer(&self, cx: &Context) -> Option<Option<ImageLimits>> {
        let answers = &cx.gpu?.image_formats;
        // A trace may hold only the question without the list of formats and the stencil's usage.
        answers.get(cx, self).or_else(|| answers.get(cx, &ImageQuery { stencil_usage: None, view_formats: Vec::new(), ..self.clone() }))
    }

    /// Whether a chain has a struct that changes the answer and is no part of an [`ImageQuery`].
    pub fn cannot_express<'a>(info: impl View<'a>) -> bool {
        let expressed = [
            vk::ImageCreateFlags2CreateInfoKHR::ID,
            vk::ImageUsageFlags2CreateInfoKHR::ID,
            vk::ImageStencilUsageCreateInfo::ID,
            vk::ImageStencilUsage2CreateInfoKHR::ID,
            vk::ImageFormatListCreateInfo::ID,
            vk::PhysicalDeviceExternalImageFormatInfo::ID,
            vk::PhysicalDeviceImageDrmFormatModifierInfoEXT::ID,
        ];
        info.node()
            .chain()
            .filter_map(|(id, _)| id)
            .any(|id| id.extends.contains(&vk::PhysicalDeviceImageFormatInfo2::ID) && !expressed.contains(&id))
    }
}

effects! {
    track! {
        GetPhysicalDeviceImageFormatProperties => |cx, call| {
            let (format, ty, tiling, usage, flags) = (call.format(), call.ty(), call.tiling(), call.usage(), call.flags());
            learn(cx, ImageQuery { format, ty, tiling, usage, flags, ..ImageQuery::default() }, cx.outputs(call).image_format_properties().get(), None);
        },
        GetPhysicalDeviceImageFormatProperties2 => |cx, call| {
            let Some(info) = call.image_format_info().get().filter(|info| !ImageQuery::cannot_express(*info)) else { return };
            let query = ImageQuery {
                format: info.format(),
                ty: info.ty(),
                tiling: info.tiling(),
                usage: image_usage(info, info.usage()),
                flags: image_flags(info, info.flags()),
                stencil_usage: stencil_usage(info),
                view_formats: view_formats(info),
                handle_type: info.chained().map(vk::PhysicalDeviceExternalImageFormatInfo::handle_type).unwrap_or_default(),
                drm_modifier: info.chained().map(vk::PhysicalDeviceImageDrmFormatModifierInfoEXT::drm_format_modifier),
            };
            let answer = cx.outputs(call).image_format_properties().get();
            learn(cx, query, answer.map(|answer| answer.image_format_properties()), answer.and_then(|answer| answer.chained()));
        },
        GetPhysicalDeviceExternalImageFormatPropertiesNV => |cx, call| {
            let (format, ty, tiling, usage, flags) = (call.format(), call.ty(), call.tiling(), call.usage(), call.flags());
            let question = (ImageQuery { format, ty, tiling, usage, flags, ..ImageQuery::default() }, call.external_handle_type());
            let Some((gpu, answer)) = cx.gpu.zip(cx.outputs(call).external_image_format_properties().get()).filter(|_| !cx.failed()) else { return };
            gpu.image_handle_types_nv.learn(cx, question, answer.compatible_handle_types());
        },
        GetPhysicalDeviceSparseImageFormatProperties => |cx, call| {
            learn_block(cx, call.ty(), (call.format(), call.samples()), cx.outputs(call).properties().get(0));
        },
        GetPhysicalDeviceSparseImageFormatProperties2 => |cx, call| {
            let Some(info) = call.format_info().get() else { return };
            learn_block(cx, info.ty(), (info.format(), info.samples()), cx.outputs(call).properties().get(0).map(|it| it.properties()));
        },
    }
}

fn learn_block(
    cx: &Tracking,
    ty: vk::ImageType,
    kind: (vk::Format, vk::SampleCountFlags),
    answer: Option<vk::SparseImageFormatProperties>,
) {
    if let Some((gpu, answer)) = cx.gpu.zip(answer).filter(|_| ty == vk::ImageType::TYPE_2D) {
        gpu.sparse_blocks.learn(cx, kind, [answer.image_granularity().width(), answer.image_granularity().height()]);
    }
}

fn learn(cx: &Tracking, query: ImageQuery, answer: Option<vk::ImageFormatProperties>, external: Option<vk::ExternalImageFormatProperties>) {
    let Some(gpu) = cx.gpu else { return };
    if cx.result() == Some(vk::VkResult::ERROR_FORMAT_NOT_SUPPORTED) {
        gpu.image_formats.learn(cx, query, None);
    } else if let Some(answer) = answer.filter(|_| !cx.failed()) {
        let external = external.map(|external| external.external_memory_properties());
        let limits = ImageLimits {
            extent: extent_3d(answer.max_extent()),
            mip_levels: answer.max_mip_levels(),
            array_layers: answer.max_array_layers(),
            samples: answer.sample_counts(),
            bytes: answer.max_resource_size(),
            external: external.map(ExternalSupport::from),
        };
        let limits = if cx.world.profile.is_some() { gpu.on_profile(cx, &query, limits) } else { Some(limits) };
        gpu.image_formats.learn(cx, query, limits);
    }
}
