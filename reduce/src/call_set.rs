//! Some of a trace's records, at a bit for each. A record's place is its number less one.

use std::ops::Range;

#[derive(Clone)]
pub struct CallSet(Vec<u64>);

/// The positions of the bits that are set, lowest first.
fn bits(word: u64) -> impl Iterator<Item = usize> {
    let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
    rests.take_while(|rest| *rest != 0).map(|rest| rest.trailing_zeros() as usize)
}

impl CallSet {
    /// An empty set with room for so many places.
    pub fn new(places: usize) -> CallSet {
        CallSet(vec![0; places.div_ceil(64)])
    }

    pub fn contains(&self, place: usize) -> bool {
        self.0[place / 64] >> (place % 64) & 1 == 1
    }

    pub fn insert(&mut self, place: usize) {
        self.0[place / 64] |= 1 << (place % 64);
    }

    pub fn remove(&mut self, place: usize) {
        self.0[place / 64] &= !(1 << (place % 64));
    }

    pub fn count(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    pub fn minus(&self, other: &CallSet) -> CallSet {
        CallSet(self.0.iter().zip(&other.0).map(|(own, other)| own & !other).collect())
    }

    /// The members in a range, which may reach past the last place.
    pub fn within(&self, places: Range<usize>) -> impl Iterator<Item = usize> {
        let words = places.start / 64..places.end.div_ceil(64).min(self.0.len());
        words.flat_map(|word| bits(self.0[word]).map(move |bit| word * 64 + bit)).filter(move |place| places.contains(place))
    }

    /// Gives the member that has so many before it.
    pub fn nth(&self) -> impl Fn(usize) -> Option<usize> {
        let mut before = vec![0];
        for (index, word) in self.0.iter().enumerate() {
            before.push(before[index] + word.count_ones() as usize);
        }
        move |rank| {
            let word = before.partition_point(|count| *count <= rank) - 1;
            Some(word * 64 + bits(*self.0.get(word)?).nth(rank - before[word])?)
        }
    }
}
