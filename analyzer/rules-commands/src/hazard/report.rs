//! Tells the story of a hazard.

use vkcheck_check::NamedCheck;
use vkcheck_check::prelude::*;
use vkcheck_model::hazards::{DependencyKind, Doubt, Guess, Hazard, Hazards, InsufficientDependency, Role, Side, Usage};

use super::advice::{Wording, advice};

named_check!(READ_AFTER_WRITE, "SYNC-HAZARD-READ-AFTER-WRITE", Error, "a read that no barrier lets see an earlier write");
named_check!(WRITE_AFTER_READ, "SYNC-HAZARD-WRITE-AFTER-READ", Error, "a write that does not wait for an earlier read");
named_check!(WRITE_AFTER_WRITE, "SYNC-HAZARD-WRITE-AFTER-WRITE", Error, "a write that does not wait for an earlier write");
named_check!(READ_RACING_WRITE, "SYNC-HAZARD-READ-RACING-WRITE", Error, "a read of what an unrelated queue or subpass writes");
named_check!(WRITE_RACING_READ, "SYNC-HAZARD-WRITE-RACING-READ", Error, "a write to what an unrelated queue or subpass reads");
named_check!(WRITE_RACING_WRITE, "SYNC-HAZARD-WRITE-RACING-WRITE", Error, "a write to what an unrelated queue or subpass writes");
named_check!(PRESENT_AFTER_READ, "SYNC-HAZARD-PRESENT-AFTER-READ", Error, "a present that does not wait for a read of its image");
named_check!(PRESENT_AFTER_WRITE, "SYNC-HAZARD-PRESENT-AFTER-WRITE", Error, "a present that does not wait for a write to its image");
named_check!(READ_AFTER_PRESENT, "SYNC-HAZARD-READ-AFTER-PRESENT", Error, "a read of an image that may still be on display");
named_check!(WRITE_AFTER_PRESENT, "SYNC-HAZARD-WRITE-AFTER-PRESENT", Error, "a write to an image that may still be on display");
named_check!(ATTACHMENT_DEPENDENCY, "lint::attachment-dependency", Warning, "two uses of an attachment that no dependency puts in order");

#[inline]
pub fn all(cx: &Check, found: Hazards) {
    if !found.0.is_empty() {
        found.0.iter().for_each(|hazard| report(cx, hazard));
    }
}

/// A queue's accesses to an attachment stay in order on most devices, and unless it is asked to, the Khronos layer
/// takes that for granted. It remains an error to load what was stored with no dependency of any kind.
fn is_tolerated(hazard: &Hazard) -> bool {
    let (earlier, later) = (&hazard.earlier, &hazard.later);
    let is_resolved = |side: &Side| side.role == Role::Resolve && !side.usage.is_write();
    match (earlier.role, later.role) {
        _ if hazard.is_racing || hazard.is_across_queues || later.region.is_shadow() => false,
        (Role::Store, Role::Load) => hazard.is_awaited,
        (Role::Input, Role::Raster | Role::Load) => false,
        (Role::Raster | Role::Resolve, Role::Input) if hazard.is_in_one_pass => false,
        _ if hazard.is_in_one_pass && (is_resolved(earlier) || is_resolved(later)) => false,
        (earlier, later) => earlier.is_of_attachment() && later.is_of_attachment(),
    }
}

fn kind(hazard: &Hazard) -> &'static NamedCheck {
    let (earlier, later) = (hazard.earlier.usage, hazard.later.usage);
    match (later.is_write(), earlier.is_write(), hazard.is_racing) {
        _ if is_tolerated(hazard) => &ATTACHMENT_DEPENDENCY,
        (_, false, _) if later.is_presentation() => &PRESENT_AFTER_READ,
        (_, true, _) if later.is_presentation() => &PRESENT_AFTER_WRITE,
        (false, _, true) if earlier.is_presentation() => &READ_AFTER_PRESENT,
        (true, _, true) if earlier.is_presentation() => &WRITE_AFTER_PRESENT,
        // The acquire is waited for, but too late. Until its signal, the display reads the image.
        _ if earlier.is_presentation() => &WRITE_AFTER_READ,
        (false, _, false) => &READ_AFTER_WRITE,
        (true, false, false) => &WRITE_AFTER_READ,
        (true, true, false) => &WRITE_AFTER_WRITE,
        (false, _, true) => &READ_RACING_WRITE,
        (true, false, true) => &WRITE_RACING_READ,
        (true, true, true) => &WRITE_RACING_WRITE,
    }
}

/// What makes the access.
fn actor(side: &Side) -> String {
    let command = side.command;
    match side.role {
        _ if side.usage == Usage::TRANSITION => format!("the layout transition of {command}"),
        Role::Load => format!("the load operation of {command}"),
        Role::Resolve => format!("the resolve operation of {command}"),
        Role::Store => format!("the store operation of {command}"),
        Role::Plain | Role::Raster | Role::Input | Role::Atomic | Role::Interlocked | Role::Coherent => command.to_string(),
    }
}

fn verb(usage: Usage) -> &'static str {
    match usage {
        Usage::PRESENT => "shows",
        _ if usage.is_write() => "writes",
        _ => "reads",
    }
}

pub(super) fn manner(usage: Usage) -> String {
    if usage.access().is_empty() { String::new() } else { format!(" as {} in {}", usage.access(), usage.usual_stage()) }
}

#[cold]
fn report(cx: &Check, hazard: &Hazard) {
    let Hazard { earlier, later, .. } = hazard;
    // To destroy what is in use is a mistake of its own, after which its memory may serve again.
    let Some((resource, earlier_resource)) = later.region.owner.get(cx).zip(earlier.region.owner.get(cx)) else { return };
    if later.region.is_twin_of(cx, &earlier.region) {
        return;
    }
    let part = Some(hazard.overlap.describe(cx)).filter(|part| !part.is_empty()).map(|part| format!(" ({part})")).unwrap_or_default();
    let is_alias = later.region.owner.id != earlier.region.owner.id;
    let shared = if is_alias { format!("{} in the same memory", cx.name(earlier_resource)) } else { "it".to_owned() };
    let (other, what_it_does) = if earlier.usage.is_presentation() {
        ("the presentation engine".to_owned(), "reading")
    } else {
        (actor(earlier), if earlier.usage.is_write() { "writing" } else { "reading" })
    };
    let elsewhere = match (hazard.is_racing && !earlier.usage.is_presentation(), hazard.is_across_queues) {
        (true, true) => " on another queue",
        (true, false) => " in another subpass",
        (false, _) => "",
    };
    let (subject, does, name, how) = (actor(later), verb(later.usage), cx.name(resource), manner(later.usage));
    let doubt = match (hazard.guess, earlier.role, later.role) {
        (Some(guess), ..) => assumption(guess),
        (None, Role::Coherent, Role::Coherent) => "; the shaders may order this themselves, with their atomics and memory barriers",
        _ => "",
    };
    let message = format_args!("{subject} {does} {name}{part}{how}, while {other} may still be {what_it_does} {shared}{elsewhere}{doubt}");
    let reported = cx.flag(kind(hazard), At::default(), message).warning_if(!doubt.is_empty()).help(advice(cx, hazard));

    let earlier_deed = match earlier.command.params {
        cmd::QueuePresentKHR::ID => "presented here, and not acquired since".to_owned(),
        _ if earlier.usage.is_presentation() => "acquired here, but not free until this signals".to_owned(),
        _ => format!("first, this {} it{}", verb(earlier.usage), manner(earlier.usage)),
    };
    reported.see(&earlier.origin, earlier_deed);
    see_submit(cx, reported, earlier, "first");
    if let Some(shortfall) = &hazard.shortfall {
        reported.see(&shortfall.origin, fault(cx, shortfall));
    }
    if later.origin.call != cx.call {
        reported.see(&later.origin, format_args!("then this {does} it{how}"));
    }
    see_submit(cx, reported, later, "second");
}

fn assumption(guess: Guess) -> &'static str {
    match guess {
        Guess::Reach => "; the range is a guess, since a shader may touch only a part of what it can reach",
        Guess::TexelPlaces => "; the range is a guess, since no trace shows where in its memory an image keeps each texel",
        Guess::Doubt(Doubt::Branch) => "; this assumes that the shader takes the branch which leads there",
        Guess::Doubt(Doubt::Element | Doubt::Appended) => {
            "; this assumes that the first element is among those used, since the indices are not known"
        }
        Guess::Doubt(Doubt::BetweenIndices) => "; this assumes that the draw uses each vertex from its lowest index to its highest",
        Guess::Doubt(Doubt::Count) => "; this assumes that the count buffer asks for a draw",
    }
}

fn see_submit(cx: &Check, reported: Reported, side: &Side, which: &str) {
    if let Some((call, queue)) = side.submit.as_ref().filter(|(call, _)| *call != cx.call && *call != side.origin.call) {
        reported.see(*call, format_args!("the {which} is submitted here, to {}", cx.name(queue)));
    }
}

fn fault(cx: &Check, shortfall: &InsufficientDependency) -> String {
    let masks = Wording::of(cx).given(shortfall.masks);
    match shortfall.kind {
        DependencyKind::Barrier => format!("this barrier falls short, with {masks}"),
        DependencyKind::OtherBarrier => "this barrier is for another part of it".to_owned(),
        DependencyKind::Subpass => format!("a subpass dependency here falls short, with {masks}"),
        DependencyKind::Semaphore => format!("a semaphore wait here falls short, with {masks}"),
    }
}
