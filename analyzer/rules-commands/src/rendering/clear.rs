//! Clearing attachments inside a render pass instance.

use vk::ImageAspectFlags as Aspects;
use vkcheck_check::Place;
use vkcheck_check::prelude::*;
use vkcheck_model::recording::{ClearedRegion, Origin, Pass, Target};
use vkcheck_model::subresource::{DEPTH_STENCIL, MEMORY_PLANES, PLANES};

use super::end::outside_tiles;

named_check!(
    CLEAR_BEFORE_DRAW,
    "lint::clear-before-draw",
    Advice,
    "a whole attachment is cleared by a command, where a load op could do it"
);

rules! {
    uses: [super::end::RULES];
    command_checks! {
        CmdClearAttachments => clear,
    }
}

fn clear(cx: &Check, rec: &Recorder, call: cmd::CmdClearAttachments) {
    for it in call.attachments() {
        let aspects = it.aspect_mask();
        let is_mixed = aspects.contains(Aspects::COLOR) && aspects.intersects(DEPTH_STENCIL);
        require!(cx, it, aspectMask_00019, !is_mixed, "color and depth or stencil are cleared by separate entries");
        require!(cx, it, aspectMask_00020, !aspects.contains(Aspects::METADATA), "metadata cannot be cleared");
        require!(cx, it, aspectMask_02246, !aspects.intersects(MEMORY_PLANES), "a memory plane cannot be cleared");
        if aspects.contains(Aspects::DEPTH) {
            depth_value(cx, it.clear_value());
        }
    }
    for it in call.rects() {
        require!(cx, it, rect_02682, it.rect().extent().width() > 0, "the rectangle has a width of 0");
        require!(cx, it, rect_02683, it.rect().extent().height() > 0, "the rectangle has a height of 0");
        require!(cx, it, layerCount_01934, it.layer_count() > 0, "no layer is cleared");
    }
    let Some(pass) = &rec.pass else { return };
    outside_tiles(cx, rec);
    for it in call.rects() {
        let (base, count) = (it.base_array_layer(), it.layer_count());
        let is_first = pass.view_mask == 0 || (base, count) == (0, 1);
        require!(cx, it, baseArrayLayer_00018, is_first, "with multiview a clear names 1 layer from 0, not {count} from {base}");
        region(cx, it, pass, it.into(), None);
    }
    if pass.is_known {
        call.attachments().iter().for_each(|it| attachment(cx, rec, pass, it));
        before_any_draw(cx, pass, call);
    }
}

/// `origin` is the clear, when it is checked as its secondary is executed.
pub fn region<'a>(cx: &Check, at: impl Place<'a> + Copy, pass: &Pass, cleared: ClearedRegion, origin: Option<&Origin>) {
    let tell = |reported: Reported| {
        origin.into_iter().for_each(|origin| _ = reported.see(origin, "cleared here"));
        reported.see(pass.began, "the render pass begins here");
    };
    if let Some(area) = pass.area.filter(|area| !area.contains(cleared.area)) {
        tell(report!(cx, at, (vkCmdClearAttachments::pRects_00016), "a clear of {} reaches outside the render area, {area}", cleared.area));
    }
    let layers = if pass.view_mask == 0 { pass.layers } else { pass.layers.and(Some(pass.view_mask.count_ones())) };
    if let Some(layers) = layers.filter(|layers| cleared.layer_end > (*layers).into()) {
        tell(report!(
            cx,
            at,
            (vkCmdClearAttachments::pRects_06937),
            "a clear reaches {} layers, but {layers} are rendered",
            cleared.layer_end
        ));
    }
}

fn targets<'a>(pass: &'a Pass, it: vk::ClearAttachment) -> impl Iterator<Item = &'a Target> {
    let (aspects, color) = (it.aspect_mask(), pass.colors.get(it.color_attachment() as usize).and_then(Option::as_ref));
    let all = [(Aspects::COLOR, color), (Aspects::DEPTH, pass.depth.as_ref()), (Aspects::STENCIL, pass.stencil.as_ref())];
    all.into_iter().filter_map(move |(aspect, target)| target.filter(|_| aspects.contains(aspect)))
}

fn attachment(cx: &Check, rec: &Recorder, pass: &Pass, it: vk::ClearAttachment) {
    let (aspects, slot, count) = (it.aspect_mask(), it.color_attachment() as usize, pass.colors.len());
    if aspects.contains(Aspects::COLOR) {
        require!(cx, it, aspectMask_07271, slot < count, "there is no color attachment {slot}: the subpass has {count}")
            .member("colorAttachment");
        let is_mapped = slot >= count || pass.mapping.location(slot) != vk::ATTACHMENT_UNUSED;
        require!(cx, it, colorAttachment_09503, is_mapped, "color attachment {slot} is mapped to no location");
    }
    if let Some((object, subpass)) = pass.render_pass.as_ref().zip(pass.description()) {
        if let Some(format) = subpass.depth_stencil.and_then(|it| object.attachment(&it)).map(|it| it.format) {
            require!(cx, it, aspectMask_07884, !aspects.contains(Aspects::DEPTH) || format.has_depth(), "{format} has no depth to clear");
            require!(
                cx,
                it,
                aspectMask_07885,
                !aspects.contains(Aspects::STENCIL) || format.has_stencil(),
                "{format} has no stencil to clear"
            );
        }
        let is_external = || subpass.resolves.iter().any(|it| object.attachment(it).is_some_and(|it| it.format == vk::Format::UNDEFINED));
        require!(
            cx,
            it,
            aspectMask_09298,
            !aspects.intersects(PLANES) || !is_external(),
            "with an external format resolve, no plane can be cleared"
        );
    }
    for target in targets(pass, it) {
        let format = target.format;
        let is_too_wide = format.component('B').is_some_and(|blue| blue.bits == 64);
        require!(cx, it, None_09679, !is_too_wide, "a clear value has no room for the components of {format}");
        let Some((image, pool)) = target.view.as_ref().and_then(|view| view.image.as_ref()).zip(rec.buffer.pool.as_ref()) else { continue };
        let (is_protected, in_protected) =
            (image.flags.contains(vk::ImageCreateFlags::PROTECTED), pool.flags.contains(vk::CommandPoolCreateFlags::PROTECTED));
        if is_protected != in_protected && cx.limit(limit::protectedNoFault) != Some(true) {
            require!(
                cx,
                it,
                commandBuffer_02504,
                in_protected,
                "an unprotected command buffer cannot clear the protected {}",
                cx.name(image)
            );
            require!(
                cx,
                it,
                commandBuffer_02505,
                is_protected,
                "a protected command buffer cannot clear the unprotected {}",
                cx.name(image)
            );
        }
    }
}

fn before_any_draw(cx: &Check, pass: &Pass, call: cmd::CmdClearAttachments) {
    if pass.has_work || pass.subpass > 0 || pass.flags.contains(vk::RenderingFlags::RESUMING) || !cx.is_on(&CLEAR_BEFORE_DRAW) {
        return;
    }
    let is_whole = |it: ClearedRegion| Some(it.area) == pass.area && pass.layers.is_some_and(|layers| it.layer_end >= layers.into());
    let first = call.attachments().iter().find(|it| targets(pass, *it).next().is_some());
    if let Some(it) = first.filter(|_| call.rects().iter().any(|rect| rect.base_array_layer() == 0 && is_whole(rect.into()))) {
        cx.flag(&CLEAR_BEFORE_DRAW, it, format_args!("the whole render area is cleared before anything is drawn"))
            .help("the load op CLEAR does the same, and is cheaper on most devices");
    }
}

/// A trace holds this union as its first member, since nothing in it says which is meant.
#[inline]
pub fn depth_value(cx: &Check, value: vk::ClearValue) {
    let bits =
        |color: vk::ClearColorValue| color.uint32().map(|words| f32::from_bits(words[0])).or(color.float32().map(|floats| floats[0]));
    let Some(depth) = value.color().and_then(bits).or(value.depth_stencil().map(|it| it.depth())) else { return };
    let is_allowed = (0.0..=1.0).contains(&depth) || cx.has(ext::EXT_depth_range_unrestricted);
    require!(cx, value, (VkClearDepthStencilValue::depth_00022), is_allowed, "depth is cleared to {depth}, outside 0 to 1");
}
