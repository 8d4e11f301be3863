//! Sets of byte offsets.

use std::ops::Range;

/// In order, and with gaps between them.
#[derive(Default, Clone, PartialEq, Debug)]
pub struct Ranges(Vec<Range<u64>>);

impl FromIterator<Range<u64>> for Ranges {
    fn from_iter<I: IntoIterator<Item = Range<u64>>>(ranges: I) -> Ranges {
        let mut ranges: Vec<_> = ranges.into_iter().filter(|range| !range.is_empty()).collect();
        ranges.sort_by_key(|range| range.start);
        ranges.dedup_by(|next, last| {
            let is_joined = next.start <= last.end;
            if is_joined {
                last.end = last.end.max(next.end);
            }
            is_joined
        });
        Ranges(ranges)
    }
}

impl From<Range<u64>> for Ranges {
    fn from(range: Range<u64>) -> Ranges {
        std::iter::once(range).collect()
    }
}

impl Ranges {
    pub fn iter(&self) -> impl Iterator<Item = Range<u64>> {
        self.0.iter().cloned()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn with(&self, other: &Ranges) -> Ranges {
        self.iter().chain(other.iter()).collect()
    }

    pub fn without(&self, other: &Ranges) -> Ranges {
        let mut rest = Vec::new();
        for Range { mut start, end } in self.iter() {
            let first = other.0.partition_point(|hole| hole.end <= start);
            for hole in other.0[first..].iter().take_while(|hole| hole.start < end) {
                rest.extend((start < hole.start).then_some(start..hole.start));
                start = hole.end;
            }
            rest.extend((start < end).then_some(start..end));
        }
        Ranges(rest)
    }

    pub fn within(&self, other: &Ranges) -> Ranges {
        self.without(&self.without(other))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_join_and_cut_each_other() {
        let (ranges, holes) = (Ranges::from_iter([8..12, 0..4, 4..6, 9..10, 7..7]), Ranges::from_iter([2..3, 5..9, 11..20]));
        assert_eq!(ranges.0, [0..6, 8..12]);
        assert_eq!(ranges.without(&holes).0, [0..2, 3..5, 9..11]);
        assert_eq!(ranges.within(&holes).0, [2..3, 5..6, 8..9, 11..12]);
    }
}
