//! What asking for the properties of acceleration structures and of micromaps has in common: the room for the results.

use vkcheck_check::prelude::*;

rules! {}

pub fn in_pool<'a>(cx: &Check, call: impl View<'a>, pool: vk::QueryPool, ty: vk::QueryType, first: u32, count: u32) {
    let Some(pool) = cx.get(pool) else { return };
    let name = cx.name(pool);
    require!(
        cx,
        call,
        queryPool_02493 | queryPool_03755 | queryPool_07525,
        pool.ty == ty,
        "queryType is {ty}, but {name} is for {}",
        pool.ty
    )
    .see(pool.meta.created, "created here");
    let has_room = fits(first, count, pool.count);
    require!(cx, call, query_04880 | query_07528, has_room, "{count} queries from {first} overrun {name}, which has {}", pool.count);
}

pub fn in_host_memory<'a>(cx: &Check, call: impl View<'a>, count: u32, stride: u64, size: u64) {
    let needed = u128::from(count) * u128::from(stride);
    require!(
        cx,
        call,
        dataSize_03452 | dataSize_07576,
        u128::from(size) >= needed,
        "{count} results with a stride of {stride} take {needed} bytes, but dataSize is {size}"
    );
}
