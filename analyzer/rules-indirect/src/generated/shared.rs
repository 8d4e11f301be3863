//! Questions that several rules of generated commands ask.

use vk::{IndirectCommandsTokenTypeEXT as Token, PipelineBindPoint as BindPoint, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::generated_commands::IndirectExecutionSet;
use vkcheck_model::pipeline::Pipeline;
use vkcheck_model::pipeline_layout::PipelineLayout;
use vkcheck_model::shader_object::ShaderObject;

pub fn graphics_stages() -> Stages {
    Stages::ALL_GRAPHICS | Stages::TASK_EXT | Stages::MESH_EXT
}

pub fn ray_stages() -> Stages {
    Stages::RAYGEN_KHR | Stages::ANY_HIT_KHR | Stages::CLOSEST_HIT_KHR | Stages::MISS_KHR | Stages::INTERSECTION_KHR | Stages::CALLABLE_KHR
}

/// Those of these stages that a limit leaves out, if there are any. `VK_SHADER_STAGE_ALL` names no stage in particular.
pub fn unsupported(stages: Stages, supported: Option<Stages>) -> Option<Stages> {
    Some(stages - supported?).filter(|rest| !rest.is_empty() && stages != Stages::ALL)
}

/// `None` where they are not all known.
pub fn stages_of(pipeline: &Pipeline) -> Option<Stages> {
    let is_known = pipeline.bind_point == Some(BindPoint::COMPUTE) || pipeline.graphics.as_ref().is_some_and(|it| it.is_known);
    is_known.then(|| pipeline.stages.iter().fold(Stages::EMPTY, |all, it| all | it.stage))
}

pub fn initial_stages(set: &IndirectExecutionSet) -> Option<Stages> {
    match &set.initial_pipeline {
        Some(pipeline) => stages_of(pipeline),
        None => set.initial_shaders.iter().map(|shader| shader.stage.stage).reduce(|all, stage| all | stage),
    }
}

pub fn pipeline_uses_heaps(pipeline: &Pipeline) -> bool {
    pipeline.flags.contains(vk::PipelineCreateFlags2::DESCRIPTOR_HEAP_EXT)
}

pub fn shader_uses_heaps(shader: &ShaderObject) -> bool {
    shader.info().flags().contains(vk::ShaderCreateFlagsEXT::DESCRIPTOR_HEAP)
}

/// Why two layouts are not compatible for push constants and for the sets that both have.
pub fn incompatibility(ours: &PipelineLayout, theirs: &PipelineLayout) -> Option<String> {
    let differ = !ours.has_same_push_constants(theirs) || ours.first_differing_set(theirs).is_some();
    (differ && ours.is_known && theirs.is_known).then(|| ours.difference_from(theirs))
}

/// Whether each of these bytes may lie in a push constant range that has all of `stages`.
pub fn has_push_constants(layout: &PipelineLayout, stages: Stages, offset: u32, size: u32) -> bool {
    let ranges = layout.push_constants.iter().filter(|range| range.stages.contains(stages));
    let reached = ranges
        .fold(u64::from(offset), |reached, range| if u64::from(range.offset) <= reached { reached.max(range.end()) } else { reached });
    !layout.is_known || fits(offset, size, reached)
}

/// The push constants or push data that a token writes.
pub fn update_range<'a>(token: vk::IndirectCommandsLayoutTokenEXT<'a>) -> Option<vk::PushConstantRange<'a>> {
    let pushes = matches!(token.ty(), Token::PUSH_CONSTANT | Token::SEQUENCE_INDEX | Token::PUSH_DATA | Token::PUSH_DATA_SEQUENCE_INDEX);
    Some(token.data().push_constant().filter(|_| pushes)?.get()?.update_range())
}

pub fn is_counted(ty: Token) -> bool {
    matches!(ty, Token::DRAW_COUNT | Token::DRAW_INDEXED_COUNT | Token::DRAW_MESH_TASKS_COUNT | Token::DRAW_MESH_TASKS_COUNT_NV)
}

/// The first stage that two of these shader objects have.
pub fn repeated_stage(cx: &Check, shaders: List<vk::ShaderEXT>) -> Option<Stages> {
    let mut seen = Stages::EMPTY;
    for stage in shaders.iter().filter_map(|shader| Some(cx.get(shader)?.stage.stage)) {
        if seen.intersects(stage) {
            return Some(stage);
        }
        seen |= stage;
    }
    None
}
