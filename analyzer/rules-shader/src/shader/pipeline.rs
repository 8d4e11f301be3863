//! Leads the stages of a new pipeline, or a new shader object, to the rules.

use vk::ShaderStageFlags as Stages;
use vkcheck_check::prelude::*;
use vkcheck_model::owned_struct::OwnedStruct;
use vkcheck_model::pipeline::{
    FRAGMENT_PARTS, FRAGMENT_SHADER, GraphicsInfo, PRE_RASTERIZATION, Parts, Pipeline, SHADER_PARTS, Stage, VERTEX_INPUT, linked_libraries,
    pipeline_flags,
};
use vkcheck_model::shader_module::{GRAPHICS_STAGES, ShaderCode, models_of_stage};
use vkcheck_shader::spirv::Capability;

use super::fragment;
use super::instructions;
use super::layout;
use super::linked::Linked;
use super::linking;
use super::locations;
use super::modes;
use super::module;
use super::primitives;
use super::resources;
use super::specialization;
use super::subject::Shader;
use super::transform_feedback;
use super::vertex_input;
use super::workgroup;

rules! {
    uses: [
        super::fragment::RULES, super::instructions::RULES, super::layout::RULES, super::linking::RULES, super::locations::RULES,
        super::modes::RULES, super::module::RULES, super::primitives::RULES, super::resources::RULES, super::specialization::RULES,
        super::transform_feedback::RULES, super::vertex_input::RULES, super::workgroup::RULES,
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
    workgroup::subgroups(cx, shader, info);
    let enqueues = shader.module().has_capability(Capability::ShaderEnqueueAMDX) && !flags.contains(vk::PipelineCreateFlags2::LIBRARY_KHR);
    require!(cx, shader, flags_09178 | flags_10188, !enqueues, "{shader} enqueues work, so its pipeline has to be a library");
    if let Some(layout) = cx.get(layout).filter(|_| !flags.contains(vk::PipelineCreateFlags2::DESCRIPTOR_HEAP_EXT)) {
        layout::check(cx, shader, layout);
    }
}

fn shader_object(cx: &Check, info: vk::ShaderCreateInfoEXT) {
    if info.code_type() != vk::ShaderCodeTypeEXT::SPIRV {
        return;
    }
    let (at, code) = (At(info.node()), ShaderCode::of(info.code()));
    module::spirv(cx, at, info.code_size(), info.code(), code.as_deref());
    let Some(code) = code else { return };
    match code.reflect_stage(info.stage(), info.name(), info.specialization_info()) {
        Some(reflection) => specialized(cx, Shader::new(at, &reflection), info.specialization_info().get()),
        None => missing_entry_point(cx, at, &code, info.stage(), info.name().get()),
    }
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
