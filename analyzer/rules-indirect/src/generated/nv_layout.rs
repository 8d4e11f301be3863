//! The layouts of `VK_NV_device_generated_commands`, and their tokens.

use vk::{IndirectCommandsTokenTypeNV as Token, PipelineBindPoint as BindPoint};
use vkcheck_check::prelude::*;
use vkcheck_model::generated_commands::token_action_nv;

use super::shared::has_push_constants;

type Info<'a> = vk::IndirectCommandsLayoutCreateInfoNV<'a>;

rules! {
    checks! {
        CreateIndirectCommandsLayoutNV => create,
        DestroyIndirectCommandsLayoutNV => |cx, call| require_feature!(cx, call, deviceGeneratedCommands_02941, true, deviceGeneratedCommands, "{}", cx.record.command),
    }
}

fn create(cx: &Check, call: cmd::CreateIndirectCommandsLayoutNV) {
    require_feature!(cx, call, deviceGeneratedCommands_02929, true, deviceGeneratedCommands, "an indirect commands layout");
    let Some(info) = call.create_info().get() else { return };
    let point = info.pipeline_bind_point();
    require!(
        cx,
        info,
        pipelineBindPoint_02930,
        matches!(point, BindPoint::GRAPHICS | BindPoint::COMPUTE),
        "these commands draw or dispatch, and cannot be for {point}"
    );
    require_feature!(cx, info, pipelineBindPoint_09088, point == BindPoint::COMPUTE, deviceGeneratedCompute, "a layout for {point}");
    at_most!(cx, info, tokenCount_02931, info.token_count(), maxIndirectCommandsTokenCount, "tokenCount");
    at_most!(cx, info, streamCount_02936, info.stream_count(), maxIndirectCommandsStreamCount, "streamCount");
    for stride in info.stream_strides() {
        require!(cx, info, pStreamStrides_02937, stride > 0, "a stream has a stride of 0");
        at_most!(cx, info, pStreamStrides_02937, stride, maxIndirectCommandsStreamStride, "the stride of a stream");
    }
    sequence(cx, info);
    info.tokens().iter().for_each(|it| token(cx, info, it));
}

fn sequence(cx: &Check, info: Info) {
    let (point, mut actions, mut has_flags) = (info.pipeline_bind_point(), 0, false);
    for (index, token) in info.tokens().iter().enumerate() {
        let ty = token.token_type();
        require!(cx, token, pTokens_02932, ty != Token::SHADER_GROUP || index == 0, "{ty} is token {index}, and not the first");
        require!(cx, token, pTokens_09585, ty != Token::PIPELINE || index == 0, "{ty} is token {index}, and not the first");
        require!(cx, token, pTokens_02933, ty != Token::STATE_FLAGS || !has_flags, "an earlier token is {ty} too");
        has_flags |= ty == Token::STATE_FLAGS;
        match token_action_nv(ty) {
            Some(action) => {
                require!(cx, token, pTokens_02935, action.bind_point() == point, "{ty} is no action for {point}");
                actions += 1;
            }
            None => _ = require!(cx, token, pTokens_02934, actions == 0, "{ty} sets state after the action"),
        }
        if point == BindPoint::COMPUTE {
            let suits = matches!(ty, Token::DISPATCH | Token::PIPELINE | Token::PUSH_DATA | Token::PUSH_CONSTANT);
            require!(cx, token, pipelineBindPoint_09089, suits, "a layout for {point} cannot have {ty}");
            require_feature!(cx, token, pipelineBindPoint_09090, ty == Token::PIPELINE, deviceGeneratedComputePipelines, "{ty}");
        }
    }
    require!(cx, info, pTokens_02935, actions == 1 || !info.tokens().is_known(), "a layout has one action token, not {actions}");
}

fn token(cx: &Check, info: Info, token: vk::IndirectCommandsLayoutTokenNV) {
    let (ty, stream, streams, offset) = (token.token_type(), token.stream(), info.stream_count(), token.offset());
    require!(cx, token, stream_02951, stream < streams, "there is no stream {stream}: the layout has {streams}");
    at_most!(cx, token, offset_02952, offset, maxIndirectCommandsTokenOffset, "the offset");
    if let Some(limit) = cx.limit(limit::minIndirectCommandsBufferOffsetAlignment) {
        let unit = limit.min(if matches!(ty, Token::INDEX_BUFFER | Token::VERTEX_BUFFER | Token::PIPELINE) { 8 } else { 4 });
        require!(cx, token, offset_06888, is_aligned(offset, unit), "offset {offset} is not a multiple of {unit}, as {ty} needs");
    }
    match ty {
        Token::VERTEX_BUFFER => at_most!(
            cx,
            token,
            tokenType_02976,
            u64::from(token.vertex_binding_unit()) + 1,
            maxVertexInputBindings,
            "the number of bindings up to vertexBindingUnit"
        ),
        Token::STATE_FLAGS => {
            _ = require!(cx, token, tokenType_02984, !token.indirect_state_flags().is_empty(), "indirectStateFlags names no state")
        }
        Token::PUSH_CONSTANT => push_constants(cx, token),
        Token::PUSH_DATA => push_data(cx, token),
        _ => {}
    }
}

fn push_constants(cx: &Check, token: vk::IndirectCommandsLayoutTokenNV) {
    let (offset, size, stages) = (token.pushconstant_offset(), token.pushconstant_size(), token.pushconstant_shader_stage_flags());
    require!(
        cx,
        token,
        tokenType_02977,
        !token.pushconstant_pipeline_layout().is_null(),
        "a token that pushes constants needs a pushconstantPipelineLayout"
    );
    require!(cx, token, tokenType_02978, offset.is_multiple_of(4), "pushconstantOffset {offset} is not a multiple of 4");
    require!(cx, token, tokenType_02979, size.is_multiple_of(4), "pushconstantSize {size} is not a multiple of 4");
    if let Some(limit) = cx.limit(limit::maxPushConstantsSize) {
        require!(
            cx,
            token,
            tokenType_02980,
            offset < limit,
            "pushconstantOffset is {offset}, not below the device's maxPushConstantsSize of {limit}"
        );
        require!(
            cx,
            token,
            tokenType_02981,
            fits(offset, size, limit),
            "{size} bytes at offset {offset} pass the device's maxPushConstantsSize of {limit}"
        );
    }
    let Some(layout) = cx.get(token.pushconstant_pipeline_layout()) else { return };
    if let Some(stage) = stages.bits().find(|stage| !has_push_constants(layout, *stage, offset, size)) {
        report!(
            cx,
            token,
            tokenType_02982,
            "{size} bytes at offset {offset} are not all push constants of {} for {stage}",
            cx.name(layout)
        );
    }
    let end = u64::from(offset) + u64::from(size);
    if let Some(range) =
        layout.push_constants.iter().find(|it| u64::from(it.offset.max(offset)) < it.end().min(end) && !stages.contains(it.stages))
    {
        report!(
            cx,
            token,
            tokenType_02983,
            "the token is for {stages}, but {} has some of its bytes for {}",
            cx.name(layout),
            range.stages
        );
    }
}

fn push_data(cx: &Check, token: vk::IndirectCommandsLayoutTokenNV) {
    let data = token.chained::<vk::IndirectCommandsLayoutPushDataTokenNV>();
    require!(cx, token, tokenType_11334, data.is_some_and(|it| it.push_data_size() > 0), "the token pushes no data")
        .help("chain a VkIndirectCommandsLayoutPushDataTokenNV with a pushDataSize");
    let Some(data) = data else { return };
    let (offset, size) = (data.push_data_offset(), data.push_data_size());
    require!(cx, data, pushDataOffset_11420, offset.is_multiple_of(4), "pushDataOffset {offset} is not a multiple of 4");
    require!(cx, data, pushDataSize_11421, size.is_multiple_of(4), "pushDataSize {size} is not a multiple of 4");
    at_most!(cx, data, pushDataOffset_11335, u64::from(offset) + u64::from(size), maxPushDataSize, "the end of the data");
}
