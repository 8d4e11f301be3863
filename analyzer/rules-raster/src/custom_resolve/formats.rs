//! The resolve formats that a pipeline or a secondary is made for.

use vk::{CustomResolveCreateInfoEXT as Info, Format, FormatFeatureFlags2 as Features};
use vkcheck_check::prelude::*;
use vkcheck_model::image_support::ImageFeatures;
use vkcheck_model::pipeline::{FRAGMENT_OUTPUT, FRAGMENT_PARTS, FRAGMENT_SHADER, GraphicsInfo};

use crate::pipelines::{graphics_infos, library_part};

rules! {
    checks! {
        CreateGraphicsPipelines => create_pipelines,
        BeginCommandBuffer => begin,
    }
}

fn create_pipelines(cx: &Check, call: cmd::CreateGraphicsPipelines) {
    if !cx.has(ext::EXT_custom_resolve) {
        return;
    }
    for info in graphics_infos(cx, call).filter(|info| info.raw.render_pass().is_null()) {
        libraries(cx, info);
        let Some(it) = info.raw.chained::<Info>().filter(|_| info.parts.contains(FRAGMENT_OUTPUT)) else { continue };
        let (count, colors) = (it.color_attachment_count(), info.formats().map_or(0, |it| it.color_attachment_count()));
        require!(cx, it, renderPass_11504, count == colors, "there are {count} resolve formats for {colors} color formats")
            .member("colorAttachmentCount");
        formats(cx, it);
    }
}

fn libraries(cx: &Check, info: GraphicsInfo) {
    let resolves = |info: GraphicsInfo| info.raw.chained().is_some_and(Info::custom_resolve);
    let of_part = |part| if info.declared.contains(part) { Some(resolves(info)) } else { library_part(cx, info, part).map(resolves) };
    let Some((shader, _)) = of_part(FRAGMENT_SHADER).zip(of_part(FRAGMENT_OUTPUT)).filter(|(shader, output)| shader != output) else {
        return;
    };
    let [with, without] = if shader { ["shader", "output"] } else { ["output", "shader"] };
    let message = format_args!("the fragment {with} state has customResolve set, but the fragment {without} state does not");
    let reported = match (info.declared.intersects(FRAGMENT_PARTS), resolves(info)) {
        (true, true) => report!(cx, info.raw, flags_11856, "{message}"),
        (true, false) => report!(cx, info.raw, flags_11857, "{message}"),
        (false, _) => report!(cx, info.raw, customResolve_11858, "{message}"),
    };
    reported.warning_if(true);
}

unchecked! {
    OtherId: customResolve_11859 => "the same mistake is reported as VUID-VkGraphicsPipelineCreateInfo-customResolve-11858",
}

fn begin(cx: &Check, call: cmd::BeginCommandBuffer) {
    let Some((buffer, begin)) = cx.get(call.command_buffer()).zip(call.begin_info().get()) else { return };
    let continues = buffer.is_secondary && begin.flags().contains(vk::CommandBufferUsageFlags::RENDER_PASS_CONTINUE);
    if let Some(it) =
        begin.inheritance_info().get().filter(|info| continues && info.render_pass().is_null()).and_then(|info| info.chained())
    {
        formats(cx, it);
    }
}

fn formats(cx: &Check, it: Info) {
    let supports = |format, any| format == Format::UNDEFINED || !ImageFeatures::potential(cx, format).lacks(any);
    at_most!(cx, it, colorAttachmentCount_11507, it.color_attachment_count(), maxColorAttachments, "colorAttachmentCount");
    let linear = if cx.has(feature::linearColorAttachment) { Features::LINEAR_COLOR_ATTACHMENT_NV } else { Features::EMPTY };
    for (index, format) in it.color_attachment_formats().iter().enumerate() {
        require!(
            cx,
            it,
            pColorAttachmentFormats_11510,
            supports(format, Features::COLOR_ATTACHMENT | linear),
            "the device cannot use {format} as a color attachment"
        )
        .member(format_args!("pColorAttachmentFormats[{index}]"));
    }
    let (depth, stencil) = (it.depth_attachment_format(), it.stencil_attachment_format());
    let (no_depth, no_stencil) = (depth == Format::UNDEFINED, stencil == Format::UNDEFINED);
    require!(cx, it, depthAttachmentFormat_11508, no_depth || depth.has_depth(), "{depth} has no depth");
    require!(cx, it, stencilAttachmentFormat_11511, no_stencil || stencil.has_stencil(), "{stencil} has no stencil");
    let can_test = |format| supports(format, Features::DEPTH_STENCIL_ATTACHMENT);
    require!(cx, it, depthAttachmentFormat_11509, can_test(depth), "the device cannot use {depth} as a depth attachment");
    require!(cx, it, stencilAttachmentFormat_11512, can_test(stencil), "the device cannot use {stencil} as a stencil attachment");
    require!(cx, it, depthAttachmentFormat_11513, no_depth || no_stencil || depth == stencil, "depth is {depth}, but stencil is {stencil}");
}
