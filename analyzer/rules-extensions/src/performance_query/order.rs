//! Where a performance query may stand in its command buffer, and the passes in which it has to be submitted.

use std::collections::BTreeSet;

use vk::PerformanceCounterScopeKHR as Scope;
use vkcheck_check::prelude::*;
use vkcheck_model::query_pool::QueryPool;
use vkcheck_model::recording::{PerformancePool, PerformanceQueries, counter_pass};

rules! {
    command_checks! {
        CmdBeginQuery | CmdBeginQueryIndexedEXT => |cx, rec, call| if let Some(pool) = cx.get(call.query_pool()).filter(|pool| pool.counters.is_some()) {
            begin(cx, rec, pool);
        },
        CmdExecuteCommands => execute,
    }
    queue_checks! {
        QueueSubmit => |cx, queues, call| {
            submit(cx, queues, call.submits().iter().map(|it| Batch::of(it, it.command_buffers().iter())));
        },
        QueueSubmit2 => |cx, queues, call| {
            submit(cx, queues, call.submits().iter().map(|it| Batch::of(it, it.command_buffer_infos().iter().map(|info| info.command_buffer()))));
        },
        GetQueryPoolResults => |cx, queues, call| if let Some(pool) = cx.get(call.query_pool())
            && let Some(message) = missing_pass(cx, pool, &queues.submitted.performance_queries.of(pool))
        {
            report!(cx, call, queryType_09441, "{message}").help(EACH_PASS);
        },
    }
}

const EACH_PASS: &str = "submit its queries once with each VkPerformanceQuerySubmitInfoKHR::counterPassIndex";
const ONE_POOL: &str = "in one command buffer, which needs the performanceCounterMultipleQueryPools feature";

fn begin(cx: &Check, rec: &Recorder, pool: &Ref<QueryPool>) {
    let (at, name) = (At::default(), cx.name(pool));
    let is_late = rec.command_count() > 0 && pool.has_scope(cx, Scope::COMMAND_BUFFER);
    require!(cx, at, queryPool_03224, !is_late, "{name} counts a whole command buffer, so its query has to begin before any other command");
    if let Some((other, call)) = rec.summary.performance_queries.begun().find(|(other, _)| other.pool != *pool) {
        require!(
            cx,
            at,
            queryPool_03226,
            cx.has(feature::performanceCounterMultipleQueryPools),
            "{name} and {} are used {ONE_POOL}",
            cx.name(&other.pool)
        )
        .see(call, "the other is used here");
    }
}

fn execute(cx: &CommandCheck, rec: &Recorder, call: cmd::CmdExecuteCommands) {
    if !cx.has(ext::KHR_performance_query) || cx.has(feature::performanceCounterMultipleQueryPools) {
        return;
    }
    let mut first = rec.summary.performance_queries.begun().next().map(|(it, call)| (it.pool.clone(), call));
    cx.for_each_secondary(call, |_, _, summary| {
        let Some((it, begun)) = summary.performance_queries.begun().next() else { return };
        let (other, earlier) = &*first.get_or_insert_with(|| (it.pool.clone(), begun));
        require!(
            cx,
            call,
            (vkCmdBeginQuery::queryPool_03226),
            it.pool == *other,
            "{} and {} are used {ONE_POOL}",
            cx.name(&it.pool),
            cx.name(other)
        )
        .see(begun, "the one is used here")
        .see(*earlier, "the other is used here");
    });
}

struct Batch<'a> {
    at: At<'a>,
    pass: u32,
    /// Where the pass is given, if it is.
    choice: Option<vk::PerformanceQuerySubmitInfoKHR<'a>>,
    buffers: Vec<vk::CommandBuffer>,
}

impl<'a> Batch<'a> {
    fn of(info: impl View<'a>, buffers: impl Iterator<Item = vk::CommandBuffer>) -> Self {
        Batch { at: At(info.node()), pass: counter_pass(info), choice: info.chained(), buffers: buffers.collect() }
    }
}

fn submit<'a>(cx: &QueueCheck, queues: &Queues, batches: impl Iterator<Item = Batch<'a>>) {
    if !cx.has(ext::KHR_performance_query) {
        return;
    }
    let mut passes = FxHashMap::default();
    for batch in batches {
        for recording in batch.buffers.iter().filter_map(|buffer| cx.get(*buffer)?.recording.get(cx)) {
            let Some(summary) = recording.summary(cx) else { continue };
            summary.with_secondaries(cx).for_each(|summary| ends_last(cx, batch.at, &summary.performance_queries));
            for it in summary.performance_queries.pools.values() {
                let submitted = passes.entry(it.pool.meta.id).or_insert_with(|| queues.submitted.performance_queries.of(&it.pool));
                if !it.begun.is_empty() {
                    submitted.insert(batch.pass);
                    pass_exists(cx, &batch, &it.pool);
                }
                reset_apart(cx, batch.at, it);
                copy(cx, batch.at, it, submitted);
            }
        }
    }
}

fn ends_last(cx: &Check, at: At, queries: &PerformanceQueries) {
    if let Some(end) = queries.whole_end.as_ref().filter(|end| end.is_followed) {
        report!(
            cx,
            at,
            (vkCmdEndQuery::queryPool_03227),
            "{} counts a whole command buffer, but another command follows the end of its query",
            cx.name(&end.pool)
        )
        .see(end.call, "it ends here");
    }
}

fn pass_exists(cx: &Check, batch: &Batch, pool: &Ref<QueryPool>) {
    if let Some((choice, count)) = batch.choice.zip(pool.passes(cx)) {
        require!(
            cx,
            choice,
            counterPassIndex_03221,
            batch.pass < count,
            "there is no pass {}: the counters of {} take {count}",
            batch.pass,
            cx.name(pool)
        );
    }
}

/// Each pass would undo the ones before it.
fn reset_apart(cx: &Check, at: At, it: &PerformancePool) {
    let clash = it.begun.iter().find_map(|(queries, begun)| {
        it.reset.overlapping(queries).next().map(|(reset, call)| (queries.start.max(reset.start), *begun, *call))
    });
    let Some((query, begun, reset)) = clash else { return };
    let message = format_args!("one command buffer both resets and begins the performance query {query} of {}", cx.name(&it.pool));
    match (reset > begun, it.begins_indexed) {
        (true, _) => report!(cx, at, (vkCmdResetQueryPool::firstQuery_02862), "{message}"),
        (false, false) => report!(cx, at, (vkCmdBeginQuery::None_02863), "{message}"),
        (false, true) => report!(cx, at, (vkCmdBeginQueryIndexedEXT::None_02863), "{message}"),
    }
    .see(reset, "it is reset here")
    .see(begun, "it begins here")
    .help("reset it in a command buffer of its own, which is submitted once for all passes");
}

fn copy(cx: &Check, at: At, it: &PerformancePool, submitted: &BTreeSet<u32>) {
    let Some(((call, command), message)) = it.copy.and_then(|copy| Some((copy, missing_pass(cx, &it.pool, submitted)?))) else { return };
    match command {
        cmd::CmdCopyQueryPoolResults::ID => report!(cx, at, (vkCmdCopyQueryPoolResults::queryType_09441), "{message}"),
        _ => report!(cx, at, (vkCmdCopyQueryPoolResultsToMemoryKHR::queryType_09441), "{message}"),
    }
    .see(call, "they are copied here")
    .help(EACH_PASS);
}

fn missing_pass(cx: &Check, pool: &Ref<QueryPool>, submitted: &BTreeSet<u32>) -> Option<String> {
    let count = pool.passes(cx)?;
    let missing = (0..count).find(|pass| !submitted.contains(pass))?;
    Some(format!("the results of {} take {count} passes, but pass {missing} has not been submitted", cx.name(pool)))
}
