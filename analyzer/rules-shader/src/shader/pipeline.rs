//! Leads the stages of a new pipeline, or a new shader object, to the rules.

use vk::{ShaderCreateFlagsEXT as ObjectFlags, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::owned_struct::OwnedStruct;
use vkcheck_model::pipeline::{
    FRAGMENT_PARTS, FRAGMENT_SHADER, GraphicsInfo, PRE_RASTERIZATION, Parts, Pipeline, SHADER_PARTS, Stage, VERTEX_INPUT, linked_libraries,
    pipeline_flags,
};
use vkcheck_model::pipeline_layout::PipelineLayout;
use vkcheck_model::shader_module::{GRAPHICS_STAGES, ShaderCode, models_of_stage};
use vkcheck_shader::spirv::{BuiltIn, Capability, ExecutionMode as Mode, ExecutionModel};

use super::fragment;
use super::instructions;
use super::layout;
use super::linked::Linked;
use super::linking;
use super::locations;
use super::mesh;
use super::modes;
use super::module;
use super::primitives;
use super::rays;
use super::resources;
use super::specialization;
use super::subject::Shader;
use super::transform_feedback;
use super::vertex_input;
use super::workgroup::{self, SubgroupRequest};

rules! {
    uses: [
        super::fragment::RULES, super::instructions::RULES, super::layout::RULES, super::linking::RULES, super::locations::RULES,
        super::modes::RULES, super::module::RULES, super::primitives::RULES, super::resources::RULES, super::specialization::RULES,
        super::transform_feedback::RULES, super::vertex_input::RULES, super::workgroup::RULES, super::mesh::RULES, super::rays::RULES,
    ];
    checks! {
        CreateGraphicsPipelines => |cx, call| {
            let kept = OwnedStruct::of(call);
            call.create_infos().iter().for_each(|info| graphics(cx, &Pipeline::graphics_described_by(cx, &kept, info), info));
        },
        CreateComputePipelines => |cx, call| {
            let kept = OwnedStruct::of(call);
            for info in call.create_infos() {
                let flags = pipeline_flags(info, info.flags());
                stage(cx, info.stage(), &Stage::described_by(cx, &kept, info.stage()), flags, info.layout());
            }
        },
        CreateRayTracingPipelinesKHR => |cx, call| {
            let kept = OwnedStruct::of(call);
            for info in call.create_infos() {
                let flags = pipeline_flags(info, info.flags());
                info.stages().iter().for_each(|it| stage(cx, it, &Stage::described_by(cx, &kept, it), flags, info.layout()));
            }
        },
        CreateRayTracingPipelinesNV => |cx, call| {
            let kept = OwnedStruct::of(call);
            for info in call.create_infos() {
                let flags = pipeline_flags(info, info.flags());
                info.stages().iter().for_each(|it| stage(cx, it, &Stage::described_by(cx, &kept, it), flags, info.layout()));
            }
        },
        CreateShadersEXT => |cx, call| call.create_infos().iter().for_each(|info| shader_object(cx, info)),
    }
}

fn stage(cx: &Check, info: vk::PipelineShaderStageCreateInfo, stage: &Stage, flags: vk::PipelineCreateFlags2, layout: vk::PipelineLayout) {
    if let Some(inline) = info.chained().filter(|_| info.module().is_null()) {
        module::create_info(cx, inline, stage.code.as_deref());
    }
    let Some(reflection) = stage.reflection() else {
        return stage.code.iter().for_each(|code| missing_entry_point(cx, At(info.node()), code, info.stage(), info.name().get()));
    };
    let shader = Shader::new(info, reflection);
    specialized(cx, shader, info.specialization_info().get());
    let request = SubgroupRequest {
        is_full: info.flags().contains(vk::PipelineShaderStageCreateFlags::REQUIRE_FULL_SUBGROUPS),
        may_vary: info.flags().contains(vk::PipelineShaderStageCreateFlags::ALLOW_VARYING_SUBGROUP_SIZE),
        required: info.chained().map(vk::PipelineShaderStageRequiredSubgroupSizeCreateInfo::required_subgroup_size),
    };
    workgroup::subgroups(cx, shader, request);
    rays::against_pipeline(cx, shader, flags);
    let enqueues = shader.module().has_capability(Capability::ShaderEnqueueAMDX) && !flags.contains(vk::PipelineCreateFlags2::LIBRARY_KHR);
    require!(cx, shader, flags_09178 | flags_10188, !enqueues, "{shader} enqueues work, so its pipeline has to be a library");
    if let Some(layout) = cx.get(layout).filter(|_| !flags.contains(vk::PipelineCreateFlags2::DESCRIPTOR_HEAP_EXT)) {
        layout::check(cx, shader, layout, &cx.name(layout), layout.meta.created);
    }
}

fn shader_object(cx: &Check, info: vk::ShaderCreateInfoEXT) {
    if info.code_type() != vk::ShaderCodeTypeEXT::SPIRV {
        return cx.unchecked("some shader objects are made from binaries, so the rules that read SPIR-V were skipped for them");
    }
    let (at, code) = (At(info.node()), ShaderCode::of(info.code()));
    module::spirv(cx, at, info.code_size(), info.code(), code.as_deref());
    let Some(code) = code else { return };
    let Some(reflection) = code.reflect_stage(info.stage(), info.name(), info.specialization_info()) else {
        return missing_entry_point(cx, at, &code, info.stage(), info.name().get());
    };
    let (shader, flags) = (Shader::new(at, &reflection), info.flags());
    specialized(cx, shader, info.specialization_info().get());
    let request = SubgroupRequest {
        is_full: flags.contains(ObjectFlags::REQUIRE_FULL_SUBGROUPS),
        may_vary: flags.contains(ObjectFlags::ALLOW_VARYING_SUBGROUP_SIZE),
        required: info.chained().map(vk::PipelineShaderStageRequiredSubgroupSizeCreateInfo::required_subgroup_size),
    };
    workgroup::subgroups(cx, shader, request);
    if !flags.contains(ObjectFlags::DESCRIPTOR_HEAP) {
        layout::check(cx, shader, &PipelineLayout::of_shader_object(cx, info), &"its create info", cx.call);
    }
    object_modes(cx, shader, flags);
}

/// What a shader object has to declare by itself, since the other stages are not known yet.
fn object_modes(cx: &Check, shader: Shader, flags: ObjectFlags) {
    let lacks_subdivision =
        shader.stage == Stages::TESSELLATION_EVALUATION && primitives::mode_among(shader, &primitives::SUBDIVISIONS).is_none();
    require!(cx, shader, codeType_08872, !lacks_subdivision, "{shader} does not choose triangles, quads or isolines");
    let lacks_size = shader.stage == Stages::TESSELLATION_CONTROL && !shader.has_mode(Mode::OutputVertices);
    require!(cx, shader, codeType_12226, !lacks_size, "{shader} does not give the size of the output patch");
    let captures = flags.contains(ObjectFlags::INDIRECT_BINDABLE) && shader.has_mode(Mode::Xfb);
    require!(cx, shader, flags_11006, !captures, "{shader} captures transform feedback, so it cannot be INDIRECT_BINDABLE");
    let follows_task = shader.stage == Stages::MESH_EXT && !flags.contains(ObjectFlags::NO_TASK_SHADER);
    let has_index = follows_task && shader.inputs.built_in(BuiltIn::DrawIndex).is_some();
    require!(cx, shader, pCreateInfos_09632, !has_index, "{shader} declares DrawIndex, which only the task shader before it can")
        .help("pass it on in the task payload, or set NO_TASK_SHADER if there is no task shader");
}

fn missing_entry_point(cx: &Check, at: At, code: &ShaderCode, stage: Stages, name: Option<&[u8]>) {
    let Some((module, name)) = code.parsed().ok().zip(name).filter(|_| models_of_stage(stage).next().is_some()) else { return };
    let entries = module.entry_points.iter().take(8).map(|entry| format!("{:?} for {}", String::from_utf8_lossy(&entry.name), entry.model));
    report!(cx, at, pName_00707 | pName_08440, "the module has no entry point {:?} for {stage}", String::from_utf8_lossy(name))
        .help(format_args!("it has: {}", entries.collect::<Vec<_>>().join(", ")));
}

/// The rules for one stage that need its specialization, or that hold only once it is used.
fn specialized(cx: &Check, shader: Shader, specialization: Option<vk::SpecializationInfo>) {
    if module::is_specializable(shader.module()) {
        specialization.into_iter().for_each(|info| specialization::entry_sizes(cx, shader, info));
        specialization::outcome(cx, shader);
        module::sizes(cx, shader);
    }
    modes::in_pipeline(cx, shader);
    instructions::in_pipeline(cx, shader);
    locations::built_in_arrays(cx, shader);
    workgroup::limits(cx, shader);
    mesh::check(cx, shader);
    rays::operands(cx, shader);
    resources::check(cx, shader);
}

fn graphics(cx: &Check, pipeline: &Pipeline, info: vk::GraphicsPipelineCreateInfo) {
    let own = GraphicsInfo::of(cx, info);
    let is_read = |stage: &Stage| own.declared.contains(if stage.stage == Stages::FRAGMENT { FRAGMENT_SHADER } else { PRE_RASTERIZATION });
    for (at, it) in own.stages().iter().zip(&pipeline.stages).filter(|(_, stage)| is_read(stage)) {
        stage(cx, at, it, pipeline.flags, info.layout());
    }
    let Some(graphics) = pipeline.graphics.as_deref().filter(|graphics| graphics.is_known) else { return };
    let shader = |stage| {
        let at = own.stages().iter().find(|it| it.stage() == stage).map_or(info.node(), View::node);
        Some(Shader::new(At(at), pipeline.stage(stage)?.reflection()?))
    };
    let linked = Linked { graphics, shaders: GRAPHICS_STAGES.into_iter().filter_map(shader).collect() };
    // A rule runs in the pipeline that first brings together the parts that it reads.
    let is_new = |parts: Parts| {
        let is_in = |library: &Ref<Pipeline>| library.graphics.as_ref().is_some_and(|its| its.parts.contains(parts));
        graphics.parts.contains(parts) && !linked_libraries(cx, info).any(is_in)
    };
    if is_new(PRE_RASTERIZATION) {
        if let Some((task, mesh)) = linked.shader(Stages::TASK_EXT).zip(linked.shader(Stages::MESH_EXT)) {
            let is_alike = (task.model == ExecutionModel::TaskNV) == (mesh.model == ExecutionModel::MeshNV);
            require!(cx, mesh, TaskNV_07063, is_alike, "{task} and {mesh} are written for different mesh shader extensions");
        }
        linking::before_rasterization(cx, &linked);
        primitives::between_stages(cx, &linked);
        transform_feedback::in_pipeline(cx, &linked, own);
    }
    if is_new(VERTEX_INPUT | PRE_RASTERIZATION) {
        vertex_input::check(cx, &linked);
        primitives::topology(cx, &linked);
    }
    let Some(shader) = linked.shader(Stages::FRAGMENT).filter(|_| !graphics.discards()) else { return };
    if is_new(SHADER_PARTS) {
        linking::into_fragment(cx, &linked, shader);
    }
    if is_new(FRAGMENT_SHADER) {
        fragment::own_state(cx, shader, own);
    }
    if is_new(FRAGMENT_PARTS) {
        fragment::outputs(cx, shader, graphics);
    }
}
