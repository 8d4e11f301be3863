//! Whether the shader objects of a draw fit each other and the render pass instance.

use vk::ShaderStageFlags as Stages;
use vkcheck_check::prelude::*;
use vkcheck_model::recording::{Bound, Pass};
use vkcheck_model::shader_module::GRAPHICS_STAGES;
use vkcheck_model::shader_object::are_linked;
use vkcheck_rules_shader::shader::{Shader, fragment, linking};
use vkcheck_shader::{Descriptor, DescriptorKind};

use super::link::tessellation_agrees;
use crate::draw::stories::bound_shader;

rules! {
    uses: [super::link::RULES, vkcheck_rules_shader::shader::linking::RULES];
    bound_checks! {
        DRAWS reads PASS => rendering,
        DRAWS => neighbors,
    }
}

fn rendering(cx: &Check, bound: Bound) {
    let Some(pass) = bound.pass().filter(|_| bound.program.objects().is_some_and(|it| !it.stage_flags.is_empty())) else { return };
    let at = At::default();
    require!(cx, at, None_08876, pass.is_dynamic, "shader objects draw only in dynamic rendering").see(pass.began, "begun here");
    require!(cx, at, None_10772, pass.view_mask == 0, "shader objects cannot draw with multiview").see(pass.began, "begun here");
    if let Some(shader) = bound_shader(bound, Stages::FRAGMENT).filter(|_| pass.is_dynamic && pass.is_known) {
        input_attachments(cx, shader, pass);
    }
}

/// Those that are linked were compared when they were created.
fn neighbors(cx: &Check, bound: Bound) {
    let Some(objects) = bound.program.objects().filter(|it| it.unknown.is_empty()) else { return };
    // Vertex and mesh shaders together make no pipeline, which is reported by itself.
    if objects.stage_flags.contains(Stages::VERTEX) && objects.stage_flags.intersects(Stages::TASK_EXT | Stages::MESH_EXT) {
        return;
    }
    let in_order = GRAPHICS_STAGES.into_iter().filter_map(|stage| objects.get(stage));
    for (earlier, later) in in_order.clone().zip(in_order.skip(1)).filter(|(earlier, later)| !are_linked(earlier, later)) {
        let (name, allowed, next) = (cx.name(earlier), earlier.info().next_stage(), later.stage.stage);
        if !allowed.contains(next) {
            report!(cx, At::default(), nextStage_10745, "{name} is followed by {next}, but its nextStage is {allowed}")
                .see(earlier.meta.created, "created here");
            continue;
        }
        let Some((producer, consumer)) = bound_shader(bound, earlier.stage.stage).zip(bound_shader(bound, next)) else { continue };
        if producer.stage == Stages::TESSELLATION_CONTROL {
            tessellation_agrees(cx, producer, consumer);
        }
        linking::neighbors(cx, producer, consumer);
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
