//! A pipeline's rasterization, multisample and depth state.

use vk::{DynamicState as D, LineRasterizationMode as Lines};
use vkcheck_check::Place;
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::{DynamicStates, FRAGMENT_SHADER, Graphics, GraphicsInfo, PRE_RASTERIZATION};

use super::values::is_unit_range;
use super::viewport::is_depth;

rules! {
    uses: [super::viewport::RULES];
}

pub fn check(cx: &Check, info: GraphicsInfo, graphics: &Graphics) {
    if let Some(state) = info.rasterization() {
        rasterization(cx, info.dynamic, state);
        chained(cx, info.dynamic, state);
    }
    if let Some(state) = info.multisample() {
        multisample(cx, info, state);
        sample_locations(cx, info.dynamic, state);
    }
    if let Some(state) = info.depth_stencil() {
        depth_bounds(cx, info.dynamic, state);
        ordered_access(cx, state);
    }
    line_coverage(cx, info, graphics);
}

fn rasterization(cx: &Check, dynamic: DynamicStates, state: vk::PipelineRasterizationStateCreateInfo) {
    let clamps = state.depth_clamp_enable() && !dynamic.has(D::DEPTH_CLAMP_ENABLE_EXT);
    require_feature!(cx, state, depthClampEnable_00782, clamps, depthClamp, "depthClampEnable");
    if !dynamic.has(D::POLYGON_MODE_EXT) {
        polygon_mode(cx, state, state.polygon_mode());
    }
    let (width, clamp) = (state.line_width(), state.depth_bias_clamp());
    require_feature!(cx, state, pDynamicStates_00749, width != 1.0 && !dynamic.has(D::LINE_WIDTH), wideLines, "a lineWidth of {width}");
    let clamps = clamp != 0.0 && state.depth_bias_enable() && !dynamic.has(D::DEPTH_BIAS);
    require_feature!(cx, state, pDynamicStates_00754, clamps, depthBiasClamp, "a depthBiasClamp of {clamp}");
}

fn chained(cx: &Check, dynamic: DynamicStates, state: vk::PipelineRasterizationStateCreateInfo) {
    if let Some(it) = state.chained::<vk::PipelineRasterizationProvokingVertexStateCreateInfoEXT>() {
        let is_last = it.provoking_vertex_mode() == vk::ProvokingVertexModeEXT::LAST_VERTEX && !dynamic.has(D::PROVOKING_VERTEX_MODE_EXT);
        require_feature!(cx, it, provokingVertexMode_04883, is_last, provokingVertexLast, "LAST_VERTEX");
    }
    if let Some(it) = state.chained::<vk::PipelineRasterizationStateStreamCreateInfoEXT>() {
        require_feature!(cx, it, geometryStreams_02324, true, geometryStreams, "choosing the stream to rasterize");
        if !dynamic.has(D::RASTERIZATION_STREAM_EXT) {
            stream(cx, it, it.rasterization_stream());
        }
    }
    let needs_size = dynamic.has(D::CONSERVATIVE_RASTERIZATION_MODE_EXT) && !dynamic.has(D::EXTRA_PRIMITIVE_OVERESTIMATION_SIZE_EXT);
    let has_size = state.chained::<vk::PipelineRasterizationConservativeStateCreateInfoEXT>().is_some();
    require!(
        cx,
        state,
        pDynamicState_09639,
        has_size || !needs_size,
        "the conservative mode is dynamic, but nothing gives the overestimation size"
    );
    let Some(it) = state.chained::<vk::PipelineRasterizationLineStateCreateInfo>() else { return };
    let stipples = it.stippled_line_enable() && !dynamic.has(D::LINE_STIPPLE_ENABLE_EXT);
    if !dynamic.has(D::LINE_RASTERIZATION_MODE_EXT) {
        line_mode(cx, it, it.line_rasterization_mode());
        if stipples {
            stippling(cx, it, it.line_rasterization_mode());
        }
    }
    let factor = it.line_stipple_factor();
    let is_valid = !stipples || dynamic.has(D::LINE_STIPPLE) || (1..=256).contains(&factor);
    require!(cx, it, stippledLineEnable_02767, is_valid, "lineStippleFactor is {factor}, outside 1 to 256").member("lineStippleFactor");
}

pub fn polygon_mode<'a>(cx: &Check, at: impl View<'a>, mode: vk::PolygonMode) {
    let is_hollow = matches!(mode, vk::PolygonMode::LINE | vk::PolygonMode::POINT);
    require_feature!(cx, at, polygonMode_01507 | fillModeNonSolid_07424, is_hollow, fillModeNonSolid, "{mode}");
    let is_available = mode != vk::PolygonMode::FILL_RECTANGLE_NV || cx.has(ext::NV_fill_rectangle);
    require!(cx, at, polygonMode_01414 | polygonMode_07425, is_available, "{mode} needs VK_NV_fill_rectangle");
}

pub fn stream<'a>(cx: &Check, at: impl View<'a>, stream: u32) {
    at_most!(
        cx,
        at,
        rasterizationStream_02325 | rasterizationStream_07412,
        u64::from(stream) + 1,
        maxTransformFeedbackStreams,
        "the number of streams up to stream {stream}"
    );
    let is_selectable = stream == 0 || cx.limit(limit::transformFeedbackRasterizationStreamSelect) != Some(false);
    require!(
        cx,
        at,
        rasterizationStream_02326 | rasterizationStream_07413,
        is_selectable,
        "the device rasterizes only stream 0, not {stream}"
    );
}

pub fn line_mode<'a>(cx: &Check, at: impl View<'a>, mode: Lines) {
    require_feature!(
        cx,
        at,
        lineRasterizationMode_02768 | lineRasterizationMode_07418,
        mode == Lines::RECTANGULAR,
        rectangularLines,
        "{mode}"
    );
    require_feature!(cx, at, lineRasterizationMode_02769 | lineRasterizationMode_07419, mode == Lines::BRESENHAM, bresenhamLines, "{mode}");
    require_feature!(
        cx,
        at,
        lineRasterizationMode_02770 | lineRasterizationMode_07420,
        mode == Lines::RECTANGULAR_SMOOTH,
        smoothLines,
        "{mode}"
    );
}

pub fn stippling<'a>(cx: &Check, at: impl Place<'a> + Copy, mode: Lines) {
    require_feature!(
        cx,
        at,
        stippledLineEnable_02771 | stippledLineEnable_07495,
        mode == Lines::RECTANGULAR,
        stippledRectangularLines,
        "stippling {mode}"
    );
    require_feature!(
        cx,
        at,
        stippledLineEnable_02772 | stippledLineEnable_07496,
        mode == Lines::BRESENHAM,
        stippledBresenhamLines,
        "stippling {mode}"
    );
    require_feature!(
        cx,
        at,
        stippledLineEnable_02773 | stippledLineEnable_07497,
        mode == Lines::RECTANGULAR_SMOOTH,
        stippledSmoothLines,
        "stippling {mode}"
    );
    let can_stipple = mode != Lines::DEFAULT || (cx.has(feature::stippledRectangularLines) && cx.limit(limit::strictLines) != Some(false));
    require!(
        cx,
        at,
        stippledLineEnable_02774 | stippledLineEnable_07498,
        can_stipple,
        "stippling {mode} needs the stippledRectangularLines feature and a device with strictLines"
    );
}

/// Lines that are not rectangles have no samples to shade or cover.
fn line_coverage(cx: &Check, info: GraphicsInfo, graphics: &Graphics) {
    let lines =
        graphics.part(PRE_RASTERIZATION).and_then(|it| it.rasterization()?.chained::<vk::PipelineRasterizationLineStateCreateInfo>());
    let Some((lines, state)) = lines.zip(graphics.multisample()) else { return };
    let (mode, dynamic) = (lines.line_rasterization_mode(), graphics.dynamic);
    let uses_samples = state.sample_shading_enable()
        || (state.alpha_to_coverage_enable() && !dynamic.has(D::ALPHA_TO_COVERAGE_ENABLE_EXT))
        || (state.alpha_to_one_enable() && !dynamic.has(D::ALPHA_TO_ONE_ENABLE_EXT));
    let has_none = matches!(mode, Lines::BRESENHAM | Lines::RECTANGULAR_SMOOTH) && !dynamic.has(D::LINE_RASTERIZATION_MODE_EXT);
    require!(
        cx,
        info.raw,
        lineRasterizationMode_02766,
        !(uses_samples && has_none),
        "{mode} excludes sample shading, alpha to coverage and alpha to one"
    )
    .member("pMultisampleState");
}

fn multisample(cx: &Check, info: GraphicsInfo, state: vk::PipelineMultisampleStateCreateInfo) {
    let shades = state.sample_shading_enable() && info.parts.contains(FRAGMENT_SHADER);
    require_feature!(cx, state, sampleShadingEnable_00784, shades, sampleRateShading, "sampleShadingEnable");
    let sets_alpha = state.alpha_to_one_enable() && !info.dynamic.has(D::ALPHA_TO_ONE_ENABLE_EXT);
    require_feature!(cx, state, alphaToOneEnable_00785, sets_alpha, alphaToOne, "alphaToOneEnable");
    let share = state.min_sample_shading();
    require!(cx, state, minSampleShading_00786, is_unit_range(share), "minSampleShading is {share}, outside 0 to 1");
}

fn sample_locations(cx: &Check, dynamic: DynamicStates, state: vk::PipelineMultisampleStateCreateInfo) {
    let Some(custom) = state.chained::<vk::PipelineSampleLocationsStateCreateInfoEXT>().filter(|it| it.sample_locations_enable()) else {
        return;
    };
    if dynamic.has_any(&[D::RASTERIZATION_SAMPLES_EXT, D::SAMPLE_LOCATIONS_EXT]) {
        return;
    }
    let (info, samples) = (custom.sample_locations_info(), state.rasterization_samples());
    let given = info.sample_locations_per_pixel();
    require!(
        cx,
        info,
        pDynamicStates_07612,
        given == samples,
        "sample locations are given for {given}, but the pipeline rasterizes {samples}"
    );
    let Some([max_width, max_height]) = cx.gpu.and_then(|gpu| gpu.sampling.grids.get(cx, &samples)) else { return };
    let (width, height) = (info.sample_location_grid_size().width(), info.sample_location_grid_size().height());
    require!(
        cx,
        info,
        pDynamicStates_07610,
        max_width.checked_rem(width) == Some(0),
        "the grid's width {width} does not divide the device's {max_width}"
    );
    require!(
        cx,
        info,
        pDynamicStates_07611,
        max_height.checked_rem(height) == Some(0),
        "the grid's height {height} does not divide the device's {max_height}"
    );
}

fn ordered_access(cx: &Check, state: vk::PipelineDepthStencilStateCreateInfo) {
    use vk::PipelineDepthStencilStateCreateFlags as Flags;
    let [depth, stencil] =
        [Flags::RASTERIZATION_ORDER_ATTACHMENT_DEPTH_ACCESS_EXT, Flags::RASTERIZATION_ORDER_ATTACHMENT_STENCIL_ACCESS_EXT];
    let has = |flag| state.flags().contains(flag);
    require_feature!(
        cx,
        state,
        rasterizationOrderDepthAttachmentAccess_06463,
        has(depth),
        rasterizationOrderDepthAttachmentAccess,
        "{depth}"
    );
    require_feature!(
        cx,
        state,
        rasterizationOrderStencilAttachmentAccess_06464,
        has(stencil),
        rasterizationOrderStencilAttachmentAccess,
        "{stencil}"
    );
}

fn depth_bounds(cx: &Check, dynamic: DynamicStates, state: vk::PipelineDepthStencilStateCreateInfo) {
    let (is_on, may_be_on) = (state.depth_bounds_test_enable(), dynamic.has(D::DEPTH_BOUNDS_TEST_ENABLE));
    require_feature!(cx, state, depthBoundsTestEnable_00598, is_on && !may_be_on, depthBounds, "depthBoundsTestEnable");
    if dynamic.has(D::DEPTH_BOUNDS) {
        return;
    }
    let (min, max) = (state.min_depth_bounds(), state.max_depth_bounds());
    require!(
        cx,
        state,
        pDynamicStates_02510,
        !is_on || (is_depth(cx, min) && is_depth(cx, max)),
        "the depth bounds {min} to {max} are outside 0 to 1"
    );
    require!(cx, state, pDynamicStates_10913, !(is_on || may_be_on) || min <= max, "minDepthBounds {min} is above maxDepthBounds {max}");
}
