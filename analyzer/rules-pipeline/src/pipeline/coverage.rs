//! Attachments with fewer samples than are rasterized, and what becomes of the coverage: in a pipeline, and at a draw.

use vk::{AttachmentSampleCountInfoAMD as SampleCounts, DynamicState as D, Format, SampleCountFlags as Samples};
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::{FRAGMENT_OUTPUT, GraphicsInfo};
use vkcheck_model::recording::{Bound, Draw, Pass, State};

use super::attachments::color_formats;

rules! {
    checks! {
        CreateGraphicsPipelines => |cx, call| for info in call.create_infos() {
            pipeline(cx, GraphicsInfo::of(cx, info));
        },
    }
    bound_checks! {
        DRAWS => draw,
    }
}

const BEGUN_HERE: &str = "the rendering begins here";

pub fn takes_coverage(format: Format) -> bool {
    matches!(format, Format::R8_UINT | Format::R8_SINT | Format::R16_UINT | Format::R16_SINT | Format::R32_UINT | Format::R32_SINT)
}

fn pipeline(cx: &Check, info: GraphicsInfo) {
    if !info.parts.contains(FRAGMENT_OUTPUT) {
        return;
    }
    if let Some(counts) = info.raw.chained().filter(|_| info.raw.render_pass().is_null()) {
        sample_counts(cx, info, counts);
    }
    let Some(state) = info.multisample() else { return };
    to_color(cx, info, state);
    if let Some(color) = color_samples(cx, info).filter(|_| !info.dynamic.has(D::RASTERIZATION_SAMPLES_EXT)) {
        reduction(cx, info, state, color);
    }
}

fn sample_counts(cx: &Check, info: GraphicsInfo, counts: SampleCounts) {
    let (count, colors) = (counts.color_attachment_count(), info.formats().map_or(0, |it| it.color_attachment_count()));
    require!(cx, counts, renderPass_06063, count == colors, "{count} sample counts are given for {colors} color formats");
    let is_count = |samples: Samples| samples.0.is_power_of_two() && samples <= Samples::TYPE_64;
    for (index, samples) in counts.color_attachment_samples().iter().enumerate() {
        require!(cx, counts, pColorAttachmentSamples_06592, is_count(samples), "{:#x} is no sample count", samples.0)
            .member(format_args!("pColorAttachmentSamples[{index}]"));
    }
    let samples = counts.depth_stencil_attachment_samples();
    require!(
        cx,
        counts,
        depthStencilAttachmentSamples_06593,
        samples.is_empty() || is_count(samples),
        "{:#x} is no sample count",
        samples.0
    );
}

fn to_color(cx: &Check, info: GraphicsInfo, state: vk::PipelineMultisampleStateCreateInfo) {
    let Some(own) = state.chained::<vk::PipelineCoverageToColorStateCreateInfoNV>().filter(|it| it.coverage_to_color_enable()) else {
        return;
    };
    let is_known = cx.get(info.raw.render_pass()).is_some_and(|pass| pass.is_complete);
    if is_known && !info.dynamic.has_any(&[D::COVERAGE_TO_COLOR_ENABLE_NV, D::COVERAGE_TO_COLOR_LOCATION_NV]) {
        let location = own.coverage_to_color_location();
        let format = color_formats(cx, info).get(location as usize).copied().unwrap_or_default();
        require!(
            cx,
            own,
            coverageToColorEnable_01404,
            takes_coverage(format),
            "coverage goes to color attachment {location}, which has {format} and not one integer channel of at most 32 bits"
        );
    }
}

/// The most that a color attachment of the subpass has.
fn color_samples(cx: &Check, info: GraphicsInfo) -> Option<Samples> {
    let pass = cx.get(info.raw.render_pass()).filter(|_| cx.has(ext::NV_framebuffer_mixed_samples))?;
    pass.subpass(info.raw.subpass())?.colors.iter().filter_map(|color| Some(pass.attachment(color)?.samples)).max()
}

fn truncates(cx: &Check, mode: vk::CoverageReductionModeNV) -> bool {
    cx.has(feature::coverageReductionMode) && mode == vk::CoverageReductionModeNV::TRUNCATE
}

fn reduction(cx: &Check, info: GraphicsInfo, state: vk::PipelineMultisampleStateCreateInfo, color: Samples) {
    let samples = state.rasterization_samples();
    let mode = state.chained().map(vk::PipelineCoverageReductionStateCreateInfoNV::coverage_reduction_mode).unwrap_or_default();
    let may_shade = samples <= color || truncates(cx, mode) || info.dynamic.has(D::COVERAGE_REDUCTION_MODE_NV);
    require!(
        cx,
        state,
        rasterizationSamples_01415,
        may_shade || !state.sample_shading_enable(),
        "samples are shaded one by one, but {samples} are merged into {color}"
    );
    let modulation = state.chained::<vk::PipelineCoverageModulationStateCreateInfoNV>().filter(|it| it.coverage_modulation_table_enable());
    if let Some(own) =
        modulation.filter(|_| !info.dynamic.has_any(&[D::COVERAGE_MODULATION_TABLE_ENABLE_NV, D::COVERAGE_MODULATION_TABLE_NV]))
    {
        let (size, needed) = (u64::from(own.coverage_modulation_table_count()), samples.0 / color.0.max(1));
        require!(
            cx,
            own,
            coverageModulationTableEnable_01405,
            size == needed,
            "the table has {size} entries, but {samples} over {color} take {needed}"
        );
    }
}

fn draw(cx: &Check, bound: Bound) {
    if !cx.has(ext::NV_framebuffer_mixed_samples) && !cx.has(ext::AMD_mixed_attachment_samples) {
        return;
    }
    let Some(draw) = &bound.also_reading(State::DYNAMIC | State::PASS).draw().filter(Draw::rasterizes) else { return };
    let Some(pass) = draw.pass().filter(|pass| !pass.is_resolving()) else { return };
    if let Some(counts) = draw.graphics.part(FRAGMENT_OUTPUT).and_then(|part| part.raw.chained()).filter(|_| pass.is_dynamic) {
        attachment_samples(cx, draw, pass, counts);
    }
    if let Some(samples) = draw.samples().filter(|_| cx.has(ext::NV_framebuffer_mixed_samples) && pass.implicit_samples.is_none()) {
        mixed_samples(cx, draw, pass, samples);
    }
}

fn attachment_samples(cx: &Check, draw: &Draw, pass: &Pass, counts: SampleCounts) {
    let (at, name, own) = (At::default(), draw.bound.program.name(cx), counts.depth_stencil_attachment_samples());
    for (index, (own, color)) in counts.color_attachment_samples().iter().zip(&pass.colors).enumerate() {
        if let Some(its) = color.as_ref().map(|color| color.samples) {
            require!(
                cx,
                at,
                colorAttachmentCount_06185,
                own == its,
                "{name} is made for {own} in color attachment {index}, which has {its}"
            )
            .see(pass.began, BEGUN_HERE);
        }
    }
    if let Some(its) = pass.depth.as_ref().map(|depth| depth.samples) {
        require!(cx, at, pDepthAttachment_06186, own == its, "{name} is made for {own} in the depth attachment, which has {its}")
            .see(pass.began, BEGUN_HERE);
    }
    if let Some(its) = pass.stencil.as_ref().map(|stencil| stencil.samples) {
        require!(cx, at, pStencilAttachment_06187, own == its, "{name} is made for {own} in the stencil attachment, which has {its}")
            .see(pass.began, BEGUN_HERE);
    }
}

/// What is static has been checked against a render pass object when the pipeline was made.
fn mixed_samples(cx: &Check, draw: &Draw, pass: &Pass, samples: Samples) {
    let (at, is_new) = (At::default(), pass.is_dynamic || draw.is_dynamic(D::RASTERIZATION_SAMPLES_EXT));
    let tests = draw.is_on(D::DEPTH_TEST_ENABLE, |it| it.depth_test)
        || draw.is_on(D::STENCIL_TEST_ENABLE, |it| it.stencil_test)
        || draw.is_on(D::DEPTH_BOUNDS_TEST_ENABLE, |it| it.depth_bounds_test);
    if let Some(its) = pass.depth.as_ref().or(pass.stencil.as_ref()).map(|target| target.samples).filter(|_| tests && is_new) {
        require!(
            cx,
            at,
            rasterizationSamples_07489,
            samples == its,
            "the draw rasterizes {samples}, but tests against an attachment with {its}"
        )
        .see(pass.began, BEGUN_HERE);
    }
    let Some(color) = pass.colors.iter().flatten().map(|color| color.samples).max() else { return };
    let merges = draw.is_on(D::COVERAGE_REDUCTION_MODE_NV, |it| !truncates(cx, it.switches.coverage_reduction));
    if merges && samples > color && (is_new || draw.is_dynamic(D::COVERAGE_REDUCTION_MODE_NV)) {
        require!(
            cx,
            at,
            rasterizationSamples_07494,
            !draw.graphics.values.sample_shading,
            "samples are shaded one by one, but {samples} are merged into {color}"
        )
        .see(pass.began, BEGUN_HERE);
    }
    let dynamic = draw.bound.dynamic();
    let has_table =
        (draw.graphics.dynamic & dynamic.set).has_all(&[D::COVERAGE_MODULATION_TABLE_ENABLE_NV, D::COVERAGE_MODULATION_TABLE_NV]);
    if has_table && dynamic.values.switches.coverage_table {
        let (size, needed) = (u64::from(dynamic.coverage_table_size), samples.0 / color.0.max(1));
        require!(
            cx,
            at,
            coverageModulationTableEnable_07488,
            size == needed,
            "the modulation table has {size} entries, but {samples} over {color} take {needed}"
        );
    }
}
