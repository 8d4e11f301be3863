//! A pipeline against what it renders to: a subpass, or the formats of dynamic rendering.

use vk::{DynamicState as D, Format, FormatFeatureFlags2 as Features, SampleCountFlags as Samples, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::image_support::{ImageFeatures, ImageQuery};
use vkcheck_model::pipeline::{
    FRAGMENT_OUTPUT, FRAGMENT_SHADER, GraphicsInfo, MixedSamples, PRE_RASTERIZATION, RENDER_PASS_PARTS, SHADER_PARTS, TESSELLATION_STAGES,
    splits_rgb,
};
use vkcheck_model::render_pass::{RenderPass, Subpass};

use super::values::is_available;

rules! {}

pub fn check(cx: &Check, info: GraphicsInfo) {
    if !info.parts.intersects(RENDER_PASS_PARTS) {
        return;
    }
    if info.raw.render_pass().is_null() {
        dynamic_rendering(cx, info);
    } else if let Some(pass) = cx.get(info.raw.render_pass()).filter(|pass| pass.is_complete) {
        render_pass(cx, info, pass);
    }
    blendable(cx, info);
}

/// `UNDEFINED` for an attachment that is not used.
pub fn color_formats(cx: &Check, info: GraphicsInfo) -> Vec<Format> {
    if let Some(pass) = cx.get(info.raw.render_pass()) {
        let colors = pass.subpass(info.raw.subpass()).into_iter().flat_map(|subpass| &subpass.colors);
        return colors.map(|color| pass.attachment(color).map_or(Format::UNDEFINED, |it| it.format)).collect();
    }
    info.formats().into_iter().flat_map(|it| it.color_attachment_formats()).collect()
}

fn lacks(cx: &Check, format: Format, features: Features) -> bool {
    format != Format::UNDEFINED && ImageFeatures::potential(cx, format).lacks(features)
}

fn blendable(cx: &Check, info: GraphicsInfo) {
    let has_pass = !info.raw.render_pass().is_null();
    for (blend, format) in info.blend_attachments().iter().zip(color_formats(cx, info)) {
        if blend.blend_enable() && !info.dynamic.has(D::COLOR_BLEND_ENABLE_EXT) && lacks(cx, format, Features::COLOR_ATTACHMENT_BLEND) {
            require!(cx, blend, renderPass_06041, !has_pass, "blending is on, but the device cannot blend {format}").member("blendEnable");
            require!(cx, blend, renderPass_06062, has_pass, "blending is on, but the device cannot blend {format}").member("blendEnable");
        }
        let mask = blend.color_write_mask();
        let splits = !info.dynamic.has(D::COLOR_WRITE_MASK_EXT) && format == Format::E5B9G9R9_UFLOAT_PACK32 && splits_rgb(mask);
        require!(cx, blend, None_09043, !splits, "the mask {mask} splits the channels of {format}, which share an exponent")
            .member("colorWriteMask");
    }
}

/// `attachmentCount`, unless it is ignored.
fn blend_count(info: GraphicsInfo) -> Option<u32> {
    info.color_blend().filter(|_| info.reads_blend_attachments()).map(|state| state.attachment_count())
}

fn static_samples(info: GraphicsInfo) -> Option<Samples> {
    info.multisample().filter(|_| !info.dynamic.has(D::RASTERIZATION_SAMPLES_EXT)).map(|state| state.rasterization_samples())
}

fn render_pass(cx: &Check, info: GraphicsInfo, pass: &Ref<RenderPass>) {
    let (raw, index) = (info.raw, info.raw.subpass());
    if let Some(rendering) = raw.chained::<vk::PipelineRenderingCreateInfo>() {
        report!(cx, rendering, pNext_12427, "formats for dynamic rendering are given together with {}", cx.name(pass));
    }
    let Some(subpass) = pass.subpass(index) else {
        report!(cx, raw, renderPass_06046, "subpass {index} is outside {}, which has {}", cx.name(pass), pass.subpasses.len())
            .member("subpass");
        return;
    };
    if subpass.view_mask != 0 && info.parts.contains(PRE_RASTERIZATION) {
        let stages = info.stage_flags;
        require_feature!(
            cx,
            raw,
            renderPass_06047,
            stages.intersects(TESSELLATION_STAGES),
            multiviewTessellationShader,
            "tessellation with multiview"
        );
        require_feature!(
            cx,
            raw,
            renderPass_06048,
            stages.contains(Stages::GEOMETRY),
            multiviewGeometryShader,
            "a geometry shader with multiview"
        );
    }
    if let Some(count) = blend_count(info) {
        let colors = subpass.colors.len();
        require!(
            cx,
            raw,
            renderPass_07609,
            count as usize == colors,
            "there are {count} blend attachments, but subpass {index} has {colors} color attachments"
        )
        .member("pColorBlendState.attachmentCount");
    }
    if let Some(samples) = static_samples(info).filter(|samples| info.parts.contains(FRAGMENT_OUTPUT) && samples.0.is_power_of_two()) {
        sample_counts(cx, info, pass, subpass, samples);
    }
}

fn sample_counts(cx: &Check, info: GraphicsInfo, pass: &RenderPass, subpass: &Subpass, samples: Samples) {
    let Some(state) = info.multisample() else { return };
    let samples_of = |reference| pass.attachment(reference).map(|it| it.samples);
    let (colors, depth) = (subpass.colors.iter().filter_map(samples_of), subpass.depth_stencil.as_ref().and_then(samples_of));
    let mut all = colors.clone().chain(depth);
    let Some(most) = all.clone().max() else {
        let allowed = cx.limit(limit::framebufferNoAttachmentsSampleCounts).unwrap_or(samples);
        require!(
            cx,
            state,
            subpass_00758,
            allowed.contains(samples),
            "without attachments the device rasterizes {allowed}, but not {samples}"
        );
        return;
    };
    if let Some(implicit) = subpass.implicit_samples {
        require!(
            cx,
            state,
            renderPass_06854,
            samples == implicit,
            "the pipeline rasterizes {samples}, but the subpass renders to single samples from {implicit}"
        )
        .member("rasterizationSamples");
    } else if cx.has(feature::multisampledRenderToSingleSampled) {
    } else if cx.has(ext::NV_framebuffer_mixed_samples) {
        mixed_samples(cx, info, state, colors.max(), depth);
    } else if cx.has(ext::AMD_mixed_attachment_samples) {
        require!(cx, state, subpass_01505, samples == most, "the pipeline rasterizes {samples}, but the subpass has at most {most}");
    } else if let Some(other) = all.find(|its| *its != samples) {
        report!(
            cx,
            state,
            multisampledRenderToSingleSampled_06853,
            "the pipeline rasterizes {samples}, but an attachment of the subpass has {other}"
        )
        .member("rasterizationSamples");
    }
}

fn mixed_samples(
    cx: &Check,
    info: GraphicsInfo,
    state: vk::PipelineMultisampleStateCreateInfo,
    color: Option<Samples>,
    depth: Option<Samples>,
) {
    let samples = state.rasterization_samples();
    let tests = info.depth_stencil().is_some_and(|it| it.depth_test_enable() || it.stencil_test_enable() || it.depth_bounds_test_enable());
    if let Some(depth) = depth.filter(|_| tests) {
        require!(
            cx,
            state,
            subpass_01411,
            samples == depth,
            "the pipeline rasterizes {samples}, but tests against an attachment with {depth}"
        );
    }
    if let Some(color) = color {
        require!(cx, state, subpass_01412, samples >= color, "the pipeline rasterizes {samples}, fewer than a color attachment's {color}");
    }
    let Some(supported) = cx.gpu.and_then(|gpu| gpu.sampling.mixed.get(cx)).filter(|_| cx.has(feature::coverageReductionMode)) else {
        return;
    };
    let mode =
        state.chained().map_or(vk::CoverageReductionModeNV::MERGE, vk::PipelineCoverageReductionStateCreateInfoNV::coverage_reduction_mode);
    let matches = |it: &MixedSamples| {
        (it.mode, it.rasterization) == (mode, samples)
            && color.is_none_or(|color| it.color.contains(color))
            && depth.is_none_or(|depth| it.depth_stencil.contains(depth))
    };
    let is_supported = info.dynamic.has(D::COVERAGE_REDUCTION_MODE_NV) || supported.iter().any(matches);
    require!(
        cx,
        state,
        coverageReductionMode_02722,
        is_supported,
        "the device does not list {mode} with {samples} for this subpass's sample counts"
    );
}

fn dynamic_rendering(cx: &Check, info: GraphicsInfo) {
    let raw = info.raw;
    require_feature!(cx, raw, dynamicRendering_06576, true, dynamicRendering, "a pipeline without a render pass");
    if let Some(rendering) = info.rendering().filter(|it| it.view_mask() != 0 && info.parts.intersects(SHADER_PARTS)) {
        let (mask, stages) = (rendering.view_mask(), info.stage_flags);
        require_feature!(cx, rendering, multiview_06577, true, multiview, "a viewMask of {mask:#x}");
        at_most!(
            cx,
            rendering,
            renderPass_06578,
            mask.ilog2() + 1,
            maxMultiviewViewCount,
            "the number of views up to the highest in viewMask"
        );
        require_feature!(
            cx,
            raw,
            renderPass_06057,
            stages.intersects(TESSELLATION_STAGES),
            multiviewTessellationShader,
            "tessellation with multiview"
        );
        require_feature!(
            cx,
            raw,
            renderPass_06058,
            stages.contains(Stages::GEOMETRY),
            multiviewGeometryShader,
            "a geometry shader with multiview"
        );
    }
    if !info.parts.contains(FRAGMENT_OUTPUT) {
        return;
    }
    let colors = info.formats().map_or(0, |it| it.color_attachment_count());
    if let Some(count) = blend_count(info) {
        require!(cx, raw, renderPass_06055, count == colors, "there are {count} blend attachments for {colors} color formats")
            .member("pColorBlendState.attachmentCount");
    }
    if let Some(it) = raw.chained::<vk::RenderingAttachmentLocationInfo>() {
        let count = it.color_attachment_count();
        require!(cx, it, renderPass_09532, count == colors, "{count} attachment locations are given for {colors} color formats");
    }
    if let Some(it) = raw.chained::<vk::RenderingInputAttachmentIndexInfo>().filter(|_| info.parts.contains(FRAGMENT_SHADER)) {
        let count = it.color_attachment_count();
        require!(cx, it, renderPass_09531, count == colors, "{count} input indices are given for {colors} color formats");
    }
    if let Some(formats) = info.formats() {
        rendering_colors(cx, formats);
        rendering_depth_stencil(cx, formats);
        shaded_samples(cx, info, formats);
    }
}

fn is_format(cx: &Check, format: Format) -> bool {
    is_available(cx, Format::SCHEMA, format.0)
}

fn rendering_colors(cx: &Check, it: vk::PipelineRenderingCreateInfo) {
    let (count, formats) = (it.color_attachment_count(), it.color_attachment_formats());
    at_most!(cx, it, colorAttachmentCount_09533, count, maxColorAttachments, "colorAttachmentCount");
    require!(
        cx,
        it,
        renderPass_06579,
        count == 0 || !formats.is_invalid(),
        "pColorAttachmentFormats is missing, but colorAttachmentCount is {count}"
    )
    .member("pColorAttachmentFormats");
    for (index, format) in formats.iter().enumerate() {
        let reported = if is_format(cx, format) {
            let is_renderable = !lacks(cx, format, Features::COLOR_ATTACHMENT) || cx.has(feature::linearColorAttachment);
            require!(cx, it, renderPass_06582, is_renderable, "the device cannot use {format} as a color attachment")
        } else {
            report!(cx, it, renderPass_06579, "pColorAttachmentFormats holds a value that is no format").member("pColorAttachmentFormats");
            report!(cx, it, renderPass_06580, "{format} is no format of this device")
        };
        reported.member(format_args!("pColorAttachmentFormats[{index}]"));
    }
}

fn rendering_depth_stencil(cx: &Check, it: vk::PipelineRenderingCreateInfo) {
    let (depth, stencil) = (it.depth_attachment_format(), it.stencil_attachment_format());
    let is_usable = |format| !lacks(cx, format, Features::DEPTH_STENCIL_ATTACHMENT);
    if !is_format(cx, depth) {
        report!(cx, it, renderPass_06583, "{depth} is no format of this device").member("depthAttachmentFormat");
    } else if depth != Format::UNDEFINED {
        require!(cx, it, renderPass_06587, depth.has_depth(), "{depth} has no depth").member("depthAttachmentFormat");
        require!(cx, it, renderPass_06585, is_usable(depth), "the device cannot use {depth} as a depth attachment")
            .member("depthAttachmentFormat");
    }
    if !is_format(cx, stencil) {
        report!(cx, it, renderPass_06584, "{stencil} is no format of this device").member("stencilAttachmentFormat");
    } else if stencil != Format::UNDEFINED {
        require!(cx, it, renderPass_06588, stencil.has_stencil(), "{stencil} has no stencil").member("stencilAttachmentFormat");
        require!(cx, it, renderPass_06586, is_usable(stencil), "the device cannot use {stencil} as a stencil attachment")
            .member("stencilAttachmentFormat");
    }
    let agree = depth == stencil || depth == Format::UNDEFINED || stencil == Format::UNDEFINED;
    require!(cx, it, renderPass_06589, agree, "depth is {depth} and stencil is {stencil}, but they share one attachment");
}

fn shaded_samples(cx: &Check, info: GraphicsInfo, formats: vk::PipelineRenderingCreateInfo) {
    let Some((state, samples)) = info.multisample().filter(|state| state.sample_shading_enable()).zip(static_samples(info)) else { return };
    let colors = formats.color_attachment_formats().iter().map(|format| (format, vk::ImageUsageFlags::COLOR_ATTACHMENT));
    let others = [formats.depth_attachment_format(), formats.stencil_attachment_format()];
    for (format, usage) in colors.chain(others.map(|format| (format, vk::ImageUsageFlags::DEPTH_STENCIL_ATTACHMENT))) {
        let query = ImageQuery { format, usage, ty: vk::ImageType::TYPE_2D, tiling: vk::ImageTiling::OPTIMAL, ..ImageQuery::default() };
        let Some(limits) = query.answer(cx).flatten() else { continue };
        require!(
            cx,
            state,
            renderPass_08744,
            limits.samples.contains(samples),
            "the pipeline shades {samples}, but {format} has only {}",
            limits.samples
        );
    }
}
