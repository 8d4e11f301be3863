//! Tells the story of an access by the host that collides with the device's.

use vk::{AccessFlags2 as Access, PipelineStageFlags2 as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::hazards::{HostAccess, HostHazard, Masks, Usage};

use super::advice::Wording;
use super::report::manner;

named_check!(WRITE_IN_FLIGHT, "lint::host-write-in-flight", Error, "the host writes to memory that submitted work still uses");
named_check!(READ_IN_FLIGHT, "lint::host-read-in-flight", Error, "the host reads memory that submitted work still writes");
named_check!(
    READ_WITHOUT_BARRIER,
    "lint::host-read-without-barrier",
    Error,
    "the host reads a write that no barrier has made visible to it"
);

pub fn all(cx: &Check, found: &[HostHazard]) {
    found.iter().for_each(|hazard| report(cx, hazard));
}

#[cold]
fn report(cx: &Check, hazard: &HostHazard) {
    let HostHazard { access, overlap, device, is_in_flight, is_certain } = hazard;
    let Some(resource) = overlap.owner.get(cx) else { return };
    let part = Some(overlap.describe(cx)).filter(|part| !part.is_empty()).map(|part| format!(" ({part})")).unwrap_or_default();
    let (name, command) = (cx.name(resource), device.command);
    let deed = match access {
        HostAccess::Change => "has changed",
        HostAccess::Flush => "flushes",
        HostAccess::Invalidate => "invalidates",
        HostAccess::CopyTo => "copies to",
        HostAccess::CopyFrom => "copies from",
        HostAccess::Transition => "changes the layout of",
    };
    let assumption = match access {
        _ if *is_certain => "",
        HostAccess::Change => "; this assumes that they changed with the bytes around them",
        HostAccess::Flush => "; this assumes that the program has written what it flushes",
        HostAccess::Invalidate => "; this assumes that the program reads what it invalidates",
        _ => "; the range is a guess, since a shader may touch only a part of what it can reach",
    };
    let is_read = matches!(access, HostAccess::Invalidate | HostAccess::CopyFrom);
    let (does, doing) = if device.usage.is_write() { ("writes", "writing") } else { ("reads", "reading") };
    let reported = if *is_in_flight {
        let actor = if device.usage == Usage::TRANSITION { "the layout transition of " } else { "" };
        let message = format_args!("the host {deed} {name}{part}, while {actor}{command} may still be {doing} it{assumption}");
        let help = if is_read {
            "first wait for that submission, with its fence or a timeline semaphore"
        } else {
            "first wait for that submission, or give each frame in flight a copy of its own"
        };
        cx.flag(if is_read { &READ_IN_FLIGHT } else { &WRITE_IN_FLIGHT }, At::default(), message).help(help)
    } else {
        let (src_stages, src_access) = (device.usage.usual_stage(), device.usage.access());
        let masks = Wording::of(cx).given(Masks { src_stages, src_access, dst_stages: Stages::HOST, dst_access: Access::HOST_READ });
        let message = format_args!("the host {deed} {name}{part}, but no barrier lets it see what {command} has written{assumption}");
        cx.flag(&READ_WITHOUT_BARRIER, At::default(), message)
            .help(format!("a fence is not enough: after the write, record a barrier with {masks}"))
    };
    let fate = if *is_in_flight { ", and not known to be finished" } else { "" };
    reported
        .warning_if(!is_certain)
        .see(&device.origin, format_args!("this {does} it{}", manner(device.usage)))
        .see(device.batch.submit, format_args!("submitted here, to {}{fate}", cx.name(&device.batch.queue)));
}
