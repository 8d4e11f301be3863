//! What is known of one `VkDeviceMemory`.

use std::collections::BTreeMap;
use std::ops::Range;

use rangemap::{RangeMap, RangeSet};
use smallvec::SmallVec;

use super::pages::{PAGE, Pages, by_page};
use super::progress::{Progress, Writer};
use super::residents::{ResidentMap, Residents};
use super::{Source, common};

/// Where the values of some known bytes are kept.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Content {
    Pages(Table),
    /// The byte at an offset is that of the word at the offset modulo 4.
    Fill([u8; 4]),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Table {
    /// The layer's copy of mapped memory. It lags behind the device, and holds only where a scan has confirmed it.
    Mapped,
    /// What updates and copies have written.
    Written,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Piece {
    pub content: Content,
    pub source: Source,
    pub stamp: u64,
}

pub(super) struct HostMapping {
    pub call: u64,
    pub range: Range<u64>,
    pub address: Option<u64>,
    /// The thread that has mapped it, until a record of memory shows that the layer watches it for all threads.
    pub only_for: Option<u32>,
}

/// The writes of one queue that may not have finished.
struct QueueWrites {
    last: Writer,
    by_range: RangeMap<u64, Writer>,
}

#[derive(Default)]
pub(super) struct Allocation {
    pub size: u64,
    pub residents: ResidentMap,
    /// The known bytes.
    pieces: RangeMap<u64, Piece>,
    tables: [Pages; 2],
    writes: SmallVec<[QueueWrites; 1]>,
    pub mapping: Option<HostMapping>,
    /// The mapped bytes that the layer's copy has yet to be confirmed for.
    pub unscanned: RangeSet<u64>,
    /// By offset, where `vkGetDescriptorEXT` has written straight into the mapping: the end, and the call.
    pub descriptors: BTreeMap<u64, (u64, u64)>,
    /// When any byte last changed or was lost, and when one last got a value.
    pub changed: u64,
    pub learned: u64,
}

impl Allocation {
    pub fn of_size(size: u64) -> Allocation {
        Allocation { size, ..Allocation::default() }
    }

    pub fn is_blank(&self) -> bool {
        self.pieces.is_empty()
    }

    pub fn table(&self, table: Table) -> &Pages {
        &self.tables[table as usize]
    }

    pub fn table_mut(&mut self, table: Table) -> &mut Pages {
        &mut self.tables[table as usize]
    }

    pub fn pieces(&self, range: Range<u64>) -> impl Iterator<Item = (Range<u64>, Piece)> {
        self.pieces.overlapping(range.clone()).map(move |(part, piece)| (common(part, &range), *piece))
    }

    pub fn learn(&mut self, range: Range<u64>, content: Content, source: Source, clock: &mut u64) {
        *clock += 1;
        (self.changed, self.learned) = (*clock, *clock);
        self.pieces.insert(range, Piece { content, source, stamp: *clock });
    }

    pub fn forget(&mut self, range: Range<u64>, clock: &mut u64) {
        if self.pieces.overlaps(&range) {
            *clock += 1;
            self.changed = *clock;
            self.pieces.remove(range.clone());
            self.mark_for_scan(range);
        }
    }

    pub fn forget_where(&mut self, range: Range<u64>, is_lost: impl Fn(Residents) -> bool, clock: &mut u64) {
        let lost: Vec<_> = self.residents.over(range).filter(|(_, residents)| is_lost(*residents)).map(|(part, _)| part).collect();
        lost.into_iter().for_each(|part| self.forget(part, clock));
    }

    pub fn mark_for_scan(&mut self, range: Range<u64>) {
        if let Some(mapped) = self.mapping.as_ref().map(|mapping| common(&mapping.range, &range)).filter(|mapped| !mapped.is_empty()) {
            self.unscanned.insert(mapped);
        }
    }

    /// Notes that the device writes these bytes, and forgets what they were.
    pub fn overwrite(&mut self, range: Range<u64>, writer: Writer, progress: &Progress, clock: &mut u64) {
        self.forget(range.clone(), clock);
        self.mark_for_scan(range.clone());
        self.note_writer(range, writer, progress);
    }

    pub fn note_writer(&mut self, range: Range<u64>, writer: Writer, progress: &Progress) {
        self.writes.retain(|writes| !progress.has_finished(writes.last));
        match self.writes.iter_mut().find(|writes| writes.last.point.queue == writer.point.queue) {
            Some(writes) => {
                writes.last = writer;
                writes.by_range.insert(range, writer);
            }
            None => self.writes.push(QueueWrites { last: writer, by_range: [(range, writer)].into_iter().collect() }),
        }
    }

    /// The last write of each queue to each part of a range. Some may have finished.
    pub fn writers(&self, range: Range<u64>) -> impl Iterator<Item = (Range<u64>, Writer)> {
        self.writes.iter().flat_map(move |writes| {
            let range = range.clone();
            writes.by_range.overlapping(range.clone()).map(move |(part, writer)| (common(part, &range), *writer))
        })
    }

    /// Whether a queue other than the one that reads may be writing any of it.
    #[inline]
    pub fn may_race(&self, progress: &Progress) -> bool {
        self.writes.iter().any(|writes| progress.races(writes.last))
    }

    /// When a range last changed, or `None` if some of it is not known.
    pub fn newest(&self, range: Range<u64>) -> Option<u64> {
        let (mut next, mut newest) = (range.start, 0);
        for (part, piece) in self.pieces(range.clone()) {
            if part.start != next {
                return None;
            }
            next = part.end;
            newest = newest.max(piece.stamp);
            if let Content::Pages(table) = piece.content {
                newest = newest.max(self.table(table).newest(part)?);
            }
        }
        (next == range.end).then_some(newest)
    }

    /// Gives the bytes of a range in order, in parts. `None` at the first that is not known.
    pub fn visit(&self, range: Range<u64>, mut take: impl FnMut(&[u8])) -> Option<()> {
        let mut next = range.start;
        for (part, piece) in self.pieces(range.clone()) {
            if part.start != next {
                return None;
            }
            next = part.end;
            match piece.content {
                Content::Pages(table) => by_page(part).try_for_each(|part| self.table(table).read(part).map(&mut take))?,
                Content::Fill(word) => {
                    let page = word.repeat(((part.end - part.start).min(PAGE) / 4 + 2) as usize);
                    by_page(part).for_each(|part| take(&page[(part.start % 4) as usize..][..(part.end - part.start) as usize]));
                }
            }
        }
        (next == range.end).then_some(())
    }
}
