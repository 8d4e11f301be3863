//! Decodes blocks in parallel, a few at a time, and merges the threads' streams by key.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};
use std::sync::Arc;

use rayon::prelude::*;

use super::decode::{Decoded, Run, decode, walk};
use super::index::{Index, Input, damaged};
use crate::{Batch, Error, Head, Metadata, RecordSource, Segment};

/// Limits on the blocks that are decoded at one time, which is about one for each thread of the program.
const MAX_OPEN_BLOCKS: usize = 4096;
const MAX_OPEN_WORDS: usize = 1 << 27;
/// No more than this is decoded ahead of need.
const AHEAD_WORDS: usize = 1 << 22;

pub struct Reader {
    index: Index,
    /// The first block that has not been decoded.
    next_block: usize,
    open: HashMap<usize, Cursor>,
    /// The open blocks, by the place of their next record.
    queue: BinaryHeap<Reverse<(Place, usize)>>,
    /// The runs of blocks that a long call needed before their turn.
    previews: HashMap<usize, Vec<Run>>,
    records_read: u64,
    bytes_read: u64,
}

/// Key, stream, and index in the stream.
type Place = (u64, u32, u32);

struct Cursor {
    segment: Arc<Segment>,
    runs: Vec<Run>,
    run: usize,
    record: u32,
}

/// How many records of a block have a key below `key`.
fn records_before(runs: &[Run], key: u64) -> u32 {
    runs[..runs.partition_point(|run| run.key < key)].last().map_or(0, |run| run.end)
}

impl Reader {
    pub fn new(input: Box<dyn Input>) -> Result<Reader, Error> {
        let index = Index::new(input)?;
        Ok(Reader {
            index,
            next_block: 0,
            open: HashMap::new(),
            queue: BinaryHeap::new(),
            previews: HashMap::new(),
            records_read: 0,
            bytes_read: 0,
        })
    }
}

impl RecordSource for Reader {
    fn position(&self) -> u64 {
        self.bytes_read
    }

    fn metadata(&self) -> &Metadata {
        &self.index.metadata
    }

    fn is_binary(&self) -> bool {
        true
    }

    fn next_batch(&mut self, limit: usize) -> Result<Option<Batch>, Error> {
        let mut batch = Batch::starting_at(self.records_read + 1);
        // Segments are shared, so a record whose `overlaps` is not 0 is copied into this one, which is the batch's first.
        let mut overlapped = Segment::default();
        batch.segments.push(Arc::default());
        let (mut segment_of, mut words) = (HashMap::new(), 0);
        while batch.len() < limit {
            let waiting = self.index.blocks.get(self.next_block).map(|block| block.place());
            let next = self.queue.peek().map(|next| next.0).filter(|(place, _)| waiting.is_none_or(|waiting| *place < waiting));
            let Some((place, block)) = next else {
                if waiting.is_none() || (words >= AHEAD_WORDS && !batch.is_empty()) {
                    break;
                }
                words += self.open_blocks(limit - batch.len())?;
                continue;
            };
            if self.index.cut_key.is_some_and(|cut| place.0 > cut) {
                break;
            }
            self.queue.pop();
            let bound = self.queue.peek().map(|next| next.0.0).into_iter().chain(waiting).min();
            let Some(mut cursor) = self.open.remove(&block) else { continue };
            let segment = *segment_of.entry(block).or_insert_with(|| {
                batch.segments.push(cursor.segment.clone());
                batch.segments.len() as u32 - 1
            });
            // Takes runs from this block for as long as no other block has an earlier one.
            while let Some(&run) = cursor.runs.get(cursor.run) {
                let place = (run.key, place.1, place.2);
                if batch.len() == limit || bound.is_some_and(|bound| place > bound) || self.index.cut_key.is_some_and(|cut| run.key > cut) {
                    self.queue.push(Reverse((place, block)));
                    self.open.insert(block, cursor);
                    break;
                }
                let end = (run.end as usize).min((cursor.record as usize).saturating_add(limit - batch.len())) as u32;
                batch.order.extend((cursor.record..end).map(|record| (segment, record)));
                cursor.record = end;
                if end < run.end {
                    continue;
                }
                cursor.run += 1;
                if let Some(returned) = run.return_key.filter(|returned| bound.is_some_and(|bound| bound.0 < *returned)) {
                    let overlaps = self.unread_before(returned)?;
                    batch.order.pop();
                    batch.order.push((0, overlapped.heads.len() as u32));
                    copy_record(&cursor.segment, end as usize - 1, overlaps, &mut overlapped);
                }
            }
        }
        batch.segments[0] = Arc::new(overlapped);
        self.records_read += batch.len() as u64;
        if self.records_read == 0 && self.index.cut_key.is_some() {
            return Err(damaged(self.index.size, "the file is cut here, before its first whole block of calls"));
        }
        Ok((!batch.is_empty()).then_some(batch))
    }
}

impl Reader {
    /// Decodes the next blocks: enough for `records` records, and for every core. Returns how many words they hold.
    fn open_blocks(&mut self, records: usize) -> Result<usize, Error> {
        let (mut tasks, mut found, mut words) = (Vec::new(), 0, 0);
        let mut open_words: usize = self.open.keys().map(|block| self.index.blocks[*block].header.words as usize).sum();
        while let Some(block) = self.index.blocks.get(self.next_block) {
            let (header, offset) = (block.header, block.offset);
            open_words += header.words as usize;
            let is_full = self.open.len() + tasks.len() >= MAX_OPEN_BLOCKS || open_words > MAX_OPEN_WORDS;
            if is_full && tasks.is_empty() {
                let limits = format!("{MAX_OPEN_BLOCKS} blocks or {} MiB", MAX_OPEN_WORDS >> 18);
                return Err(damaged(offset, format!("more than {limits} of calls run at the same time")));
            }
            if is_full || words >= AHEAD_WORDS || (found >= records && tasks.len() % rayon::current_num_threads() == 0) {
                break;
            }
            tasks.push((self.next_block, header, self.index.payload(self.next_block)?));
            (found, words) = (found + header.records as usize, words + header.words as usize);
            self.next_block += 1;
            self.bytes_read += u64::from(header.size);
        }
        let results: Vec<_> = tasks.par_iter().map(|(_, header, payload)| decode(header, payload)).collect();
        for ((block, ..), result) in tasks.into_iter().zip(results) {
            let Decoded { segment, runs, remarks } = result.map_err(|problem| damaged(self.index.blocks[block].offset, problem))?;
            remarks.into_iter().for_each(|remark| self.index.remark(remark));
            self.previews.remove(&block);
            self.queue.push(Reverse((self.index.blocks[block].place(), block)));
            self.open.insert(block, Cursor { segment: Arc::new(segment), runs, run: 0, record: 0 });
        }
        Ok(words)
    }

    /// How many records of the other blocks, not yet handed out, began before `key`.
    fn unread_before(&mut self, key: u64) -> Result<u32, Error> {
        let key = self.index.cut_key.map_or(key, |cut| key.min(cut.saturating_add(1)));
        let mut count: u64 =
            self.open.values().map(|cursor| u64::from(records_before(&cursor.runs, key).saturating_sub(cursor.record))).sum();
        for block in self.next_block..self.index.blocks.len() {
            let (header, offset) = (self.index.blocks[block].header, self.index.blocks[block].offset);
            if header.first_key >= key {
                break;
            }
            if header.last_key < key {
                count += u64::from(header.records);
                continue;
            }
            if !self.previews.contains_key(&block) {
                let runs = walk(&header, &self.index.payload(block)?, |_| Ok(())).map_err(|problem| damaged(offset, problem))?;
                if self.previews.values().map(Vec::len).sum::<usize>() > AHEAD_WORDS {
                    return Err(damaged(offset, "too many calls run at the same time"));
                }
                self.previews.insert(block, runs);
            }
            count += u64::from(records_before(&self.previews[&block], key));
        }
        Ok(count.try_into().unwrap_or(u32::MAX))
    }
}

fn copy_record(from: &Segment, record: usize, overlaps: u32, to: &mut Segment) {
    let head = from.heads[record];
    let [args, out] = [head.args, head.out].map(|(start, end)| {
        let first = to.words.0.len() as u32;
        to.words.0.extend_from_slice(&from.words.0[start as usize..end as usize]);
        (first, first + (end - start))
    });
    to.heads.push(Head { overlaps, args, out, ..head });
}
