//! Reads the input, whole or in part, as often as the reduction needs it.

use std::sync::Arc;

use vkcheck_analyzer::{Analysis, Options, Verdict};
use vkcheck_trace_format::{Batch, Error, Head, Record, Segment, Trace};

use super::call_set::CallSet;

pub const WINDOW: usize = 1 << 16;

/// Opens the same trace at its start, each time that it is called.
#[derive(Clone, Copy)]
pub struct Source<'a>(pub &'a dyn Fn() -> Result<Trace, Error>);

impl Source<'_> {
    pub fn open(self) -> Result<Trace, Error> {
        (self.0)()
    }

    pub fn analyze(self, options: Options) -> Result<Verdict, Error> {
        let (mut trace, mut analysis) = (self.open()?, Analysis::new(options));
        let mut next = trace.next_batch(WINDOW)?;
        while let Some(batch) = next {
            next = rayon::join(|| analysis.feed(&batch), || trace.next_batch(WINDOW)).1?;
        }
        Ok(analysis.finish())
    }

    pub fn excerpt(self, calls: &CallSet) -> Result<Excerpt<'_>, Error> {
        Ok(Excerpt { trace: self.open()?, calls, count: calls.count(), read: 0 })
    }

    pub fn hold(self, calls: &CallSet) -> Result<Held, Error> {
        let (mut excerpt, mut segment, mut numbers) = (self.excerpt(calls)?, Segment::default(), Vec::new());
        while let Some(window) = excerpt.next_window()? {
            for record in members(&window, calls) {
                copy(record, record.head.overlaps, &mut segment);
                numbers.push(record.number);
            }
        }
        Ok(Held { batch: batch_of(segment, 1), numbers })
    }
}

/// Copies of some calls, which keep their numbers.
pub struct Held {
    batch: Batch,
    numbers: Vec<u64>,
}

impl Held {
    pub fn records(&self) -> Vec<Record<'_>> {
        self.batch.calls().zip(&self.numbers).map(|(record, &number)| Record { number, ..record }).collect()
    }
}

/// Some calls of the input as a trace of their own, a window at a time.
pub struct Excerpt<'a> {
    trace: Trace,
    calls: &'a CallSet,
    count: usize,
    read: usize,
}

impl Excerpt<'_> {
    /// The next window of the input that has any of the calls.
    fn next_window(&mut self) -> Result<Option<Batch>, Error> {
        while self.read < self.count {
            let window = self.trace.next_batch(WINDOW)?.ok_or_else(|| Error::NotATrace("it changed while it was being read".to_owned()))?;
            let found = members(&window, self.calls).count();
            self.read += found;
            if found > 0 {
                return Ok(Some(window));
            }
        }
        Ok(None)
    }

    pub fn next_batch(&mut self) -> Result<Option<Batch>, Error> {
        let (first, mut segment) = (self.read as u64 + 1, Segment::default());
        let Some(window) = self.next_window()? else { return Ok(None) };
        for record in members(&window, self.calls) {
            let overlapped = record.number as usize..record.returned_after() as usize;
            let overlaps = if overlapped.is_empty() { 0 } else { self.calls.within(overlapped).count() };
            copy(record, overlaps as u32, &mut segment);
        }
        Ok(Some(batch_of(segment, first)))
    }
}

fn members<'b>(window: &'b Batch, calls: &'b CallSet) -> impl Iterator<Item = Record<'b>> {
    let start = window.first as usize - 1;
    calls.within(start..start + window.len()).filter_map(move |place| window.call(place - start))
}

fn copy(record: Record, overlaps: u32, to: &mut Segment) {
    let [args, out] = [record.args, record.out].map(|node| {
        let start = to.words.0.len() as u32;
        to.words.0.extend(node.0);
        (start, to.words.0.len() as u32)
    });
    to.heads.push(Head { args, out, overlaps, site: 0, ..*record.head });
}

fn batch_of(segment: Segment, first: u64) -> Batch {
    let (mut batch, heads) = (Batch::starting_at(first), 0..segment.heads.len());
    batch.push(&Arc::new(segment), heads);
    batch
}
