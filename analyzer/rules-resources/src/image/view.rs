//! Creating an image view: its type, its range and its usage.

use vk::{ImageAspectFlags as Aspects, ImageCreateFlags as Flags, ImageType as Type, ImageUsageFlags as Usage, ImageViewType as ViewType};
use vkcheck_check::prelude::*;
use vkcheck_model::image::Image;
use vkcheck_model::image_view::{ImageView, own_view_usage};
use vkcheck_model::subresource::PLANES;
use vkcheck_rules_common::image_range::{count_fits, well_formed_range};

use super::{special_uses, view_format};

rules! {
    uses: [super::special_uses::RULES, super::view_format::RULES, vkcheck_rules_common::image_range::RULES];
    checks! {
        CreateImageView => create_view,
        WriteResourceDescriptorsEXT => |cx, call| {
            call.resources().iter().filter_map(|it| it.data().image()?.get()?.view().get()).for_each(|info| view_info(cx, info));
        },
    }
}

/// What an image can be used for without a view.
const VIEWLESS: Usage = Usage::TRANSFER_SRC.or(Usage::TRANSFER_DST).or(Usage::HOST_TRANSFER).or(Usage::ATTACHMENT_FEEDBACK_LOOP_EXT);

fn create_view(cx: &Check, call: cmd::CreateImageView) {
    use vk::QueueFlags as Q;
    let has_user = cx.gpu.and_then(|gpu| gpu.has_queue(cx, Q::GRAPHICS | Q::COMPUTE | Q::VIDEO_DECODE_KHR | Q::VIDEO_ENCODE_KHR));
    require!(cx, call, device_09667, has_user != Some(false), "the device has no queue family that can use an image view");
    if let Some(info) = call.create_info().get() {
        view_info(cx, info);
    }
}

fn view_info(cx: &Check, info: vk::ImageViewCreateInfo) {
    well_formed_range(cx, info.subresource_range());
    let Some(image) = cx.get(info.image()) else {
        let is_foreign = cx.world.living(vk::Image::TYPE, info.image().raw(), cx.call).next().is_some();
        require!(cx, info, image_09179, !is_foreign, "{} belongs to another device", cx.name(info.image()));
        return;
    };
    require!(cx, info, image_01020, image.has_memory(cx), "{} has no memory", cx.name(image))
        .help("bind memory to it before making a view");
    let view = ImageView::described_by(cx, info);
    [view_type, layer_count, range, aspects, usage, view_format::check].iter().for_each(|topic| topic(cx, info, &view, image));
    special_uses::check_view(cx, info, &view, image);
}

fn view_type(cx: &Check, info: vk::ImageViewCreateInfo, view: &ImageView, image: &Ref<Image>) {
    let (ty, name, flags) = (view.ty, cx.name(image), image.flags);
    let (is_cube, is_flat) =
        (matches!(ty, ViewType::CUBE | ViewType::CUBE_ARRAY), matches!(ty, ViewType::TYPE_2D | ViewType::TYPE_2D_ARRAY));
    let suits = match image.ty {
        Type::TYPE_1D => matches!(ty, ViewType::TYPE_1D | ViewType::TYPE_1D_ARRAY),
        Type::TYPE_2D => is_flat || is_cube,
        _ => is_flat || ty == ViewType::TYPE_3D,
    };
    require!(cx, info, subResourceRange_01021, suits || !ty.is_defined(), "{name} is {}, and cannot have a {ty}", image.ty)
        .member("viewType");
    require!(cx, info, image_01003, !is_cube || flags.contains(Flags::CUBE_COMPATIBLE), "{name} is not cube compatible").member("viewType");
    require_feature!(cx, info, viewType_01004, ty == ViewType::CUBE_ARRAY, imageCubeArray, "a cube array view");
    let is_single = image.samples == vk::SampleCountFlags::TYPE_1;
    require!(cx, info, image_04972, is_single || is_flat, "{name} is multisampled, and cannot have a {ty}").member("viewType");
    if view.is_of_slices() {
        let (as_array, levels) = (flags.contains(Flags::TYPE_2D_ARRAY_COMPATIBLE), view.range.level_count);
        require!(cx, info, image_06723, ty == ViewType::TYPE_2D || as_array, "{name} is 3D, and not 2D array compatible")
            .member("viewType");
        let as_slice = as_array || flags.contains(Flags::TYPE_2D_VIEW_COMPATIBLE_EXT);
        require!(cx, info, image_06728, ty != ViewType::TYPE_2D || as_slice, "{name} is 3D, and not 2D view compatible").member("viewType");
        require!(cx, info, image_04970, levels == 1, "a 2D view of a 3D image has 1 mip level, not {levels}");
    }
}

fn layer_count(cx: &Check, info: vk::ImageViewCreateInfo, view: &ImageView, _: &Ref<Image>) {
    let (range, ty, layers) = (info.subresource_range(), view.ty, view.range.layer_count);
    let is_given = range.layer_count() != vk::REMAINING_ARRAY_LAYERS;
    let finding = match ty {
        ViewType::TYPE_1D | ViewType::TYPE_2D | ViewType::TYPE_3D if is_given => {
            require!(cx, range, imageViewType_04973, layers == 1, "a {ty} has 1 layer, not {layers}")
        }
        ViewType::TYPE_1D | ViewType::TYPE_2D | ViewType::TYPE_3D => {
            require!(cx, range, imageViewType_04974, layers == 1, "a {ty} has 1 layer, but {layers} remain")
        }
        ViewType::CUBE if is_given => require!(cx, range, viewType_02960, layers == 6, "a cube has 6 layers, not {layers}"),
        ViewType::CUBE => require!(cx, range, viewType_02962, layers == 6, "a cube has 6 layers, but {layers} remain"),
        ViewType::CUBE_ARRAY if is_given => require!(cx, range, viewType_02961, layers % 6 == 0, "{layers} layers make no whole cubes"),
        ViewType::CUBE_ARRAY => require!(cx, range, viewType_02963, layers % 6 == 0, "the {layers} layers that remain make no whole cubes"),
        _ => return,
    };
    finding.member("layerCount");
}

fn range(cx: &Check, info: vk::ImageViewCreateInfo, view: &ImageView, image: &Ref<Image>) {
    let (range, name) = (info.subresource_range(), cx.name(image));
    let (base, count, total) = (range.base_mip_level(), range.level_count(), image.mip_levels);
    require!(cx, range, subresourceRange_01478, base < total, "there is no mip level {base}: {name} has {total}").member("baseMipLevel");
    require!(cx, range, subresourceRange_01718, count_fits(base, count, total), "{count} levels from {base} overrun the {total} of {name}")
        .member("levelCount");
    let (base, count) = (range.base_array_layer(), range.layer_count());
    let has_slices = view.is_of_slices() && image.flags.intersects(Flags::TYPE_2D_ARRAY_COMPATIBLE | Flags::TYPE_2D_VIEW_COMPATIBLE_EXT);
    let total = if has_slices { image.mip_extent(range.base_mip_level())[2] } else { image.array_layers };
    let is_inside = count > 0 && count_fits(base, count, total);
    if has_slices {
        require!(cx, range, image_02724, base < total, "there is no slice {base}: that level of {name} has {total}")
            .member("baseArrayLayer");
        require!(cx, range, subresourceRange_02725, is_inside, "{count} slices from {base} are not among the {total} of {name}")
            .member("layerCount");
    } else {
        require!(cx, range, image_06724, base < total, "there is no layer {base}: {name} has {total}").member("baseArrayLayer");
        require!(cx, range, subresourceRange_06725, is_inside, "{count} layers from {base} are not among the {total} of {name}")
            .member("layerCount");
    }
}

fn aspects(cx: &Check, info: vk::ImageViewCreateInfo, view: &ImageView, image: &Ref<Image>) {
    let (range, mask, format) = (info.subresource_range(), view.range.aspects, image.format);
    let planes = mask & PLANES;
    require!(cx, range, subresourceRange_07818, planes.bits().count() <= 1, "a view is of one plane at most, not of {planes}")
        .member("aspectMask");
    let exists = image.aspects.contains(mask) || (image.is_multi_planar() && mask == Aspects::COLOR);
    require!(cx, range, subresourceRange_09594, exists && !mask.is_empty(), "{format} has {}, not {mask}", image.aspects)
        .member("aspectMask");
}

fn usage(cx: &Check, info: vk::ImageViewCreateInfo, view: &ImageView, image: &Ref<Image>) {
    let (name, all) = (cx.name(image), image.usage | image.stencil_usage.unwrap_or_default());
    require!(cx, info, image_04441, !VIEWLESS.contains(all), "{name} has no usage that takes a view")
        .see(image.meta.created, format_args!("created with {all}"));
    let Some(own) = own_view_usage(info) else { return };
    let extra = own - image.usage;
    let Some(stencil) = image.stencil_usage else {
        require!(cx, info, pNext_02662, extra.is_empty(), "{name} lacks the view's usage {extra}");
        return;
    };
    let (mask, beyond) = (view.range.aspects, own - stencil);
    require!(
        cx,
        info,
        pNext_02663,
        !mask.contains(Aspects::STENCIL) || beyond.is_empty(),
        "the stencil of {name} lacks the usage {beyond}"
    );
    require!(cx, info, pNext_02664, mask == Aspects::STENCIL || extra.is_empty(), "{name} lacks the view's usage {extra}");
}
