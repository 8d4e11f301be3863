//! Which stages have to have a shader object when no pipeline is bound, and which must not.

use vk::{ShaderCreateFlagsEXT as Flags, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::recording::{Action, Bound, BoundShaderObjects, GRAPHICS_STAGE_FLAGS, Shaders};
use vkcheck_model::shader_module::GRAPHICS_STAGES;
use vkcheck_model::shader_object::are_linked;

use super::MESH_STAGES;
use crate::draw::stories::BoundStory;

rules! {
    action_checks! {
        DRAWS_AND_DISPATCHES => given,
    }
    bound_checks! {
        DRAWS => combination,
    }
}

#[inline]
fn given(cx: &Check, rec: &Recorder, action: Action) {
    if rec.bound.pipeline(action.bind_point()).is_none() {
        given_without_pipeline(cx, rec, action);
    }
}

#[inline(never)]
fn given_without_pipeline(cx: &Check, rec: &Recorder, action: Action) {
    let objects = match rec.bound.shaders(action.bind_point()) {
        Shaders::Unbound if cx.has(feature::shaderObject) => None,
        Shaders::Known { program, .. } if program.objects().is_some() => program.objects(),
        _ => return,
    };
    let unknown = objects.map_or(Stages::EMPTY, |it| it.unknown);
    if action.is_draw() {
        never_given(cx, rec, GRAPHICS_STAGE_FLAGS - rec.bound.given_stages - unknown);
    } else if unknown.is_empty() && objects.is_none_or(|it| it.stage_flags.is_empty()) {
        report!(cx, At::default(), None_10743, "neither a compute pipeline nor a compute shader object is bound")
            .help("call vkCmdBindPipeline or vkCmdBindShadersEXT first")
            .see_loss(rec.bound.lost);
    }
}

fn never_given(cx: &Check, rec: &Recorder, missing: Stages) {
    macro_rules! needs {
        ($rule:ident, $stage:ident $(, $feature:ident)?) => {
            if missing.contains(Stages::$stage) $(&& cx.has(feature::$feature))? {
                report!(cx, At::default(), $rule, "no pipeline is bound, and vkCmdBindShadersEXT has never named {}", Stages::$stage)
                    .help("bind a pipeline, or give each stage that the device enables a shader or VK_NULL_HANDLE")
                    .see_loss(rec.bound.lost);
            }
        };
    }
    needs!(None_08684, VERTEX);
    needs!(None_08685, TESSELLATION_CONTROL, tessellationShader);
    needs!(None_08686, TESSELLATION_EVALUATION, tessellationShader);
    needs!(None_08687, GEOMETRY, geometryShader);
    needs!(None_08688, FRAGMENT);
    needs!(None_08689, TASK_EXT, taskShader);
    needs!(None_08690, MESH_EXT, meshShader);
}

fn combination(cx: &Check, bound: Bound) {
    let Some(objects) = bound.program.objects().filter(|it| it.unknown.is_empty()) else { return };
    first_stage(cx, bound, objects);
    linked(cx, bound, objects);
}

fn first_stage(cx: &Check, bound: Bound, objects: &BoundShaderObjects) {
    let (at, stages) = (At::default(), objects.stage_flags);
    let (has_vertex, has_task) = (stages.contains(Stages::VERTEX), stages.contains(Stages::TASK_EXT));
    if (cx.has(feature::taskShader) || cx.has(feature::meshShader)) && has_vertex == stages.contains(Stages::MESH_EXT) {
        let which = if has_vertex { "both are" } else { "neither is" };
        report!(cx, at, None_08693, "a draw needs either a vertex shader or a mesh shader, but {which} bound").see_bind(bound);
    }
    let others = stages & MESH_STAGES;
    require!(cx, at, None_08696, !has_vertex || others.is_empty(), "a vertex shader is bound together with {others}")
        .see_bind(bound)
        .help("bind VK_NULL_HANDLE to the stages that the draw does not use");
    let Some(mesh) = objects.get(Stages::MESH_EXT) else { return };
    let (name, stands_alone) = (cx.name(mesh), mesh.flags.contains(Flags::NO_TASK_SHADER));
    require!(cx, at, None_08694, stands_alone || has_task, "{name} lacks NO_TASK_SHADER, but no task shader is bound").see_bind(bound);
    require!(cx, at, None_08695, !stands_alone || !has_task, "{name} has NO_TASK_SHADER, but a task shader is bound").see_bind(bound);
}

fn linked(cx: &Check, bound: Bound, objects: &BoundShaderObjects) {
    let mut seen = Vec::new();
    for object in objects.all().filter(|object| !object.linked_stages.is_empty()) {
        if seen.contains(&object.meta.created) {
            continue;
        }
        seen.push(object.meta.created);
        let (name, stages) = (cx.name(object), object.linked_stages);
        let is_absent = |stage: &Stages| stages.contains(*stage) && !objects.get(*stage).is_some_and(|other| are_linked(object, other));
        if let Some(stage) = GRAPHICS_STAGES.into_iter().find(is_absent) {
            report!(cx, At::default(), None_08698, "{name} is bound without the shader of {stage} that it is linked with")
                .see(object.meta.created, "linked here")
                .see_bind(bound);
        }
        let from_first = GRAPHICS_STAGES.into_iter().skip_while(|stage| !stages.contains(*stage));
        let last = GRAPHICS_STAGES.into_iter().rfind(|stage| stages.contains(*stage));
        let mut gaps = from_first.take_while(|stage| Some(*stage) != last).filter(|stage| !stages.contains(*stage));
        if let Some(other) = gaps.find_map(|stage| objects.get(stage)) {
            report!(
                cx,
                At::default(),
                None_08699,
                "{} is bound to {}, between the linked stages {stages}",
                cx.name(other),
                other.stage.stage
            )
            .see(object.meta.created, "linked here")
            .see_bind(bound);
        }
    }
}
