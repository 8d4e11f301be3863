//! Where a command may be used: its extension or version, queue, level, recording state and scope.

use std::fmt::Arguments;

use vkcheck_api::schema::{ProviderKind, Scope, command_traits::*};
use vkcheck_api::view::Element;
use vkcheck_api::vuid;
use vkcheck_check::prelude::*;
use vkcheck_model::command_buffer::CommandBuffer;
use vkcheck_model::object::AnyObject;
use vkcheck_model::recording::Action;

use super::values::one_of;

rules! {
    uses: [super::values::RULES];
}

named_check!(
    EXTENSION_NOT_ENABLED,
    "lint::extension-not-enabled",
    Error,
    "a command is called while its extension or Vulkan version is off"
);

#[inline]
pub fn check(cx: &Check, rec: Option<&Recorder>) {
    let command = cx.record.command.info();
    crate::coverage::note_use(cx, command.providers);
    if !is_available(cx) {
        cx.flag(&EXTENSION_NOT_ENABLED, At::default(), format_args!("{} needs {}", command.name, one_of(command.providers)))
            // Debugging layers hand these out unasked, and programs then call them.
            .warning_if(command.providers == [ext::EXT_debug_utils])
            .help_provide_command(cx);
    }
    match cx.receiver {
        Some(AnyObject::CommandBuffer(buffer)) if command.is_recorded => {
            fits_command_buffer(cx, buffer);
            rec.map_or_else(|| not_recording(cx, buffer), |rec| fits_scope(cx, rec));
        }
        Some(AnyObject::Queue(queue)) if command.queues != 0 => {
            let (needed, flags) =
                (vk::QueueFlags(command.queues.into()), cx.gpu.and_then(|gpu| gpu.queue_family(cx, queue.family)).map(|it| it.flags));
            if let Some(flags) = flags.filter(|flags| !flags.intersects(needed)) {
                report(
                    cx,
                    "queuetype",
                    format_args!("{} needs a queue with {needed}, but family {} has {flags}", command.name, queue.family),
                );
            }
        }
        Some(AnyObject::Device(device)) if device.info().queue_create_info_count() == 0 => {
            report(cx, "device-queuecount", format_args!("{} needs a device with a queue, but {} has none", command.name, cx.name(device)));
        }
        _ => {}
    }
}

#[cold]
fn report<'a>(cx: &Check<'a>, rest: &str, message: Arguments) -> Reported<'a> {
    let owner = cx.record.command.params.info().name;
    if vuid::is_implicit(owner, rest) {
        cx.report_id(format!("VUID-{owner}-{rest}"), cx.record.args, "", message)
    } else {
        Reported::NOTHING
    }
}

#[inline]
fn is_available(cx: &Check) -> bool {
    let providers = cx.record.command.info().providers;
    if let Some(device) = cx.device {
        return device.enabled.provides(providers);
    }
    // A physical device answers the queries of the device extensions that it supports.
    let is_supported = |provider| cx.gpu.is_none_or(|gpu| gpu.supports(cx, &[provider]) != Some(false));
    providers
        .iter()
        .any(|provider| if provider.kind == ProviderKind::DeviceExtension { is_supported(*provider) } else { cx.has(*provider) })
}

#[inline]
fn fits_command_buffer(cx: &Check, buffer: &Ref<CommandBuffer>) {
    let command = cx.record.command.info();
    if let Some((pool, Some(mut flags))) = buffer.pool.as_ref().map(|pool| (pool, pool.queue_flags)) {
        // A family that can draw or compute can also transfer, whether it says so or not.
        if flags.intersects(vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE) {
            flags |= vk::QueueFlags::TRANSFER;
        }
        let needed = vk::QueueFlags(command.queues.into());
        if !flags.intersects(needed) {
            let message =
                format_args!("{} needs a queue with one of {needed}, but the pool's family {} has {flags}", command.name, pool.family);
            report(cx, "commandBuffer-cmdpool", message).see(pool.meta.created, "the pool's queue family is chosen here");
        }
    }
    if buffer.is_secondary && command.is(PRIMARY_ONLY) {
        report(cx, "bufferlevel", format_args!("{} is for primary command buffers, but {} is secondary", command.name, cx.name(buffer)));
    }
}

#[cold]
fn not_recording(cx: &Check, buffer: &Ref<CommandBuffer>) {
    let reported = report(cx, "commandBuffer-recording", format_args!("{} is not recording", cx.name(buffer)));
    reported.help("record commands between vkBeginCommandBuffer and vkEndCommandBuffer");
    if let Some(ended) = buffer.recording.get(cx).and_then(|recording| Some(recording.ended.since(cx)?.0)) {
        reported.see(ended, "its recording ended here");
    }
    in_scope(cx, "renderpass", "render pass", cx.record.command.info().render_pass, None);
}

#[inline]
fn fits_scope(cx: &Check, rec: &Recorder) {
    let command = cx.record.command.info();
    if let Some(invalidation) = &rec.invalidation {
        report(cx, "commandBuffer-recording", format_args!("{}", cx.explain(&rec.buffer, invalidation))).invalidated_by(invalidation);
    }
    in_scope(cx, "renderpass", "render pass", command.render_pass, rec.pass.as_ref().map(|pass| pass.began));
    in_scope(cx, "videocoding", "video coding scope", command.video_coding, rec.modes.video_coding);
    if let Some(suspended) = rec.summary.suspension.suspended.filter(|_| command.is(NOT_WHILE_SUSPENDED) && !resumes(cx)) {
        report(cx, "suspended", format_args!("{} comes between a suspended render pass and its resumption", command.name))
            .see(suspended, "suspended here");
    }
}

#[inline]
fn in_scope(cx: &Check, rule: &str, scope: &str, allowed: Scope, opened: Option<u64>) {
    let command = cx.record.command;
    match (allowed, opened) {
        // The registry has NVIDIA's generated commands as draws, but they may also dispatch.
        (Scope::Inside, None) if Action::generated_by(cx) == Some(Action::Dispatch) => {}
        (Scope::Inside, None) => _ = report(cx, rule, format_args!("{command} works only inside a {scope}, and none is open")),
        (Scope::Outside, Some(opened)) => {
            _ = report(cx, rule, format_args!("{command} cannot be recorded inside a {scope}")).see(opened, "it begins here")
        }
        _ => {}
    }
}

fn resumes(cx: &Check) -> bool {
    let begin = (cx.record.command.params == cmd::CmdBeginRendering::ID).then(|| cmd::CmdBeginRendering::read(cx.record.args));
    begin.is_some_and(|call| call.rendering_info().get().is_none_or(|info| info.flags().contains(vk::RenderingFlags::RESUMING)))
}
