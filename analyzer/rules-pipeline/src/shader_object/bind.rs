//! Binding shader objects.

use vk::{QueueFlags, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;

use super::{MESH_STAGES, VERTEX_STAGES, is_ray_stage};

rules! {
    command_checks! {
        CmdBindShadersEXT => bind,
    }
}

fn bind(cx: &Check, rec: &Recorder, call: cmd::CmdBindShadersEXT) {
    require_feature!(cx, call, None_08462, true, shaderObject, "binding shader objects");
    let (mut named, mut filled) = (Stages::EMPTY, Stages::EMPTY);
    for (index, stage) in call.stages().iter().enumerate() {
        let handle = call.shaders().get(index).filter(|handle| !handle.is_null());
        if let Some(object) = handle.and_then(|handle| cx.get(handle)) {
            let (name, own) = (cx.name(object), object.stage.stage);
            require!(cx, call, pShaders_08469, own == stage, "{name} is made for {own}, but is bound to {stage}")
                .member(format_args!("pShaders[{index}]"))
                .see(object.meta.created, "created here");
        }
        if stage == Stages::ALL_GRAPHICS || stage == Stages::ALL {
            report!(cx, call, pStages_08464, "each element of pStages is one stage, and not {stage}");
            continue;
        }
        require!(cx, call, pStages_08463, !named.intersects(stage), "{stage} is named twice");
        pipeline_only(cx, stage);
        named |= stage;
        filled |= if handle.is_some() { stage } else { Stages::EMPTY };
    }
    let with_vertex = |stage| filled.contains(Stages::VERTEX | stage);
    require!(cx, call, pShaders_08470, !with_vertex(Stages::TASK_EXT), "a task shader is bound together with a vertex shader");
    require!(cx, call, pShaders_08471, !with_vertex(Stages::MESH_EXT), "a mesh shader is bound together with a vertex shader");
    if let Some(flags) = rec.buffer.pool.as_ref().and_then(|pool| pool.queue_flags) {
        queue_family(cx, flags, named);
    }
}

fn pipeline_only(cx: &Check, stage: Stages) {
    let (at, message) = (At::default(), format_args!("{stage} runs only in a pipeline"));
    require!(cx, at, pStages_08465, !is_ray_stage(stage), "{message}");
    require!(cx, at, pStages_08467, stage != Stages::SUBPASS_SHADING_HUAWEI, "{message}");
    require!(cx, at, pStages_08468, stage != Stages::CLUSTER_CULLING_HUAWEI, "{message}");
}

fn queue_family(cx: &Check, flags: QueueFlags, named: Stages) {
    macro_rules! needs {
        ($rule:ident, $stages:expr, $queue:ident) => {
            let stages = named & $stages;
            let can_run = stages.is_empty() || flags.contains(QueueFlags::$queue);
            require!(cx, At::default(), $rule, can_run, "the command pool's queue family has {flags}, which cannot run {stages}");
        };
    }
    needs!(pShaders_08476, Stages::COMPUTE, COMPUTE);
    needs!(pShaders_08477, VERTEX_STAGES.or(Stages::FRAGMENT), GRAPHICS);
    needs!(pShaders_08478, MESH_STAGES, GRAPHICS);
}
