//! The shading rate image of `VK_NV_shading_rate_image`, and its palettes.

use vk::{
    DynamicState as D, ImageLayout as Layout, ImageViewType as ViewType, PipelineViewportShadingRateImageStateCreateInfoNV as ImageState,
};
use vkcheck_check::prelude::*;
use vkcheck_model::layout::LayoutNeed;
use vkcheck_model::pipeline::{GraphicsInfo, PRE_RASTERIZATION};
use vkcheck_model::recording::Bound;

use crate::pipelines::{BOUND_HERE, graphics_infos};

rules! {
    checks! {
        CreateGraphicsPipelines => |cx, call| if cx.has(ext::NV_shading_rate_image) {
            graphics_infos(cx, call).for_each(|info| pipeline(cx, info));
        },
    }
    command_checks! {
        CmdBindShadingRateImageNV => bind,
        CmdSetViewportShadingRatePaletteNV => set_palettes,
    }
    bound_checks! {
        DRAWS reads DYNAMIC => draw,
    }
}

fn palette(cx: &Check, it: vk::ShadingRatePaletteNV) {
    let count = it.shading_rate_palette_entry_count();
    require!(cx, it, shadingRatePaletteEntryCount_02071, count > 0, "the palette has no entry");
    at_most!(cx, it, shadingRatePaletteEntryCount_02071, count, shadingRatePaletteSize, "the number of palette entries");
}

fn pipeline(cx: &Check, info: GraphicsInfo) {
    let Some(viewport) = info.viewport() else { return };
    let Some(it) = viewport.chained::<ImageState>() else { return };
    let (count, viewports) = (it.viewport_count(), viewport.viewport_count());
    require_feature!(cx, it, viewportCount_02054, count > 1, multiViewport, "having {count} palettes");
    at_most!(cx, it, viewportCount_02055, count, maxViewports, "the number of palettes");
    let is_on = it.shading_rate_image_enable() && !info.dynamic.has_any(&[D::SHADING_RATE_IMAGE_ENABLE_NV, D::VIEWPORT_WITH_COUNT]);
    require!(cx, it, shadingRateImageEnable_02056, !is_on || count >= viewports, "there are {count} palettes for {viewports} viewports")
        .member("viewportCount");
    if !info.dynamic.has(D::VIEWPORT_SHADING_RATE_PALETTE_NV) {
        let is_missing = count > 0 && it.shading_rate_palettes().is_invalid();
        require!(cx, it, pDynamicStates_04057, !is_missing, "pShadingRatePalettes is missing, but viewportCount is {count}")
            .member("pShadingRatePalettes");
        it.shading_rate_palettes().iter().for_each(|it| palette(cx, it));
    }
}

fn bind(cx: &CommandCheck, rec: &Recorder, call: cmd::CmdBindShadingRateImageNV) {
    require_feature!(cx, call, None_02058, true, shadingRateImage, "binding a shading rate image");
    if call.image_view().is_null() {
        return;
    }
    let (layout, name) = (call.image_layout(), cx.name(call.image_view()));
    let is_fine = matches!(layout, Layout::GENERAL | Layout::FRAGMENT_SHADING_RATE_ATTACHMENT_OPTIMAL_KHR);
    require!(cx, call, imageLayout_02063, is_fine, "a shading rate image cannot be in {layout}")
        .help("use SHADING_RATE_OPTIMAL_NV or GENERAL");
    let Some(view) = cx.get(call.image_view()).filter(|view| view.image.is_some()) else { return };
    let (ty, format) = (view.ty, view.format);
    require!(cx, call, imageView_02059, matches!(ty, ViewType::TYPE_2D | ViewType::TYPE_2D_ARRAY), "{name} is {ty}, not 2D or a 2D array");
    require!(cx, call, imageView_02060, format == vk::Format::R8_UINT, "{name} has {format}, but a shading rate image has R8_UINT");
    let has_usage = view.usage.contains(vk::ImageUsageFlags::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR);
    require!(cx, call, imageView_02061, has_usage, "{name} lacks the usage SHADING_RATE_IMAGE_NV");
    if let Some(conflict) = LayoutNeed::of_view(cx, view, layout).and_then(|need| rec.layout_conflict(cx, &need)) {
        // Outside a render pass, a barrier may still come before the draws.
        report!(cx, call, imageView_02062, "{} is in {}, but is bound as being in {layout}", conflict.subresource(cx), conflict.actual)
            .warning_if(rec.pass.is_none());
    }
}

fn set_palettes(cx: &CommandCheck, _: &Recorder, call: cmd::CmdSetViewportShadingRatePaletteNV) {
    let (first, count) = (call.first_viewport(), call.viewport_count());
    require_feature!(cx, call, None_02064, true, shadingRateImage, "setting shading rate palettes");
    require_feature!(cx, call, firstViewport_02068, first != 0, multiViewport, "a palette for viewport {first}");
    require_feature!(cx, call, viewportCount_02069, count != 1, multiViewport, "setting {count} palettes");
    let end = u64::from(first) + u64::from(count);
    require!(cx, call, firstViewport_02067, end > 0, "no palette is set");
    at_most!(cx, call, firstViewport_02067, end, maxViewports, "firstViewport + viewportCount");
    call.shading_rate_palettes().iter().for_each(|it| palette(cx, it));
}

fn draw(cx: &Check, bound: Bound) {
    if !cx.has(feature::shadingRateImage) {
        return;
    }
    let Some(draw) =
        bound.draw().filter(|draw| draw.is_dynamic(D::VIEWPORT_WITH_COUNT) && !draw.is_dynamic(D::VIEWPORT_SHADING_RATE_PALETTE_NV))
    else {
        return;
    };
    let state = draw.graphics.part(PRE_RASTERIZATION).and_then(|info| info.viewport()?.chained::<ImageState>());
    let Some((state, values)) = state.zip(draw.values(D::VIEWPORT_WITH_COUNT)) else { return };
    let (palettes, viewports, name) = (state.viewport_count(), values.viewport_count, bound.program.name(cx));
    let is_on = draw.is_on(D::SHADING_RATE_IMAGE_ENABLE_NV, |it| it.switches.shading_rate_image);
    require!(
        cx,
        At::default(),
        viewportCount_04139,
        !is_on || palettes >= viewports,
        "{viewports} viewports are set, but {name} has {palettes} shading rate palettes"
    )
    .see(bound.bound_by, BOUND_HERE);
}
