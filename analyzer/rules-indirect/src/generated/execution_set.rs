//! Creating an indirect execution set.

use vk::{PipelineBindPoint as BindPoint, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::set_layout::{SetLayout, is_dynamic_descriptor};
use vkcheck_model::shader_object::ShaderObject;

use super::shared::{ray_stages, repeated_stage, shader_uses_heaps, unsupported};

rules! {
    checks! {
        CreateIndirectExecutionSetEXT => create,
    }
}

fn create(cx: &Check, call: cmd::CreateIndirectExecutionSetEXT) {
    require_feature!(cx, call, deviceGeneratedCommands_11013, true, deviceGeneratedCommands, "an indirect execution set");
    let Some(info) = call.create_info().get() else { return };
    if info.ty() == vk::IndirectExecutionSetInfoTypeEXT::SHADER_OBJECTS {
        require_feature!(cx, info, maxIndirectShaderObjectCount_11014, true, shaderObject, "a set of shader objects");
        let is_supported = cx.limit(limit::maxIndirectShaderObjectCount) != Some(0);
        require!(cx, info, maxIndirectShaderObjectCount_11014, is_supported, "the device's maxIndirectShaderObjectCount is 0")
            .help("make a set of pipelines");
    }
    if let Some(it) = info.info().pipeline_info().and_then(|it| it.get()) {
        of_pipelines(cx, it);
    }
    if let Some(it) = info.info().shader_info().and_then(|it| it.get()) {
        capacity(cx, it);
        of_shaders(cx, it);
        heaps(cx, it);
    }
}

fn of_pipelines(cx: &Check, info: vk::IndirectExecutionSetPipelineInfoEXT) {
    require!(
        cx,
        info,
        maxPipelineCount_11018,
        info.max_pipeline_count() > 0,
        "maxPipelineCount is 0, which leaves no room for the initial pipeline"
    );
    at_most!(cx, info, maxPipelineCount_11018, info.max_pipeline_count(), maxIndirectPipelineCount, "maxPipelineCount");
    let Some(pipeline) = cx.get(info.initial_pipeline()) else { return };
    let (name, flag) = (cx.name(pipeline), vk::PipelineCreateFlags2::INDIRECT_BINDABLE_EXT);
    require!(cx, info, initialPipeline_11153, pipeline.flags.contains(flag), "{name} was created without {flag}")
        .see(pipeline.meta.created, "created here");
    if let Some((supported, point)) = cx.limit(limit::supportedIndirectCommandsShaderStagesPipelineBinding).zip(pipeline.bind_point) {
        let suits = |its, stages| point != its || supported.intersects(stages);
        let message = format_args!("{name} is for {point}, but the device's generated commands bind pipelines only for {supported}");
        require!(
            cx,
            info,
            supportedIndirectCommandsShaderStagesPipelineBinding_11015,
            suits(BindPoint::COMPUTE, Stages::COMPUTE),
            "{message}"
        );
        require!(
            cx,
            info,
            supportedIndirectCommandsShaderStagesPipelineBinding_11016,
            suits(BindPoint::GRAPHICS, Stages::FRAGMENT),
            "{message}"
        );
        require!(
            cx,
            info,
            supportedIndirectCommandsShaderStagesPipelineBinding_11017,
            suits(BindPoint::RAY_TRACING_KHR, ray_stages()),
            "{message}"
        );
    }
    for (set, binding) in
        pipeline.layout.iter().flat_map(|layout| layout.sets.iter().flatten()).filter_map(|set| Some((set, dynamic_binding(set)?)))
    {
        report!(cx, info, initialPipeline_11019, "{name} has a dynamic buffer, at binding {binding} of {}", cx.name(set))
            .see(set.meta.created, "declared here");
    }
}

fn dynamic_binding(set: &SetLayout) -> Option<u32> {
    set.bindings.iter().find(|binding| binding.count > 0 && is_dynamic_descriptor(binding.ty)).map(|binding| binding.number)
}

fn capacity(cx: &Check, info: vk::IndirectExecutionSetShaderInfoEXT) {
    let (most, count) = (info.max_shader_count(), info.shader_count());
    require!(cx, info, maxShaderCount_11021, most > 0, "maxShaderCount is 0");
    at_most!(cx, info, maxShaderCount_11022, most, maxIndirectShaderObjectCount, "maxShaderCount");
    require!(cx, info, maxShaderCount_11036, most >= count, "maxShaderCount is {most}, but there are {count} initial shaders");
}

fn of_shaders(cx: &Check, info: vk::IndirectExecutionSetShaderInfoEXT) {
    if let Some(stage) = repeated_stage(cx, info.initial_shaders()) {
        report!(cx, info, stage_11023, "two of the initial shaders are for {stage}").member("pInitialShaders");
    }
    for shader in info.initial_shaders().iter().filter_map(|shader| cx.get(shader)) {
        let (name, flag) = (cx.name(shader), vk::ShaderCreateFlagsEXT::INDIRECT_BINDABLE);
        require!(cx, info, pInitialShaders_11154, shader.info().flags().contains(flag), "{name} was created without {flag}")
            .see(shader.meta.created, "created here");
        if let Some(stage) = unsupported(shader.stage.stage, cx.limit(limit::supportedIndirectCommandsShaderStagesShaderBinding)) {
            report!(
                cx,
                info,
                pInitialShaders_11020,
                "{name} is for {stage}, which the device's supportedIndirectCommandsShaderStagesShaderBinding lack"
            );
        }
    }
    for (index, layouts) in info.set_layout_infos().iter().enumerate() {
        set_layouts(cx, layouts, info.initial_shaders().get(index).and_then(|shader| cx.get(shader)));
    }
}

fn set_layouts(cx: &Check, info: vk::IndirectExecutionSetShaderLayoutInfoEXT, shader: Option<&Ref<ShaderObject>>) {
    for (number, set) in (0..).zip(info.set_layouts()).filter_map(|(number, set)| Some((number, cx.get(set)?))) {
        if let Some(binding) = dynamic_binding(set) {
            report!(cx, info, pSetLayouts_11024, "binding {binding} of {} is a dynamic buffer", cx.name(set))
                .see(set.meta.created, "declared here");
        }
        if let Some((shader, own)) =
            shader.and_then(|shader| Some((shader, shader.layout.set(number)?))).filter(|(_, own)| !own.is_identically_defined(set))
        {
            report!(cx, info, pSetLayoutInfos_10929, "set {number} is not as {} has it: {}", cx.name(shader), set.difference_from(own));
        }
    }
}

fn heaps(cx: &Check, info: vk::IndirectExecutionSetShaderInfoEXT) {
    let shaders = || info.initial_shaders().iter().filter_map(|shader| cx.get(shader));
    let Some(with) = shaders().find(|shader| shader_uses_heaps(shader)) else { return };
    require!(
        cx,
        info,
        pInitialShaders_11323,
        info.set_layout_infos().is_null(),
        "{} uses descriptor heaps, so it has no set layouts",
        cx.name(with)
    )
    .member("pSetLayoutInfos");
    let Some(without) = shaders().find(|shader| !shader_uses_heaps(shader)) else { return };
    let message = format_args!("{} uses descriptor heaps, but {} does not", cx.name(with), cx.name(without));
    // The two rules say the same, each from its side. The first shader chooses.
    match shaders().next() == Some(with) {
        true => report!(cx, info, pInitialShaders_11321, "{message}"),
        false => report!(cx, info, pInitialShaders_11322, "{message}"),
    };
}
