//! The known bytes of all allocations: reading them, and the budget of their pages.

use std::cell::RefCell;
use std::collections::{BTreeSet, VecDeque};
use std::ops::Range;

use smallvec::SmallVec;

use super::allocation::{Allocation, Content, Table};
use super::builds::BuiltData;
use super::indices::IndexCache;
use super::pages::{PAGE, by_page};
use super::progress::{Progress, Writer};
use super::residents::{Reach, Residents};
use super::{Source, Span};
use crate::memory::Memory;
use crate::object::ObjectId;
use crate::prelude::*;

/// How many pages are kept of the buffers that rules read, and of all others. Beyond that, the oldest become unknown.
const NEEDED_PAGES: usize = (96 << 20) / PAGE as usize;
const SPARE_PAGES: usize = (32 << 20) / PAGE as usize;
/// No more than this is read or copied at once, so that a size which the trace only states costs little.
pub(super) const LONGEST_SPAN: u64 = 32 << 20;

#[derive(Clone, Copy)]
struct PageName {
    memory: ObjectId,
    table: Table,
    number: u64,
}

/// What the rules of one recording have looked at.
#[derive(Default)]
pub(super) struct Consulted {
    pub memories: FxHashSet<ObjectId>,
    /// Some bytes were refused only because of what else is running.
    pub met_other_work: bool,
}

#[derive(Default)]
pub struct KnownBytes {
    /// Without those that are shared with other processes or devices, or that sparse resources use.
    pub(super) allocations: FxHashMap<ObjectId, Allocation>,
    /// By buffer or image.
    pub(super) bindings: FxHashMap<ObjectId, Vec<(Span, Residents)>>,
    pub(super) mapped: BTreeSet<ObjectId>,
    pub(super) progress: Progress,
    /// The trace holds what the host writes.
    pub(super) records_memory: bool,
    /// Counts changes.
    pub(super) clock: u64,
    /// For each reach, the last batch of each queue that may have written all of it.
    pub(super) sweepers: [SmallVec<[Writer; 1]>; 4],
    /// For each reach, the allocations that may have known bytes in it.
    unswept: [FxHashSet<ObjectId>; 4],
    /// Oldest first.
    needed_pages: VecDeque<PageName>,
    spare_pages: VecDeque<PageName>,
    /// How many of those belong to allocations that are gone.
    dead_pages: usize,
    pub(super) structures: FxHashMap<ObjectId, BuiltData>,
    pub(super) index_cache: IndexCache,
    pub(super) consulted: RefCell<Consulted>,
}

impl KnownBytes {
    /// The bytes, if all of them are known.
    pub fn bytes(&self, span: Span) -> Option<Vec<u8>> {
        let mut bytes = Vec::new();
        self.readable(span)?.visit(span.range(), |part| bytes.extend_from_slice(part))?;
        Some(bytes)
    }

    /// The first `N` words from an offset in the span on, if all of them are known.
    pub fn words<const N: usize>(&self, span: Span, offset: u64) -> Option<[u32; N]> {
        let (span, mut bytes, mut filled) = (span.part(offset, 4 * N as u64)?, [[0; 4]; N], 0);
        self.readable(span)?.visit(span.range(), |part| {
            bytes.as_flattened_mut()[filled..][..part.len()].copy_from_slice(part);
            filled += part.len();
        })?;
        Some(bytes.map(u32::from_le_bytes))
    }

    /// Where the first byte has come from, if it is known.
    pub fn source(&self, span: Span) -> Option<Source> {
        self.allocations.get(&span.memory)?.pieces(span.start..span.start + 1).next().map(|(_, piece)| piece.source)
    }

    /// Whether all of it is known, and was already before the work of this call. Each command of that work then finds the same bytes.
    pub fn is_steady(&self, cx: &Context, span: Span) -> bool {
        let Some(allocation) = self.readable(span) else { return false };
        allocation.newest(span.range()).is_some() && allocation.pieces(span.range()).all(|(_, it)| it.source.played_by != Some(cx.call))
    }

    /// The `vkGetDescriptorEXT` that has written a descriptor straight to the start of this mapped span, if it is still there.
    /// A trace lacks the bytes of such a descriptor.
    pub fn descriptor_at(&self, span: Span) -> Option<u64> {
        let allocation = self.readable(span)?;
        let (end, call) = *allocation.descriptors.get(&span.start)?;
        let mapped = allocation.pieces(span.start..end).filter(|(_, piece)| piece.content == Content::Pages(Table::Mapped));
        (mapped.map(|(part, _)| part.end - part.start).sum::<u64>() == end - span.start).then_some(call)
    }

    /// `None` unless the batch that is being played is certain to find what the allocation holds there.
    #[inline]
    pub(super) fn readable(&self, span: Span) -> Option<&Allocation> {
        let mut consulted = self.consulted.borrow_mut();
        consulted.memories.insert(span.memory);
        let allocation = self.allocations.get(&span.memory).filter(|it| !it.is_blank() && span.start < span.end)?;
        let is_contested = self.progress.is_stalled() || self.is_raced(allocation, span.range());
        consulted.met_other_work |= is_contested;
        (!is_contested && span.size() <= LONGEST_SPAN).then_some(allocation)
    }

    fn is_raced(&self, allocation: &Allocation, range: Range<u64>) -> bool {
        let is_swept = |reach: Reach| {
            self.sweepers[reach as usize].iter().any(|writer| self.progress.races(*writer))
                && allocation.residents.over(range.clone()).any(|(_, residents)| residents.is_within(reach))
        };
        Reach::ALL.into_iter().any(is_swept)
            || (allocation.may_race(&self.progress) && allocation.writers(range).any(|(_, writer)| self.progress.races(writer)))
    }

    pub(super) fn allocate(&mut self, memory: &Ref<Memory>) {
        if memory.imported_as.is_empty() && memory.exported_as.is_empty() && !memory.has_many_instances() {
            self.allocations.insert(memory.meta.id, Allocation::of_size(memory.size));
        }
    }

    /// Stops following an allocation.
    pub(super) fn abandon(&mut self, memory: ObjectId) {
        let Some(allocation) = self.allocations.remove(&memory) else { return };
        self.mapped.remove(&memory);
        self.unswept.iter_mut().for_each(|unswept| _ = unswept.remove(&memory));
        self.dead_pages += allocation.table(Table::Mapped).len() + allocation.table(Table::Written).len();
        if self.dead_pages > SPARE_PAGES / 8 {
            self.dead_pages = 0;
            for pages in [&mut self.needed_pages, &mut self.spare_pages] {
                pages.retain(|page| self.allocations.contains_key(&page.memory));
            }
        }
    }

    pub(super) fn mark_for_sweeps(&mut self, memory: ObjectId) {
        self.unswept.iter_mut().for_each(|unswept| _ = unswept.insert(memory));
    }

    /// Whether no byte at all is known.
    pub(super) fn is_blank(&self) -> bool {
        self.unswept[Reach::Everything as usize].is_empty()
    }

    /// Forgets all that a batch may write without naming it.
    pub(super) fn sweep(&mut self, reach: Reach, writer: Writer) {
        let sweepers = &mut self.sweepers[reach as usize];
        sweepers.retain(|earlier| earlier.point.queue != writer.point.queue);
        sweepers.push(writer);
        if reach == Reach::Everything {
            self.structures.clear();
        }
        for memory in std::mem::take(&mut self.unswept[reach as usize]) {
            if let Some(allocation) = self.allocations.get_mut(&memory) {
                allocation.forget_where(0..u64::MAX, |residents| residents.is_within(reach), &mut self.clock);
            }
        }
    }

    /// Gives values to the bytes of a span in one table, or takes them away. Pages that no rule can come to read are not kept.
    pub(super) fn write_pages(&mut self, span: Span, table: Table, bytes: Option<&[u8]>) {
        let Some(allocation) = self.allocations.get_mut(&span.memory) else { return };
        self.clock += 1;
        for part in by_page(span.range()) {
            let number = part.start / PAGE;
            if !allocation.table(table).has(number) {
                if !allocation.residents.over(part.clone()).any(|(_, residents)| residents.is_followed()) {
                    if allocation.table_mut(table).lose(number) {
                        allocation.changed = self.clock;
                    }
                    continue;
                }
                self.spare_pages.push_back(PageName { memory: span.memory, table, number });
            }
            let bytes = bytes.map(|all| &all[(part.start - span.start) as usize..(part.end - span.start) as usize]);
            allocation.table_mut(table).write(part, bytes, self.clock);
        }
        if allocation.pieces(span.range()).next().is_some() {
            (allocation.changed, allocation.learned) = (self.clock, self.clock);
        }
        self.keep_budget();
    }

    /// Each page starts as a spare one. When its turn comes, it is kept longer if a rule can read it by then.
    fn keep_budget(&mut self) {
        while self.spare_pages.len() > SPARE_PAGES {
            let Some(page) = self.spare_pages.pop_front() else { break };
            let bytes = page.number * PAGE..(page.number * PAGE).saturating_add(PAGE);
            match self.allocations.get(&page.memory).is_some_and(|it| it.residents.over(bytes).any(|(_, it)| it.is_needed())) {
                true => self.needed_pages.push_back(page),
                false => self.evict(page),
            }
        }
        while self.needed_pages.len() > NEEDED_PAGES {
            let Some(page) = self.needed_pages.pop_front() else { break };
            self.evict(page);
        }
    }

    fn evict(&mut self, page: PageName) {
        if let Some(allocation) = self.allocations.get_mut(&page.memory) {
            self.clock += 1;
            allocation.changed = self.clock;
            allocation.table_mut(page.table).lose(page.number);
        }
    }
}
