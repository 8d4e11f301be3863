//! What may be recorded while a query is active, and where it has to end.

use std::fmt;

use vk::QueryType as Type;
use vkcheck_check::prelude::*;
use vkcheck_model::recording::ActiveQuery;

rules! {
    command_checks! {
        CmdBeginQuery => |cx, rec, call| begin(cx, rec, At(call.node()), call.query_pool(), None),
        CmdBeginQueryIndexedEXT => |cx, rec, call| begin(cx, rec, At(call.node()), call.query_pool(), Some(call.index())),
        CmdEndQuery => |cx, rec, call| end(cx, rec, At(call.node()), call.query_pool(), call.query(), 0),
        CmdEndQueryIndexedEXT => |cx, rec, call| end(cx, rec, At(call.node()), call.query_pool(), call.query(), call.index()),
        CmdResetQueryPool | CmdCopyQueryPoolResults | CmdCopyQueryPoolResultsToMemoryKHR => |cx, rec, call| {
            let (first, end) = (call.first_query(), call.first_query().saturating_add(call.query_count()));
            let is_named = |it: &&ActiveQuery| Some(&it.pool) == cx.get(call.query_pool()) && it.queries.start.max(first) < it.queries.end.min(end);
            if let Some(it) = rec.active_queries.iter().find(is_named) {
                report!(cx, call, None_02841 | None_07429 | None_13083, "{} is still active", name(cx, it)).see(&it.began, BEGUN);
            }
        },
        CmdEndRenderPass | CmdEndRenderPass2 | CmdEndRendering | CmdEndRendering2KHR => |cx, rec, call| {
            let Some(pass) = &rec.pass else { return };
            for it in rec.active_queries.iter().filter(|it| it.subpass.is_some_and(|(began, _)| began == pass.began)) {
                report!(cx, call, None_07004 | None_07005 | None_06999 | None_10613, "{} began in this render pass, and is still active", name(cx, it))
                    .see(&it.began, BEGUN);
            }
        },
        EndCommandBuffer => |cx, rec, call| {
            for it in &rec.active_queries {
                report!(cx, call, commandBuffer_00061, "the recording ends while {} is active", name(cx, it)).see(&it.began, BEGUN);
            }
        },
        CmdExecuteCommands => |cx, rec, call| rec.active_queries.iter().for_each(|it| execute(cx, call, it)),
    }
}

const BEGUN: &str = "begun here";

fn name(cx: &Check, it: &ActiveQuery) -> impl fmt::Display {
    format!("query {} of {}", it.queries.start, cx.name(&it.pool))
}

fn begin(cx: &Check, rec: &Recorder, at: At, pool: vk::QueryPool, stream: Option<u32>) {
    if let Some(it) = rec.active_queries.first().filter(|_| rec.modes.video_coding.is_some()) {
        report!(cx, at, None_07127, "video coding allows one query at a time, and {} is active", name(cx, it)).see(&it.began, BEGUN);
    }
    let Some(pool) = cx.get(pool) else { return };
    if let Some(it) = rec.active_queries.iter().find(|it| it.pool.ty == pool.ty && stream.is_none_or(|stream| stream == it.stream)) {
        report!(cx, at, queryPool_01922 | queryPool_04753, "{} is active, and is of {} too", name(cx, it), pool.ty).see(&it.began, BEGUN);
    }
}

fn end(cx: &Check, rec: &Recorder, at: At, pool: vk::QueryPool, query: u32, stream: u32) {
    let Some(pool) = cx.get(pool) else { return };
    let Some(it) = rec.active_query(pool, query) else {
        report!(cx, at, None_01923 | None_02342, "query {query} of {} is not active", cx.name(pool))
            .help("a query ends in the command buffer that begins it");
        return;
    };
    if rec.pass.is_some() && it.subpass != rec.subpass_identity() {
        report!(cx, at, None_07007, "{} did not begin in this subpass", name(cx, it)).see(&it.began, BEGUN);
    }
    let has_streams = matches!(pool.ty, Type::TRANSFORM_FEEDBACK_STREAM_EXT | Type::PRIMITIVES_GENERATED_EXT);
    require!(cx, at, queryType_06696, !has_streams || stream == it.stream, "{} is for stream {}, not {stream}", name(cx, it), it.stream)
        .member("index")
        .see(&it.began, BEGUN);
}

fn execute(cx: &CommandCheck, call: cmd::CmdExecuteCommands, it: &ActiveQuery) {
    let (ty, can_inherit) = (it.pool.ty, cx.has(feature::inheritedQueries));
    require!(cx, call, commandBuffer_00101, can_inherit, "{} is active, and the inheritedQueries feature is not enabled", name(cx, it))
        .see(&it.began, BEGUN);
    let is_inheritable = matches!(ty, Type::OCCLUSION | Type::PIPELINE_STATISTICS);
    require!(cx, call, commandBuffer_07594, is_inheritable, "{} is active, and no secondary can inherit {ty}", name(cx, it))
        .see(&it.began, BEGUN);
    for buffer in call.command_buffers().iter().filter_map(|buffer| cx.get(buffer)) {
        let (Some(recording), secondary) = (buffer.recording.get(cx), cx.name(buffer)) else { continue };
        if let Some(origin) = recording.summary(cx).and_then(|summary| summary.queries.begun.get(&ty)) {
            report!(cx, call, pCommandBuffers_00105, "{secondary} begins a {ty} while its primary has one active")
                .see(&it.began, "the primary's")
                .see(origin, "the secondary's");
        }
        let Some(info) = recording.begin_info().inheritance_info().get().filter(|_| buffer.is_secondary) else { continue };
        let (flags, statistics) = (it.flags - info.query_flags(), it.pool.statistics - info.pipeline_statistics());
        let is_occlusion = ty == Type::OCCLUSION;
        [
            require!(
                cx,
                call,
                commandBuffer_00102,
                !is_occlusion || info.occlusion_query_enable(),
                "{secondary} inherits no occlusion query"
            ),
            require!(cx, call, commandBuffer_00103, !is_occlusion || flags.is_empty(), "{secondary} does not inherit the query's {flags}"),
            require!(cx, call, commandBuffer_00104, statistics.is_empty(), "{secondary} does not inherit the query's {statistics}"),
        ]
        .into_iter()
        .for_each(|reported| _ = reported.see(&it.began, BEGUN).see(recording.began, "its inheritance is given here"));
    }
}
