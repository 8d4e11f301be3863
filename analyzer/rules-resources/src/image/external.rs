//! Images whose format, layout or memory is settled outside the device: by the system, another API or a swapchain.

use vk::{ExternalMemoryHandleTypeFlags as HandleTypes, ImageCreateFlags as Flags, ImageTiling as Tiling, ImageUsageFlags as Usage};
use vkcheck_check::prelude::*;
use vkcheck_model::image::{Image, full_mip_chain};
use vkcheck_model::image_support::{ImageLimits, ImageQuery};

rules! {}

const LINEAR_MODIFIER: u64 = 0;

pub(super) fn check(cx: &Check, info: vk::ImageCreateInfo, image: &Image) {
    [foreign_format, shared_memory, drm_layout, swapchain_twin].iter().for_each(|topic| topic(cx, info, image));
}

/// The DRM format modifiers that the image may get.
pub(super) fn drm_modifiers(info: vk::ImageCreateInfo) -> impl Iterator<Item = u64> {
    let listed = info.chained().map(vk::ImageDrmFormatModifierListCreateInfoEXT::drm_format_modifiers).unwrap_or_default();
    info.chained().map(vk::ImageDrmFormatModifierExplicitCreateInfoEXT::drm_format_modifier).into_iter().chain(listed)
}

pub(super) fn may_be_linear(info: vk::ImageCreateInfo) -> bool {
    let is_drm = info.tiling() == Tiling::DRM_FORMAT_MODIFIER_EXT;
    info.tiling() == Tiling::LINEAR || (is_drm && drm_modifiers(info).any(|modifier| modifier == LINEAR_MODIFIER))
}

fn foreign_format(cx: &Check, info: vk::ImageCreateInfo, image: &Image) {
    let Image { format, usage, tiling, .. } = *image;
    let is_undefined = format == vk::Format::UNDEFINED;
    require!(cx, info, pNext_01975, !is_undefined || image.external_format != 0, "the image's format is undefined").member("format");
    if info.chained().map_or(0, vk::ExternalFormatANDROID::external_format) == 0 {
        return;
    }
    require!(cx, info, pNext_01974, is_undefined, "an image with an external format cannot also have {format}").member("format");
    require!(cx, info, pNext_02396, !image.flags.contains(Flags::MUTABLE_FORMAT), "an external format cannot be mutable").member("flags");
    require!(cx, info, pNext_02398, tiling == Tiling::OPTIMAL, "an external format cannot have {tiling}").member("tiling");
    let attached = Usage::INPUT_ATTACHMENT | Usage::COLOR_ATTACHMENT;
    let other = usage - attached - Usage::SAMPLED;
    require!(cx, info, pNext_02397, other.is_empty(), "an external format cannot have the usage {other}").member("usage");
    require_feature!(cx, info, pNext_09457, usage.intersects(attached), externalFormatResolve, "an attachment with an external format");
}

fn shared_memory(cx: &Check, info: vk::ImageCreateInfo, image: &Image) {
    let Image { handle_types: types, initial_layout: layout, ty, mip_levels: levels, .. } = *image;
    let older = info.chained().map(vk::ExternalMemoryImageCreateInfoNV::handle_types);
    let has_both = older.is_some() && info.chained::<vk::ExternalMemoryImageCreateInfo>().is_some();
    require!(cx, info, pNext_00988, !has_both, "both VkExternalMemoryImageCreateInfo and its NV version are chained");
    let is_shared = !types.is_empty() || older.is_some_and(|types| !types.is_empty());
    let starts_blank = !is_shared || layout == vk::ImageLayout::UNDEFINED;
    require!(cx, info, pNext_01443, starts_blank, "an image with external memory cannot start in {layout}").member("initialLayout");
    if types.contains(HandleTypes::ANDROID_HARDWARE_BUFFER_ANDROID) {
        require!(cx, info, pNext_02393, ty == vk::ImageType::TYPE_2D, "a hardware buffer is 2D, not {ty}").member("imageType");
        let all = full_mip_chain(image);
        require!(cx, info, pNext_02394, levels == 1 || levels == all, "a hardware buffer has 1 mip level or all {all}, not {levels}");
    }
    let goes_with_all = |limits: ImageLimits| limits.external.is_none_or(|external| external.compatible.contains(types));
    let answer = |handle_type| ImageQuery { handle_type, ..image.query() }.answer(cx);
    let is_possible = types.is_empty() || types.bits().any(|one| answer(one).is_none_or(|answer| answer.is_some_and(goes_with_all)));
    require!(cx, info, pNext_00990, is_possible, "the device cannot give such an image all of the handle types {types}");
    let Some((gpu, types)) = cx.gpu.zip(older.filter(|types| !types.is_empty())) else { return };
    let answer = |one| gpu.image_handle_types_nv.get(cx, &(image.query(), one));
    let is_possible = types.bits().any(|one| answer(one).is_none_or(|compatible| compatible.contains(types)));
    require!(cx, info, pNext_00991, is_possible, "the device cannot give such an image all of the handle types {types}");
}

fn drm_layout(cx: &Check, info: vk::ImageCreateInfo, image: &Image) {
    let explicit = info.chained::<vk::ImageDrmFormatModifierExplicitCreateInfoEXT>();
    let given = usize::from(explicit.is_some()) + usize::from(info.chained::<vk::ImageDrmFormatModifierListCreateInfoEXT>().is_some());
    if image.tiling != Tiling::DRM_FORMAT_MODIFIER_EXT {
        require!(cx, info, pNext_02262, given == 0, "DRM format modifiers are given, but the tiling is {}", image.tiling).member("tiling");
        return;
    }
    require!(cx, info, tiling_02261, given == 1, "DRM tiling takes either a list of modifiers or an explicit one, and {given} are chained");
    let is_listed = !image.flags.contains(Flags::MUTABLE_FORMAT) || !image.view_formats.is_empty();
    require!(cx, info, tiling_02353, is_listed, "a mutable format with DRM tiling needs a list of view formats");
    for plane in explicit.map(|explicit| explicit.plane_layouts()).unwrap_or_default() {
        require!(cx, plane, size_02267, plane.size() == 0, "the driver works out a plane's size, so it is 0 and not {}", plane.size());
        require!(cx, plane, arrayPitch_02268, image.array_layers != 1 || plane.array_pitch() == 0, "a single layer has no array pitch");
        require!(cx, plane, depthPitch_02269, image.extent[2] != 1 || plane.depth_pitch() == 0, "a single slice has no depth pitch");
    }
}

/// An image that will be bound to a swapchain's memory is just like the swapchain's own.
fn swapchain_twin(cx: &Check, info: vk::ImageCreateInfo, image: &Image) {
    let Some(link) = info.chained::<vk::ImageSwapchainCreateInfoKHR>() else { return };
    let Some(swapchain) = cx.get(link.swapchain()) else { return };
    let own = Image::implied_by(cx, swapchain.info());
    let members = [
        ("flags", image.flags == own.flags),
        ("imageType", image.ty == own.ty),
        ("format", image.format == own.format),
        ("extent", image.extent == own.extent),
        ("mipLevels", image.mip_levels == own.mip_levels),
        ("arrayLayers", image.array_layers == own.array_layers),
        ("samples", image.samples == own.samples),
        ("tiling", image.tiling == own.tiling),
        ("usage", image.usage == own.usage),
        ("sharingMode", image.sharing_mode == own.sharing_mode),
        ("initialLayout", image.initial_layout == own.initial_layout),
    ];
    if let Some((member, _)) = members.iter().find(|(_, is_same)| !is_same) {
        report!(cx, link, swapchain_00995, "the image differs in {member} from the images of {}", cx.name(swapchain))
            .see(swapchain.meta.created, "created here");
    }
}
