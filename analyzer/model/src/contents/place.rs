//! What is defined in one image, or in the buffers of one allocation.

use std::ops::Range;

use rangemap::RangeMap;
use smallvec::SmallVec;

use super::{Cause, Extent};
use crate::prelude::*;

/// The call on the queues, and a count that orders what it plays.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Time {
    pub call: u64,
    pub step: u64,
}

pub(super) struct Loss {
    pub time: Time,
    pub cause: Cause,
}

#[derive(Clone)]
enum Part {
    Written,
    /// A loss is reported once, however much reads it.
    Lost {
        loss: Arc<Loss>,
        is_reported: bool,
    },
}

impl PartialEq for Part {
    fn eq(&self, other: &Part) -> bool {
        match (self, other) {
            (Part::Written, Part::Written) => true,
            (Part::Lost { loss: a, is_reported: x }, Part::Lost { loss: b, is_reported: y }) => Arc::ptr_eq(a, b) && x == y,
            _ => false,
        }
    }
}

impl Part {
    /// Its loss, unless the unseen writes of that time may have made up for it.
    fn loss_since(&self, unseen: Time) -> Option<&Arc<Loss>> {
        match self {
            Part::Lost { loss, .. } if loss.time > unseen => Some(loss),
            _ => None,
        }
    }
}

/// Where an image lies in its allocation.
#[derive(Clone)]
pub(super) struct Placement {
    pub bytes: Range<u64>,
    /// It has one mip level and one layer, so whatever overlaps the image overlaps those.
    pub is_single: bool,
}

pub(super) struct Place {
    /// It has no gaps.
    parts: RangeMap<u64, Part>,
    all: Range<u64>,
    pub placement: Option<Placement>,
    /// No alias has been written since this image was.
    pub holds_memory: bool,
    /// Work has used it in an order that the trace does not show.
    pub is_unknown: bool,
    /// When it last lost contents or its memory.
    pub disturbed: Time,
    /// A repeated segment skips it, and has to learn when it is next disturbed.
    pub is_watched: bool,
}

impl Place {
    /// Without a call that created it, it starts with contents.
    pub fn new(size: u64, created: Option<u64>, placement: Option<Placement>) -> Place {
        let lost =
            |call| Part::Lost { loss: Arc::new(Loss { time: Time { call, step: 0 }, cause: Cause::NeverWritten }), is_reported: false };
        let all = 0..size.max(1);
        let parts = [(all.clone(), created.map_or(Part::Written, lost))].into_iter().collect();
        Place { parts, all, placement, holds_memory: false, is_unknown: false, disturbed: Time::default(), is_watched: false }
    }

    pub fn all(&self) -> Range<u64> {
        self.all.clone()
    }

    pub fn is_written(&self, range: &Range<u64>) -> bool {
        matches!(self.parts.get_key_value(&range.start), Some((run, Part::Written)) if range.end <= run.end)
    }

    pub fn has_written(&self, range: &Range<u64>) -> bool {
        self.parts.overlapping(range).any(|(_, part)| *part == Part::Written)
    }

    pub fn write(&mut self, range: &Range<u64>) {
        if !self.is_written(range) {
            self.parts.insert(range.clone(), Part::Written);
        }
    }

    fn parts_in(&self, range: &Range<u64>) -> impl Iterator<Item = (Range<u64>, &Part)> {
        self.parts.overlapping(range).map(|(run, part)| (run.start.max(range.start)..run.end.min(range.end), part))
    }

    fn replace(&mut self, range: &Range<u64>, change: impl Fn(&Part) -> Part) {
        let changed = self.parts_in(range).filter_map(|(run, part)| Some((run, Some(change(part)).filter(|new| new != part)?)));
        let changed: SmallVec<[_; 2]> = changed.collect();
        self.parts.extend(changed);
    }

    /// What is undefined already keeps its cause, since that is where the data was lost.
    pub fn lose(&mut self, range: &Range<u64>, loss: Loss, unseen: Time) {
        let loss = Arc::new(loss);
        self.replace(range, |part| Part::Lost { loss: part.loss_since(unseen).unwrap_or(&loss).clone(), is_reported: false });
    }

    /// The first run that a read finds undefined and that has not been reported. A mip level has `per_level` subresources.
    /// Losses up to the time `excused` do not count.
    pub fn read(&mut self, range: &Range<u64>, extent: Extent, per_level: u64, excused: Time) -> Option<(Range<u64>, Arc<Loss>)> {
        if self.is_unknown || self.is_written(range) {
            return None;
        }
        let is_undefined = |range: &Range<u64>| self.parts_in(range).all(|(_, part)| part.loss_since(excused).is_some());
        let level_at = |index: u64| {
            let start = index - index % per_level;
            start.max(range.start)..(start + per_level).min(range.end)
        };
        let reached = |run: Range<u64>| match extent {
            Extent::All | Extent::Somewhere => Some(run),
            // A run may begin within a level that has other layers, and go on into the next.
            Extent::EachLevel => {
                let starts = [run.start, level_at(run.start).end].into_iter().filter(|start| run.contains(start));
                starts.map(level_at).find(is_undefined)
            }
        };
        if extent == Extent::Somewhere && !is_undefined(range) {
            return None;
        }
        let mut unreported = self.parts_in(range).filter(|(_, part)| matches!(part, Part::Lost { is_reported: false, .. }));
        let found = unreported.find_map(|(run, part)| part.loss_since(excused).cloned().and_then(|loss| Some((reached(run)?, loss))))?;
        drop(unreported);
        self.replace(range, |part| match part {
            Part::Written => Part::Written,
            Part::Lost { loss, .. } => Part::Lost { loss: loss.clone(), is_reported: true },
        });
        Some(found)
    }
}
