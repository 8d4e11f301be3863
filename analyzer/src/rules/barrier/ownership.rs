//! An acquire of ownership needs the release that it completes.

use std::fmt;

use crate::check::At;
use crate::prelude::*;
use crate::rules::queue::execution::Running;

/// The last half of each transfer among the command buffers that one call sets running.
pub type Earlier = FxHashMap<(ObjectId, TransferTerms), Handover>;

pub fn check(cx: &Check, queues: &Queues, earlier: &mut Earlier, running: &Running) {
    for it in &running.summary.transfers {
        let releases = queues.effects.releases(&it.resource);
        let is_released = match earlier.insert((it.resource.meta().id, it.terms.clone()), it.half) {
            Some(half) => half == Handover::Release,
            None => releases.is_some_and(|releases| releases.contains_key(&it.terms)),
        };
        if it.half == Handover::Release || is_released {
            continue;
        }
        let (name, [from, _]) = (cx.name(&it.resource), it.terms.families);
        let message = format_args!("{name} is acquired {}, but no such release has been submitted", it.terms);
        let reported = match running.run.is_first_version {
            true => report!(cx, At::default(), (vkQueueSubmit::pSubmits_02207), "{message}"),
            false => report!(cx, At::default(), (vkQueueSubmit2::commandBuffer_03879), "{message}"),
        };
        reported.see(&it.origin, "acquired here").help(format_args!("first submit the same barrier to a queue of family {from}"));
        if let Some((terms, origin)) = releases.into_iter().flatten().max_by_key(|(_, origin)| origin.call) {
            reported.see(origin, format_args!("released {terms} here"));
        }
        reported.submitted(cx, running);
    }
}

impl fmt::Display for TransferTerms {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "from family {} to {} ", self.families[0], self.families[1])?;
        match &self.part {
            TransferredPart::Bytes(bytes) => write!(f, "(bytes {bytes:?})"),
            TransferredPart::Subresources(range, [old, new]) => {
                write!(f, "({}, levels {:?}, layers {:?}, {old} to {new})", range.aspects, range.levels(), range.layers())
            }
        }
    }
}
