//! Transfers of ownership between the device's own queue families, and the copies and clears that depend on them.

use std::ops::Range;

use crate::barrier::{Barrier, BarrierTarget, Dependency, OwnershipTransfer, is_outside_family};
use crate::buffer::Buffer;
use crate::layout::{LayoutNeed, LayoutPurpose, Subresources};
use crate::object::{AnyObject, ObjectId};
use crate::prelude::*;
use crate::recording::{Origin, Recorder, Topic};
use crate::subresource::SubresourceRange;

/// Something that a recording does with a resource that one family owns at a time.
#[derive(Clone)]
pub struct OwnershipStep {
    pub resource: AnyObject,
    pub action: OwnershipAction,
    /// That of the command buffer.
    pub family: u32,
    pub origin: Origin,
}

#[derive(Clone)]
pub enum OwnershipAction {
    Release(TransferTerms),
    Acquire(TransferTerms),
    Read(OwnedPart),
    Write(OwnedPart),
    /// Secondaries that are not followed may have transferred it.
    Unknown,
}

/// What the release and the acquire have to agree on.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct TransferTerms {
    pub families: [u32; 2],
    pub part: OwnedPart,
    /// Of an image: the old and the new.
    pub layouts: Option<[vk::ImageLayout; 2]>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum OwnedPart {
    Bytes(Range<u64>),
    Subresources(SubresourceRange),
}

impl OwnedPart {
    fn bytes(buffer: &Buffer, offset: u64, size: u64) -> OwnedPart {
        OwnedPart::Bytes(offset..offset.saturating_add(size).min(buffer.size))
    }

    pub fn overlaps(&self, other: &OwnedPart) -> bool {
        match (self, other) {
            (OwnedPart::Bytes(a), OwnedPart::Bytes(b)) => a.start.max(b.start) < a.end.min(b.end),
            (OwnedPart::Subresources(a), OwnedPart::Subresources(b)) => a.overlaps(b),
            _ => false,
        }
    }
}

/// Of one resource.
#[derive(Clone, Default)]
pub struct Ownership {
    /// Those that nothing has acquired.
    pub releases: FxHashMap<TransferTerms, Release>,
    /// The last acquire, until another family writes what it took.
    pub acquired: Option<(TransferTerms, Origin)>,
    pub is_unknown: bool,
}

#[derive(Clone)]
pub struct Release {
    pub origin: Origin,
    pub overwritten: Option<Origin>,
}

/// A write is compared with the open releases of its resource only while they are this few.
const MAX_RELEASES: usize = 64;

impl OwnershipStep {
    pub fn is_transfer(&self) -> bool {
        matches!(self.action, OwnershipAction::Release(_) | OwnershipAction::Acquire(_) | OwnershipAction::Unknown)
    }
}

impl Ownership {
    pub fn apply(&mut self, step: &OwnershipStep) {
        match &step.action {
            OwnershipAction::Release(terms) => {
                self.releases.insert(terms.clone(), Release { origin: step.origin.clone(), overwritten: None });
                self.acquired = None;
            }
            OwnershipAction::Acquire(terms) => {
                self.releases.remove(terms);
                self.acquired = Some((terms.clone(), step.origin.clone()));
            }
            OwnershipAction::Write(part) => {
                self.acquired.take_if(|(terms, _)| terms.families[1] != step.family && terms.part.overlaps(part));
                if self.releases.len() <= MAX_RELEASES {
                    let overlapped = self.releases.iter_mut().filter(|(terms, _)| terms.part.overlaps(part));
                    overlapped.for_each(|(_, release)| release.overwritten = Some(step.origin.clone()));
                }
            }
            OwnershipAction::Read(_) => {}
            OwnershipAction::Unknown => self.is_unknown = true,
        }
    }
}

impl Recorder {
    /// What a barrier is in this command buffer, if it transfers ownership.
    #[inline]
    pub fn ownership_transfer(&self, cx: &Context, barrier: &Barrier) -> Option<OwnershipTransfer> {
        barrier.ownership_transfer(cx, self.buffer.pool.as_ref()?.family)
    }

    fn note_step(&mut self, cx: &Context, resource: AnyObject, action: OwnershipAction) {
        let Some(family) = self.buffer.pool.as_ref().map(|pool| pool.family) else { return };
        let origin = self.origin(cx);
        self.summary.ownership.push(OwnershipStep { resource, action, family, origin });
    }

    /// Notes the part of an image that a copy, a blit, a resolve or a clear reads or writes.
    pub fn note_transferred(&mut self, cx: &Context, need: &LayoutNeed) {
        let action = if need.purpose == LayoutPurpose::Source { OwnershipAction::Read } else { OwnershipAction::Write };
        if has_several_families(cx) {
            self.note_step(cx, need.part.image.into(), action(OwnedPart::Subresources(need.part.range())));
        }
    }

    fn note_bytes(&mut self, cx: &Context, action: fn(OwnedPart) -> OwnershipAction, buffer: vk::Buffer, offset: u64, size: u64) {
        if let Some(buffer) = cx.get(buffer).filter(|_| has_several_families(cx)) {
            self.note_step(cx, buffer.into(), action(OwnedPart::bytes(buffer, offset, size)));
        }
    }
}

#[inline]
fn has_several_families(cx: &Context) -> bool {
    cx.device.is_some_and(|device| device.info().queue_create_info_count() > 1)
}

fn transfer<'a>(cx: &Context<'a>, rec: &Recorder, barrier: &Barrier<'a>) -> Option<(AnyObject, OwnershipAction)> {
    let families = [barrier.src.family, barrier.dst.family];
    let is_own = |family| family != vk::QUEUE_FAMILY_IGNORED && !is_outside_family(family);
    let half = rec.ownership_transfer(cx, barrier).filter(|_| families.into_iter().all(is_own))?;
    let (resource, part, layouts) = match barrier.target {
        BarrierTarget::Global => return None,
        BarrierTarget::Buffer { buffer, offset, size } => cx.get(buffer).map(|it| (it.into(), OwnedPart::bytes(it, offset, size), None))?,
        BarrierTarget::Addresses { address, size } => {
            let (buffer, offset) = crate::addresses::AddressedBuffers::at(cx, address)?.sole()?;
            (buffer.into(), OwnedPart::bytes(buffer, offset, size), None)
        }
        BarrierTarget::Image(change) => {
            let part = Subresources::of_change(cx, &change)?;
            (part.image.into(), OwnedPart::Subresources(part.range()), Some([change.old, change.new]))
        }
    };
    let action = if half == OwnershipTransfer::Release { OwnershipAction::Release } else { OwnershipAction::Acquire };
    Some((resource, action(TransferTerms { families, part, layouts })))
}

macro_rules! copy_buffer {
    ($cx:expr, $rec:expr, $info:expr) => {
        for it in $info.regions() {
            $rec.note_bytes($cx, OwnershipAction::Read, $info.src_buffer(), it.src_offset(), it.size());
            $rec.note_bytes($cx, OwnershipAction::Write, $info.dst_buffer(), it.dst_offset(), it.size());
        }
    };
}

effects! {
    record! {
        CmdPipelineBarrier | CmdPipelineBarrier2 | CmdWaitEvents2 => |cx, rec, _| {
            for barrier in Dependency::all_of(cx).flat_map(Dependency::barriers) {
                if let Some((resource, action)) = transfer(cx, rec, &barrier) {
                    rec.note_step(cx, resource, action);
                }
            }
        },
        CmdFillBuffer => |cx, rec, call| rec.note_bytes(cx, OwnershipAction::Write, call.dst_buffer(), call.dst_offset(), call.size()),
        CmdUpdateBuffer => |cx, rec, call| rec.note_bytes(cx, OwnershipAction::Write, call.dst_buffer(), call.dst_offset(), call.data_size()),
        CmdCopyBuffer => |cx, rec, call| copy_buffer!(cx, rec, call),
        CmdCopyBuffer2 => |cx, rec, call| if let Some(info) = call.copy_buffer_info().get() {
            copy_buffer!(cx, rec, info);
        },
        // These are sure to write their first byte.
        CmdCopyQueryPoolResults => |cx, rec, call| rec.note_bytes(cx, OwnershipAction::Write, call.dst_buffer(), call.dst_offset(), 1),
        CmdCopyImageToBuffer => |cx, rec, call| {
            call.regions().iter().for_each(|it| rec.note_bytes(cx, OwnershipAction::Write, call.dst_buffer(), it.buffer_offset(), 1));
        },
        CmdCopyImageToBuffer2 => |cx, rec, call| {
            let Some(info) = call.copy_image_to_buffer_info().get() else { return };
            info.regions().iter().for_each(|it| rec.note_bytes(cx, OwnershipAction::Write, info.dst_buffer(), it.buffer_offset(), 1));
        },
    }
}

impl std::fmt::Display for TransferTerms {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "from family {} to {} (", self.families[0], self.families[1])?;
        match &self.part {
            OwnedPart::Bytes(bytes) => write!(f, "bytes {bytes:?}")?,
            OwnedPart::Subresources(range) => write!(f, "{}, levels {:?}, layers {:?}", range.aspects, range.levels(), range.layers())?,
        }
        self.layouts.iter().try_for_each(|[old, new]| write!(f, ", {old} to {new}"))?;
        f.write_str(")")
    }
}

/// In runs, of which those of secondaries are shared with them.
#[derive(Default)]
pub struct RecordedOwnership {
    runs: Vec<Arc<Vec<OwnershipStep>>>,
    has_transfers: bool,
}

/// Of the resources that have ever been transferred.
#[derive(Default)]
pub struct SubmittedOwnership(FxHashMap<ObjectId, Ownership>);

impl SubmittedOwnership {
    pub fn get(&self, resource: &AnyObject) -> Option<&Ownership> {
        self.0.get(&resource.meta().id)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl RecordedOwnership {
    pub fn steps(&self) -> impl Iterator<Item = &OwnershipStep> {
        self.runs.iter().flat_map(|run| run.iter())
    }

    pub fn has_transfers(&self) -> bool {
        self.has_transfers
    }

    fn push(&mut self, step: OwnershipStep) {
        self.has_transfers |= step.is_transfer();
        match self.runs.last_mut().and_then(Arc::get_mut) {
            Some(own) => own.push(step),
            None => self.runs.push(Arc::new(vec![step])),
        }
    }
}

impl Topic for RecordedOwnership {
    type Submitted = SubmittedOwnership;

    const EFFECTS: &[crate::effects::Effects] = &[EFFECTS];

    fn join(&mut self, secondary: &Self) {
        self.runs.extend_from_slice(&secondary.runs);
        self.has_transfers |= secondary.has_transfers;
    }

    fn join_unfollowed(&mut self, secondary: &Self) {
        let mut seen = FxHashSet::default();
        for step in secondary.steps().filter(|step| seen.insert(step.resource.meta().id)) {
            self.push(OwnershipStep { action: OwnershipAction::Unknown, ..step.clone() });
        }
    }

    fn submit(&self, cx: &Context, submitted: &mut SubmittedOwnership) {
        if submitted.is_empty() && !self.has_transfers {
            return;
        }
        for step in self.steps() {
            let resource = step.resource.meta();
            if step.is_transfer() && resource.destroyed(cx).is_none() {
                submitted.0.entry(resource.id).or_default();
            }
            if let Some(state) = submitted.0.get_mut(&resource.id) {
                state.apply(step);
            }
        }
    }

    fn forget(submitted: &mut SubmittedOwnership, object: ObjectId) {
        submitted.0.remove(&object);
    }
}
