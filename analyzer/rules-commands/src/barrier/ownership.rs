//! An acquire of ownership needs the release that it completes, and a read needs ownership.

use std::collections::hash_map::Entry;

use vkcheck_check::prelude::*;
use vkcheck_model::object::{AnyObject, ObjectId};
use vkcheck_model::ownership::{OwnedPart, Ownership, OwnershipAction, OwnershipStep, Release, TransferTerms};
use vkcheck_model::queues::Running;
use vkcheck_model::recording::Origin;

rules! {}

/// `earlier` has the resources that the command buffers which the same call sets running have touched.
pub fn check(cx: &Check, queues: &Queues, earlier: &mut FxHashMap<ObjectId, Ownership>, running: &Running) {
    if earlier.is_empty() && queues.submitted.ownership.is_empty() && !running.summary.ownership.has_transfers() {
        return;
    }
    for step in running.summary.ownership.steps() {
        let state = match earlier.entry(step.resource.meta().id) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => match queues.submitted.ownership.get(&step.resource) {
                None if !step.is_transfer() => continue,
                submitted => entry.insert(submitted.cloned().unwrap_or_default()),
            },
        };
        match &step.action {
            _ if state.is_unknown => {}
            OwnershipAction::Acquire(terms) => acquire(cx, running, state, step, terms),
            OwnershipAction::Read(part) => read(cx, running, state, step, part),
            OwnershipAction::Release(_) | OwnershipAction::Write(_) | OwnershipAction::Unknown => {}
        }
        state.apply(step);
    }
}

fn acquire(cx: &Check, running: &Running, state: &Ownership, step: &OwnershipStep, terms: &TransferTerms) {
    let (at, name) = (At::default(), cx.name(&step.resource));
    let reported = match state.releases.get(terms) {
        Some(Release { overwritten: None, .. }) => return,
        Some(Release { origin, overwritten: Some(write) }) => {
            let message = format_args!("{name} is written between its release and its acquire");
            match running.run.is_first_version {
                true => report!(cx, at, (vkQueueSubmit::pSubmits_10911), "{message}"),
                false => report!(cx, at, (vkQueueSubmit2::commandBuffer_10910), "{message}"),
            }
            .see(origin, "released here")
            .see(write, "written here")
        }
        None => {
            let message = format_args!("{name} is acquired {terms}, but no such release has been submitted");
            let reported = match running.run.is_first_version {
                true => report!(cx, at, (vkQueueSubmit::pSubmits_02207), "{message}"),
                false => report!(cx, at, (vkQueueSubmit2::commandBuffer_03879), "{message}"),
            };
            if let Some((terms, release)) = state.releases.iter().max_by_key(|(_, release)| release.origin.call) {
                reported.see(&release.origin, format_args!("released {terms} here"));
            }
            reported.help(format_args!("first submit the same barrier to a queue of family {}", terms.families[0]))
        }
    };
    reported.see(&step.origin, "acquired here").submitted(cx, running);
}

/// A family takes a resource by overwriting it, and such writes by shaders, attachments and the host are not followed.
fn is_written_only_by_transfers(cx: &Check, resource: &AnyObject) -> bool {
    use vk::{BufferUsageFlags2 as Of, ImageUsageFlags as Usage};
    match resource {
        AnyObject::Image(image) => (Usage::TRANSFER_SRC | Usage::TRANSFER_DST | Usage::SAMPLED).contains(image.usage),
        AnyObject::Buffer(buffer) => {
            let reads = Of::UNIFORM_BUFFER | Of::UNIFORM_TEXEL_BUFFER | Of::VERTEX_BUFFER | Of::INDEX_BUFFER | Of::INDIRECT_BUFFER;
            let is_visible = buffer.binding.get(cx).and_then(|binding| binding.memory.as_ref()?.is(vk::MemoryPropertyFlags::HOST_VISIBLE));
            (reads | Of::TRANSFER_SRC | Of::TRANSFER_DST).contains(buffer.usage) && is_visible == Some(false)
        }
        _ => false,
    }
}

fn read(cx: &Check, running: &Running, state: &Ownership, step: &OwnershipStep, part: &OwnedPart) {
    let is_foreign = |(terms, _): &&(TransferTerms, Origin)| terms.families[1] != step.family && terms.part.overlaps(part);
    let Some((terms, acquired)) = state.acquired.as_ref().filter(is_foreign) else { return };
    // With maintenance9 most transfers are optional.
    if !cx.has(feature::maintenance9) && is_written_only_by_transfers(cx, &step.resource) {
        let (name, owner) = (cx.name(&step.resource), terms.families[1]);
        report!(cx, At::default(), pSubmits_02808, "family {} reads {name}, which family {owner} owns", step.family)
            .see(acquired, "acquired here")
            .see(&step.origin, "read here")
            .help("transfer it back first, or create it with VK_SHARING_MODE_CONCURRENT")
            .submitted(cx, running);
    }
}
