//! Addresses, cut into runs that each have a list of items.

use std::collections::BTreeMap;
use std::ops::Range;

use smallvec::SmallVec;

pub type Items<T> = SmallVec<[T; 2]>;

/// By their start, each with its end. They do not overlap.
#[derive(Clone)]
pub struct Segments<T>(BTreeMap<u64, (u64, Items<T>)>);

impl<T> Default for Segments<T> {
    fn default() -> Self {
        Segments(BTreeMap::new())
    }
}

impl<T: Copy> Segments<T> {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The parts of the range that have items, from its end down.
    #[inline]
    pub fn within(&self, range: Range<u64>) -> impl Iterator<Item = (Range<u64>, &[T])> {
        let overlapping = self.0.range(..range.end).rev().take_while(move |(_, (end, _))| *end > range.start);
        overlapping.map(move |(start, (end, items))| (range.start.max(*start)..range.end.min(*end), &items[..]))
    }

    fn exactly(&mut self, range: &Range<u64>) -> Option<&mut Items<T>> {
        self.0.get_mut(&range.start).filter(|(end, _)| *end == range.end).map(|(_, items)| items)
    }

    fn cut_at(&mut self, at: u64) {
        if let Some((_, (end, items))) = self.0.range_mut(..at).next_back().filter(|(_, (end, _))| *end > at) {
            let rest = (std::mem::replace(end, at), items.clone());
            self.0.insert(at, rest);
        }
    }

    /// Changes the lists that the range has.
    pub fn change(&mut self, range: Range<u64>, mut change: impl FnMut(&mut Items<T>)) {
        if let Some(items) = self.exactly(&range) {
            return change(items);
        }
        self.cut_at(range.start);
        self.cut_at(range.end);
        self.0.range_mut(range).for_each(|(_, (_, items))| change(items));
    }

    /// As [`Segments::change`], with an empty list wherever there was none.
    pub fn fill(&mut self, range: Range<u64>, mut change: impl FnMut(&mut Items<T>)) {
        if let Some(items) = self.exactly(&range) {
            return change(items);
        }
        let (mut gaps, mut top) = (SmallVec::<[Range<u64>; 2]>::new(), range.end);
        for part in self.within(range.clone()).map(|(part, _)| part).chain(std::iter::once(range.start..range.start)) {
            gaps.extend((part.end < top).then_some(part.end..top));
            top = part.start;
        }
        self.0.extend(gaps.into_iter().map(|gap| (gap.start, (gap.end, Items::new()))));
        self.change(range, change);
    }

    /// Leaves the range with just this item.
    pub fn replace(&mut self, range: Range<u64>, item: T) {
        if let Some(items) = self.exactly(&range) {
            items.clear();
            return items.push(item);
        }
        self.cut_at(range.start);
        self.cut_at(range.end);
        while let Some((&start, _)) = self.0.range(range.clone()).next() {
            self.0.remove(&start);
        }
        self.0.insert(range.start, (range.end, Items::from_slice(&[item])));
    }

    pub fn items(&self) -> impl Iterator<Item = &T> {
        self.0.values().flat_map(|(_, items)| items)
    }

    pub fn retain(&mut self, mut keeps: impl FnMut(&mut T) -> bool) {
        self.0.retain(|_, (_, items)| {
            items.retain(&mut keeps);
            !items.is_empty()
        });
    }
}
