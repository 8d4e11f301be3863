//! Addresses, cut into runs that each have a list of items.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::ops::Range;

use smallvec::SmallVec;

pub type Items<T> = SmallVec<[T; 2]>;

/// With more runs than this, going over all of them again and again would make the work quadratic.
const MANY_RUNS: usize = 256;
const MANY_PASSES: usize = 64;

#[derive(Clone)]
pub struct Segments<T> {
    /// By their start, each with its end. They do not overlap.
    runs: BTreeMap<u64, (u64, Items<T>)>,
    /// How many runs have been visited, besides the first of each visit.
    effort: Cell<usize>,
}

impl<T> Default for Segments<T> {
    fn default() -> Self {
        Segments { runs: BTreeMap::new(), effort: Cell::new(0) }
    }
}

impl<T: Clone> Segments<T> {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.runs.is_empty()
    }

    /// The parts of the range that have items, from its end down.
    #[inline]
    pub fn within(&self, range: Range<u64>) -> impl Iterator<Item = (Range<u64>, &[T])> {
        let overlapping = self.runs.range(..range.end).rev().take_while(move |(_, (end, _))| *end > range.start);
        overlapping.enumerate().map(move |(visited, (start, (end, items)))| {
            self.effort.set(self.effort.get() + visited.min(1));
            (range.start.max(*start)..range.end.min(*end), &items[..])
        })
    }

    fn exactly(&mut self, range: &Range<u64>) -> Option<&mut Items<T>> {
        self.runs.get_mut(&range.start).filter(|(end, _)| *end == range.end).map(|(_, items)| items)
    }

    fn cut_at(&mut self, at: u64) {
        if let Some((_, (end, items))) = self.runs.range_mut(..at).next_back().filter(|(_, (end, _))| *end > at) {
            let rest = (std::mem::replace(end, at), items.clone());
            self.runs.insert(at, rest);
        }
    }

    /// Changes the lists that the range has.
    pub fn change(&mut self, range: Range<u64>, mut change: impl FnMut(&mut Items<T>)) {
        if let Some(items) = self.exactly(&range) {
            return change(items);
        }
        self.cut_at(range.start);
        self.cut_at(range.end);
        *self.effort.get_mut() += self.runs.range(range.clone()).skip(1).count();
        self.runs.range_mut(range).for_each(|(_, (_, items))| change(items));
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
        self.runs.extend(gaps.into_iter().map(|gap| (gap.start, (gap.end, Items::new()))));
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
        while let Some((&start, _)) = self.runs.range(range.clone()).next() {
            self.runs.remove(&start);
        }
        self.runs.insert(range.start, (range.end, smallvec::smallvec![item]));
    }

    /// Forgets the older half of the items, if there are many and all have been gone over many times.
    #[inline]
    pub fn thin_out(&mut self, time_of: impl Fn(&T) -> u64) {
        if self.runs.len() > MANY_RUNS && self.effort.get() > self.runs.len() * MANY_PASSES {
            let mut times: Vec<u64> = self.items().map(&time_of).collect();
            let half = times.len() / 2;
            let middle = *times.select_nth_unstable(half).1;
            self.retain(|item| time_of(item) > middle);
            self.effort.set(0);
        }
    }

    pub fn items(&self) -> impl Iterator<Item = &T> {
        self.runs.values().flat_map(|(_, items)| items)
    }

    pub fn retain(&mut self, mut keeps: impl FnMut(&mut T) -> bool) {
        self.runs.retain(|_, (_, items)| {
            items.retain(&mut keeps);
            !items.is_empty()
        });
    }
}
