//! Setting push constants.

use vk::ShaderStageFlags as Stages;
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline_layout::PushRange;

use super::bind::chained_layout;

rules! {
    uses: [super::bind::RULES];
    command_checks! {
        CmdPushConstants => |cx, _, it| if !cx.is_repeat {
            push(cx, it, it.layout(), PushRange { offset: it.offset(), size: it.size(), stages: it.stage_flags() });
        },
        CmdPushConstants2 => |cx, _, call| if let Some(it) = call.push_constants_info().get() {
            chained_layout(cx, it, it.layout());
            push(cx, it, it.layout(), PushRange { offset: it.offset(), size: it.size(), stages: it.stage_flags() });
        },
    }
}

#[inline]
fn push<'a>(cx: &Check, at: impl View<'a>, layout: vk::PipelineLayout, pushed: PushRange) {
    let (PushRange { offset, size, stages }, end) = (pushed, pushed.end());
    require!(cx, at, offset_00368, offset % 4 == 0, "offset {offset} is not a multiple of 4");
    require!(cx, at, size_00369, size % 4 == 0, "size {size} is not a multiple of 4");
    let layout = cx.get(layout).filter(|layout| layout.is_known);
    // The usual case. That range was held to the limit when the layout was made.
    if layout.is_some_and(|layout| layout.push_constants[..] == [pushed]) {
        return;
    }
    if let Some(limit) = cx.limit(limit::maxPushConstantsSize) {
        require!(cx, at, offset_00370, offset < limit, "offset {offset} is not below the device's maxPushConstantsSize of {limit}");
        require!(
            cx,
            at,
            size_00371,
            offset >= limit || end <= limit.into(),
            "{size} bytes at offset {offset} pass the device's maxPushConstantsSize of {limit}"
        );
    }
    let Some(layout) = layout.filter(|_| size > 0) else { return };
    let (name, mut uncovered) = (cx.name(layout), stages);
    for range in &layout.push_constants {
        if range.offset <= offset && end <= range.end() {
            uncovered = uncovered - range.stages;
        }
        let overlaps = u64::from(range.offset) < end && u64::from(offset) < range.end();
        require!(
            cx,
            at,
            offset_01796,
            !overlaps || stages.contains(range.stages),
            "bytes {offset} to {end} are set for {stages}, but in {name} bytes {} to {} are for {}",
            range.offset,
            range.end(),
            range.stages
        )
        .member("stageFlags")
        .help("name every stage of each range that the bytes touch");
    }
    require!(
        cx,
        at,
        offset_01795,
        uncovered == Stages::EMPTY,
        "{name} has no push constant range with bytes {offset} to {end} for {uncovered}"
    )
    .see(layout.meta.created, "the layout is created here");
}
