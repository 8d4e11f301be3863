//! A draw's shaders and state against the render pass instance that it is in.

use vk::{DynamicState as D, Format, ImageLayout as Layout};
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::{FRAGMENT_OUTPUT, GraphicsInfo, Slots, Source, StateValues};
use vkcheck_model::recording::{Bound, Draw, Pass, Target};

use super::stories::BoundStory;

rules! {
    bound_checks! {
        DRAWS reads DYNAMIC | PASS => check,
    }
}

fn check(cx: &Check, bound: Bound) {
    let Some(draw) = &bound.draw() else { return };
    let Some(pass) = draw.pass() else { return };
    let before = cx.findings_so_far();
    // Shader objects are made for no particular attachments.
    match draw.graphics.target() {
        Some(source) if pass.is_dynamic => dynamic_rendering(cx, draw, pass, source),
        Some(source) => render_pass(cx, draw, pass, source),
        None => {}
    }
    if draw.rasterizes() {
        // A pipeline that is made for another pass says nothing about this one's samples.
        if pass.is_dynamic || cx.findings_so_far() == before {
            sample_counts(cx, draw, pass);
        }
        read_only(cx, draw, pass);
        colors(cx, draw, pass);
    }
    protection(cx, draw, pass);
}

fn render_pass(cx: &Check, draw: &Draw, pass: &Pass, source: &Source) {
    let Some(current) = &pass.render_pass else { return };
    let (raw, name) = (source.info().raw, draw.bound.program.name(cx));
    let reported = match &source.render_pass {
        None if raw.render_pass().is_null() => {
            report!(cx, At::default(), renderPass_02684, "{name} is made for dynamic rendering, but the draw is in {}", cx.name(current))
        }
        None => return,
        Some(own) => {
            let (made_for, index) = (raw.subpass(), pass.subpass);
            require!(
                cx,
                At::default(),
                subpass_02685,
                made_for == index,
                "{name} is made for subpass {made_for}, but the draw is in subpass {index}"
            )
            .see_bind(draw.bound);
            let Some(difference) = (own != current).then(|| own.incompatibility(current)).flatten() else { return };
            let (own, current) = (cx.name(own), cx.name(current));
            report!(
                cx,
                At::default(),
                renderPass_02684,
                "{name} is made for {own}, which is not compatible with the current {current}: {difference}"
            )
        }
    };
    reported
        .see(pass.began, "the render pass begins here")
        .see_bind(draw.bound)
        .help("create the pipeline with a render pass that has the same formats, sample counts, subpasses and dependencies");
}

fn dynamic_rendering(cx: &Check, draw: &Draw, pass: &Pass, source: &Source) {
    let (at, info, name) = (At::default(), source.info(), draw.bound.program.name(cx));
    if !info.raw.render_pass().is_null() {
        report!(cx, at, renderPass_06198, "{name} is made for a render pass object, but the draw is in dynamic rendering")
            .see_bind(draw.bound);
        return;
    }
    let (own, current) = (info.view_mask(), pass.view_mask);
    // In a secondary the mask that counts is the primary's, which vkCmdExecuteCommands checks.
    require!(
        cx,
        at,
        viewMask_06178,
        own == current || pass.is_inherited,
        "{name} has the viewMask {own:#x}, but the rendering has {current:#x}"
    );
    let Some(output) = draw.graphics.part(FRAGMENT_OUTPUT).filter(|_| !draw.graphics.discards()) else { return };
    // This extension gives an attachment a second format.
    if cx.has(feature::externalFormatResolve) {
        return;
    }
    color_formats(cx, draw, pass, output.formats());
    let formats = output.formats().map(|it| [it.depth_attachment_format(), it.stencil_attachment_format()]).unwrap_or_default();
    depth_stencil_formats(cx, draw, pass, formats);
    if cx.has(feature::dynamicRenderingLocalRead) {
        locations(cx, draw, pass, output);
    }
}

fn color_formats(cx: &Check, draw: &Draw, pass: &Pass, formats: Option<vk::PipelineRenderingCreateInfo>) {
    let (at, name, may_be_unused) = (At::default(), draw.bound.program.name(cx), cx.has(feature::dynamicRenderingUnusedAttachments));
    let (count, current) = (formats.map_or(0, |it| it.color_attachment_count()) as usize, pass.colors.len());
    require!(
        cx,
        at,
        colorAttachmentCount_06179,
        may_be_unused || count == current,
        "{name} has {count} color formats, but the rendering has {current} color attachments"
    )
    .see(pass.began, "the rendering begins here");
    for (index, (own, color)) in formats.into_iter().flat_map(|it| it.color_attachment_formats()).zip(&pass.colors).enumerate() {
        let current = color.as_ref().map_or(Format::UNDEFINED, |color| color.format);
        if own == current {
            continue;
        }
        let message = format_args!("{name} is made for {own} in color attachment {index}, but the rendering has {current}");
        let reported = match (color, may_be_unused) {
            (Some(_), false) => report!(cx, at, dynamicRenderingUnusedAttachments_08910, "{message}"),
            (Some(_), true) => require!(cx, at, dynamicRenderingUnusedAttachments_08911, own == Format::UNDEFINED, "{message}"),
            (None, _) => require!(cx, at, dynamicRenderingUnusedAttachments_08912, may_be_unused, "{message}"),
        };
        reported.see(pass.began, "the rendering begins here").see_bind(draw.bound);
    }
}

fn depth_stencil_formats(cx: &Check, draw: &Draw, pass: &Pass, [depth, stencil]: [Format; 2]) {
    let (at, name, may_be_unused) = (At::default(), draw.bound.program.name(cx), cx.has(feature::dynamicRenderingUnusedAttachments));
    macro_rules! compare {
        ($aspect:literal, $own:expr, $target:expr, $is_omitted:expr, $tests:expr, $absent:ident, $differs:ident, $differs_though_optional:ident, $tested:ident) => {
            let (own, current) = ($own, $target.as_ref().map_or(Format::UNDEFINED, |target| target.format));
            if own != current {
                let message = format_args!("{name} is made for the {} format {own}, but the rendering has {current}", $aspect);
                let reported = match (&$target, may_be_unused) {
                    (None, _) => require!(cx, at, $absent, may_be_unused, "{message}").warning_if($is_omitted),
                    (Some(_), false) => report!(cx, at, $differs, "{message}"),
                    (Some(_), true) if own != Format::UNDEFINED => report!(cx, at, $differs_though_optional, "{message}"),
                    (Some(_), true) => {
                        require!(cx, at, $tested, !$tests || pass.is_resolving(), "{message}, and the {} test is on", $aspect)
                    }
                };
                reported.see(pass.began, "the rendering begins here").see_bind(draw.bound);
            }
        };
    }
    compare!(
        "depth",
        depth,
        pass.depth,
        pass.omits_depth_stencil[0],
        draw.is_on(D::DEPTH_TEST_ENABLE, |it| it.depth_test),
        dynamicRenderingUnusedAttachments_08913,
        dynamicRenderingUnusedAttachments_08914,
        dynamicRenderingUnusedAttachments_08915,
        pDepthAttachment_08964
    );
    compare!(
        "stencil",
        stencil,
        pass.stencil,
        pass.omits_depth_stencil[1],
        draw.is_on(D::STENCIL_TEST_ENABLE, |it| it.stencil_test),
        dynamicRenderingUnusedAttachments_08916,
        dynamicRenderingUnusedAttachments_08917,
        dynamicRenderingUnusedAttachments_08918,
        pStencilAttachment_08965
    );
}

fn locations(cx: &Check, draw: &Draw, pass: &Pass, output: GraphicsInfo) {
    let given = output.raw.chained().map(vk::RenderingAttachmentLocationInfo::color_attachment_locations).unwrap_or_default();
    let count = pass.colors.len().min(output.formats().map_or(0, |it| it.color_attachment_count() as usize));
    let mut pairs = (0..count).map(|color| (color, given.get(color).unwrap_or(color as u32), pass.mapping.location(color)));
    if let Some((color, own, current)) = pairs.find(|(_, own, current)| own != current) {
        let (name, own, current) = (draw.bound.program.name(cx), own as i32, current as i32);
        report!(
            cx,
            At::default(),
            None_09548,
            "{name} maps color attachment {color} to location {own}, but the rendering maps it to {current}"
        );
    }
}

fn sample_counts(cx: &Check, draw: &Draw, pass: &Pass) {
    let Some(samples) = draw.samples() else { return };
    let (at, is_dynamic) = (At::default(), draw.is_dynamic(D::RASTERIZATION_SAMPLES_EXT));
    if is_dynamic && draw.bound.program.pipeline().is_some() && pass.targets().next().is_none() {
        let allowed = cx.limit(limit::framebufferNoAttachmentsSampleCounts).unwrap_or(samples);
        require!(
            cx,
            at,
            rasterizationSamples_07471,
            allowed.contains(samples),
            "without attachments the device rasterizes {allowed}, but not {samples}"
        );
    }
    if let Some(implicit) = pass.implicit_samples.filter(|_| is_dynamic) {
        require!(
            cx,
            at,
            None_09211,
            samples == implicit,
            "the draw rasterizes {samples}, but the pass renders to single samples from {implicit}"
        )
        .see(pass.began, "it begins here");
    }
    let Some(other) = pass.targets().map(|target| target.samples).find(|its| *its != samples) else { return };
    let may_mix = [ext::AMD_mixed_attachment_samples, ext::NV_framebuffer_mixed_samples].into_iter().any(|it| cx.has(it))
        || cx.has(feature::multisampledRenderToSingleSampled);
    // A custom resolve rasterizes for the resolve attachments, which have rules of their own.
    let is_resolving =
        pass.is_resolving() || pass.description().is_some_and(|it| it.flags.contains(vk::SubpassDescriptionFlags::CUSTOM_RESOLVE_EXT));
    if may_mix || is_resolving {
        return;
    }
    let message = format_args!("the draw rasterizes {samples}, but an attachment has {other}");
    if is_dynamic {
        report!(cx, at, None_08644, "{message}");
    } else if pass.is_dynamic {
        let agrees = |target: &Option<Target>| target.as_ref().is_none_or(|target| target.samples == samples);
        require!(cx, at, multisampledRenderToSingleSampled_07285, pass.colors.iter().all(agrees), "{message} (color)");
        require!(cx, at, multisampledRenderToSingleSampled_07286, agrees(&pass.depth), "{message} (depth)");
        require!(cx, at, multisampledRenderToSingleSampled_07287, agrees(&pass.stencil), "{message} (stencil)");
    }
}

fn read_only(cx: &Check, draw: &Draw, pass: &Pass) {
    let read_only = |target: &Option<Target>, own: [Layout; 2]| {
        let is_read_only = |layout: &Layout| {
            own.contains(layout) || matches!(*layout, Layout::DEPTH_STENCIL_READ_ONLY_OPTIMAL | Layout::READ_ONLY_OPTIMAL)
        };
        target.as_ref().map(|target| target.layout).filter(is_read_only)
    };
    if let Some(layout) = read_only(&pass.depth, [Layout::DEPTH_READ_ONLY_OPTIMAL, Layout::DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL]) {
        require!(cx, At::default(), None_06886, !draw.writes_depth(), "the draw writes depth, but the attachment is in {layout}");
    }
    if let Some(layout) = read_only(&pass.stencil, [Layout::STENCIL_READ_ONLY_OPTIMAL, Layout::DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL])
    {
        require!(cx, At::default(), None_06887, !draw.writes_stencil(), "the draw writes stencil, but the attachment is in {layout}");
    }
}

/// Static blend state was checked against the formats when the pipeline was made.
fn colors(cx: &Check, draw: &Draw, pass: &Pass) {
    let dynamic =
        |state, slots: fn(&StateValues) -> Slots| if draw.is_dynamic(state) { draw.slots(state, slots) } else { Slots::default() };
    let (blended, split) = (dynamic(D::COLOR_BLEND_ENABLE_EXT, |it| it.blends), dynamic(D::COLOR_WRITE_MASK_EXT, |it| it.splits_rgb));
    for (index, color) in pass.colors.iter().enumerate().filter_map(|(index, color)| Some((index, color.as_ref()?))) {
        let view = pass.drawn_view(color);
        let format = view.map_or(color.format, |view| view.format);
        let cannot_blend = || view.is_some_and(|view| view.features.lacks(vk::FormatFeatureFlags2::COLOR_ATTACHMENT_BLEND));
        require!(
            cx,
            At::default(),
            blendEnable_04727,
            !(blended.has(index) && draw.outputs_fragments() && cannot_blend()),
            "color attachment {index} is blended, but the device cannot blend {format}"
        );
        let splits = split.has(index) && format == Format::E5B9G9R9_UFLOAT_PACK32;
        require!(
            cx,
            At::default(),
            None_09116,
            !splits,
            "the write mask of color attachment {index} splits the channels of {format}, which share an exponent"
        );
    }
}

fn protection(cx: &Check, draw: &Draw, pass: &Pass) {
    if !cx.has(feature::protectedMemory) || cx.limit(limit::protectedNoFault) != Some(false) {
        return;
    }
    let is_protected = draw.bound.buffer().is_protected();
    for image in pass.targets().filter_map(|target| target.view.as_ref()?.image.as_ref()) {
        let (name, agrees) = (cx.name(image), image.flags.contains(vk::ImageCreateFlags::PROTECTED) == is_protected);
        require!(
            cx,
            At::default(),
            commandBuffer_02707,
            agrees || is_protected,
            "the command buffer is unprotected, but renders to the protected {name}"
        );
        require!(
            cx,
            At::default(),
            commandBuffer_02712,
            agrees || !is_protected,
            "the command buffer is protected, but renders to the unprotected {name}"
        );
    }
}
