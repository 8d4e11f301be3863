//! What a recording does to memory, in order.

use std::ops::Range;

use smallvec::SmallVec;
use vkcheck_api::schema::CommandId;

use super::{AttachmentUse, Edge, Region, Role, Usage, Usages};
use crate::object::ObjectId;
use crate::prelude::*;
use crate::recording::Origin;

#[derive(Clone, Default)]
pub struct Log {
    pub(super) steps: Vec<Step>,
    pub(super) accesses: Vec<Access>,
    pub(super) barriers: Vec<Ordering>,
}

#[derive(Clone)]
pub enum Step {
    /// Places in the lists of the log.
    Access(u32),
    Barrier(u32),
    SetEvent(ObjectId, vk::PipelineStageFlags2),
    ResetEvent(ObjectId),
    BeginRendering {
        resumes: bool,
    },
    EndRendering {
        suspends: bool,
    },
    /// Memory that is not known may be read in these ways.
    UnknownReads(Usages),
    /// Something that is not known may order all that came before.
    UnknownBarrier,
    /// In a secondary, which learns the attachments when it is executed.
    Attachment(Box<(AttachmentUse, Origin, CommandId)>),
}

/// Where in a render pass an access is made.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Site {
    #[default]
    Outside,
    /// Dynamic rendering, or a pass that a secondary inherits.
    Rendering,
    Subpass(u32),
    /// A layout transition between two subpasses. `None` is `VK_SUBPASS_EXTERNAL`.
    Between(Option<u32>, Option<u32>),
}

/// A write, or the like reads of one resource between two writes or barriers.
#[derive(Clone)]
pub struct Access {
    /// For several reads, from the lowest address to the highest.
    pub region: Region,
    pub usage: Usage,
    pub role: Role,
    pub site: Site,
    pub command: CommandId,
    pub origin: Origin,
    /// Each of several reads; empty for a single access.
    pub(super) spans: Vec<Span>,
}

#[derive(Clone, Copy)]
pub(super) struct Span {
    pub start: u64,
    pub end: u64,
    pub call: u64,
}

/// Dependencies that take effect together, so that none of them chains with another.
#[derive(Clone, Default)]
pub struct Ordering {
    pub(super) origin: Origin,
    pub(super) crossing: Crossing,
    /// Those for all memory, and the execution dependencies of the others.
    pub(super) global: SmallVec<[Edge; 1]>,
    pub(super) local: SmallVec<[Local; 1]>,
}

/// Which commands come after an [`Ordering`].
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Crossing {
    #[default]
    None,
    IntoSubpass(u32),
    OutOfPass,
}

/// Memory dependencies for one region.
#[derive(Clone)]
pub(super) struct Local {
    pub region: Region,
    /// The access that changes its layout.
    pub transition: Option<u32>,
    pub edges: SmallVec<[Edge; 1]>,
}

impl Span {
    #[inline]
    pub fn range(self) -> Range<u64> {
        self.start..self.end
    }
}

impl Access {
    #[inline]
    pub(super) fn last_span(&self) -> Span {
        self.spans.last().copied().unwrap_or(Span { start: self.region.start, end: self.region.end, call: self.origin.call })
    }

    #[inline]
    pub(super) fn all_spans(&self) -> impl Iterator<Item = Span> {
        self.spans.iter().copied().chain(self.spans.is_empty().then(|| self.last_span()))
    }

    #[inline]
    pub(super) fn add_span(&mut self, span: Span) {
        if self.spans.is_empty() {
            self.spans.push(self.last_span());
        }
        self.spans.push(span);
        (self.region.start, self.region.end) = (self.region.start.min(span.start), self.region.end.max(span.end));
    }
}

impl Ordering {
    #[inline]
    pub fn add_global(&mut self, edge: Edge) {
        // The barriers of one command mostly have the same stages.
        if !self.global.iter().rev().take(4).any(|known| *known == edge) {
            self.global.push(edge);
        }
    }

    #[inline]
    pub fn add_local(&mut self, region: Region, edges: SmallVec<[Edge; 1]>) {
        self.local.push(Local { region, transition: None, edges });
    }
}

impl Log {
    pub(super) fn add_access(&mut self, access: Access) -> u32 {
        self.accesses.push(access);
        self.accesses.len() as u32 - 1
    }
}
