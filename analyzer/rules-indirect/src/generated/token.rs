//! Each token of an indirect commands layout.

use vk::{IndirectCommandsTokenTypeEXT as Token, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::generated_commands::token_action;
use vkcheck_model::pipeline_layout::PipelineLayout;
use vkcheck_model::recording::Action;

use super::shared::{has_push_constants, unsupported, update_range};

rules! {
    checks! {
        CreateIndirectCommandsLayoutEXT => create,
    }
}

fn create(cx: &Check, call: cmd::CreateIndirectCommandsLayoutEXT) {
    let Some(info) = call.create_info().get() else { return };
    let chained = info.chained().filter(|_| info.pipeline_layout().is_null()).map(|it| PipelineLayout::described_by(cx, it));
    let layout = cx.get(info.pipeline_layout()).map(|layout| &***layout).or(chained.as_ref());
    for token in info.tokens() {
        let offset = token.offset();
        at_most!(cx, token, offset_11124, offset, maxIndirectCommandsTokenOffset, "the offset");
        require!(cx, token, offset_11125, offset.is_multiple_of(4), "offset {offset} is not a multiple of 4");
        is_available(cx, token);
        pushes(cx, token, layout);
        if let Some(it) = token.data().index_buffer().and_then(|it| it.get()) {
            index_mode(cx, it);
        }
        if let Some(it) = token.data().execution_set().and_then(|it| it.get()) {
            bindable_stages(cx, it);
        }
    }
}

fn is_available(cx: &Check, token: vk::IndirectCommandsLayoutTokenEXT) {
    let ty = token.ty();
    if token_action(ty) == Some(Action::MeshDraw) {
        let has_meshes = cx.has(feature::meshShader);
        require!(
            cx,
            token,
            meshShader_11126,
            has_meshes && cx.has(feature::taskShader),
            "{ty} needs the meshShader and taskShader features"
        )
        .warning_if(has_meshes);
    }
    require_feature!(cx, token, rayTracingMaintenance1_11128, ty == Token::TRACE_RAYS2, rayTracingMaintenance1, "{ty}");
    require_feature!(
        cx,
        token,
        descriptorHeap_11332,
        matches!(ty, Token::PUSH_DATA | Token::PUSH_DATA_SEQUENCE_INDEX),
        descriptorHeap,
        "{ty}"
    );
    if cx.limit(limit::deviceGeneratedCommandsMultiDrawIndirectCount) == Some(false) {
        let message = format_args!("{ty} needs deviceGeneratedCommandsMultiDrawIndirectCount, which the device lacks");
        match ty {
            Token::DRAW_COUNT | Token::DRAW_INDEXED_COUNT => {
                report!(cx, token, deviceGeneratedCommandsMultiDrawIndirectCount_11129, "{message}")
            }
            Token::DRAW_MESH_TASKS_COUNT => report!(cx, token, deviceGeneratedCommandsMultiDrawIndirectCount_11130, "{message}"),
            Token::DRAW_MESH_TASKS_COUNT_NV => report!(cx, token, deviceGeneratedCommandsMultiDrawIndirectCount_11131, "{message}"),
            _ => Reported::NOTHING,
        };
    }
}

fn pushes(cx: &Check, token: vk::IndirectCommandsLayoutTokenEXT, layout: Option<&PipelineLayout>) {
    let Some(range) = update_range(token) else { return };
    let (ty, offset, size, stages) = (token.ty(), range.offset(), range.size(), range.stage_flags());
    if matches!(ty, Token::PUSH_CONSTANT | Token::SEQUENCE_INDEX) {
        let is_declared = layout.is_none_or(|layout| has_push_constants(layout, Stages::EMPTY, offset, size));
        require!(
            cx,
            range,
            updateRange_11132,
            is_declared,
            "{size} bytes at offset {offset} are not all push constants of the pipeline layout"
        );
    } else {
        require!(cx, range, type_11333, stages == Stages::ALL, "{ty} is for VK_SHADER_STAGE_ALL, not {stages}").member("stageFlags");
    }
    if matches!(ty, Token::SEQUENCE_INDEX | Token::PUSH_DATA_SEQUENCE_INDEX) {
        require!(cx, range, size_11133, size == 4, "a sequence index has 4 bytes, not {size}");
    }
}

fn index_mode(cx: &Check, token: vk::IndirectCommandsIndexBufferTokenEXT) {
    let mode = token.mode();
    require!(cx, token, mode_11135, !mode.is_empty(), "the mode is 0");
    if let Some(supported) = cx.limit(limit::supportedIndirectCommandsInputModes) {
        let is_supported = mode.0.is_power_of_two() && supported.contains(mode);
        require!(cx, token, mode_11136, is_supported, "{mode} is not one of the device's supportedIndirectCommandsInputModes, {supported}");
    }
}

fn bindable_stages(cx: &Check, token: vk::IndirectCommandsExecutionSetTokenEXT) {
    let limits = cx
        .limit(limit::supportedIndirectCommandsShaderStagesPipelineBinding)
        .zip(cx.limit(limit::supportedIndirectCommandsShaderStagesShaderBinding));
    if let Some(rest) = unsupported(token.shader_stages(), limits.map(|(pipelines, shaders)| pipelines | shaders)) {
        report!(cx, token, shaderStages_11137, "this device's generated commands can bind neither pipelines nor shader objects for {rest}");
    }
}
