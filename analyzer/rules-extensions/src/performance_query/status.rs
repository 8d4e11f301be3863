//! Queries that give only the status of a result, which a queue family has to support.

use vkcheck_check::prelude::*;

const STATUS: vk::QueryType = vk::QueryType::RESULT_STATUS_ONLY_KHR;

rules! {
    checks! {
        CreateQueryPool => |cx, call| {
            let Some(info) = call.create_info().get().filter(|info| info.query_type() == STATUS) else { return };
            let Some(families) = cx.gpu.and_then(|gpu| gpu.queue_families.get(cx)) else { return };
            require!(cx, info, queryType_11839, (0..families.len() as u32).any(|family| may_support(cx, family)), "no queue family supports {STATUS}");
        },
    }
    command_checks! {
        CmdBeginQuery | CmdBeginQueryIndexedEXT => |cx, rec, call| {
            let Some(pool) = rec.buffer.pool.as_ref().filter(|_| cx.get(call.query_pool()).is_some_and(|queries| queries.ty == STATUS)) else { return };
            require!(cx, call, queryType_07126, may_support(cx, pool.family), "the command buffer is for queue family {}, which does not support {STATUS}", pool.family)
                .see(pool.meta.created, "the family is chosen here");
        },
    }
}

fn may_support(cx: &Check, family: u32) -> bool {
    cx.gpu.and_then(|gpu| gpu.lists.result_status.get(cx, &family)) != Some(false)
}
