//! Clearing an image outside a render pass.

use vk::{ImageAspectFlags as Aspects, ImageLayout as Layout};
use vkcheck_check::prelude::*;
use vkcheck_model::subresource::DEPTH_STENCIL;
use vkcheck_rules_common::image_formats::needs_conversion;
use vkcheck_rules_common::image_range::{count_fits, well_formed_range};

use super::operand::{End, Operand};

rules! {
    uses: [super::operand::RULES, vkcheck_rules_common::image_formats::RULES, vkcheck_rules_common::image_range::RULES];
    command_checks! {
        CmdClearColorImage => clear_color,
        CmdClearDepthStencilImage => clear_depth_stencil,
    }
}

fn clear(cx: &Check, rec: &Recorder, on: Operand, ranges: List<vk::ImageSubresourceRange>) {
    on.suits_command(cx, rec);
    on.has_transfer_feature(cx);
    let name = cx.name(on.image);
    for range in ranges {
        well_formed_range(cx, range);
        let (base, count, total) = (range.base_mip_level(), range.level_count(), on.image.mip_levels);
        require!(cx, range, baseMipLevel_01470 | baseMipLevel_01474, base < total, "there is no mip level {base}: {name} has {total}");
        require!(
            cx,
            range,
            pRanges_01692 | pRanges_01694,
            count_fits(base, count, total),
            "{count} levels from {base} overrun the {total} of {name}"
        );
        let (base, count, total) = (range.base_array_layer(), range.layer_count(), on.image.array_layers);
        require!(cx, range, baseArrayLayer_01472 | baseArrayLayer_01476, base < total, "there is no layer {base}: {name} has {total}");
        require!(
            cx,
            range,
            pRanges_01693 | pRanges_01695,
            count_fits(base, count, total),
            "{count} layers from {base} overrun the {total} of {name}"
        );
    }
}

fn clear_color<'a>(cx: &Check<'a>, rec: &Recorder, call: cmd::CmdClearColorImage<'a>) {
    require!(cx, call, pColor_04961, !call.color().is_invalid(), "pColor points to no color");
    let Some(on) = Operand::image(cx, call, End::Destination, call.image(), call.image_layout()) else { return };
    clear(cx, rec, on, call.ranges());
    on.has_usage(cx);
    let format = on.image.format;
    require!(cx, call, image_01545, !needs_conversion(format), "the Y'CbCr format {format} cannot be cleared");
    let is_plain = !format.is_compressed() && !on.image.aspects.intersects(DEPTH_STENCIL);
    require!(cx, call, image_00007, is_plain, "{format} cannot be cleared to a color");
    let is_too_wide = on.image.texels.is_some_and(|texels| texels.components.len() > 2 && texels.components[0].bits == 64);
    require!(cx, call, image_09678, !is_too_wide, "a clear color has 16 bytes, too few for {format}");
    for range in call.ranges() {
        require!(
            cx,
            range,
            aspectMask_02498,
            range.aspect_mask() == Aspects::COLOR,
            "this command clears color, not {}",
            range.aspect_mask()
        );
    }
}

fn clear_depth_stencil<'a>(cx: &Check<'a>, rec: &Recorder, call: cmd::CmdClearDepthStencilImage<'a>) {
    if let Some(value) = call.depth_stencil().get() {
        let is_allowed = (0.0..=1.0).contains(&value.depth()) || cx.has(ext::EXT_depth_range_unrestricted);
        require!(cx, value, depth_00022, is_allowed, "the depth is {}, not between 0 and 1", value.depth());
    }
    let Some(on) = Operand::image(cx, call, End::Destination, call.image(), call.image_layout()) else { return };
    clear(cx, rec, on, call.ranges());
    let (name, format, layout, usage) = (cx.name(on.image), on.image.format, on.layout, on.transfer_usage());
    let is_allowed = matches!(layout, Layout::TRANSFER_DST_OPTIMAL | Layout::GENERAL);
    require!(cx, call, imageLayout_00012, is_allowed, "this command cannot use {name} in {layout}");
    require!(cx, call, image_00014, on.image.aspects.intersects(DEPTH_STENCIL), "{format} has neither depth nor stencil");
    for range in call.ranges() {
        let mask = range.aspect_mask();
        let missing = mask - on.image.aspects;
        require!(cx, range, aspectMask_02824, DEPTH_STENCIL.contains(mask), "this command cannot clear {}", mask - DEPTH_STENCIL);
        require!(cx, range, image_02825, !missing.contains(Aspects::STENCIL), "{format} has no stencil").member("aspectMask");
        require!(cx, range, image_02826, !missing.contains(Aspects::DEPTH), "{format} has no depth").member("aspectMask");
        let [in_image, in_stencil] = on.lacks_usage(mask & Aspects::STENCIL, usage);
        require!(cx, range, pRanges_02658, !in_stencil, "the stencil of {name} lacks {usage}");
        require!(cx, range, pRanges_02659, !in_image, "{name} lacks {usage}, which clearing its stencil needs");
        require!(
            cx,
            range,
            pRanges_02660,
            !on.lacks_usage(mask & Aspects::DEPTH, usage)[0],
            "{name} lacks {usage}, which clearing its depth needs"
        );
    }
}
