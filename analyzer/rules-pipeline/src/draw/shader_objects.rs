//! Whether the shader objects of a draw fit each other and the render pass instance.

use vk::ShaderStageFlags as Stages;
use vkcheck_check::prelude::*;
use vkcheck_model::recording::{Bound, Pass};
use vkcheck_model::shader_module::GRAPHICS_STAGES;
use vkcheck_model::shader_object::ShaderObject;
use vkcheck_rules_shader::shader::primitives::{SUBDIVISIONS, mode_among};
use vkcheck_rules_shader::shader::{Shader, fragment};
use vkcheck_shader::spirv::ExecutionMode as Mode;
use vkcheck_shader::{Descriptor, DescriptorKind};

use super::stories::bound_shader;

rules! {
    uses: [vkcheck_rules_shader::shader::fragment::RULES, vkcheck_rules_shader::shader::primitives::RULES];
    bound_checks! {
        DRAWS reads DYNAMIC | PASS => check,
    }
}

// The rules of the code itself are checked when a pipeline is created.
out_of_reach! { RuntimeSpirv }

fn check(cx: &Check, bound: Bound) {
    let Some(objects) = bound.program.objects() else { return };
    let (at, dynamic) = (At::default(), bound.dynamic());
    let Some(first) = objects.all().next() else { return };
    if let Some(pass) = bound.pass() {
        require!(cx, at, None_08876, pass.is_dynamic, "shader objects draw only in dynamic rendering").see(pass.began, "begun here");
        require!(cx, at, None_10772, pass.view_mask == 0, "shader objects cannot draw with multiview").see(pass.began, "begun here");
    }
    let differs = |other: &&Ref<ShaderObject>| !first.layout.has_same_push_constants(&other.layout);
    if let Some(other) = objects.all().find(differs) {
        report!(cx, at, None_08878, "{} and {} have different push constant ranges", cx.name(first), cx.name(other));
    }
    let object = |stage| objects.get(stage);
    let in_order = GRAPHICS_STAGES.into_iter().filter_map(object);
    for (earlier, later) in in_order.clone().zip(in_order.skip(1)) {
        let (name, allowed, next) = (cx.name(earlier), earlier.info().next_stage(), later.stage.stage);
        require!(cx, at, nextStage_10745, allowed.contains(next), "{name} is followed by {next}, but its nextStage is {allowed}");
    }
    let shader = |stage| bound_shader(bound, stage);
    if dynamic.set.has(vk::DynamicState::ALPHA_TO_COVERAGE_ENABLE_EXT) && dynamic.values.alpha_to_coverage && !dynamic.values.discards {
        let has_alpha = shader(Stages::FRAGMENT).is_none_or(fragment::may_have_alpha);
        require!(
            cx,
            at,
            alphaToCoverageEnable_08920,
            has_alpha,
            "alpha to coverage is on, but the fragment shader has no alpha at location 0"
        );
    }
    if let Some((shader, pass)) = shader(Stages::FRAGMENT).zip(bound.pass().filter(|pass| pass.is_dynamic && pass.is_known)) {
        input_attachments(cx, shader, pass);
    }
    if let Some((control, evaluation)) = shader(Stages::TESSELLATION_CONTROL).zip(shader(Stages::TESSELLATION_EVALUATION)) {
        tessellation(cx, control, evaluation);
    }
}

fn input_attachments(cx: &Check, shader: Shader, pass: &Pass) {
    let others = pass.mapping.depth_stencil_inputs;
    let has_no_index = |it: &Descriptor| it.kind == DescriptorKind::InputAttachment && it.input_attachment_index.is_none();
    let has_source = others.contains(&None) || !shader.descriptors.iter().any(has_no_index);
    require!(
        cx,
        shader,
        pDepthInputAttachmentIndex_09596,
        has_source,
        "{shader} has an input attachment with no index, but depth and stencil both have one"
    );
    for (_, index) in fragment::attachments_read(shader) {
        let is_mapped = others.contains(&Some(index)) || (0..pass.colors.len()).any(|color| pass.mapping.input_index(color) == index);
        require!(
            cx,
            shader,
            InputAttachmentIndex_09597,
            is_mapped,
            "{shader} reads input attachment {index}, but no attachment has that index"
        );
    }
}

fn tessellation(cx: &Check, control: Shader, evaluation: Shader) {
    macro_rules! agree {
        ($rule:ident, $what:literal, $of:expr) => {
            if let [Some(a), Some(b)] = [control, evaluation].map($of) {
                require!(cx, control, $rule, a == b, "{} is {a:?} in {control}, but {b:?} in {evaluation}", $what);
            }
        };
    }
    agree!(OpExecutionMode_12239, "the subdivision", |it| mode_among(it, &SUBDIVISIONS));
    agree!(OpExecutionMode_12240, "the vertex order", |it| mode_among(it, &[Mode::VertexOrderCw, Mode::VertexOrderCcw]));
    agree!(OpExecutionMode_12241, "the spacing", |it| mode_among(
        it,
        &[Mode::SpacingEqual, Mode::SpacingFractionalEven, Mode::SpacingFractionalOdd]
    ));
    agree!(OpExecutionMode_12242, "the patch size", |it| it.mode_value(Mode::OutputVertices));
}
