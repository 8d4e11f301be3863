//! The parameters of the commands that begin, end and write queries.

use vk::{PipelineStageFlags2 as Stages, QueryPipelineStatisticFlags as Statistics, QueryType as Type, QueueFlags};
use vkcheck_check::prelude::*;
use vkcheck_model::query_pool::QueryPool;
use vkcheck_rules_common::stage_mask::{Unsupported, check_features};

rules! {
    uses: [vkcheck_rules_common::stage_mask::RULES];
    command_checks! {
        CmdBeginQuery | CmdBeginQueryIndexedEXT | CmdEndQuery | CmdEndQueryIndexedEXT | CmdWriteTimestamp | CmdWriteTimestamp2 => |cx, rec, call| {
            if let Some(pool) = cx.get(call.query_pool()) {
                query_exists(cx, rec, At(call.node()), pool, call.query());
            }
        },
        CmdBeginQuery | CmdBeginQueryIndexedEXT | CmdEndQuery | CmdEndQueryIndexedEXT => |cx, rec, call| {
            let is_protected = rec.buffer.pool.as_ref().is_some_and(|pool| pool.flags.contains(vk::CommandPoolCreateFlags::PROTECTED));
            require!(cx, call, commandBuffer_01885 | commandBuffer_01886 | commandBuffer_02344, !is_protected, "a protected command buffer has no queries");
        },
        CmdBeginQuery | CmdBeginQueryIndexedEXT => |cx, rec, call| {
            let Some(pool) = cx.get(call.query_pool()) else { return };
            can_begin(cx, At(call.node()), pool, call.flags());
            suits_queue(cx, rec, At(call.node()), pool);
        },
        CmdBeginQueryIndexedEXT | CmdEndQueryIndexedEXT => |cx, _, call| {
            if let Some(pool) = cx.get(call.query_pool()) {
                stream(cx, At(call.node()), pool.ty, call.index());
            }
        },
        CmdWriteTimestamp => |cx, rec, call| timestamp(cx, rec, At(call.node()), call.query_pool(), "pipelineStage", call.pipeline_stage().into()),
        CmdWriteTimestamp2 => |cx, rec, call| timestamp(cx, rec, At(call.node()), call.query_pool(), "stage", call.stage()),
    }
}

fn query_exists(cx: &Check, rec: &Recorder, at: At, pool: &Ref<QueryPool>, query: u32) {
    let (name, total) = (cx.name(pool), pool.count);
    #[rustfmt::skip]
    require!(cx, at, query_00802 | query_00810 | query_02343 | query_04904 | query_04903, query < total, "there is no query {query}: {name} has {total}");
    let views = rec.pass.as_ref().map_or(0, |pass| pass.view_mask.count_ones());
    #[rustfmt::skip]
    require!(cx, at, query_00808 | query_00812 | query_02345 | query_00831 | query_03865, views == 0 || fits(query, views, total),
        "each of the {views} views takes a query, and from {query} they overrun the {total} of {name}");
}

fn can_begin(cx: &Check, at: At, pool: &Ref<QueryPool>, flags: vk::QueryControlFlags) {
    let (name, ty) = (cx.name(pool), pool.ty);
    let written = format_args!("the queries of {name} are {ty}, which is written and not begun");
    match ty {
        Type::TIMESTAMP => _ = report!(cx, at, queryType_02804, "{written}").help("use vkCmdWriteTimestamp"),
        Type::ACCELERATION_STRUCTURE_COMPACTED_SIZE_KHR | Type::ACCELERATION_STRUCTURE_SERIALIZATION_SIZE_KHR => {
            report!(cx, at, queryType_04728, "{written}");
        }
        Type::ACCELERATION_STRUCTURE_SIZE_KHR | Type::ACCELERATION_STRUCTURE_SERIALIZATION_BOTTOM_LEVEL_POINTERS_KHR => {
            report!(cx, at, queryType_06741, "{written}");
        }
        Type::ACCELERATION_STRUCTURE_COMPACTED_SIZE_NV => _ = report!(cx, at, queryType_04729, "{written}"),
        Type::MICROMAP_SERIALIZATION_SIZE_EXT | Type::MICROMAP_COMPACTED_SIZE_EXT => _ = report!(cx, at, queryType_08972, "{written}"),
        Type::TRANSFORM_FEEDBACK_STREAM_EXT => {
            let is_supported = cx.limit(limit::transformFeedbackQueries) != Some(false);
            require!(cx, at, queryType_02328 | queryType_02341, is_supported, "the device has no transform feedback queries");
        }
        Type::PRIMITIVES_GENERATED_EXT => {
            require_feature!(cx, at, queryType_06688 | queryType_06693, true, primitivesGeneratedQuery, "{ty}")
        }
        Type::MESH_PRIMITIVES_GENERATED_EXT => _ = report!(cx, at, queryType_07071, "{ty} has no index").help("use vkCmdBeginQuery"),
        _ => {}
    }
    if flags.contains(vk::QueryControlFlags::PRECISE) {
        require!(cx, at, queryType_00800, ty == Type::OCCLUSION, "only an occlusion query can be precise, not {ty}").member("flags");
        require_feature!(cx, at, queryType_00800, ty == Type::OCCLUSION, occlusionQueryPrecise, "a precise query");
    }
}

fn suits_queue(cx: &Check, rec: &Recorder, at: At, pool: &QueryPool) {
    let Some((family, flags)) = rec.buffer.pool.as_ref().and_then(|pool| Some((pool.family, pool.queue_flags?))) else { return };
    let computes = flags.contains(QueueFlags::COMPUTE) || !pool.statistics.contains(Statistics::COMPUTE_SHADER_INVOCATIONS);
    require!(cx, at, queryType_00805, computes, "the query counts compute shaders, but queue family {family} has only {flags}");
    if flags.contains(QueueFlags::GRAPHICS) {
        return;
    }
    let message = format_args!("this {} needs graphics, but queue family {family} has only {flags}", pool.ty);
    require!(cx, at, queryType_00803, pool.ty != Type::OCCLUSION, "{message}");
    require!(cx, at, queryType_00804, (pool.statistics - Statistics::COMPUTE_SHADER_INVOCATIONS).is_empty(), "{message}");
    require!(cx, at, queryType_02327 | queryType_02338, pool.ty != Type::TRANSFORM_FEEDBACK_STREAM_EXT, "{message}");
    require!(cx, at, queryType_06687 | queryType_06689, pool.ty != Type::PRIMITIVES_GENERATED_EXT, "{message}");
    require!(cx, at, queryType_07070, pool.ty != Type::MESH_PRIMITIVES_GENERATED_EXT, "{message}");
}

fn stream(cx: &Check, at: At, ty: Type, index: u32) {
    let streams = cx.limit(limit::maxTransformFeedbackStreams).unwrap_or(u32::MAX);
    let missing = format_args!("there is no stream {index}: the device's maxTransformFeedbackStreams is {streams}");
    match ty {
        Type::TRANSFORM_FEEDBACK_STREAM_EXT => require!(cx, at, queryType_02339 | queryType_06694, index < streams, "{missing}"),
        Type::PRIMITIVES_GENERATED_EXT => {
            require_feature!(cx, at, queryType_06691, index > 0, primitivesGeneratedQueryWithNonZeroStreams, "counting stream {index}");
            require!(cx, at, queryType_06690 | queryType_06694, index < streams, "{missing}")
        }
        _ => require!(cx, at, queryType_06692 | queryType_06695, index == 0, "{ty} has no streams, but the index is {index}"),
    }
    .member("index");
}

fn timestamp(cx: &Check, rec: &Recorder, at: At, pool: vk::QueryPool, member: &str, stage: Stages) {
    check_features(cx, at, member, stage);
    require!(cx, at, stage_03859, stage.bits().nth(1).is_none(), "a timestamp is taken at one stage, not at {stage}");
    if let Some(unsupported) = Unsupported::of(rec, stage) {
        report!(cx, at, pipelineStage_04074 | stage_03860, "{unsupported}");
    }
    if let Some(pool) = cx.get(pool).filter(|pool| pool.ty != Type::TIMESTAMP) {
        report!(cx, at, queryPool_01416 | queryPool_03861, "the queries of {} are {}, not timestamps", cx.name(pool), pool.ty);
    }
    let Some(family) = rec.buffer.pool.as_ref().map(|pool| pool.family) else { return };
    let has_clock = cx.gpu.and_then(|gpu| gpu.queue_family(cx, family)).is_none_or(|family| family.timestamp_valid_bits > 0);
    require!(cx, at, timestampValidBits_00829 | timestampValidBits_03863, has_clock, "queue family {family} has no timestamps");
}
