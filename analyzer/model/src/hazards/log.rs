//! What a recording does to memory, in order.

use std::ops::Range;

use smallvec::SmallVec;
use vkcheck_api::schema::CommandId;

use super::fingerprint::LogMemo;
use super::host::HostSteps;
use super::late::LateStep;
use super::{AttachmentUse, Edge, Region, Role, Usage, Usages};
use crate::object::ObjectId;
use crate::prelude::*;
use crate::recording::Origin;

#[derive(Clone, Default)]
pub struct Log {
    pub(super) steps: Vec<Step>,
    pub(super) accesses: Vec<Access>,
    pub(super) barriers: Vec<Ordering>,
    /// The long logs of its secondaries, which it shares with them. Their accesses and barriers are numbered from [`SHARED`] on.
    pub(super) shared: Vec<SharedLog>,
    /// The call that began its recording.
    pub(super) began: u64,
    /// The places of its [`Step::Attachment`].
    pub(super) attachment_steps: Vec<u32>,
    pub(super) has_late_steps: bool,
    /// It may write to buffers where no access tells.
    pub(super) has_unknown_writes: bool,
    pub(super) host_steps: Vec<HostSteps>,
    pub(super) memo: Arc<LogMemo>,
}

/// A log with this many steps is shared and not copied, and is worth the trouble of not playing it again.
pub(super) const LONG_LOG: usize = 64;
const SHARED: u32 = 1 << 31;

#[derive(Clone)]
pub(super) struct SharedLog {
    /// It shares no log itself.
    pub log: Arc<Log>,
    /// Where it is executed.
    pub site: Site,
    pub first_access: u32,
    pub first_barrier: u32,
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
    /// An access whose place is known only at the submit.
    Late(Box<LateStep>),
    /// Some steps of one of the shared logs.
    Shared(u32, Range<u32>),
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
#[derive(Clone, Copy, Default, PartialEq, Hash)]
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

impl Site {
    /// For an access of a secondary that is executed at `outer`.
    pub(super) fn within(self, outer: Site) -> Site {
        if outer == Site::Outside { self } else { outer }
    }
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
    #[inline]
    pub(super) fn access(&self, index: u32) -> &Access {
        match self.accesses.get(index as usize) {
            Some(access) => access,
            None => self.shared_access(index).1,
        }
    }

    fn shared_access(&self, index: u32) -> (&SharedLog, &Access) {
        let shared = &self.shared[self.shared.partition_point(|it| it.first_access <= index) - 1];
        (shared, &shared.log.accesses[(index - shared.first_access) as usize])
    }

    /// Where in a render pass a secondary's access is made follows from where that is executed.
    pub(super) fn site_of(&self, index: u32) -> Site {
        if index < SHARED {
            return self.access(index).site;
        }
        let (shared, access) = self.shared_access(index);
        access.site.within(shared.site)
    }

    /// With what to add to the number of each of its transitions.
    #[inline]
    pub(super) fn barrier(&self, index: u32) -> (&Ordering, u32) {
        if let Some(ordering) = self.barriers.get(index as usize) {
            return (ordering, 0);
        }
        let shared = &self.shared[self.shared.partition_point(|it| it.first_barrier <= index) - 1];
        (&shared.log.barriers[(index - shared.first_barrier) as usize], shared.first_access)
    }

    /// Gives its place among the shared logs, unless the numbers have run out.
    pub(super) fn share(&mut self, log: &Arc<Log>, site: Site) -> Option<u32> {
        let ends = |it: &SharedLog| {
            let end = |first: u32, count: usize| first.checked_add(count.try_into().ok()?);
            end(it.first_access, it.log.accesses.len()).zip(end(it.first_barrier, it.log.barriers.len()))
        };
        let (first_access, first_barrier) = self.shared.last().map_or(Some((SHARED, SHARED)), ends)?;
        let shared = SharedLog { log: log.clone(), site, first_access, first_barrier };
        ends(&shared)?;
        self.shared.push(shared);
        Some(self.shared.len() as u32 - 1)
    }

    /// The steps that a [`Step::Shared`] stands for, in the numbers of this log.
    pub(super) fn shared_steps(&self, index: u32, steps: &Range<u32>) -> impl Iterator<Item = Step> {
        let shared = &self.shared[index as usize];
        shared.log.steps[steps.start as usize..steps.end as usize].iter().map(|step| match *step {
            Step::Access(index) => Step::Access(shared.first_access + index),
            Step::Barrier(index) => Step::Barrier(shared.first_barrier + index),
            _ => step.clone(),
        })
    }

    pub(super) fn add_access(&mut self, access: Access) -> u32 {
        self.accesses.push(access);
        self.accesses.len() as u32 - 1
    }
}
