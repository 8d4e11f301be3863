//! Where generated commands may be preprocessed and executed, and what has to be bound for them.

use vk::{IndirectCommandsLayoutUsageFlagsEXT as LayoutUsage, IndirectCommandsTokenTypeEXT as Token, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::generated_commands::IndirectCommandsLayout;
use vkcheck_model::recording::{Action, Program, Shaders};

use super::shared::unsupported;

type Info<'a> = vk::GeneratedCommandsInfoEXT<'a>;

rules! {
    command_checks! {
        CmdExecuteGeneratedCommandsEXT | CmdPreprocessGeneratedCommandsEXT => |cx, rec, call| either(cx, rec, call.generated_commands_info().get()),
        CmdPreprocessGeneratedCommandsEXT => preprocess,
        CmdExecuteGeneratedCommandsEXT => execute,
    }
}

fn either(cx: &Check, rec: &Recorder, info: Option<Info>) {
    let at = At::default();
    require_feature!(
        cx,
        at,
        deviceGeneratedCommands_11059 | deviceGeneratedCommands_11087,
        true,
        deviceGeneratedCommands,
        "{}",
        cx.record.command
    );
    require!(
        cx,
        at,
        commandBuffer_11045 | commandBuffer_11081,
        !rec.buffer.is_protected(),
        "a protected command buffer cannot have generated commands"
    );
    let Some(info) = info else { return };
    if let Some(rest) = unsupported(info.shader_stages(), cx.limit(limit::supportedIndirectCommandsShaderStages)) {
        report!(
            cx,
            info,
            supportedIndirectCommandsShaderStages_11061 | supportedIndirectCommandsShaderStages_11088,
            "the device's supportedIndirectCommandsShaderStages lack {rest}"
        )
        .member("shaderStages");
    }
}

fn is_preprocessed_apart(layout: &IndirectCommandsLayout) -> bool {
    layout.info().flags().contains(LayoutUsage::EXPLICIT_PREPROCESS)
}

fn preprocess(cx: &Check, rec: &Recorder, call: cmd::CmdPreprocessGeneratedCommandsEXT) {
    let state = cx.get(call.state_command_buffer());
    if let Some(state) = state {
        let is_recording = state.recording.get(cx).is_some_and(|recording| recording.ended.get(cx).is_none());
        require!(cx, call, stateCommandBuffer_11138, is_recording, "{} is not being recorded", cx.name(state))
            .help("begin it and bind the state, and end it only after this call");
    }
    let Some((info, layout)) = call.generated_commands_info().get().and_then(|info| Some((info, cx.get(info.indirect_commands_layout())?)))
    else {
        return;
    };
    require!(
        cx,
        info,
        pGeneratedCommandsInfo_11082,
        is_preprocessed_apart(layout),
        "{} was created without {}",
        cx.name(layout),
        LayoutUsage::EXPLICIT_PREPROCESS
    )
    .see(layout.meta.created, "created here");
    if state == Some(&rec.buffer) {
        initial_shaders_are_bound(cx, rec, info, layout);
    } else if !info.indirect_execution_set().is_null() {
        cx.unchecked("what is bound in a stateCommandBuffer other than the one that preprocesses");
    }
}

fn execute(cx: &Check, rec: &Recorder, call: cmd::CmdExecuteGeneratedCommandsEXT) {
    let simultaneous = vk::CommandBufferUsageFlags::SIMULTANEOUS_USE;
    require!(
        cx,
        call,
        commandBuffer_11143,
        !rec.recording.is(simultaneous),
        "a recording with {simultaneous} cannot execute generated commands"
    )
    .see(rec.recording.began, "it begins here");
    let Some(info) = call.generated_commands_info().get() else { return };
    modes(cx, rec, info);
    let Some(layout) = cx.get(info.indirect_commands_layout()) else { return };
    let (name, flag) = (cx.name(layout), LayoutUsage::EXPLICIT_PREPROCESS);
    match call.is_preprocessed() {
        true => require!(
            cx,
            call,
            isPreprocessed_11047,
            is_preprocessed_apart(layout),
            "isPreprocessed is VK_TRUE, but {name} was created without {flag}"
        ),
        false => require!(
            cx,
            call,
            indirectCommandsLayout_11141,
            !is_preprocessed_apart(layout),
            "isPreprocessed is VK_FALSE, but {name} has {flag}"
        ),
    }
    .see(layout.meta.created, "created here");
    initial_shaders_are_bound(cx, rec, info, layout);
    let Some(action) = layout.action else { return };
    match &rec.pass {
        None => require!(cx, info, indirectCommandsLayout_10769, !action.is_draw(), "{name} draws, but no render pass is active"),
        Some(pass) => {
            require!(cx, info, indirectCommandsLayout_12202, action.is_draw(), "{name} does not draw, but a render pass is active")
                .see(pass.began, "it begins here")
        }
    };
    if let Some(pass) = rec.pass.as_ref().filter(|_| action.is_draw()) {
        let has_map = pass.density_map.is_some() || pass.render_pass.as_ref().is_some_and(|object| object.density_map.is_some());
        require!(cx, info, indirectCommandsLayout_11056, !has_map, "{name} draws, but the render pass has a fragment density map")
            .see(pass.began, "it begins here");
    }
    bound_shaders(cx, rec, info, layout, action);
}

fn modes(cx: &Check, rec: &Recorder, info: Info) {
    let has_set = !info.indirect_execution_set().is_null();
    if let Some(began) = rec.modes.transform_feedback {
        let is_supported = cx.limit(limit::deviceGeneratedCommandsTransformFeedback) != Some(false);
        require!(
            cx,
            At::default(),
            deviceGeneratedCommandsTransformFeedback_11057,
            is_supported,
            "transform feedback is active, but the device lacks deviceGeneratedCommandsTransformFeedback"
        )
        .see(began, "it begins here");
        require!(
            cx,
            info,
            indirectExecutionSet_11058,
            !has_set,
            "an execution set cannot change shaders while transform feedback is active"
        )
        .see(began, "it begins here");
    }
    if let Some(pass) = rec.pass.as_ref().filter(|pass| pass.view_mask != 0 && has_set) {
        report!(cx, info, None_11062, "an execution set cannot be combined with the view mask {:#b}", pass.view_mask)
            .see(pass.began, "the render pass begins here");
    }
}

fn initial_shaders_are_bound(cx: &Check, rec: &Recorder, info: Info, layout: &IndirectCommandsLayout) {
    let set = cx.get(info.indirect_execution_set()).filter(|_| layout.token(Token::EXECUTION_SET).is_some());
    let Some((set, action)) = set.zip(layout.action) else { return };
    let (program, bound_by) = match rec.bound.shaders(action.bind_point()) {
        Shaders::Unknown => return,
        Shaders::Unbound => (None, None),
        Shaders::Known { program, call } => (Some(program), Some(*call)),
    };
    let objects = program.and_then(Program::objects);
    let pipeline = set.initial_pipeline.as_ref().filter(|initial| program.and_then(Program::pipeline) != Some(initial));
    let shader = set.initial_shaders.iter().find(|initial| {
        !objects.is_some_and(|objects| objects.unknown.contains(initial.stage.stage) || objects.get(initial.stage.stage) == Some(initial))
    });
    let Some(missing) = pipeline.map(|it| cx.name(it).to_string()).or_else(|| shader.map(|it| cx.name(it).to_string())) else { return };
    let reported = report!(
        cx,
        info,
        indirectCommandsLayout_11053 | indirectCommandsLayout_11084,
        "{} was created with {missing}, which is not bound",
        cx.name(set)
    )
    .member("indirectExecutionSet")
    .help("bind the set's initial pipeline or shaders first");
    if let Some(call) = bound_by {
        reported.see(call, "the current shaders are bound here");
    }
}

fn bound_shaders(cx: &Check, rec: &Recorder, info: Info, layout: &Ref<IndirectCommandsLayout>, action: Action) {
    let Some(bound) = rec.bound_for(action) else { return };
    let (name, stages) = (bound.program.name(cx), bound.program.stages().iter().fold(Stages::EMPTY, |all, it| all | it.stage));
    if let Some(rest) = unsupported(stages, cx.limit(limit::supportedIndirectCommandsShaderStages)) {
        report!(
            cx,
            At::default(),
            supportedIndirectCommandsShaderStages_11060,
            "{name} has {rest}, which the device's supportedIndirectCommandsShaderStages lack"
        )
        .see(bound.bound_by, "bound here");
    }
    if let Some(draw) = bound.draw().filter(|_| bound.program.pipeline().is_some() && layout.token(Token::VERTEX_BUFFER).is_some()) {
        let stride = vk::DynamicState::VERTEX_INPUT_BINDING_STRIDE;
        require!(
            cx,
            info,
            indirectCommandsLayout_11079,
            draw.is_dynamic(stride),
            "{} binds vertex buffers with their strides, but {name} lacks {stride}",
            cx.name(layout)
        )
        .see(bound.bound_by, "bound here");
    }
}

unchecked! {
    NeedsExecution: preprocessAddress_11142 | isPreprocessed_10198 => "it depends on what the preprocess memory and the buffers hold",
    NeedsExecution: None_11117 | bufferAddress_11118 | None_11120 | None_11122 => "the data of the tokens lies in a buffer",
}
