//! Decoded records, whichever form they came from.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use vkcheck_api::node::{Node, Words};
use vkcheck_api::schema::CommandId;

/// What a trace says about itself.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Metadata {
    /// False when the program was killed or the file was cut.
    pub complete: bool,
    /// The captured program and its arguments.
    pub command_line: Vec<String>,
    /// What the writer or the reader had to leave out, as sentences for the report.
    pub remarks: Vec<String>,
}

impl Default for Metadata {
    fn default() -> Self {
        Metadata { complete: true, command_line: Vec::new(), remarks: Vec::new() }
    }
}

/// A record without its words.
#[derive(Clone, Copy, Default, Debug)]
pub struct Head {
    /// `None` for a note, which takes a number but is no call. Its first word points to its JSON text.
    pub command: Option<CommandId>,
    pub thread: u32,
    /// How many later records began before this call returned.
    pub overlaps: u32,
    /// The note that tells where the program made the call, by its `site`. 0 if there is none.
    pub site: u32,
    pub probe: bool,
    pub blocked: bool,
    /// The trace ends inside this call.
    pub unreturned: bool,
    /// The program died while its arguments were being read, so they are all zero and mean nothing.
    pub unread: bool,
    /// The bits of the return value, when there is one and it is known.
    pub result: Option<u64>,
    /// Where the words of the arguments start and end in the segment.
    pub args: (u32, u32),
    /// The same for what the call wrote. It is laid out as the arguments are, with NULL for what is not known, or empty.
    pub out: (u32, u32),
}

/// Records that were decoded together.
#[derive(Default)]
pub struct Segment {
    pub heads: Vec<Head>,
    pub words: Words,
}

/// One call.
#[derive(Clone, Copy)]
pub struct Record<'a> {
    /// Its place in the trace, from 1.
    pub number: u64,
    pub command: CommandId,
    pub head: &'a Head,
    pub args: Node<'a>,
    pub out: Node<'a>,
}

impl Record<'_> {
    /// The last record that began before this call returned.
    #[inline]
    pub fn returned_after(&self) -> u64 {
        self.number + u64::from(self.head.overlaps)
    }
}

/// Consecutive records of a trace.
#[derive(Default)]
pub struct Batch {
    /// The number of the first.
    pub first: u64,
    pub(crate) segments: Vec<Arc<Segment>>,
    /// For each record, its segment and its head in that.
    pub(crate) order: Vec<(u32, u32)>,
}

impl Batch {
    pub fn starting_at(first: u64) -> Batch {
        Batch { first, ..Batch::default() }
    }

    /// A trace of some calls of another, which are given in their order. Each still overlaps those of them that it did.
    pub fn of_calls(calls: &[Record]) -> Batch {
        let mut segment = Segment::default();
        for (index, record) in calls.iter().enumerate() {
            let [args, out] = [record.args, record.out].map(|node| {
                let start = segment.words.0.len() as u32;
                segment.words.0.extend(node.0);
                (start, segment.words.0.len() as u32)
            });
            let overlaps = calls[index + 1..].iter().take_while(|later| later.number <= record.returned_after()).count() as u32;
            segment.heads.push(Head { args, out, overlaps, site: 0, ..*record.head });
        }
        let mut batch = Batch::starting_at(1);
        batch.push(&Arc::new(segment), 0..calls.len());
        batch
    }

    /// Appends these heads of the segment.
    pub fn push(&mut self, segment: &Arc<Segment>, heads: std::ops::Range<usize>) {
        let index = self.segments.iter().rposition(|known| Arc::ptr_eq(known, segment)).unwrap_or_else(|| {
            self.segments.push(segment.clone());
            self.segments.len() - 1
        });
        self.order.extend(heads.map(|head| (index as u32, head as u32)));
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.order.len()
    }

    pub fn is_empty(&self) -> bool {
        self.order.is_empty()
    }

    #[inline(always)]
    fn parts(&self, index: usize) -> Option<(&Head, Node<'_>, Node<'_>)> {
        let (segment, head) = *self.order.get(index)?;
        let segment = &self.segments[segment as usize];
        let head = &segment.heads[head as usize];
        let node = |(start, end): (u32, u32)| Node(&segment.words.0[start as usize..end as usize]);
        Some((head, node(head.args), node(head.out)))
    }

    /// The record at `index`, unless it is a note.
    #[inline(always)]
    pub fn call(&self, index: usize) -> Option<Record<'_>> {
        let (head, args, out) = self.parts(index)?;
        Some(Record { number: self.first + index as u64, command: head.command?, head, args, out })
    }

    /// The JSON text of the record at `index`, if it is a note.
    pub fn note(&self, index: usize) -> Option<&[u8]> {
        let (_, words, _) = self.parts(index).filter(|(head, ..)| head.command.is_none())?;
        let (text, len) = words.target(0);
        Some(text.bytes(len))
    }

    pub fn calls(&self) -> impl Iterator<Item = Record<'_>> {
        (0..self.len()).filter_map(|index| self.call(index))
    }
}
