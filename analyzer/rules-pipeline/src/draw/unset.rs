//! A draw needs a value for each dynamic state that it uses, and none for a state that its pipeline fixes.

use vk::{DynamicState as D, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::{DynamicStates, Slots};
use vkcheck_model::recording::{Bound, Draw};

use super::stories::BoundStory;

rules! {
    bound_checks! {
        DRAWS reads DYNAMIC | PASS => check,
    }
}

fn check(cx: &Check, bound: Bound) {
    let Some(draw) = &bound.draw() else { return };
    if draw.graphics.stage_flags.is_empty() && bound.program.objects().is_some() {
        return;
    }
    let dynamic = draw.bound.dynamic();
    for state in (dynamic.set_since_bind & draw.graphics.fixed).iter() {
        let reported = report!(
            cx,
            At::default(),
            None_08608,
            "{} was called, but {state} is static in {}",
            setter(state),
            draw.bound.program.name(cx)
        );
        reported.see_bind(draw.bound).help("list the state in pDynamicStates, or leave the call out");
    }
    let unset = draw.graphics.dynamic - dynamic.set;
    if !unset.is_empty() {
        whole_states(cx, draw, unset);
    }
    if !inherits_viewports(draw.bound) {
        viewports(cx, draw, unset);
    }
    if draw.rasterizes() && draw.outputs_fragments() {
        each_attachment(cx, draw, draw.graphics.dynamic & dynamic.set);
    }
}

/// `vkCmdSetLineWidth` for `VK_DYNAMIC_STATE_LINE_WIDTH`.
pub(super) fn setter(state: D) -> String {
    if state == D::VERTEX_INPUT_BINDING_STRIDE {
        return "vkCmdBindVertexBuffers2 with pStrides".to_owned();
    }
    if state == D::VIEWPORT_COARSE_SAMPLE_ORDER_NV {
        return "vkCmdSetCoarseSampleOrderNV".to_owned();
    }
    let word =
        |word: &str| if matches!(word, "EXT" | "KHR" | "NV") { word.to_owned() } else { word[..1].to_owned() + &word[1..].to_lowercase() };
    std::iter::once("vkCmdSet".to_owned()).chain(state.to_string().trim_start_matches("VK_DYNAMIC_STATE_").split('_').map(word)).collect()
}

#[cold]
pub(super) fn explain(draw: &Draw, state: D, reported: Reported) {
    let reported = reported.see_bind(draw.bound);
    if draw.bound.dynamic().ever_set.has(state) {
        reported.help(format_args!("call {} again: binding a pipeline in which the state is static discarded its value", setter(state)));
    } else {
        reported.help(format_args!("call {} before the draw, in this command buffer", setter(state))).see_loss(draw.bound.lost());
    }
}

/// `STATE: rule if the draw uses it;`, with `, warning if …` where leaving it out does no harm.
macro_rules! needs_values {
    ($cx:expr, $draw:expr, $unset:expr; $($state:ident: $rule:ident $(if $is_used:expr)? $(, warning if $is_harmless:expr)?;)+) => {$(
        if $unset.has(D::$state) $(&& $is_used)? {
            let reported = report!($cx, At::default(), $rule, "{} is dynamic in {}, but has no value", D::$state, $draw.bound.program.name($cx));
            explain($draw, D::$state, reported$(.warning_if($is_harmless))?);
        }
    )+};
}
pub(super) use needs_values;

/// Rasterizer discard that has no value is an error of its own. What a draw would lack without it is told at once too.
pub(super) fn may_rasterize(draw: &Draw) -> bool {
    !draw.is_on(D::RASTERIZER_DISCARD_ENABLE, |it| it.discards)
}

fn whole_states(cx: &Check, draw: &Draw, unset: DynamicStates) {
    let has_stage = |stage| draw.graphics.stage_flags.contains(stage);
    needs_values! { cx, draw, unset;
        PRIMITIVE_TOPOLOGY: None_07842;
        PRIMITIVE_RESTART_ENABLE: None_04879;
        VERTEX_INPUT_EXT: None_04914;
        VERTEX_INPUT_BINDING_STRIDE: pStrides_04913 if !draw.is_dynamic(D::VERTEX_INPUT_EXT);
        PATCH_CONTROL_POINTS_EXT: None_04875 if has_stage(Stages::TESSELLATION_CONTROL) && draw.topology() == Some(vk::PrimitiveTopology::PATCH_LIST);
        TESSELLATION_DOMAIN_ORIGIN_EXT: None_07619 if has_stage(Stages::TESSELLATION_EVALUATION);
        RASTERIZATION_STREAM_EXT: None_07630 if has_stage(Stages::GEOMETRY) && cx.has(feature::geometryStreams);
        RASTERIZER_DISCARD_ENABLE: None_04876;
        DEPTH_CLIP_ENABLE_EXT: None_07633 if cx.has(feature::depthClipEnable);
        DEPTH_CLIP_NEGATIVE_ONE_TO_ONE_EXT: None_07639 if cx.has(feature::depthClipControl);
    }
    if may_rasterize(draw) {
        rasterization(cx, draw, unset);
        depth_stencil(cx, draw, unset);
        if draw.outputs_fragments() {
            fragment_output(cx, draw, unset);
        }
    }
}

fn rasterization(cx: &Check, draw: &Draw, unset: DynamicStates) {
    let can_stipple =
        cx.has(feature::stippledRectangularLines) || cx.has(feature::stippledBresenhamLines) || cx.has(feature::stippledSmoothLines);
    let ignores_facing =
        draw.is_on(D::CULL_MODE, |it| it.switches.cull_mode.is_empty()) && draw.is_on(D::STENCIL_TEST_ENABLE, |it| !it.stencil_test);
    let has_vertices = draw.bound.program.pipeline().is_some() || draw.graphics.stage_flags.contains(Stages::VERTEX);
    needs_values! { cx, draw, unset;
        CULL_MODE: None_07840;
        FRONT_FACE: None_07841, warning if ignores_facing && draw.bound.program.objects().is_some();
        POLYGON_MODE_EXT: None_07621;
        DEPTH_CLAMP_ENABLE_EXT: None_07620 if cx.has(feature::depthClamp);
        DEPTH_BIAS_ENABLE: None_04877;
        DEPTH_BIAS: None_07834 if draw.is_on(D::DEPTH_BIAS_ENABLE, |it| it.depth_bias);
        PROVOKING_VERTEX_MODE_EXT: None_07636 if has_vertices && cx.has(ext::EXT_provoking_vertex);
        LINE_WIDTH: None_08617 if draw.draws_lines();
        LINE_RASTERIZATION_MODE_EXT: None_08666 if can_stipple && draw.draws_lines();
        LINE_STIPPLE_ENABLE_EXT: None_08669 if can_stipple && draw.draws_lines();
        LINE_STIPPLE: None_07849 if draw.is_on(D::LINE_STIPPLE_ENABLE_EXT, |it| it.stipples);
        RASTERIZATION_SAMPLES_EXT: None_07622;
        SAMPLE_MASK_EXT: None_07623;
        ALPHA_TO_COVERAGE_ENABLE_EXT: None_07624;
        ALPHA_TO_ONE_ENABLE_EXT: None_07625 if cx.has(feature::alphaToOne);
    }
}

fn depth_stencil(cx: &Check, draw: &Draw, unset: DynamicStates) {
    let tests_depth = draw.is_on(D::DEPTH_TEST_ENABLE, |it| it.depth_test);
    let tests_stencil = draw.is_on(D::STENCIL_TEST_ENABLE, |it| it.stencil_test);
    needs_values! { cx, draw, unset;
        DEPTH_TEST_ENABLE: None_07843;
        DEPTH_WRITE_ENABLE: None_07844 if tests_depth;
        DEPTH_COMPARE_OP: None_07845 if tests_depth;
        DEPTH_BOUNDS_TEST_ENABLE: None_07846 if cx.has(feature::depthBounds);
        DEPTH_BOUNDS: None_07836 if draw.is_on(D::DEPTH_BOUNDS_TEST_ENABLE, |it| it.depth_bounds_test);
        STENCIL_TEST_ENABLE: None_07847;
        STENCIL_OP: None_07848 if tests_stencil;
        STENCIL_COMPARE_MASK: None_07837 if tests_stencil;
        STENCIL_WRITE_MASK: None_07838 if tests_stencil;
        STENCIL_REFERENCE: None_07839 if tests_stencil;
    }
}

fn fragment_output(cx: &Check, draw: &Draw, unset: DynamicStates) {
    needs_values! { cx, draw, unset;
        LOGIC_OP_ENABLE_EXT: None_07626 if cx.has(feature::logicOp);
        LOGIC_OP_EXT: logicOp_04878 if draw.is_on(D::LOGIC_OP_ENABLE_EXT, |it| it.logic_op);
        COLOR_BLEND_ENABLE_EXT: None_07627 if draw.colors().0 != 0;
        COLOR_WRITE_MASK_EXT: None_07629 if draw.colors().0 != 0;
        COLOR_WRITE_ENABLE_EXT: None_07749 if cx.has(feature::colorWriteEnable);
        BLEND_CONSTANTS: None_07835 if draw.blended().0 & draw.slots(D::COLOR_BLEND_EQUATION_EXT, |it| it.uses_constants).0 != 0;
        ATTACHMENT_FEEDBACK_LOOP_ENABLE_EXT: None_08877;
    }
}

pub(super) fn inherits_viewports(bound: Bound) -> bool {
    bound.recording().inherited_viewports(bound.buffer()).is_some()
}

fn viewports(cx: &Check, draw: &Draw, unset: DynamicStates) {
    let (dynamic, fixed, name) = (draw.bound.dynamic(), &draw.graphics.values, draw.bound.program.name(cx));
    needs_values! { cx, draw, unset;
        VIEWPORT_WITH_COUNT: viewportCount_03417;
        SCISSOR_WITH_COUNT: scissorCount_03418;
    }
    if let Some(index) = Slots::range(0, fixed.viewport_count).first_outside(dynamic.viewports).filter(|_| draw.is_dynamic(D::VIEWPORT)) {
        explain(
            draw,
            D::VIEWPORT,
            report!(cx, At::default(), None_07831, "the viewport is dynamic in {name}, but viewport {index} has no value"),
        );
    }
    if let Some(index) = Slots::range(0, fixed.scissor_count).first_outside(dynamic.scissors).filter(|_| draw.is_dynamic(D::SCISSOR)) {
        explain(
            draw,
            D::SCISSOR,
            report!(cx, At::default(), None_07832, "the scissor is dynamic in {name}, but scissor {index} has no value"),
        );
    }
    if (draw.graphics.dynamic - unset).has_all(&[D::VIEWPORT_WITH_COUNT, D::SCISSOR_WITH_COUNT]) {
        let (viewports, scissors) = (dynamic.values.viewport_count, dynamic.values.scissor_count);
        require!(cx, At::default(), viewportCount_03419, viewports == scissors, "{viewports} viewports are set, but {scissors} scissors");
    }
}

/// `set` holds the dynamic states that have a value for at least one attachment.
fn each_attachment(cx: &Check, draw: &Draw, set: DynamicStates) {
    let dynamic = draw.bound.dynamic();
    let lacking = |state, given| set.has(state).then(|| draw.colors().first_outside(given)).flatten();
    if let Some(index) = lacking(D::COLOR_BLEND_ENABLE_EXT, dynamic.blend_enables) {
        report!(cx, At::default(), firstAttachment_07476, "vkCmdSetColorBlendEnableEXT has given no value for color attachment {index}");
    }
    if let Some(index) = lacking(D::COLOR_WRITE_MASK_EXT, dynamic.write_masks) {
        report!(cx, At::default(), firstAttachment_07478, "vkCmdSetColorWriteMaskEXT has given no value for color attachment {index}");
    }
    if let Some(index) = lacking(D::COLOR_WRITE_ENABLE_EXT, Slots::range(0, dynamic.color_write_count)) {
        report!(cx, At::default(), attachmentCount_07750, "vkCmdSetColorWriteEnableEXT has given no value for color attachment {index}");
    }
    let takes_advanced = draw.is_dynamic(D::COLOR_BLEND_ADVANCED_EXT) || draw.bound.program.objects().is_some();
    if draw.is_dynamic(D::COLOR_BLEND_EQUATION_EXT)
        && !takes_advanced
        && let Some(index) = draw.blended().first_outside(dynamic.equations)
    {
        report!(
            cx,
            At::default(),
            None_10862,
            "color attachment {index} is blended, but vkCmdSetColorBlendEquationEXT has given it no equation"
        );
    }
    if takes_advanced {
        let has_both = draw.is_dynamic(D::COLOR_BLEND_EQUATION_EXT);
        let given = Slots(dynamic.advanced_blends.0 | if has_both { dynamic.equations.0 } else { 0 });
        let Some(index) = draw.blended().first_outside(given) else { return };
        let message = format_args!("color attachment {index} is blended, but no command has given it a blend operation");
        require!(cx, At::default(), rasterizerDiscardEnable_10863, has_both, "{message}");
        require!(cx, At::default(), None_10864, !has_both, "{message}");
    }
}
