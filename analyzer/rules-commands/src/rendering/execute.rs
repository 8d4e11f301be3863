//! Whether a secondary fits the render pass instance that it is executed in.

use vk::{CommandBufferUsageFlags as Usage, Format, RenderingFlags as Flags, SubpassContents as Contents};
use vkcheck_check::prelude::*;
use vkcheck_model::command_buffer::{CommandBuffer, Recording};
use vkcheck_model::recording::{AttachmentMapping, Pass, Target};

use super::clear;
use super::rendering_attachment::Kind;

rules! {
    uses: [super::clear::RULES];
    command_checks! {
        CmdExecuteCommands => execute,
    }
}

// A clear value is checked where it is recorded.
out_of_reach! { VkClearDepthStencilValue }

unchecked! {
    NotWritten: commandBuffer_06533 | commandBuffer_06534 | pCommandBuffers_06535 | pCommandBuffers_06536 =>
        "a trace shows the attachments and the images that shaders read, but they are not compared across command buffers",
    OtherId: pDepthAttachment_11535 => "the same mistake is reported as VUID-vkCmdExecuteCommands-pDepthAttachment-06029",
}

struct Secondary<'a> {
    cx: &'a CommandCheck<'a>,
    call: cmd::CmdExecuteCommands<'a>,
    index: usize,
    buffer: &'a Ref<CommandBuffer>,
    recording: &'a Recording,
}

/// As `require!`. The message follows the secondary's name.
macro_rules! needs {
    ($secondary:expr, $rule:ident, $holds:expr, $($message:tt)+) => {{
        let Secondary { cx, call, index, buffer, recording } = *$secondary;
        require!(cx, call, $rule, $holds, "{} {}", cx.name(buffer), format_args!($($message)+))
            .member(format_args!("pCommandBuffers[{index}]"))
            .see(recording.began, "it is begun here")
    }};
}

fn execute(cx: &CommandCheck, rec: &Recorder, call: cmd::CmdExecuteCommands) {
    require_feature!(cx, call, commandBuffer_09375, rec.buffer.is_secondary, nestedCommandBuffer, "executing secondaries from a secondary");
    let is_nested_in_pass = rec.summary.inherited.pass.is_some() && cx.has(feature::nestedCommandBuffer);
    require_feature!(
        cx,
        call,
        nestedCommandBufferRendering_09377,
        is_nested_in_pass,
        nestedCommandBufferRendering,
        "nesting inside a render pass"
    );
    if let Some(pass) = rec.pass.as_ref().filter(|pass| !pass.is_inherited && pass.contents == Contents::INLINE) {
        let message = "this part of the render pass takes commands, not secondaries";
        let reported = match (pass.is_dynamic, pass.subpass) {
            (true, _) => report!(cx, call, flags_06024, "{message}"),
            (false, 0) => report!(cx, call, contents_09680, "{message}"),
            (false, _) => report!(cx, call, None_09681, "{message}"),
        };
        reported.see(if pass.is_dynamic { pass.began } else { pass.changed }, "begin it here with CONTENTS_SECONDARY_COMMAND_BUFFERS");
    }
    for (index, handle) in call.command_buffers().iter().enumerate() {
        let Some(buffer) = cx.get(handle).filter(|buffer| buffer.is_secondary) else { continue };
        let Some(recording) = buffer.recording.get(cx) else { continue };
        let it = &Secondary { cx, call, index, buffer, recording: &recording };
        if rec.buffer.is_secondary && cx.has(feature::nestedCommandBuffer) {
            nested(it);
        }
        let continues = recording.is(Usage::RENDER_PASS_CONTINUE);
        let Some(pass) = &rec.pass else {
            needs!(it, pCommandBuffers_00100, !continues, "has RENDER_PASS_CONTINUE, but is executed outside a render pass");
            continue;
        };
        needs!(it, pCommandBuffers_00096, continues, "is executed inside a render pass, but lacks RENDER_PASS_CONTINUE");
        let Some(summary) = recording.summary(cx) else { continue };
        summary.inherited.clears.iter().for_each(|(origin, region)| clear::region(cx, call, pass, *region, Some(origin)));
        match &summary.inherited.pass {
            Some(expected) if pass.is_dynamic => in_rendering(it, pass, expected),
            Some(expected) => in_render_pass(it, pass, expected),
            None => {}
        }
    }
}

fn nested(it: &Secondary) {
    let cx = it.cx;
    let is_allowed = !it.recording.is(Usage::SIMULTANEOUS_USE) || cx.has(feature::nestedCommandBufferSimultaneousUse);
    needs!(
        it,
        nestedCommandBufferSimultaneousUse_09378,
        is_allowed,
        "is nested and for simultaneous use, which needs nestedCommandBufferSimultaneousUse"
    );
    if let Some((level, most)) =
        it.recording.summary(cx).map(|summary| summary.secondaries.nesting_level).zip(cx.limit(limit::maxCommandBufferNestingLevel))
    {
        needs!(it, nestedCommandBuffer_09376, level < most, "already nests {level} deep, and maxCommandBufferNestingLevel is {most}");
    }
}

fn in_render_pass(it: &Secondary, pass: &Pass, expected: &Pass) {
    let cx = it.cx;
    needs!(it, pBeginInfo_06020, !expected.is_dynamic, "is recorded for dynamic rendering, but is executed in a render pass object");
    let Some((ours, theirs)) = pass.render_pass.as_ref().zip(expected.render_pass.as_ref()) else { return };
    let (now, then) = (pass.subpass, expected.subpass);
    needs!(it, pCommandBuffers_06019, now == then, "is recorded for subpass {then}, but is executed in subpass {now}");
    if let Some(why) = theirs.incompatibility(ours) {
        needs!(
            it,
            pBeginInfo_06020,
            false,
            "is recorded for {}, which is not compatible with the current {}: {why}",
            cx.name(theirs),
            cx.name(ours)
        );
    }
    if let Some((ours, theirs)) = pass.framebuffer.as_ref().zip(expected.framebuffer.as_ref()) {
        needs!(it, pCommandBuffers_00099, ours == theirs, "is recorded for {}, but is executed with {}", cx.name(theirs), cx.name(ours))
            .help("a secondary that inherits no framebuffer runs with any");
    }
}

fn in_rendering(it: &Secondary, pass: &Pass, expected: &Pass) {
    needs!(
        it,
        pBeginInfo_06025,
        expected.render_pass.is_none(),
        "is recorded for a render pass object, but is executed in dynamic rendering"
    );
    if !expected.is_dynamic || !expected.is_known || !pass.is_known {
        return;
    }
    let [now, then] = [pass, expected].map(|pass| pass.flags - Flags::CONTENTS_SECONDARY_COMMAND_BUFFERS - Flags::CONTENTS_INLINE_KHR);
    needs!(it, flags_06026, now == then, "is recorded for the rendering flags {then}, but they are {now}");
    let (now, then) = (pass.view_mask, expected.view_mask);
    needs!(it, viewMask_06031, now == then, "is recorded for the view mask {then:#x}, but it is {now:#x}");
    let (now, then) = (pass.colors.len(), expected.colors.len());
    needs!(it, colorAttachmentCount_06027, now == then, "is recorded for {then} color attachments, but there are {now}");
    for (slot, (actual, inherited)) in pass.colors.iter().zip(&expected.colors).enumerate() {
        target(it, pass, Kind::Color, slot, actual, inherited);
    }
    target(it, pass, Kind::Depth, 0, &pass.depth, &expected.depth);
    target(it, pass, Kind::Stencil, 0, &pass.stencil, &expected.stencil);
    mapping(it, pass, &expected.mapping);
}

fn target(it: &Secondary, pass: &Pass, kind: Kind, slot: usize, actual: &Option<Target>, inherited: &Option<Target>) {
    let [now, then] = [actual, inherited].map(|target| target.as_ref().map_or(Format::UNDEFINED, |target| target.format));
    let name = kind.name();
    let message = format_args!("is recorded for {then} in {name} attachment {slot}, but it is {now}");
    match (kind, actual.is_some()) {
        (Kind::Color, true) => needs!(it, imageView_06028, now == then, "{message}"),
        (Kind::Color, false) => needs!(it, imageView_07606, now == then, "{message}"),
        (Kind::Depth, true) => needs!(it, pDepthAttachment_06029, now == then, "{message}"),
        (Kind::Depth, false) => needs!(it, pDepthAttachment_06774, now == then, "{message}"),
        (Kind::Stencil, true) => needs!(it, pStencilAttachment_06030, now == then, "{message}"),
        (Kind::Stencil, false) => needs!(it, pStencilAttachment_06775, now == then, "{message}"),
    };
    let Some((now, then)) = actual.as_ref().zip(inherited.as_ref()).map(|(now, then)| (now.samples.0, then.samples.0)) else { return };
    if now == then || pass.is_resolving() || pass.implicit_samples.is_some() {
        return;
    }
    let message = format_args!("is recorded for {then} samples in {name} attachment {slot}, but it has {now}");
    let is_mixed =
        it.recording.begin_info().inheritance_info().get().and_then(|info| info.chained::<vk::AttachmentSampleCountInfoAMD>()).is_some();
    match (kind, is_mixed) {
        (Kind::Color, true) => needs!(it, pNext_06032, false, "{message}"),
        (Kind::Depth, true) => needs!(it, pNext_06033, false, "{message}"),
        (Kind::Stencil, true) => needs!(it, pNext_06034, false, "{message}"),
        (Kind::Color, false) => needs!(it, pNext_06035, false, "{message}"),
        (Kind::Depth, false) => needs!(it, pNext_06036, false, "{message}"),
        (Kind::Stencil, false) => needs!(it, pNext_06037, false, "{message}"),
    };
}

fn mapping(it: &Secondary, pass: &Pass, expected: &AttachmentMapping) {
    let actual = &pass.mapping;
    for slot in 0..pass.colors.len() {
        let (now, then) = (actual.location(slot), expected.location(slot));
        needs!(it, pCommandBuffers_09504, now == then, "is recorded with color attachment {slot} at location {then}, but it is at {now}");
        let (now, then) = (actual.input_index(slot), expected.input_index(slot));
        needs!(it, pCommandBuffers_09505, now == then, "is recorded with color attachment {slot} as input {then}, but it is input {now}");
    }
    let is_same = actual.depth_stencil_inputs == expected.depth_stencil_inputs;
    needs!(it, pCommandBuffers_09505, is_same, "is recorded with other input indices for depth and stencil than the current ones");
}
