//! The values of an allocation's bytes, a page at a time.

use std::ops::Range;

use rangemap::RangeSet;

use crate::prelude::*;

pub(super) const PAGE: u64 = 4096;
static ZEROS: [u8; PAGE as usize] = [0; PAGE as usize];

struct Page {
    bytes: [u8; PAGE as usize],
    /// A bit for each byte that has no value here.
    missing: Option<Box<[u64; PAGE as usize / 64]>>,
    /// When it last changed.
    stamp: u64,
}

/// A page that was never written holds zeros, as in the layer's copy.
#[derive(Default)]
pub(super) struct Pages {
    pages: FxHashMap<u64, Box<Page>>,
    /// The numbers of those that were written and not kept.
    lost: RangeSet<u64>,
}

/// The parts of a range that lie in one page each.
pub(super) fn by_page(range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
    let part = move |start: u64| (start < range.end).then(|| start..(start | (PAGE - 1)).saturating_add(1).min(range.end));
    std::iter::successors(part(range.start), move |last| part(last.end))
}

/// The page of a part, and its place there.
fn locate(part: &Range<u64>) -> (u64, Range<usize>) {
    let start = (part.start % PAGE) as usize;
    (part.start / PAGE, start..start + (part.end - part.start) as usize)
}

/// The words of a bit set that a range touches, each with its bits in the range.
fn masks(bits: Range<usize>) -> impl Iterator<Item = (usize, u64)> {
    (bits.start / 64..bits.end.div_ceil(64)).map(move |word| {
        let (low, high) = (bits.start.max(word * 64) - word * 64, bits.end.min(word * 64 + 64) - word * 64);
        (word, u64::MAX.unbounded_shl(low as u32) & u64::MAX.unbounded_shr(64 - high as u32))
    })
}

impl Pages {
    pub fn len(&self) -> usize {
        self.pages.len()
    }

    pub fn has(&self, number: u64) -> bool {
        self.pages.contains_key(&number)
    }

    /// `part` lies in one page. Without `bytes` it has no value from now on.
    pub fn write(&mut self, part: Range<u64>, bytes: Option<&[u8]>, stamp: u64) {
        let (number, place) = locate(&part);
        let page = self.pages.entry(number).or_insert_with(|| {
            let missing = self.lost.contains(&number).then(|| Box::new([u64::MAX; PAGE as usize / 64]));
            Box::new(Page { bytes: ZEROS, missing, stamp })
        });
        page.stamp = stamp;
        let Some(bytes) = bytes else {
            let missing = page.missing.get_or_insert_with(|| Box::new([0; PAGE as usize / 64]));
            return masks(place).for_each(|(word, mask)| missing[word] |= mask);
        };
        page.bytes[place.clone()].copy_from_slice(bytes);
        if let Some(missing) = &mut page.missing {
            masks(place).for_each(|(word, mask)| missing[word] &= !mask);
        }
    }

    /// Whether it had any values until now.
    pub fn lose(&mut self, number: u64) -> bool {
        let (was_kept, was_lost) = (self.pages.remove(&number).is_some(), self.lost.contains(&number));
        if !was_lost {
            self.lost.insert(number..number + 1);
        }
        was_kept || !was_lost
    }

    /// `part` lies in one page.
    pub fn read(&self, part: Range<u64>) -> Option<&[u8]> {
        let (number, place) = locate(&part);
        let Some(page) = self.pages.get(&number) else { return (!self.lost.contains(&number)).then(|| &ZEROS[place]) };
        let has_gap = page.missing.as_ref().is_some_and(|missing| masks(place.clone()).any(|(word, mask)| missing[word] & mask != 0));
        (!has_gap).then(|| &page.bytes[place])
    }

    /// When a range last changed, or `None` if a page of it is lost.
    pub fn newest(&self, range: Range<u64>) -> Option<u64> {
        let stamp = |number| self.pages.get(&number).map(|page| page.stamp).or_else(|| (!self.lost.contains(&number)).then_some(0));
        (range.start / PAGE..range.end.div_ceil(PAGE)).try_fold(0, |newest, number| Some(stamp(number)?.max(newest)))
    }
}
