//! The offsets by which the end of a render pass shifts its density map.

use vk::RenderPassFragmentDensityMapOffsetEndInfoEXT as Offsets;
use vkcheck_check::prelude::*;
use vkcheck_model::image_view::ImageView;
use vkcheck_model::recording::{DensityOffsets, Pass};
use vkcheck_model::render_pass::AttachmentRole as Role;
use vkcheck_model::surface::extent_2d;

rules! {
    command_checks! {
        CmdEndRenderPass2 => |cx, rec, call| end(cx, rec, call.subpass_end_info().get().and_then(|info| info.chained())),
        CmdEndRendering2KHR => |cx, rec, call| end(cx, rec, call.rendering_end_info().get().and_then(|info| info.chained())),
    }
}

const FLAG: vk::ImageCreateFlags = vk::ImageCreateFlags::FRAGMENT_DENSITY_MAP_OFFSET_EXT;

fn end(cx: &Check, rec: &Recorder, given: Option<Offsets>) {
    let Some(it) = given.filter(|it| it.fragment_density_offset_count() > 0) else { return };
    require_feature!(cx, it, fragmentDensityMapOffsets_06503, true, fragmentDensityMapOffset, "shifting a density map");
    granularity(cx, it);
    let Some(pass) = rec.pass.as_ref().filter(|pass| pass.is_known && !pass.is_inherited) else { return };
    let reference = pass.render_pass.as_ref().and_then(|object| object.density_map);
    let has_map = reference.is_some() || pass.density_map.is_some();
    require!(cx, it, fragmentDensityMapOffsets_06503, has_map, "offsets are given, but the render pass has no density map")
        .warning_if(true)
        .see(pass.began, "it begins here");
    let map = reference.map_or(pass.density_map.as_ref(), |reference| view_at(pass, reference.index));
    if let Some(map) = map.filter(|map| lacks_flag(map)) {
        report!(
            cx,
            it,
            fragmentDensityMapAttachment_06504,
            "offsets are given, but the image of the density map {} lacks {FLAG}",
            cx.name(map)
        );
    }
    count(cx, it, pass, map);
    attachments(cx, it, pass);
    if let Some((earlier, now)) = rec.modes.density_offsets.as_ref().zip(DensityOffsets::of_end(cx)) {
        let (before, now) = (&earlier.offsets, now.offsets);
        let agree = !pass.flags.contains(vk::RenderingFlags::RESUMING) || *before == now;
        require!(
            cx,
            it,
            pFragmentDensityOffsets_10730,
            agree,
            "the offsets are {now:?}, but the render pass was suspended with {before:?}"
        )
        .see(earlier.call, "suspended here");
    }
}

fn granularity(cx: &Check, it: Offsets) {
    let Some(limits) = cx.gpu.and_then(|gpu| gpu.properties::<vk::PhysicalDeviceFragmentDensityMapOffsetPropertiesEXT>(cx)) else { return };
    let [across, down] = extent_2d(limits.fragment_density_offset_granularity());
    let fits = |value: i32, step: u32| value.unsigned_abs().checked_rem(step).is_none_or(|rest| rest == 0);
    for offset in it.fragment_density_offsets() {
        let (x, y) = (offset.x(), offset.y());
        require!(
            cx,
            offset,
            x_06512,
            fits(x, across),
            "x is {x}, not a multiple of the device's fragmentDensityOffsetGranularity of {across}"
        );
        require!(cx, offset, y_06513, fits(y, down), "y is {y}, not a multiple of the device's fragmentDensityOffsetGranularity of {down}");
    }
}

fn count(cx: &Check, it: Offsets, pass: &Pass, map: Option<&Ref<ImageView>>) {
    let count = it.fragment_density_offset_count();
    if pass.view_mask == 0 {
        require!(cx, it, fragmentDensityOffsetCount_06511, count == 1, "{count} offsets are given, but without multiview there is 1");
    } else if let Some(map) = map {
        let layers = map.range.layer_count;
        require!(
            cx,
            it,
            fragmentDensityOffsetCount_06510,
            count == layers,
            "{count} offsets are given, but the density map {} has {layers} layers",
            cx.name(map)
        );
    }
}

fn view_at(pass: &Pass, index: u32) -> Option<&Ref<ImageView>> {
    pass.views.get(index as usize)?.as_ref()
}

fn lacks_flag(view: &ImageView) -> bool {
    view.image.as_ref().is_some_and(|image| !image.flags.contains(FLAG))
}

fn attachments(cx: &Check, it: Offsets, pass: &Pass) {
    let Some(object) = &pass.render_pass else {
        let colors = pass.colors.iter().flatten().map(|target| (Role::Color, target));
        for (role, target) in colors.chain([&pass.depth, &pass.stencil].into_iter().flatten().map(|target| (Role::DepthStencil, target))) {
            attachment(cx, it, role, target.view.as_ref());
            attachment(cx, it, Role::Resolve, target.resolve.as_ref().and_then(|resolve| resolve.view.as_ref()));
        }
        return;
    };
    for subpass in &object.subpasses {
        subpass.references().for_each(|(role, reference)| attachment(cx, it, role, view_at(pass, reference.index)));
        for view in subpass.preserved.iter().filter_map(|index| view_at(pass, *index)).filter(|view| lacks_flag(view)) {
            report!(cx, it, pPreserveAttachments_06509, "offsets are given, but the image of the preserved {} lacks {FLAG}", cx.name(view));
        }
    }
}

fn attachment(cx: &Check, it: Offsets, role: Role, view: Option<&Ref<ImageView>>) {
    let Some(view) = view.filter(|view| lacks_flag(view)) else { return };
    let message = format_args!("offsets are given, but the image of the {role} {} lacks {FLAG}", cx.name(view));
    match role {
        Role::DepthStencil => report!(cx, it, pDepthStencilAttachment_06505, "{message}"),
        Role::Input => report!(cx, it, pInputAttachments_06506, "{message}"),
        Role::Color => report!(cx, it, pColorAttachments_06507, "{message}"),
        Role::Resolve | Role::DepthStencilResolve => report!(cx, it, pResolveAttachments_06508, "{message}"),
        Role::ShadingRate => Reported::NOTHING,
    };
}
