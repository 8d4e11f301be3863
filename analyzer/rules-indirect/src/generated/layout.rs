//! An indirect commands layout as a whole: its stages, and which tokens it has in which order.

use vk::{IndirectCommandsTokenTypeEXT as Token, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::generated_commands::token_action;
use vkcheck_model::recording::Action;

use super::shared::{graphics_stages, ray_stages, unsupported, update_range};

type Info<'a> = vk::IndirectCommandsLayoutCreateInfoEXT<'a>;

rules! {
    checks! {
        CreateIndirectCommandsLayoutEXT => create,
    }
}

fn create(cx: &Check, call: cmd::CreateIndirectCommandsLayoutEXT) {
    require_feature!(cx, call, deviceGeneratedCommands_11089, true, deviceGeneratedCommands, "an indirect commands layout");
    let Some(info) = call.create_info().get() else { return };
    at_most!(cx, info, indirectStride_11090, info.indirect_stride(), maxIndirectCommandsIndirectStride, "indirectStride");
    at_most!(cx, info, tokenCount_11092, info.token_count(), maxIndirectCommandsTokenCount, "tokenCount");
    if info.shader_stages() != Stages::ALL || !cx.has(feature::descriptorHeap) {
        stages(cx, info);
        info.tokens().iter().for_each(|token| token_suits_stages(cx, token, info.shader_stages()));
    }
    order(cx, info);
    repeats(cx, info);
    buffer_tokens(cx, info);
    push_tokens(cx, info);
}

fn stages(cx: &Check, info: Info) {
    let stages = info.shader_stages();
    if let Some(rest) = unsupported(stages, cx.limit(limit::supportedIndirectCommandsShaderStages)) {
        report!(cx, info, shaderStages_11091, "the device's supportedIndirectCommandsShaderStages lack {rest}");
    }
    let kinds = [Stages::ALL_GRAPHICS, Stages::COMPUTE, Stages::TASK_EXT | Stages::MESH_EXT | Stages::FRAGMENT, ray_stages()];
    require!(
        cx,
        info,
        shaderStages_11112,
        kinds.iter().any(|kind| kind.contains(stages)),
        "{stages} are not the stages of one kind of pipeline"
    );
    let is_fed = !stages.contains(Stages::FRAGMENT) || stages.intersects(Stages::VERTEX | Stages::MESH_EXT);
    require!(cx, info, shaderStages_11113, is_fed, "{stages} has a fragment stage, but neither a vertex nor a mesh stage");
}

fn token_suits_stages(cx: &Check, token: vk::IndirectCommandsLayoutTokenEXT, stages: Stages) {
    let (ty, action) = (token.ty(), token_action(token.ty()));
    let is_graphics = action.is_some_and(Action::is_draw) || matches!(ty, Token::INDEX_BUFFER | Token::VERTEX_BUFFER);
    let has_graphics = stages.intersects(graphics_stages());
    require!(cx, token, pTokens_11104, !is_graphics || has_graphics, "{ty} needs graphics stages, but shaderStages is {stages}");
    let needs_mesh = format_args!("{ty} needs the mesh stage, but shaderStages is {stages}");
    match ty {
        Token::DISPATCH => require!(
            cx,
            token,
            pTokens_11105,
            stages == Stages::COMPUTE,
            "{ty} needs the compute stage alone, but shaderStages is {stages}"
        ),
        Token::DRAW_MESH_TASKS | Token::DRAW_MESH_TASKS_COUNT => {
            require!(cx, token, pTokens_11106, stages.contains(Stages::MESH_EXT), "{needs_mesh}")
        }
        Token::DRAW_MESH_TASKS_NV | Token::DRAW_MESH_TASKS_COUNT_NV => {
            require!(cx, token, pTokens_11107, stages.contains(Stages::MESH_EXT), "{needs_mesh}")
        }
        Token::TRACE_RAYS2 => require!(
            cx,
            token,
            pTokens_11108,
            stages.intersects(ray_stages()),
            "{ty} needs ray tracing stages, but shaderStages is {stages}"
        ),
        _ => Reported::NOTHING,
    };
    let (dispatches, traces) = (ty == Token::DISPATCH, ty == Token::TRACE_RAYS2);
    let message = format_args!("a layout for {stages} cannot have {ty}");
    require!(cx, token, shaderStages_11109, !has_graphics || !(dispatches || traces), "{message}");
    require!(cx, token, shaderStages_11110, stages != Stages::COMPUTE || !(is_graphics || traces), "{message}");
    require!(cx, token, shaderStages_11111, !stages.intersects(ray_stages()) || !(is_graphics || dispatches), "{message}");
}

fn order(cx: &Check, info: Info) {
    let (count, mut previous) = (info.tokens().len(), 0);
    for (index, token) in info.tokens().iter().enumerate() {
        let (ty, offset, is_action) = (token.ty(), token.offset(), token_action(token.ty()).is_some());
        match index + 1 == count {
            true => {
                require!(cx, token, pTokens_11100, is_action, "the last token is {ty}, which neither draws, dispatches nor traces rays")
            }
            false => require!(cx, token, pTokens_11100, !is_action, "the action {ty} is token {index} of {count}, and not the last"),
        };
        require!(cx, token, pTokens_11139, ty != Token::EXECUTION_SET || index == 0, "{ty} is token {index}, and not the first");
        require!(cx, token, pTokens_11103, offset >= previous, "offset {offset} is below the {previous} of an earlier token")
            .member("offset");
        previous = previous.max(offset);
    }
}

fn repeats(cx: &Check, info: Info) {
    let count = |ty| info.tokens().iter().filter(|token| token.ty() == ty).count();
    let (sets, constants) = (count(Token::EXECUTION_SET), count(Token::SEQUENCE_INDEX));
    let indices = constants + count(Token::PUSH_DATA_SEQUENCE_INDEX);
    require!(cx, info, pTokens_11093, sets <= 1, "{sets} tokens choose from an execution set, and only one may");
    require!(cx, info, pTokens_11094, indices <= 1, "{indices} tokens push the sequence index, and only one may");
    // The Khronos layer gives this id for the token of descriptor heaps too.
    let alike = constants.max(indices - constants);
    require!(cx, info, pTokens_11145, alike <= 1, "{alike} tokens of one type push the sequence index, and only one may");
}

fn buffer_tokens(cx: &Check, info: Info) {
    let (action, mut bindings) = (info.tokens().iter().find_map(|token| token_action(token.ty())), FxHashSet::default());
    for token in info.tokens() {
        if token.ty() == Token::INDEX_BUFFER {
            require!(
                cx,
                token,
                pTokens_11095,
                action == Some(Action::IndexedDraw),
                "a token binds indices, but the action is no indexed draw"
            );
        } else if token.ty() == Token::VERTEX_BUFFER {
            let takes_vertices = matches!(action, Some(Action::Draw | Action::IndexedDraw));
            require!(cx, token, pTokens_11096, takes_vertices, "a token binds a vertex buffer, but the action draws no vertices");
            let Some(binding) = token.data().vertex_buffer().and_then(|it| it.get()).map(|it| it.vertex_binding_unit()) else { continue };
            let is_new = bindings.insert(binding);
            require!(cx, token, pTokens_11097, is_new, "an earlier token also binds vertex binding {binding}");
        }
    }
}

fn push_tokens(cx: &Check, info: Info) {
    let bytes = |range: vk::PushConstantRange| (u64::from(range.offset()), u64::from(range.offset()) + u64::from(range.size()));
    let mut ranges: Vec<_> = info.tokens().iter().filter_map(update_range).map(bytes).filter(|(start, end)| start < end).collect();
    ranges.sort_unstable();
    if let Some([(a, b), (c, d)]) = ranges.windows(2).find(|pair| pair[1].0 < pair[0].1) {
        report!(cx, info, pTokens_11099, "one token pushes bytes {a}..{b} and another {c}..{d}, which overlap");
    }
    if info.pipeline_layout().is_null()
        && info.tokens().iter().any(|token| matches!(token.ty(), Token::PUSH_CONSTANT | Token::SEQUENCE_INDEX))
    {
        require_feature!(cx, info, pTokens_11101, true, dynamicGeneratedPipelineLayout, "a push constant token without a pipelineLayout");
        let is_chained = info.chained::<vk::PipelineLayoutCreateInfo>().is_some();
        require!(
            cx,
            info,
            pTokens_11102,
            is_chained,
            "a token pushes constants, but there is neither a pipelineLayout nor a chained VkPipelineLayoutCreateInfo"
        )
        .member("pipelineLayout");
    }
}
