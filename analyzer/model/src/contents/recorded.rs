//! The reads, writes and discards of a recording, in order.

use std::ops::Range;

use smallvec::SmallVec;

use super::actions::ShaderWrites;
use super::passes::PassContents;
use super::repeats::Segment;
use super::unseen::{Modelling, Reach};
use super::{Access, Discard, Effect, Extent, Operation, Reader, Resource};
use crate::hazards::{Owner, Usage};
use crate::object::{AnyObject, ObjectId};
use crate::prelude::*;
use crate::recording::{Action, Recorder, State};

/// Emptying a larger set would cost more than making a new one.
const MOST_KEPT_READS: usize = 256;

/// An access of the current command, as the hazard phase saw it.
#[derive(Clone)]
pub(crate) struct Touch {
    pub owner: Owner,
    pub range: Range<u64>,
    pub kind: TouchKind,
}

#[derive(Clone, Copy)]
pub(crate) enum TouchKind {
    Access { usage: Usage, is_exact: bool },
    Load(vk::ImageAspectFlags),
    Discard(Discard),
}

#[derive(Clone, Default)]
pub(crate) struct Touches {
    pub list: Vec<Touch>,
    /// The last buffer whose reads turned out not to be followed. Draws come back to it again and again.
    ignored: Option<ObjectId>,
}

impl Touches {
    #[inline]
    pub fn ignores(&self, resource: ObjectId, usage: Usage) -> bool {
        self.ignored == Some(resource) && !usage.is_write()
    }
}

#[derive(Default)]
pub struct RecordedContents {
    /// Those of secondaries are shared with them.
    pub(super) segments: Vec<Arc<Segment>>,
    open: Vec<Operation>,
    /// Since the last write or discard. Until the next, these can find or change nothing more.
    reads: FxHashSet<(ObjectId, Range<u64>, Effect)>,
    unseen: Option<Reach>,
    pub(super) pass: PassContents,
    /// By bind point: how its shaders write, and what has changed since its last action.
    pub(super) shader_writes: [ShaderWrites; 3],
    pub(super) changed: [State; 3],
    /// The buffers that the vertex shader takes attributes from.
    pub(super) vertex_buffers: SmallVec<[ObjectId; 2]>,
}

impl Access {
    pub(super) fn new(cx: &Context, rec: &Recorder, resource: Resource, range: Range<u64>, effect: Effect) -> Access {
        Access { resource, range, effect, command: cx.record.command, origin: rec.origin(cx) }
    }
}

impl RecordedContents {
    /// The changes add up, since a command that was blocked does not take them in.
    #[inline]
    pub(crate) fn begin_action(&mut self, action: Action, changed: State) {
        let all = &mut self.changed[action.bind_point_index()];
        *all = *all | changed;
    }

    pub(super) fn add(&mut self, access: Access) {
        match access.effect {
            Effect::Read(..) if !self.reads.insert((access.resource.meta().id, access.range.clone(), access.effect)) => return,
            Effect::Read(..) | Effect::MayWrite => {}
            Effect::Write | Effect::Discard(_) => self.forget_reads(),
        }
        self.open.push(Operation::Access(access));
    }

    pub(super) fn add_unseen_writes(&mut self, reach: Reach) {
        if self.unseen < Some(reach) {
            self.unseen = Some(reach);
            self.open.push(Operation::UnseenWrites(reach));
        }
    }

    fn forget_reads(&mut self) {
        if self.reads.capacity() > MOST_KEPT_READS {
            self.reads = FxHashSet::default();
        }
        self.reads.clear();
        self.unseen = None;
    }

    pub(super) fn append(&mut self, secondary: &RecordedContents) {
        if !secondary.segments.is_empty() {
            self.close_segment();
            self.segments.extend_from_slice(&secondary.segments);
            self.forget_reads();
        }
    }

    fn close_segment(&mut self) {
        if !self.open.is_empty() {
            self.segments.push(Arc::new(Segment::new(std::mem::take(&mut self.open))));
        }
    }

    pub(crate) fn finish(&mut self) {
        self.close_segment();
        self.segments.shrink_to_fit();
        self.reads = FxHashSet::default();
    }

    fn add_touches(&mut self, cx: &Context, rec: &Recorder, modelling: Modelling, touches: &mut Touches) {
        let mut has_written = false;
        for Touch { owner, range, kind } in touches.list.drain(..) {
            let resource = match owner.get(cx) {
                Some(AnyObject::Buffer(buffer)) => Resource::Buffer(buffer.clone()),
                Some(AnyObject::Image(image)) => Resource::Image(image.clone()),
                _ => continue,
            };
            let effect = match kind {
                TouchKind::Load(_) => Effect::Read(Reader::Load, Extent::All),
                TouchKind::Discard(discard) => Effect::Discard(discard),
                TouchKind::Access { usage, .. } if usage.is_write() => Effect::Write,
                TouchKind::Access { usage, is_exact } => read(usage, is_exact),
            };
            let mut access = Access::new(cx, rec, resource, range, effect);
            match (effect, kind) {
                (Effect::Read(..), _) if !access.resource.is_followed(cx) => touches.ignored = Some(owner.id),
                (Effect::Read(Reader::Vertices, _), _) if !self.vertex_buffers.contains(&owner.id) => {}
                (_, TouchKind::Load(aspect)) => self.pass.hold_load(aspect, access),
                (Effect::Read(..), _) => self.add(access),
                _ => {
                    has_written = true;
                    if modelling != Modelling::ExactTransfer {
                        widen(cx, &mut access);
                    }
                    self.pass.drop_loads_under(&access);
                    self.add(access);
                }
            }
        }
        // The trace lacks its regions, or only the device knows them.
        if !has_written && matches!(modelling, Modelling::Transfer | Modelling::ExactTransfer) {
            self.add_unseen_writes(Reach::Everything);
        }
    }
}

fn read(usage: Usage, is_exact: bool) -> Effect {
    let reader = match usage {
        Usage::VERTEX_READ => Reader::Vertices,
        Usage::INDEX_READ => Reader::Indices,
        Usage::INDIRECT_READ => Reader::Arguments,
        Usage::COPY_READ | Usage::BLIT_READ => Reader::Copy,
        Usage::RESOLVE_READ | Usage::COLOR_READ => Reader::Resolve,
        // Tables and geometry have padding that need not be written.
        _ => return Effect::Read(Reader::Other, Extent::Somewhere),
    };
    Effect::Read(reader, if is_exact { Extent::All } else { Extent::Somewhere })
}

/// A hazard needs the bytes that are sure to be written, as of rows or query results. More may be, up to the end of the buffer.
fn widen(cx: &Context, access: &mut Access) {
    if let Resource::Buffer(buffer) = &access.resource {
        access.range.end = buffer.binding.get(cx).map_or(0, |binding| binding.offset).saturating_add(buffer.size).max(access.range.end);
        access.effect = Effect::MayWrite;
    }
}

impl Recorder {
    /// Lets the summary take in what the current command reads, writes and discards.
    #[inline]
    pub(crate) fn note_contents(&mut self, cx: &Context, modelling: Modelling, action: Option<Action>, touches: &mut Touches) {
        let is_news = action.is_some_and(|it| self.summary.contents.changed[it.bind_point_index()].intersects(super::actions::READS));
        if is_news || !touches.list.is_empty() || modelling != Modelling::Followed {
            self.with_contents(|contents, rec| {
                if let Modelling::Unseen(reach) = modelling {
                    contents.add_unseen_writes(reach);
                }
                if let Some(action) = action {
                    contents.add_action(cx, rec, action);
                }
                contents.add_touches(cx, rec, modelling, touches);
            });
        }
    }

    /// Views of what is bound borrow the whole recorder, so the topic is taken out meanwhile.
    pub(super) fn with_contents(&mut self, change: impl FnOnce(&mut RecordedContents, &Recorder)) {
        let mut contents = std::mem::take(&mut self.summary.contents);
        change(&mut contents, self);
        self.summary.contents = contents;
    }
}
