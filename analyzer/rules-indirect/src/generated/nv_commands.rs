//! Preprocessing and executing the commands of `VK_NV_device_generated_commands`.

use vk::{IndirectCommandsLayoutUsageFlagsNV as LayoutUsage, IndirectCommandsTokenTypeNV as Token, PipelineBindPoint as BindPoint};
use vkcheck_check::prelude::*;
use vkcheck_model::generated_commands::IndirectCommandsLayoutNv;
use vkcheck_model::recording::Shaders;

use super::shared::stages_of;

type Info<'a> = vk::GeneratedCommandsInfoNV<'a>;

rules! {
    checks! {
        GetGeneratedCommandsMemoryRequirementsNV => memory_requirements,
    }
    command_checks! {
        CmdExecuteGeneratedCommandsNV | CmdPreprocessGeneratedCommandsNV => |cx, rec, call| either(cx, rec, call.generated_commands_info().get()),
        CmdPreprocessGeneratedCommandsNV => |cx, _, call| {
            let Some(layout) = call.generated_commands_info().get().and_then(|info| cx.get(info.indirect_commands_layout())) else { return };
            let flag = LayoutUsage::EXPLICIT_PREPROCESS;
            require!(cx, call, pGeneratedCommandsInfo_02927, layout.info().flags().contains(flag), "{} was created without {flag}", cx.name(layout))
                .see(layout.meta.created, "created here");
        },
        CmdExecuteGeneratedCommandsNV => execute,
    }
}

fn memory_requirements(cx: &Check, call: cmd::GetGeneratedCommandsMemoryRequirementsNV) {
    require_feature!(cx, call, deviceGeneratedCommands_02906, true, deviceGeneratedCommands, "{}", cx.record.command);
    let Some(info) = call.info().get() else { return };
    let (point, has_pipeline) = (info.pipeline_bind_point(), !info.pipeline().is_null());
    require_feature!(cx, info, pInfo_09074, point == BindPoint::COMPUTE, deviceGeneratedCompute, "generating commands for {point}");
    at_most!(cx, info, maxSequencesCount_02907, info.max_sequences_count(), maxIndirectSequenceCount, "maxSequencesCount");
    match (point, cx.get(info.indirect_commands_layout()).map(|layout| layout.has_token(Token::PIPELINE))) {
        (BindPoint::GRAPHICS, _) => require!(cx, info, pipelineBindPoint_09075, has_pipeline, "generated draws need a pipeline"),
        (BindPoint::COMPUTE, Some(false)) => {
            require!(cx, info, pipelineBindPoint_09076, has_pipeline, "no pipeline is given, and no token binds one")
        }
        (BindPoint::COMPUTE, Some(true)) => {
            require!(cx, info, pipelineBindPoint_09077, !has_pipeline, "a pipeline is given, though a token binds them")
        }
        _ => Reported::NOTHING,
    }
    .member("pipeline");
}

/// A buffer that generated commands read or write, and the alignment of the offset in it.
macro_rules! indirect_buffer {
    ($cx:expr, $at:expr, $buffer:expr, $offset:expr, $limit:ident, $usage_rule:ident, $memory_rule:ident, $offset_rule:ident) => {
        if let Some(buffer) = $cx.get($buffer) {
            let (name, usage) = ($cx.name(buffer), vk::BufferUsageFlags2::INDIRECT_BUFFER);
            require!($cx, $at, $usage_rule, buffer.usage.contains(usage), "{name} lacks the usage {usage}")
                .see(buffer.meta.created, format_args!("created with {}", buffer.usage));
            require!($cx, $at, $memory_rule, buffer.has_memory($cx), "{name} has no memory");
            aligned!($cx, $at, $offset_rule, $offset, $limit, "the offset in {name}");
        }
    };
}

fn either(cx: &Check, rec: &Recorder, info: Option<Info>) {
    let at = At::default();
    require_feature!(
        cx,
        at,
        deviceGeneratedCommands_02911 | deviceGeneratedCommands_02928,
        true,
        deviceGeneratedCommands,
        "{}",
        cx.record.command
    );
    require!(
        cx,
        at,
        commandBuffer_02970 | commandBuffer_02974,
        !rec.buffer.is_protected(),
        "a protected command buffer cannot have generated commands"
    );
    let Some(info) = info else { return };
    at_most!(cx, info, sequencesCount_02917, info.sequences_count(), maxIndirectSequenceCount, "sequencesCount");
    buffers(cx, info);
    let Some(layout) = cx.get(info.indirect_commands_layout()) else { return };
    let (name, given, declared) = (cx.name(layout), info.stream_count(), layout.info().stream_count());
    require!(cx, info, streamCount_02916, given == declared, "{given} streams are given, but {name} has {declared}");
    let is_indexed = layout.info().flags().contains(LayoutUsage::INDEXED_SEQUENCES);
    let how = if is_indexed { "has indexed sequences, but no" } else { "has no indexed sequences, but a" };
    require!(
        cx,
        info,
        sequencesIndexBuffer_02924,
        is_indexed != info.sequences_index_buffer().is_null(),
        "{name} {how} sequencesIndexBuffer is given"
    );
    pipeline(cx, info, layout);
}

fn buffers(cx: &Check, info: Info) {
    for it in info.streams() {
        indirect_buffer!(
            cx,
            it,
            it.buffer(),
            it.offset(),
            minIndirectCommandsBufferOffsetAlignment,
            buffer_02942,
            buffer_02975,
            offset_02943
        );
    }
    indirect_buffer!(
        cx,
        info,
        info.preprocess_buffer(),
        info.preprocess_offset(),
        minIndirectCommandsBufferOffsetAlignment,
        preprocessBuffer_02918,
        preprocessBuffer_02971,
        preprocessOffset_02919
    );
    indirect_buffer!(
        cx,
        info,
        info.sequences_count_buffer(),
        info.sequences_count_offset(),
        minSequencesCountBufferOffsetAlignment,
        sequencesCountBuffer_02922,
        sequencesCountBuffer_02972,
        sequencesCountBuffer_02923
    );
    indirect_buffer!(
        cx,
        info,
        info.sequences_index_buffer(),
        info.sequences_index_offset(),
        minSequencesIndexBufferOffsetAlignment,
        sequencesIndexBuffer_02925,
        sequencesIndexBuffer_02973,
        sequencesIndexBuffer_02926
    );
}

fn pipeline(cx: &Check, info: Info, layout: &Ref<IndirectCommandsLayoutNv>) {
    let Some(pipeline) = cx.get(info.pipeline()) else { return };
    let (name, layout_name, flag) = (cx.name(pipeline), cx.name(layout), vk::PipelineCreateFlags2::INDIRECT_BINDABLE_NV);
    let is_fixed = layout.has_token(Token::SHADER_GROUP) && !pipeline.flags.contains(flag);
    require!(
        cx,
        info,
        indirectCommandsLayout_02914,
        !is_fixed,
        "{layout_name} chooses shader groups, but {name} was created without {flag}"
    );
    let is_chosen = info.pipeline_bind_point() == BindPoint::COMPUTE && layout.has_token(Token::PIPELINE);
    require!(cx, info, pipelineBindPoint_09087, !is_chosen, "{name} is given, though a token of {layout_name} binds the pipelines")
        .member("pipeline");
    if stages_of(pipeline).is_some_and(|stages| !stages.contains(vk::ShaderStageFlags::MESH_EXT)) {
        let message = format_args!("{layout_name} draws meshes, but {name} has no mesh shader");
        require!(cx, info, indirectCommandsLayout_07078, !layout.has_token(Token::DRAW_TASKS), "{message}");
        require!(cx, info, indirectCommandsLayout_07079, !layout.has_token(Token::DRAW_MESH_TASKS), "{message}");
    }
    for token in layout.info().tokens().iter().filter(|token| token.token_type() == Token::PUSH_CONSTANT) {
        let Some((ours, theirs)) = pipeline.layout.as_ref().zip(cx.get(token.pushconstant_pipeline_layout())) else { continue };
        require!(
            cx,
            info,
            indirectCommandsLayout_02915,
            ours.has_same_push_constants(theirs),
            "a token pushes constants with {}, whose ranges are not those of {name}",
            cx.name(theirs)
        );
    }
}

fn execute(cx: &Check, rec: &Recorder, call: cmd::CmdExecuteGeneratedCommandsNV) {
    if let Some(began) = rec.modes.transform_feedback {
        report!(cx, call, None_02910, "transform feedback is active").see(began, "it begins here");
    }
    let Some((info, pipeline)) = call.generated_commands_info().get().and_then(|info| Some((info, cx.get(info.pipeline())?))) else {
        return;
    };
    if let Shaders::Known { program, call } = rec.bound.shaders(info.pipeline_bind_point()) {
        require!(
            cx,
            info,
            pipeline_02909,
            program.pipeline() == Some(pipeline),
            "the commands are for {}, but {} is bound",
            cx.name(pipeline),
            program.name(cx)
        )
        .see(*call, "bound here");
    }
}

unchecked! {
    OtherId: pipeline_02912 => "it is reported as VUID-vkCmdExecuteGeneratedCommandsNV-pipeline-02909",
    NeedsExecution: isPreprocessed_02908 => "it depends on what the buffers hold",
}
