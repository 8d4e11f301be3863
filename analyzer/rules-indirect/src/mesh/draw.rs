//! Drawing meshes: the shaders that it needs, its numbers of workgroups, and the queries that it excludes.

use vk::{QueryPipelineStatisticFlags as Statistics, QueryType, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::recording::{Action, Bound, SetSlot, State};
use vkcheck_shader::spirv::ExecutionModel;

const VERTEX_STATISTICS: Statistics = Statistics::INPUT_ASSEMBLY_VERTICES
    .or(Statistics::INPUT_ASSEMBLY_PRIMITIVES)
    .or(Statistics::VERTEX_SHADER_INVOCATIONS)
    .or(Statistics::GEOMETRY_SHADER_INVOCATIONS)
    .or(Statistics::GEOMETRY_SHADER_PRIMITIVES)
    .or(Statistics::CLIPPING_INVOCATIONS)
    .or(Statistics::CLIPPING_PRIMITIVES)
    .or(Statistics::TESSELLATION_CONTROL_SHADER_PATCHES)
    .or(Statistics::TESSELLATION_EVALUATION_SHADER_INVOCATIONS);

rules! {
    command_checks! {
        CmdDrawMeshTasksEXT => workgroups,
        CmdDrawMeshTasksNV => |cx, _, call| at_most!(cx, call, taskCount_02119, call.task_count(), maxDrawMeshTasksCount, "taskCount"),
        CmdDrawMeshTasksEXT | CmdDrawMeshTasksIndirectEXT | CmdDrawMeshTasksIndirectCountEXT => |cx, rec, _| mesh_shader(cx, rec, ExecutionModel::MeshEXT),
        CmdDrawMeshTasksNV | CmdDrawMeshTasksIndirectNV | CmdDrawMeshTasksIndirectCountNV => |cx, rec, _| mesh_shader(cx, rec, ExecutionModel::MeshNV),
        CmdDrawMeshTasksIndirect2EXT | CmdDrawMeshTasksIndirectCount2EXT => |cx, rec, call| {
            require!(cx, call, commandBuffer_13067 | commandBuffer_13068, !rec.buffer.is_protected(), "a protected command buffer cannot take arguments from memory");
        },
        CmdDrawMeshTasksIndirectCount2EXT => |cx, _, call| {
            let is_extra = !cx.has(ext::KHR_draw_indirect_count) && !cx.has(ext::AMD_draw_indirect_count);
            require_feature!(cx, call, drawIndirectCount_13069, is_extra, drawIndirectCount, "taking the number of draws from memory");
        },
    }
    bound_checks! {
        MESH_DRAWS reads MODES => queries,
        MESH_DRAWS => without_tasks,
    }
}

/// Each extension's commands run only its own kind of mesh shader.
fn mesh_shader(cx: &Check, rec: &Recorder, needed: ExecutionModel) {
    let Some(bound) = rec.bound_for(Action::MeshDraw).filter(|bound| bound.program.pipeline().is_some() && bound.draw().is_some()) else {
        return;
    };
    let found = match bound.program.stage(Stages::MESH_EXT).map(|stage| stage.reflection()) {
        None => "no mesh shader".to_owned(),
        Some(Some(shader)) if shader.model != needed => format!("a {:?} shader", shader.model),
        Some(_) => return,
    };
    report!(
        cx,
        At::default(),
        MeshEXT_07087 | MeshEXT_07091 | MeshEXT_07100 | MeshNV_07080 | MeshNV_07081 | MeshNV_07082,
        "this command needs a {needed:?} shader, but {} has {found}",
        bound.program.name(cx)
    )
    .see(bound.bound_by, "the pipeline is bound here");
}

fn workgroups(cx: &Check, rec: &Recorder, call: cmd::CmdDrawMeshTasksEXT) {
    let Some(draw) = rec.bound_for(Action::MeshDraw).and_then(Bound::draw) else { return };
    let (x, y, z) = (call.group_count_x(), call.group_count_y(), call.group_count_z());
    let total = u128::from(x) * u128::from(y) * u128::from(z);
    if draw.graphics.stage_flags.contains(Stages::TASK_EXT) {
        at_most!(cx, call, TaskEXT_07322, x, maxTaskWorkGroupCount[0], "groupCountX");
        at_most!(cx, call, TaskEXT_07323, y, maxTaskWorkGroupCount[1], "groupCountY");
        at_most!(cx, call, TaskEXT_07324, z, maxTaskWorkGroupCount[2], "groupCountZ");
        at_most!(cx, call, TaskEXT_07325, total, maxTaskWorkGroupTotalCount, "the number of workgroups in {x}x{y}x{z}");
    } else {
        at_most!(cx, call, TaskEXT_07326, x, maxMeshWorkGroupCount[0], "groupCountX");
        at_most!(cx, call, TaskEXT_07327, y, maxMeshWorkGroupCount[1], "groupCountY");
        at_most!(cx, call, TaskEXT_07328, z, maxMeshWorkGroupCount[2], "groupCountZ");
        at_most!(cx, call, TaskEXT_07329, total, maxMeshWorkGroupTotalCount, "the number of workgroups in {x}x{y}x{z}");
    }
}

/// A mesh shader object with independent sets says whether there is a task shader, and the layout has to agree.
fn without_tasks(cx: &Check, bound: Bound) {
    let Some(objects) = bound.program.objects() else { return };
    let flags = vk::ShaderCreateFlagsEXT::INDEPENDENT_SETS_KHR | vk::ShaderCreateFlagsEXT::NO_TASK_SHADER;
    let Some(mesh) = objects.all().find(|object| object.flags.contains(flags)) else { return };
    let (at, name) = (At::default(), cx.name(mesh));
    if let Some(task) = objects.get(Stages::TASK_EXT) {
        report!(cx, at, flags_13365, "{name} has independent sets and NO_TASK_SHADER, but the task shader {} is bound", cx.name(task));
    }
    let sets = bound.also_reading(State::SETS).sets();
    for number in 0..mesh.layout.sets.len() as u32 {
        if let SetSlot::Set(set) = sets.slot(number)
            && !set.bound_with.flags.contains(vk::PipelineLayoutCreateFlags::NO_TASK_SHADER_KHR)
        {
            report!(
                cx,
                at,
                flags_13364,
                "{name} has independent sets and NO_TASK_SHADER, but set {number} is bound with {}, which lacks NO_TASK_SHADER",
                cx.name(&set.bound_with)
            )
            .see(set.call, "bound here");
        }
    }
}

fn queries(cx: &Check, bound: Bound) {
    for query in bound.active_queries() {
        let (at, name, counted) = (At::default(), cx.name(&query.pool), query.pool.statistics & VERTEX_STATISTICS);
        let reported = match query.pool.ty {
            QueryType::TRANSFORM_FEEDBACK_STREAM_EXT => {
                report!(cx, at, None_07074, "meshes are drawn during a transform feedback query of {name}")
            }
            QueryType::PRIMITIVES_GENERATED_EXT => {
                report!(cx, at, None_07075, "meshes are drawn during a primitives generated query of {name}")
                    .help("count their primitives with VK_QUERY_TYPE_MESH_PRIMITIVES_GENERATED_EXT")
            }
            _ => {
                require!(cx, at, pipelineStatistics_07076, counted.is_empty(), "meshes are drawn while a query of {name} counts {counted}")
            }
        };
        reported.see(&query.began, "the query begins here");
    }
}

unchecked! {
    OtherId: stage_07073 for vkCmdDrawMeshTasksEXT vkCmdDrawMeshTasksIndirectEXT vkCmdDrawMeshTasksIndirectCountEXT vkCmdDrawMeshTasksIndirect2EXT
        vkCmdDrawMeshTasksIndirectCount2EXT vkCmdDrawMeshTasksNV vkCmdDrawMeshTasksIndirectNV vkCmdDrawMeshTasksIndirectCountNV
        => "a mesh draw with a vertex shader is reported as stage-06480",
}
