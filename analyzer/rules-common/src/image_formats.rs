//! How formats relate to each other.

use vk::ImageAspectFlags as Aspects;
use vkcheck_check::prelude::*;
use vkcheck_model::image::Image;

rules! {
    checks! {
        GetPhysicalDeviceFormatProperties => |cx, call| may_be_asked_about(cx, call, call.format()),
        GetPhysicalDeviceFormatProperties2 => |cx, call| may_be_asked_about(cx, call, call.format()),
    }
}

fn may_be_asked_about<'a>(cx: &Check, call: impl View<'a>, format: vk::Format) {
    let Some(gpu) = cx.gpu.filter(|_| format.is_2_plane_444()) else { return };
    let lacks = |provider| gpu.supports(cx, &[provider]) == Some(false);
    let is_foreign = [ext::V1_3, ext::KHR_maintenance5, ext::EXT_ycbcr_2plane_444_formats].into_iter().all(lacks);
    require!(cx, call, None_12272 | None_12273, !is_foreign, "this device does not know {format}, which came with Vulkan 1.3")
        .member("format");
}

/// Whether two formats are of one compatibility class. A value that is no format is reported elsewhere, and passes.
pub fn are_compatible(a: vk::Format, b: vk::Format) -> bool {
    a.info().zip(b.info()).is_none_or(|(a, b)| a.class == b.class)
}

/// Whether `view` is a format with one texel for each block of `compressed`.
pub fn holds_blocks_of(view: vk::Format, compressed: vk::Format) -> bool {
    let is_plain = view.is_color() && !view.is_compressed() && !view.is_multi_planar();
    is_plain && view.info().zip(compressed.info()).is_some_and(|(view, compressed)| view.block_size == compressed.block_size)
}

/// Whether chroma has half the resolution across, and down.
pub fn chroma_subsampling(format: vk::Format) -> [bool; 2] {
    let chroma = format.info().and_then(|info| info.chroma);
    [matches!(chroma, Some(420 | 422)), chroma == Some(420)]
}

pub fn needs_conversion(format: vk::Format) -> bool {
    format.info().is_some_and(|info| info.chroma.is_some())
}

/// Whether the mask names exactly one plane of the image's format.
#[inline]
pub fn is_one_plane(image: &Image, mask: Aspects) -> bool {
    image.plane(mask).is_some()
}

pub fn is_unavailable_444(cx: &Check, format: vk::Format) -> bool {
    format.is_2_plane_444() && !cx.has(ext::V1_3) && !cx.has(feature::ycbcr2plane444Formats)
}

/// The rules of a `VkImageFormatListCreateInfo` that images and swapchains share.
pub fn format_list<'a>(cx: &Check, info: impl View<'a>, image: &Image) {
    let Some(list) = info.chained::<vk::ImageFormatListCreateInfo>() else { return };
    let (format, count) = (image.format, list.view_format_count());
    let is_mutable = image.flags.contains(vk::ImageCreateFlags::MUTABLE_FORMAT);
    require!(
        cx,
        list,
        flags_04738 | flags_04100,
        is_mutable || count <= 1,
        "{count} view formats are listed, but the format is not mutable"
    )
    .member("viewFormatCount");
    for (index, view) in list.view_formats().iter().enumerate() {
        let defined = require!(cx, list, viewFormatCount_09540, view != vk::Format::UNDEFINED, "a view format is undefined");
        let related = if image.is_multi_planar() {
            let fits = !is_mutable || view == format || format.planes().iter().any(|plane| are_compatible(plane.compatible, view));
            require!(cx, list, pNext_10062, fits, "view format {view} is compatible with no plane of {format}")
        } else {
            let as_blocks = image.flags.contains(vk::ImageCreateFlags::BLOCK_TEXEL_VIEW_COMPATIBLE) && holds_blocks_of(view, format);
            let fits = are_compatible(format, view) || as_blocks;
            require!(cx, list, pNext_06722 | pNext_04099, fits, "view format {view} is not compatible with {format}")
        };
        for finding in [defined, related] {
            finding.member(format_args!("pViewFormats[{index}]"));
        }
    }
}
