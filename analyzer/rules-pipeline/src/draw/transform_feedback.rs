//! Transform feedback.

use vk::ShaderStageFlags as Stages;
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::Stage;
use vkcheck_model::recording::{Action, Bound, Draw, Shaders};
use vkcheck_shader::spirv::ExecutionMode;

use super::buffers::usable_buffer;

rules! {
    command_checks! {
        CmdBindTransformFeedbackBuffersEXT => bind,
        CmdBeginTransformFeedbackEXT => begin,
        CmdBindTransformFeedbackBuffers2EXT => |cx, rec, call| {
            slots(cx, call.first_binding(), call.binding_count());
            inactive(cx, rec);
        },
        CmdBeginTransformFeedback2EXT => |cx, rec, call| {
            counters(cx, rec, (call.first_counter_range(), call.counter_range_count()), List::default(), List::default());
            can_begin(cx, rec, call.first_counter_range(), call.counter_range_count());
        },
        CmdEndTransformFeedback2EXT => |cx, rec, call| {
            require!(cx, call, None_02375, rec.modes.transform_feedback.is_some(), "transform feedback is not active");
            counters(cx, rec, (call.first_counter_range(), call.counter_range_count()), List::default(), List::default());
        },
        CmdNextSubpass | CmdNextSubpass2 | CmdEndRenderPass | CmdEndRenderPass2 | CmdEndRendering | CmdEndRendering2KHR
        | CmdExecuteCommands => |cx, rec, _| {
            let Some(began) = rec.modes.transform_feedback else { return };
            let message = format_args!("{} cannot be recorded while transform feedback is active", cx.record.command);
            report!(cx, At::default(), None_02349 | None_02350 | None_02351 | None_02352 | None_06781 | None_10612 | None_02286, "{message}")
                .see(began, "it begins here");
        },
        CmdEndTransformFeedbackEXT => |cx, rec, call| {
            require!(cx, call, None_02375, rec.modes.transform_feedback.is_some(), "transform feedback is not active");
            counters(cx, rec, (call.first_counter_buffer(), call.counter_buffer_count()), call.counter_buffers(), call.counter_buffer_offsets());
        },
    }
}

fn slots(cx: &Check, first: u32, count: u32) {
    let at = At::default();
    require_feature!(
        cx,
        at,
        transformFeedback_02355 | transformFeedback_02366 | transformFeedback_02374,
        true,
        transformFeedback,
        "{}",
        cx.record.command
    );
    let Some(limit) = cx.limit(limit::maxTransformFeedbackBuffers) else { return };
    require!(
        cx,
        at,
        firstBinding_02356 | firstCounter_02368 | firstCounterBuffer_02376,
        first < limit,
        "the first buffer is {first}, not below the device's maxTransformFeedbackBuffers of {limit}"
    );
    require!(
        cx,
        at,
        firstBinding_02357 | firstCounter_02369 | firstCounterBuffer_02377,
        fits(first, count, limit),
        "{count} buffers from {first} pass the device's maxTransformFeedbackBuffers of {limit}"
    );
}

fn inactive(cx: &Check, rec: &Recorder) {
    if let Some(began) = rec.modes.transform_feedback {
        report!(cx, At::default(), None_02365 | None_02367, "transform feedback is already active").see(began, "it begins here");
    }
}

fn bind(cx: &Check, rec: &Recorder, call: cmd::CmdBindTransformFeedbackBuffersEXT) {
    slots(cx, call.first_binding(), call.binding_count());
    inactive(cx, rec);
    for (index, (buffer, offset)) in call.buffers().iter().zip(call.offsets()).enumerate() {
        require!(cx, call, pOffsets_02359, offset % 4 == 0, "offset {offset} is not a multiple of 4");
        let Some(buffer) = cx.get(buffer) else { continue };
        usable_buffer!(cx, call, buffer, TRANSFORM_FEEDBACK_BUFFER_EXT, pBuffers_02360, pBuffers_02364);
        let (name, total) = (cx.name(buffer), buffer.size);
        require!(cx, call, pOffsets_02358, offset < total, "offset {offset} is outside {name}, which has {total} bytes");
        if let Some(size) = call.sizes().get(index).filter(|size| *size != vk::WHOLE_SIZE) {
            require!(
                cx,
                call,
                pOffsets_02363,
                fits(offset, size, total),
                "{size} bytes at offset {offset} overrun {name}, which has {total}"
            );
        }
    }
}

fn begin(cx: &Check, rec: &Recorder, call: cmd::CmdBeginTransformFeedbackEXT) {
    let (first, count) = (call.first_counter_buffer(), call.counter_buffer_count());
    counters(cx, rec, (first, count), call.counter_buffers(), call.counter_buffer_offsets());
    can_begin(cx, rec, first, count);
}

fn can_begin(cx: &Check, rec: &Recorder, first: u32, count: u32) {
    let call = At::default();
    inactive(cx, rec);
    let bound = u64::BITS - rec.modes.transform_feedback_buffers.0.leading_zeros();
    require!(
        cx,
        call,
        firstCounter_09630,
        fits(first, count, bound),
        "{count} counters from {first} pass the {bound} transform feedback buffers that are bound"
    );
    let is_unbound = matches!(rec.bound.shaders(vk::PipelineBindPoint::GRAPHICS), Shaders::Unbound) && !cx.has(feature::shaderObject);
    require!(cx, call, None_06233, !is_unbound, "no graphics pipeline is bound");
    if let Some(Draw { bound: Bound { program, .. }, .. }) = rec.bound_for(Action::Draw).and_then(Bound::draw) {
        let last = [Stages::GEOMETRY, Stages::TESSELLATION_EVALUATION, Stages::VERTEX].into_iter().find_map(|stage| program.stage(stage));
        let captures = last.and_then(Stage::reflection).is_none_or(|shader| shader.has_mode(ExecutionMode::Xfb));
        require!(cx, call, None_04128, captures, "the last shader before rasterization in {} lacks the Xfb mode", program.name(cx))
            // Unlike a pipeline, shader objects may still be replaced before the draw.
            .warning_if(program.objects().is_some())
            .help("give its outputs xfb_buffer and xfb_offset");
    }
    if let Some(pass) = rec.pass.as_ref().filter(|pass| pass.view_mask != 0) {
        report!(cx, call, None_02373, "transform feedback cannot be combined with multiview")
            .see(pass.began, "the render pass begins here");
    }
}

fn counters(cx: &Check, rec: &Recorder, (first, count): (u32, u32), buffers: List<vk::Buffer>, offsets: List<u64>) {
    let at = At::default();
    slots(cx, first, count);
    require!(cx, at, None_10656 | None_10657, !rec.modes.is_per_tile, "transform feedback cannot be combined with per-tile execution");
    require!(
        cx,
        at,
        pCounterBuffer_02371 | pCounterBuffer_02379,
        !buffers.is_null() || offsets.is_null(),
        "counter offsets are given, but no counter buffers"
    );
    let is_dead = |buffer: vk::Buffer| !buffer.is_null() && cx.get(buffer).is_none() && cx.world.tracks(vk::Buffer::TYPE, cx.call);
    let are_valid = count == 0 || buffers.is_null() || !(buffers.is_invalid() || buffers.iter().any(is_dead));
    require!(
        cx,
        at,
        counterBufferCount_02607 | counterBufferCount_02608,
        are_valid,
        "pCounterBuffers does not hold {count} live or null buffers"
    )
    .member("pCounterBuffers");
    for (index, buffer) in buffers.iter().enumerate().filter_map(|(index, buffer)| Some((index, cx.get(buffer)?))) {
        let (name, size, offset) = (cx.name(buffer), buffer.size, offsets.get(index).unwrap_or(0));
        require!(
            cx,
            at,
            pCounterBufferOffsets_02370 | pCounterBufferOffsets_02378,
            fits(offset, 4u32, size),
            "the counter at offset {offset} overruns {name}, which has {size} bytes"
        );
        let usage = vk::BufferUsageFlags2::TRANSFORM_FEEDBACK_COUNTER_BUFFER_EXT;
        require!(cx, at, pCounterBuffers_02372 | pCounterBuffers_02380, buffer.usage.contains(usage), "{name} lacks the usage {usage}");
    }
}
