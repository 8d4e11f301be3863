//! The two halves of each transfer of ownership between the device's own queue families.

use std::ops::Range;

use crate::prelude::*;

#[derive(Clone)]
pub struct OwnershipTransfer {
    pub half: Handover,
    pub resource: AnyObject,
    pub terms: TransferTerms,
    pub origin: Origin,
}

/// What the release and the acquire have to agree on.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct TransferTerms {
    pub families: [u32; 2],
    pub part: TransferredPart,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum TransferredPart {
    Bytes(Range<u64>),
    /// With the old and the new layout.
    Subresources(SubresourceRange, [vk::ImageLayout; 2]),
}

impl Recorder {
    /// What a barrier is in this command buffer, if it transfers ownership.
    #[inline]
    pub fn handover(&self, cx: &Context, barrier: &Barrier) -> Option<Handover> {
        barrier.handover(cx, self.buffer.pool.as_ref()?.family)
    }
}

fn transfer<'a>(cx: &Context<'a>, rec: &Recorder, barrier: &Barrier<'a>) -> Option<OwnershipTransfer> {
    let families = [barrier.src.family, barrier.dst.family];
    let half = rec.handover(cx, barrier).filter(|_| !families.into_iter().any(is_outside_family))?;
    let (resource, part) = match barrier.target {
        BarrierTarget::Global => return None,
        BarrierTarget::Buffer { buffer, offset, size } => {
            let buffer = cx.get(buffer)?;
            (buffer.into(), TransferredPart::Bytes(offset..offset.saturating_add(size).min(buffer.size)))
        }
        BarrierTarget::Image(change) => {
            let part = Subresources::of_change(cx, &change)?;
            (part.image.into(), TransferredPart::Subresources(part.range(), [change.old, change.new]))
        }
    };
    Some(OwnershipTransfer { half, resource, terms: TransferTerms { families, part }, origin: rec.origin(cx) })
}

record! {
    CmdPipelineBarrier | CmdPipelineBarrier2 | CmdWaitEvents2 => |cx, rec, _| {
        for barrier in Dependency::all_of(cx).flat_map(Dependency::barriers) {
            let transfer = transfer(cx, rec, &barrier);
            rec.summary.transfers.extend(transfer);
        }
    },
}
