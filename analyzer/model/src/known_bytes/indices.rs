//! The lowest and the highest of a run of indices.

use std::cell::RefCell;

use super::{KnownBytes, Span};
use crate::prelude::*;

/// The cache starts anew when it has this many.
const MOST_CACHED: usize = 1 << 17;

#[derive(Clone, Copy, PartialEq)]
pub struct IndexBounds {
    pub lowest: u32,
    pub highest: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Question {
    span: Span,
    size: u8,
    restarts: bool,
}

/// Each answer with the time up to which it is known to hold.
#[derive(Default)]
pub(super) struct IndexCache(RefCell<FxHashMap<Question, (u64, Option<IndexBounds>)>>);

impl KnownBytes {
    /// Of the indices of `size` bytes that fill a span. With `restarts`, the highest possible value is no index.
    /// `None` if some are not known, or if there are none.
    pub fn index_bounds(&self, cx: &Context, span: Span, size: u8, restarts: bool) -> Option<IndexBounds> {
        let (allocation, question) = (self.readable(span)?, Question { span, size, restarts });
        let mut cache = self.index_cache.0.borrow_mut();
        let cached = cache.get(&question).copied().filter(|_| cx.world.may_cache);
        let bounds = match cached {
            Some((stamp, bounds)) if allocation.changed <= stamp => return bounds,
            _ => match (cached, allocation.newest(span.range())?) {
                (Some((stamp, bounds)), newest) if newest <= stamp => bounds,
                _ => self.bytes(span).and_then(|bytes| bounds_of(&bytes, size, restarts)),
            },
        };
        if cache.len() >= MOST_CACHED {
            cache.clear();
        }
        cache.insert(question, (self.clock, bounds));
        bounds
    }

    /// The place of the first index in a span that has this value, for a finding.
    pub fn find_index(&self, span: Span, size: u8, value: u32) -> Option<u64> {
        let position = self.bytes(span)?.chunks_exact(size.max(1).into()).position(|index| index_value(index) == value)?;
        Some(position as u64)
    }
}

/// From its one, two or four bytes.
pub(super) fn index_value(bytes: &[u8]) -> u32 {
    bytes.iter().rev().fold(0, |value, byte| value << 8 | u32::from(*byte))
}

fn bounds_of(bytes: &[u8], size: u8, restarts: bool) -> Option<IndexBounds> {
    match size {
        1 => scan::<1>(bytes, restarts),
        2 => scan::<2>(bytes, restarts),
        4 => scan::<4>(bytes, restarts),
        _ => None,
    }
}

fn scan<const SIZE: usize>(bytes: &[u8], restarts: bool) -> Option<IndexBounds> {
    let (restart, mut lowest, mut highest) = (u32::MAX >> (32 - 8 * SIZE), u32::MAX, 0);
    for index in bytes.chunks_exact(SIZE).map(index_value) {
        let is_restart = restarts && index == restart;
        lowest = lowest.min(if is_restart { u32::MAX } else { index });
        highest = highest.max(if is_restart { 0 } else { index });
    }
    (lowest <= highest).then_some(IndexBounds { lowest, highest })
}
