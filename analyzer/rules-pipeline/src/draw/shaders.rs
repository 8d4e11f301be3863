//! What the shaders of a draw take in and put out, against the state that is current.

use vk::{DynamicState as D, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::{FRAGMENT_OUTPUT, FRAGMENT_SHADER, GraphicsInfo, StateValues, TESSELLATION_STAGES};
use vkcheck_model::recording::{AttachmentMapping, Bound, Draw, Pass, Program};
use vkcheck_rules_shader::shader::{Shader, fragment, vertex_input};
use vkcheck_shader::Access;
use vkcheck_shader::spirv::{BuiltIn, Capability};

use super::stories::{BoundStory, bound_shader};

rules! {
    uses: [vkcheck_rules_shader::shader::fragment::RULES, vkcheck_rules_shader::shader::vertex_input::RULES];
    bound_checks! {
        DRAWS reads DYNAMIC | PASS => check,
        ALL => protected_rays,
    }
}

// The rules of the code itself are checked when a pipeline is created.
out_of_reach! { RuntimeSpirv }

fn check(cx: &Check, bound: Bound) {
    let Some(draw) = &bound.draw() else { return };
    if let Some(shader) = bound_shader(draw.bound, Stages::VERTEX) {
        attributes(cx, draw, shader);
        points(cx, draw, shader);
    }
    let Some(shader) = bound_shader(draw.bound, Stages::FRAGMENT).filter(|_| draw.rasterizes()) else { return };
    let is_set = |state, switch: fn(&StateValues) -> bool| draw.is_dynamic(state) && draw.is_on(state, switch);
    let lacks_alpha = is_set(D::ALPHA_TO_COVERAGE_ENABLE_EXT, |it| it.alpha_to_coverage) && !fragment::may_have_alpha(shader);
    if lacks_alpha {
        let message = format_args!("alpha to coverage is on, but {shader} has no alpha at location 0");
        match bound.program {
            Program::Pipeline(_) => report!(cx, shader, alphaToCoverageEnable_08919, "{message}"),
            Program::Objects(_) => report!(cx, shader, alphaToCoverageEnable_08920, "{message}"),
        };
    }
    let writes_stencil = is_set(D::STENCIL_WRITE_MASK, |it| it.stencil_write_masks != [0; 2]);
    fragment::early_writes(cx, shader, is_set(D::DEPTH_WRITE_ENABLE, |it| it.depth_write), writes_stencil);
    dual_source(cx, draw, shader);
    if let Some(pass) = draw.pass().filter(|pass| pass.is_dynamic) {
        formats_of_outputs(cx, draw, pass, shader);
        input_indices(cx, draw, pass, shader);
    }
}

fn attributes(cx: &Check, draw: &Draw, shader: Shader) {
    let Some(layout) = draw.values(D::VERTEX_INPUT_EXT).map(|it| &it.vertex_layout) else { return };
    if draw.is_dynamic(D::VERTEX_INPUT_EXT) && !layout.is_partial {
        vertex_input::against(cx, shader, layout.attributes.iter().map(|it| (it.location, it.format)));
    }
}

fn points(cx: &Check, draw: &Draw, shader: Shader) {
    let is_last = !draw.graphics.stage_flags.intersects(TESSELLATION_STAGES | Stages::GEOMETRY);
    let are_points = draw.is_dynamic(D::PRIMITIVE_TOPOLOGY) && draw.topology() == Some(vk::PrimitiveTopology::POINT_LIST);
    if are_points && is_last && draw.rasterizes() && !cx.has(feature::maintenance5) && shader.never_writes(BuiltIn::PointSize) {
        report!(cx, shader, primitiveTopology_10748, "points are drawn, but {shader} never writes PointSize").help_enable(
            cx,
            feature::maintenance5,
            "write gl_PointSize",
        );
    }
}

fn dual_source(cx: &Check, draw: &Draw, shader: Shader) {
    let is_used = draw.blended().0 & draw.slots(D::COLOR_BLEND_EQUATION_EXT, |it| it.uses_dual_source).0 != 0;
    if let Some(last) = shader.outputs.slots.iter().rfind(|output| is_used && !output.access.is_empty()) {
        let what = format_args!("with dual-source blending, the number of outputs up to {}", shader.output(last));
        at_most!(cx, shader, maxFragmentDualSrcAttachments_09239, u64::from(last.location) + 1, maxFragmentDualSrcAttachments, "{what}");
    }
}

fn formats_of_outputs(cx: &Check, draw: &Draw, pass: &Pass, shader: Shader) {
    let Some(formats) = draw.graphics.part(FRAGMENT_OUTPUT).and_then(GraphicsInfo::formats).filter(|_| !pass.is_resolving()) else {
        return;
    };
    let is_on = |color| {
        draw.is_on(D::COLOR_WRITE_MASK_EXT, |it| !it.masks_all.has(color))
            && draw.is_on(D::COLOR_WRITE_ENABLE_EXT, |it| !it.write_disabled.has(color))
    };
    let is_written =
        |color| shader.outputs.slots_at(pass.mapping.location(color)).iter().any(|output| output.access.contains(Access::WRITE));
    let lacks_format = |color| formats.color_attachment_formats().get(color) == Some(vk::Format::UNDEFINED);
    if let Some(color) = draw.colors().iter().find(|color| lacks_format(*color) && is_on(*color) && is_written(*color)) {
        let name = draw.bound.program.name(cx);
        report!(cx, shader, pColorAttachments_08963, "{shader} writes color attachment {color}, for which {name} has no format")
            .see_bind(draw.bound);
    }
}

fn input_indices(cx: &Check, draw: &Draw, pass: &Pass, shader: Shader) {
    let mut read = fragment::attachments_read(shader).peekable();
    let Some(part) = draw.graphics.part(FRAGMENT_SHADER).filter(|_| read.peek().is_some()) else { return };
    let (own, current, name) = (AttachmentMapping::chained_to(part.raw), &pass.mapping, draw.bound.program.name(cx));
    for (_, index) in read {
        let differs = |own: Option<u32>, current: Option<u32>| own != current && [own, current].contains(&Some(index));
        let message = format_args!("{shader} reads input attachment {index}, which {name} and the rendering do not agree is");
        if let Some(color) = (0..pass.colors.len()).find(|color| differs(Some(own.input_index(*color)), Some(current.input_index(*color))))
        {
            report!(cx, At::default(), None_09549, "{message} color attachment {color}");
        }
        let [depth, stencil] = [0, 1].map(|aspect| differs(own.depth_stencil_inputs[aspect], current.depth_stencil_inputs[aspect]));
        require!(cx, At::default(), None_10927, !depth, "{message} depth");
        require!(cx, At::default(), None_10928, !stencil, "{message} stencil");
    }
}

fn protected_rays(cx: &Check, bound: Bound) {
    if !cx.has(feature::rayQuery) || !bound.buffer().is_protected() {
        return;
    }
    let queries_rays = bound
        .program
        .stages()
        .iter()
        .filter_map(|stage| stage.reflection())
        .any(|shader| shader.module().has_capability(Capability::RayQueryKHR));
    require!(
        cx,
        At::default(),
        commandBuffer_04617,
        !queries_rays,
        "{} queries rays, which a protected command buffer cannot",
        bound.program.name(cx)
    );
}
