//! Whether a secondary fits the custom resolve of the rendering that it is executed in.

use vk::{CustomResolveCreateInfoEXT as Info, Format};
use vkcheck_check::prelude::*;
use vkcheck_model::command_buffer::CommandBuffer;
use vkcheck_model::recording::{CustomResolve, Pass, Target};

rules! {
    command_checks! {
        CmdExecuteCommands => execute,
    }
}

struct Secondary<'a> {
    cx: &'a Check<'a>,
    index: usize,
    buffer: &'a Ref<CommandBuffer>,
    began: u64,
}

/// As `require!`. The message follows the secondary's name.
macro_rules! needs {
    ($secondary:expr, $rule:ident, $holds:expr, $($message:tt)+) => {{
        let Secondary { cx, index, buffer, began } = *$secondary;
        require!(cx, At::default(), $rule, $holds, "{} {}", cx.name(buffer), format_args!($($message)+))
            .member(format_args!("pCommandBuffers[{index}]"))
            .see(began, "it is begun here");
    }};
}

fn execute(cx: &CommandCheck, rec: &Recorder, call: cmd::CmdExecuteCommands) {
    let Some(pass) = rec.pass.as_ref().filter(|pass| pass.is_dynamic && pass.is_known) else { return };
    for (index, handle) in call.command_buffers().iter().enumerate() {
        let Some(buffer) = cx.get(handle).filter(|buffer| buffer.is_secondary) else { continue };
        let Some(recording) = buffer.recording.get(cx).filter(|it| it.is(vk::CommandBufferUsageFlags::RENDER_PASS_CONTINUE)) else {
            continue;
        };
        let Some(inherited) = recording.begin_info().inheritance_info().get().filter(|it| it.render_pass().is_null()) else { continue };
        let (it, info) = (&Secondary { cx, index, buffer, began: recording.began }, inherited.chained::<Info>());
        let Some(resolve) = &pass.custom_resolve else {
            needs!(
                it,
                pCommandBuffers_11501,
                info.is_none(),
                "inherits a VkCustomResolveCreateInfoEXT, but the rendering has no custom resolve"
            );
            continue;
        };
        needs!(
            it,
            pCommandBuffers_11500,
            info.is_some(),
            "inherits no VkCustomResolveCreateInfoEXT, but the rendering has a custom resolve"
        );
        let resolves = info.is_some_and(Info::custom_resolve);
        if pass.is_resolving() {
            needs!(
                it,
                pCommandBuffers_11502,
                resolves,
                "is executed after vkCmdBeginCustomResolveEXT, but does not have customResolve set"
            );
            if let Some(rendering) = inherited.chained::<vk::CommandBufferInheritanceRenderingInfo>() {
                samples(it, pass, rendering.rasterization_samples());
            }
        } else {
            needs!(it, pCommandBuffers_11503, !resolves, "has customResolve set, but is executed before vkCmdBeginCustomResolveEXT");
        }
        if let Some(info) = info {
            formats(it, resolve, info);
        }
    }
}

fn samples(it: &Secondary, pass: &Pass, then: vk::SampleCountFlags) {
    let other = |target: &Option<Target>| Some(pass.drawn_view(target.as_ref()?)?.samples).filter(|now| *now != then);
    if let Some(now) = pass.colors.iter().find_map(other) {
        needs!(it, resolveImageView_11526, false, "is recorded for {then}, but color is resolved to {now}");
    }
    if let Some(now) = other(&pass.depth) {
        needs!(it, pDepthAttachment_11527, false, "is recorded for {then}, but depth is resolved to {now}");
    }
    if let Some(now) = other(&pass.stencil) {
        needs!(it, pStencilAttachment_11528, false, "is recorded for {then}, but stencil is resolved to {now}");
    }
}

fn formats(it: &Secondary, resolve: &CustomResolve, info: Info) {
    let (now, then) = (resolve.colors.len(), info.color_attachment_count() as usize);
    needs!(it, colorAttachmentCount_11532, now == then, "is recorded for {then} resolve formats, but there are {now} color attachments");
    for (slot, (now, then)) in resolve.colors.iter().zip(info.color_attachment_formats()).enumerate() {
        match *now {
            Some(Format::UNDEFINED) => needs!(
                it,
                resolveImageView_11534,
                then == Format::UNDEFINED,
                "resolves color attachment {slot} to {then}, but it has no resolve attachment"
            ),
            Some(now) => {
                needs!(it, resolveImageView_11533, now == then, "resolves color attachment {slot} to {then}, but the rendering to {now}")
            }
            None => {}
        }
    }
    let (depth, stencil) = (info.depth_attachment_format(), info.stencil_attachment_format());
    if resolve.depth == Some(Format::UNDEFINED) {
        needs!(it, pDepthAttachment_11537, depth == Format::UNDEFINED, "resolves depth to {depth}, but it has no resolve attachment");
    }
    match resolve.stencil {
        Some(Format::UNDEFINED) => needs!(
            it,
            pStencilAttachment_11538,
            stencil == Format::UNDEFINED,
            "resolves stencil to {stencil}, but it has no resolve attachment"
        ),
        Some(now) => needs!(it, pStencilAttachment_11536, now == stencil, "resolves stencil to {stencil}, but the rendering to {now}"),
        None => {}
    }
}
