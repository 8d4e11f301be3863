//! The dynamic state of extensions that a draw needs a value for.

use vk::DynamicState as D;
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::{DynamicStates, PRE_RASTERIZATION, Slots};
use vkcheck_model::recording::{Bound, Draw};

use super::unset::{explain, inherits_viewports, may_rasterize, needs_values};

rules! {
    bound_checks! {
        DRAWS reads DYNAMIC => check,
    }
}

fn check(cx: &Check, bound: Bound) {
    let Some(draw) = &bound.draw().filter(|draw| !draw.graphics.stage_flags.is_empty()) else { return };
    let unset = draw.graphics.dynamic - bound.dynamic().set;
    if !unset.is_empty() {
        before_rasterization(cx, draw, unset);
        if may_rasterize(draw) {
            rasterization(cx, draw, unset);
            coverage(cx, draw, unset);
        }
    }
    if (draw.graphics.dynamic - unset).has(D::VIEWPORT_WITH_COUNT) && !inherits_viewports(bound) {
        each_viewport(cx, draw, draw.graphics.dynamic - unset);
    }
    if draw.is_dynamic(D::DISCARD_RECTANGLE_EXT) && may_rasterize(draw) && discards_rectangles(draw) && !inherits_viewports(bound) {
        each_discard_rectangle(cx, draw);
    }
}

fn scales_w(draw: &Draw) -> bool {
    draw.is_on(D::VIEWPORT_W_SCALING_ENABLE_NV, |it| it.switches.w_scaling)
}

fn has_rate_image(draw: &Draw) -> bool {
    draw.is_on(D::SHADING_RATE_IMAGE_ENABLE_NV, |it| it.switches.shading_rate_image)
}

fn discards_rectangles(draw: &Draw) -> bool {
    draw.is_on(D::DISCARD_RECTANGLE_ENABLE_EXT, |it| it.switches.discard_rectangles)
}

fn before_rasterization(cx: &Check, draw: &Draw, unset: DynamicStates) {
    let clamps = draw.is_on(D::DEPTH_CLAMP_ENABLE_EXT, |it| it.switches.depth_clamp);
    let excludes = draw.is_on(D::EXCLUSIVE_SCISSOR_ENABLE_NV, |it| it.switches.exclusive_scissors.0 != 0);
    needs_values! { cx, draw, unset;
        DEPTH_CLAMP_RANGE_EXT: None_09650 if clamps && cx.has(feature::depthClampControl);
        VIEWPORT_W_SCALING_ENABLE_NV: None_07640 if cx.has(ext::NV_clip_space_w_scaling);
        VIEWPORT_W_SCALING_NV: viewportCount_04138 if scales_w(draw) && draw.is_dynamic(D::VIEWPORT_WITH_COUNT);
        VIEWPORT_SWIZZLE_NV: None_07641 if cx.has(ext::NV_viewport_swizzle);
        EXCLUSIVE_SCISSOR_ENABLE_NV: None_07878 if cx.has(feature::exclusiveScissor);
        EXCLUSIVE_SCISSOR_NV: None_07879 if excludes && cx.has(feature::exclusiveScissor);
    }
}

fn rasterization(cx: &Check, draw: &Draw, unset: DynamicStates) {
    let overestimates = draw.is_on(D::CONSERVATIVE_RASTERIZATION_MODE_EXT, |it| {
        it.switches.conservative_mode == vk::ConservativeRasterizationModeEXT::OVERESTIMATE
    });
    needs_values! { cx, draw, unset;
        CONSERVATIVE_RASTERIZATION_MODE_EXT: None_07631 if cx.has(ext::EXT_conservative_rasterization);
        EXTRA_PRIMITIVE_OVERESTIMATION_SIZE_EXT: None_07632 if overestimates;
        DISCARD_RECTANGLE_ENABLE_EXT: None_07880 if cx.has(ext::EXT_discard_rectangles);
        DISCARD_RECTANGLE_MODE_EXT: None_07881 if discards_rectangles(draw);
        SAMPLE_LOCATIONS_ENABLE_EXT: None_07634 if cx.has(ext::EXT_sample_locations);
        SAMPLE_LOCATIONS_EXT: None_06666 if draw.is_on(D::SAMPLE_LOCATIONS_ENABLE_EXT, |it| it.switches.sample_locations);
        FRAGMENT_SHADING_RATE_KHR: pipelineFragmentShadingRate_09238 if cx.has(feature::pipelineFragmentShadingRate);
        SHADING_RATE_IMAGE_ENABLE_NV: None_07647 if cx.has(feature::shadingRateImage);
        VIEWPORT_COARSE_SAMPLE_ORDER_NV: shadingRateImage_09233 if cx.has(feature::shadingRateImage);
        VIEWPORT_SHADING_RATE_PALETTE_NV: shadingRateImage_09234 if has_rate_image(draw) && draw.is_dynamic(D::VIEWPORT_WITH_COUNT);
        REPRESENTATIVE_FRAGMENT_TEST_ENABLE_NV: None_07648 if cx.has(feature::representativeFragmentTest);
    }
}

fn coverage(cx: &Check, draw: &Draw, unset: DynamicStates) {
    let modulates = draw.is_on(D::COVERAGE_MODULATION_MODE_NV, |it| it.switches.coverage_modulation != vk::CoverageModulationModeNV::NONE);
    needs_values! { cx, draw, unset;
        COVERAGE_TO_COLOR_ENABLE_NV: None_07642 if cx.has(ext::NV_fragment_coverage_to_color);
        COVERAGE_TO_COLOR_LOCATION_NV: None_07643 if draw.is_on(D::COVERAGE_TO_COLOR_ENABLE_NV, |it| it.switches.coverage_to_color);
        COVERAGE_MODULATION_MODE_NV: None_07644 if cx.has(ext::NV_framebuffer_mixed_samples);
        COVERAGE_MODULATION_TABLE_ENABLE_NV: None_07645 if modulates;
        COVERAGE_MODULATION_TABLE_NV: None_07646 if draw.is_on(D::COVERAGE_MODULATION_TABLE_ENABLE_NV, |it| it.switches.coverage_table);
        COVERAGE_REDUCTION_MODE_NV: None_07649 if cx.has(feature::coverageReductionMode);
    }
}

/// `set` holds the dynamic states that have a value for at least one viewport.
fn each_viewport(cx: &Check, draw: &Draw, set: DynamicStates) {
    let (at, dynamic) = (At::default(), draw.bound.dynamic());
    let count = dynamic.values.viewport_count;
    let lacking = |state, given| Slots::range(0, count).first_outside(given).filter(|_| set.has(state));
    if let Some(index) = lacking(D::VIEWPORT_W_SCALING_NV, dynamic.w_scalings).filter(|_| scales_w(draw)) {
        report!(cx, at, None_08636, "{count} viewports are set, but vkCmdSetViewportWScalingNV has given no value for viewport {index}");
    }
    if let Some(index) =
        lacking(D::VIEWPORT_SHADING_RATE_PALETTE_NV, dynamic.palettes).filter(|_| draw.rasterizes() && has_rate_image(draw))
    {
        report!(cx, at, None_08637, "{count} viewports are set, but viewport {index} has no shading rate palette");
    }
    if let Some(index) = lacking(D::VIEWPORT_SWIZZLE_NV, dynamic.swizzles).filter(|_| draw.bound.program.objects().is_some()) {
        report!(
            cx,
            at,
            viewportCount_09421,
            "{count} viewports are set, but vkCmdSetViewportSwizzleNV has given no value for viewport {index}"
        );
    }
}

fn each_discard_rectangle(cx: &Check, draw: &Draw) {
    let own = draw.graphics.part(PRE_RASTERIZATION).and_then(|part| part.raw.chained::<vk::PipelineDiscardRectangleStateCreateInfoEXT>());
    let count = own.map(|it| it.discard_rectangle_count()).or_else(|| cx.limit(limit::maxDiscardRectangles)).unwrap_or(1);
    let Some(index) = Slots::range(0, count).first_outside(draw.bound.dynamic().discard_rectangles) else { return };
    let message = format_args!("discard rectangles are on, but rectangle {index} of {count} has no value");
    let reported = match own {
        Some(_) => report!(cx, At::default(), None_07751, "{message}"),
        None => report!(cx, At::default(), rasterizerDiscardEnable_09236, "{message}"),
    };
    explain(draw, D::DISCARD_RECTANGLE_EXT, reported);
}
