//! Asking about an image: its memory requirements, the layout of a subresource, and support for its format.

use vk::{ExternalMemoryHandleTypeFlags as HandleTypes, ImageAspectFlags as Aspects, ImageTiling as Tiling};
use vkcheck_check::prelude::*;
use vkcheck_model::image::{Image, image_flags, image_usage, view_formats};
use vkcheck_model::image_support::ImageQuery;
use vkcheck_model::subresource::{DEPTH_STENCIL, MEMORY_PLANES, plane_index};
use vkcheck_rules_common::image_formats::is_one_plane;

use super::create::{create_info, transient_stencil};

rules! {
    uses: [super::create::RULES, vkcheck_rules_common::image_formats::RULES];
    checks! {
        GetImageMemoryRequirements => |cx, call| {
            let Some(image) = cx.get(call.image()) else { return };
            require!(cx, call, image_01588, !image.is_disjoint(), "{} is disjoint", cx.name(image))
                .help("ask for each plane with vkGetImageMemoryRequirements2");
            hardware_buffer_is_bound(cx, call, image);
        },
        GetImageMemoryRequirements2 => |cx, call| if let Some(info) = call.info().get() {
            requirements(cx, info);
        },
        GetDeviceImageMemoryRequirements | GetDeviceImageSparseMemoryRequirements => |cx, call| {
            if let Some(info) = call.info().get() {
                requirements_in_advance(cx, info);
            }
        },
        GetImageSubresourceLayout => |cx, call| {
            let Some((image, subresource)) = cx.get(call.image()).zip(call.subresource().get()) else { return };
            require!(cx, call, image_07790, image.tiling != Tiling::OPTIMAL, "{} has optimal tiling, whose layout is opaque", cx.name(image));
            hardware_buffer_is_bound(cx, call, image);
            subresource_exists(cx, subresource, image);
        },
        GetImageSubresourceLayout2 => |cx, call| {
            let Some((image, subresource)) = cx.get(call.image()).zip(call.subresource().get()) else { return };
            hardware_buffer_is_bound(cx, call, image);
            subresource_exists(cx, subresource.image_subresource(), image);
        },
        GetDeviceImageSubresourceLayout => |cx, call| {
            let Some((info, subresource)) = call.info().get().and_then(|info| info.create_info().get().zip(info.subresource().get())) else { return };
            subresource_exists(cx, subresource.image_subresource(), &create_info(cx, info));
        },
        GetImageDrmFormatModifierPropertiesEXT => |cx, call| {
            let Some(image) = cx.get(call.image()) else { return };
            require!(cx, call, image_02272, is_drm(image), "{} has {}, and so no DRM format modifier", cx.name(image), image.tiling);
        },
        GetPhysicalDeviceImageFormatProperties => |cx, call| {
            require!(cx, call, tiling_02248, call.tiling() != Tiling::DRM_FORMAT_MODIFIER_EXT, "DRM tiling needs the second version of this query");
        },
        GetPhysicalDeviceImageFormatProperties2 => format_properties,
        GetPhysicalDeviceSparseImageFormatProperties => |cx, call| {
            let query = ImageQuery { format: call.format(), ty: call.ty(), tiling: call.tiling(), usage: call.usage(), ..ImageQuery::default() };
            sparse_samples(cx, call, &query, call.samples());
        },
        GetPhysicalDeviceSparseImageFormatProperties2 => |cx, call| {
            let Some(info) = call.format_info().get() else { return };
            let query = ImageQuery { format: info.format(), ty: info.ty(), tiling: info.tiling(), usage: info.usage(), ..ImageQuery::default() };
            sparse_samples(cx, info, &query, info.samples());
        },
    }
}

fn is_drm(image: &Image) -> bool {
    image.tiling == Tiling::DRM_FORMAT_MODIFIER_EXT
}

/// The aspect that picks one plane of a disjoint image.
pub(super) fn plane_exists<'a>(cx: &Check, at: impl View<'a>, image: &Image, aspect: Aspects) {
    if is_drm(image) {
        let is_one = MEMORY_PLANES.contains(aspect) && plane_index(aspect).is_some();
        require!(cx, at, planeAspect_02282 | planeAspect_02284, is_one, "with DRM tiling a plane is one memory plane, not {aspect}");
    } else if image.is_multi_planar() {
        require!(cx, at, planeAspect_02281 | planeAspect_02283, is_one_plane(image, aspect), "{aspect} is no plane of {}", image.format);
    }
}

fn hardware_buffer_is_bound<'a>(cx: &Check, at: impl View<'a>, image: &Ref<Image>) {
    let is_known = !image.handle_types.contains(HandleTypes::ANDROID_HARDWARE_BUFFER_ANDROID) || image.has_memory(cx);
    require!(cx, at, image_04004 | image_01897 | image_09432 | image_09434, is_known, "{} has no hardware buffer yet", cx.name(image));
}

fn requirements(cx: &Check, info: vk::ImageMemoryRequirementsInfo2) {
    let Some(image) = cx.get(info.image()) else { return };
    let (name, is_disjoint) = (cx.name(image), image.is_disjoint());
    hardware_buffer_is_bound(cx, info, image);
    let Some(plane) = info.chained::<vk::ImagePlaneMemoryRequirementsInfo>() else {
        require!(cx, info, image_01589, !is_disjoint || !image.is_multi_planar(), "{name} is disjoint, but no plane is named");
        require!(cx, info, image_02279, !is_disjoint || !is_drm(image), "{name} is disjoint, but no memory plane is named");
        return;
    };
    require!(cx, info, image_01590, is_disjoint, "a plane is named, but {name} is not disjoint");
    require!(cx, info, image_02280, image.is_multi_planar() || is_drm(image), "a plane is named, but {} has none", image.format);
    plane_exists(cx, plane, image, plane.plane_aspect());
}

fn requirements_in_advance(cx: &Check, query: vk::DeviceImageMemoryRequirements) {
    let Some(info) = query.create_info().get() else { return };
    let (image, aspect) = (create_info(cx, info), query.plane_aspect());
    let is_own = info.chained::<vk::ImageSwapchainCreateInfoKHR>().is_none();
    require!(cx, query, pCreateInfo_06416, is_own, "an image in a swapchain's memory has no requirements to ask for");
    require!(cx, query, pCreateInfo_12489, !is_drm(&image), "the requirements of DRM tiling are known only once the image exists");
    let is_android = info.chained().is_some_and(|format: vk::ExternalFormatANDROID| format.external_format() != 0);
    require!(cx, query, pNext_06996, !is_android, "the requirements of an external format are known only once the image is bound");
    if !image.is_disjoint() {
        let is_valid = aspect.bits().count() <= 1 && aspect.bits().all(|bit| vk::ImageAspectFlags::SCHEMA.find(bit.0).is_some());
        require!(cx, query, planeAspect_12399, is_valid, "{aspect} is not one aspect");
    } else if image.is_multi_planar() && aspect.is_empty() {
        report!(cx, query, pCreateInfo_06417, "the image is disjoint, but no plane is named").member("planeAspect");
    } else if image.is_multi_planar() && !is_drm(&image) {
        require!(cx, query, pCreateInfo_06419, is_one_plane(&image, aspect), "{aspect} is no plane of {}", image.format)
            .member("planeAspect");
    }
}

fn subresource_exists(cx: &Check, at: vk::ImageSubresource, image: &Image) {
    let Image { format, mip_levels: levels, array_layers: layers, .. } = *image;
    let (mask, level, layer) = (at.aspect_mask(), at.mip_level(), at.array_layer());
    require!(cx, at, aspectMask_00997, mask.bits().count() == 1, "a subresource has one aspect, not {mask}");
    require!(cx, at, mipLevel_01716, level < levels, "there is no mip level {level}: the image has {levels}");
    require!(cx, at, arrayLayer_01717, layer < layers, "there is no layer {layer}: the image has {layers}");
    if is_drm(image) {
        require!(
            cx,
            at,
            tiling_09433 | tiling_09435,
            MEMORY_PLANES.contains(mask),
            "with DRM tiling the aspect is a memory plane, not {mask}"
        );
        return;
    }
    let is_color = format.is_color() && !image.is_multi_planar();
    require!(cx, at, format_08886, !is_color || mask == Aspects::COLOR, "{format} has only color, not {mask}");
    // Of a format with both, either will do: only one bit may be set.
    let is_either = mask.intersects(image.aspects);
    require!(cx, at, format_04462, !format.has_depth() || is_either, "{mask} does not name the depth of {format}");
    require!(cx, at, format_04463, !format.has_stencil() || is_either, "{mask} does not name the stencil of {format}");
    require!(cx, at, format_04464, !format.is_color() || !mask.intersects(DEPTH_STENCIL), "{format} has no depth or stencil");
    let has_planes = image.is_multi_planar() && image.tiling == Tiling::LINEAR;
    require!(cx, at, tiling_08717, !has_planes || is_one_plane(image, mask), "{mask} is no plane of {format}");
}

fn format_properties(cx: &Check, call: cmd::GetPhysicalDeviceImageFormatProperties2) {
    let Some(info) = call.image_format_info().get() else { return };
    transient_stencil(cx, info);
    let (is_drm, has_modifier) =
        (info.tiling() == Tiling::DRM_FORMAT_MODIFIER_EXT, info.chained::<vk::PhysicalDeviceImageDrmFormatModifierInfoEXT>().is_some());
    require!(cx, info, tiling_02249, is_drm == has_modifier, "DRM tiling and a DRM format modifier only go together");
    let is_mutable = image_flags(info, info.flags()).contains(vk::ImageCreateFlags::MUTABLE_FORMAT);
    let is_listed = !is_drm || !is_mutable || !view_formats(info).is_empty();
    require!(cx, info, tiling_02313, is_listed, "a mutable format with DRM tiling needs a list of view formats");
    let Some(answer) = call.image_format_properties().get() else { return };
    let asks_speed = answer.chained::<vk::HostImageCopyDevicePerformanceQuery>().is_some();
    let is_host = image_usage(info, info.usage()).contains(vk::ImageUsageFlags::HOST_TRANSFER);
    require!(cx, info, pNext_09004, !asks_speed || is_host, "the cost of host copies is asked for, without that usage").member("usage");
    let handle_type = info.chained().map(vk::PhysicalDeviceExternalImageFormatInfo::handle_type);
    let is_android = handle_type == Some(HandleTypes::ANDROID_HARDWARE_BUFFER_ANDROID);
    let asks_usage = answer.chained::<vk::AndroidHardwareBufferUsageANDROID>().is_some();
    require!(cx, info, pNext_01868, !asks_usage || is_android, "a hardware buffer's usage is asked for, without that handle type");
}

fn sparse_samples<'a>(cx: &Check, at: impl View<'a>, query: &ImageQuery, samples: vk::SampleCountFlags) {
    let Some(counts) = query.answer(cx).flatten().map(|limits| limits.samples) else { return };
    require!(cx, at, samples_01094 | samples_01095, counts.intersects(samples), "such an image supports {counts}, not {samples}");
}
