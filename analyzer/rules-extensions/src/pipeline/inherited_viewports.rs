//! Secondaries that take their viewports and scissors from the commands before them, with `VK_NV_inherited_viewport_scissor`.

use vk::{CommandBufferInheritanceViewportScissorInfoNV as Inheritance, DynamicState as D};
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::{PRE_RASTERIZATION, Slots};
use vkcheck_model::recording::{Bound, KnownViewports, NeededViewports};

rules! {
    checks! {
        BeginCommandBuffer => begin,
    }
    command_checks! {
        CmdSetViewport | CmdSetScissor | CmdSetViewportWithCount | CmdSetScissorWithCount | CmdSetDiscardRectangleEXT => |cx, rec, call| {
            if rec.recording.inherited_viewports(&rec.buffer).is_some() {
                report!(cx, call, commandBuffer_04821 | viewportScissor2D_04789 | commandBuffer_04819 | commandBuffer_04820 | viewportScissor2D_04788,
                    "{} inherits this state, and cannot set it", cx.name(&rec.buffer))
                    .see(rec.recording.began, BEGUN_HERE);
            }
        },
        CmdBindPipeline => |cx, rec, call| if rec.recording.inherited_viewports(&rec.buffer).is_some() {
            bind(cx, rec, call);
        },
        CmdExecuteCommands => execute,
    }
    bound_checks! {
        DRAWS => draw,
    }
}

const BEGUN_HERE: &str = "it is begun with viewportScissor2D here";

fn begin(cx: &Check, call: cmd::BeginCommandBuffer) {
    let Some(info) = call.begin_info().get().filter(|_| cx.get(call.command_buffer()).is_some_and(|buffer| buffer.is_secondary)) else {
        return;
    };
    let Some(own) = info.inheritance_info().get().and_then(|it| it.chained::<Inheritance>()).filter(|it| it.viewport_scissor2_d()) else {
        return;
    };
    let (count, flag) = (own.viewport_depth_count(), vk::CommandBufferUsageFlags::RENDER_PASS_CONTINUE);
    require_feature!(cx, own, viewportScissor2D_04782, true, inheritedViewportScissor2D, "inheriting viewports and scissors");
    require_feature!(cx, own, viewportScissor2D_04783, count > 1, multiViewport, "inheriting {count} viewports");
    require!(cx, own, viewportScissor2D_04784, count > 0, "viewports are inherited, but viewportDepthCount is 0")
        .member("viewportDepthCount");
    require!(
        cx,
        own,
        viewportScissor2D_04785,
        !own.viewport_depths().is_invalid(),
        "viewports are inherited, but pViewportDepths points to none"
    )
    .member("pViewportDepths");
    require!(cx, own, viewportScissor2D_04786, info.flags().contains(flag), "viewports are inherited only with {flag}");
    if let Some(first) = own.viewport_depths().get().filter(|_| !cx.has(ext::EXT_depth_range_unrestricted)) {
        let (min, max) = (first.min_depth(), first.max_depth());
        require!(
            cx,
            first,
            viewportScissor2D_04785,
            [min, max].iter().all(|depth| (0.0..=1.0).contains(depth)),
            "the depths {min} and {max} are not both from 0 to 1"
        );
    }
}

fn bind(cx: &Check, rec: &Recorder, call: cmd::CmdBindPipeline) {
    let Some(graphics) = cx.get(call.pipeline()).and_then(|pipeline| pipeline.graphics.as_deref()).filter(|it| it.is_known) else { return };
    let (name, dynamic) = (cx.name(call.pipeline()), graphics.dynamic);
    let are_dynamic = dynamic.has_any(&[D::VIEWPORT, D::VIEWPORT_WITH_COUNT]) && dynamic.has_any(&[D::SCISSOR, D::SCISSOR_WITH_COUNT]);
    require!(cx, call, commandBuffer_04808, are_dynamic, "viewports and scissors are inherited, but are not both dynamic in {name}")
        .see(rec.recording.began, BEGUN_HERE);
    let own = graphics.part(PRE_RASTERIZATION).and_then(|part| part.raw.chained::<vk::PipelineDiscardRectangleStateCreateInfoEXT>());
    let has_rectangles = own.is_some_and(|it| it.discard_rectangle_count() > 0) || dynamic.has(D::DISCARD_RECTANGLE_ENABLE_EXT);
    require!(
        cx,
        call,
        commandBuffer_04809,
        !has_rectangles || dynamic.has(D::DISCARD_RECTANGLE_EXT),
        "discard rectangles are inherited, but are static in {name}"
    )
    .see(rec.recording.began, BEGUN_HERE);
}

fn draw(cx: &Check, bound: Bound) {
    let Some((own, draw)) = bound.recording().inherited_viewports(bound.buffer()).zip(bound.draw()) else { return };
    let (inherited, used) = (own.viewport_depth_count(), draw.graphics.values.viewport_count);
    require!(
        cx,
        At::default(),
        None_07850,
        used <= inherited || !draw.is_dynamic(D::VIEWPORT),
        "{} has {used} viewports, but {inherited} are inherited",
        bound.program.name(cx)
    )
    .see(bound.recording().began, BEGUN_HERE);
}

fn execute(cx: &CommandCheck, rec: &Recorder, call: cmd::CmdExecuteCommands) {
    // What a secondary passes on to its own secondaries is not known yet.
    if !cx.has(feature::inheritedViewportScissor2D) || rec.recording.inherited_viewports(&rec.buffer).is_some() {
        return;
    }
    let mut known = rec.known_viewports();
    cx.for_each_secondary(call, |index, buffer, summary| {
        let recording = buffer.recording.get(cx);
        let inheritance = recording.as_ref().and_then(|recording| recording.inherited_viewports(buffer));
        if let Some((needed, own)) = summary.viewports.needed.zip(inheritance)
            && let Some(problem) = mismatch(known, needed, own)
        {
            report!(cx, call, (vkCmdDraw::None_07850), "{} draws with inherited viewports and scissors, but {problem}", cx.name(buffer))
                .member(format_args!("pCommandBuffers[{index}]"))
                .see(needed.bound_by, "the shaders that need them are bound here")
                .help("set them after the last vkCmdExecuteCommands, and after the last pipeline in which they are static");
        }
        known = known.then(&summary.viewports);
    });
}

fn mismatch(known: KnownViewports, needed: NeededViewports, own: Inheritance) -> Option<String> {
    let (counts_viewports, most) = (needed.dynamic.has(D::VIEWPORT_WITH_COUNT), own.viewport_depth_count());
    match known.viewport_count.filter(|_| counts_viewports) {
        None if counts_viewports => return Some("vkCmdSetViewportWithCount has set none".to_owned()),
        Some(count) if count > most => return Some(format!("{count} viewports are set and it inherits {most}")),
        _ => {}
    }
    if needed.dynamic.has(D::SCISSOR_WITH_COUNT) && known.scissor_count.is_none() {
        return Some("vkCmdSetScissorWithCount has set none".to_owned());
    }
    if let Some(index) = Slots::range(0, needed.viewports).first_outside(known.viewports) {
        return Some(format!("viewport {index} has no value"));
    }
    if let Some(index) = Slots::range(0, needed.scissors).first_outside(known.scissors) {
        return Some(format!("scissor {index} has no value"));
    }
    let ([min, max], expected) = known.first_depths.zip(own.viewport_depths().get())?;
    let (its_min, its_max) = (expected.min_depth(), expected.max_depth());
    ((min, max) != (its_min, its_max)).then(|| format!("viewport 0 has the depths {min} to {max} and it expects {its_min} to {its_max}"))
}
