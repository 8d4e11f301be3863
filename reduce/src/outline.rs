//! The links of all calls up to the finding, without their arguments, in a temporary file.
//!
//! It answers what `Graph` does, for a trace of any length: each answer takes a few passes over the file.

use std::collections::VecDeque;
use std::io::{self, Read, Seek, SeekFrom, Write};

use rustc_hash::FxHashMap;
use tempfile::SpooledTempFile;

use super::call_set::CallSet;
use super::links::{Extent, Link, LinkKind, Linker};
use super::reduction::Failure;
use super::source::{Source, WINDOW};

/// A link is a word: its kind in the top two bits, over the place that it leads to.
const PLACE_BITS: u32 = 30;
const KINDS: [LinkKind; 4] = [LinkKind::Uses, LinkKind::Ends, LinkKind::RecordedIn, LinkKind::SetsUp];
/// What a call that is held takes beside its words, about: its head, its record and its node in the graph.
const BYTES_PER_CALL: usize = 160;
/// The outline of a short trace never reaches the disk.
const SPOOLED_BYTES: usize = 4 << 20;
/// Set-up calls can lead to more objects without end, at a pass for each step. A slice stops following them after so many.
const MOST_ROUNDS: usize = 12;

pub struct Outline {
    /// For each record: how many words it has, how many links, and those links. A note has neither.
    file: SpooledTempFile,
    chunks: Vec<Chunk>,
    places: usize,
    /// Every call but the probes.
    pub calls: CallSet,
    probes: CallSet,
}

/// The part of the file for one window of the input.
struct Chunk {
    places: std::ops::Range<usize>,
    offset: u64,
    bytes: usize,
}

#[derive(Clone, Copy)]
struct Entry<'a> {
    place: usize,
    words: usize,
    links: &'a [[u8; 4]],
}

impl Entry<'_> {
    fn links(self) -> impl Iterator<Item = Link> {
        let words = self.links.iter().map(|bytes| u32::from_le_bytes(*bytes) as usize);
        words.map(|word| Link { to: word % (1 << PLACE_BITS), kind: KINDS[word >> PLACE_BITS] })
    }
}

/// Some calls, with the probes of their objects.
pub struct Selection {
    pub records: CallSet,
    /// The memory that it takes to hold them.
    pub bytes: usize,
}

impl Chunk {
    fn read<'b>(&self, file: &mut SpooledTempFile, buffer: &'b mut Vec<u8>) -> io::Result<impl Iterator<Item = Entry<'b>> + use<'b>> {
        buffer.resize(self.bytes, 0);
        file.seek(SeekFrom::Start(self.offset))?;
        file.read_exact(buffer)?;
        let mut rest = buffer.as_chunks::<4>().0;
        Ok(self.places.clone().map_while(move |place| {
            let ([words, count], after) = rest.split_first_chunk()?;
            let links;
            (links, rest) = after.split_at_checked(u32::from_le_bytes(*count) as usize)?;
            Some(Entry { place, words: u32::from_le_bytes(*words) as usize, links })
        }))
    }
}

impl Outline {
    /// Of the records up to the number `last`.
    pub fn new(source: Source, last: u64) -> Result<Outline, Failure> {
        if last > 1 << PLACE_BITS {
            return Err(Failure::TooLong(1 << PLACE_BITS));
        }
        let (places, file) = (last as usize, SpooledTempFile::new(SPOOLED_BYTES));
        let mut outline = Outline { file, chunks: Vec::new(), places, calls: CallSet::new(places), probes: CallSet::new(places) };
        let (mut trace, mut linker, mut bytes) = (source.open()?, Linker::default(), Vec::new());
        let (mut start, mut offset) = (0, 0);
        while start < places {
            let Some(batch) = trace.next_batch(WINDOW.min(places - start))? else { break };
            let window = start..start + batch.len();
            bytes.clear();
            for place in window.clone() {
                let Some(record) = batch.call(place - start) else {
                    bytes.extend([0; 8]);
                    continue;
                };
                if record.head.probe { &mut outline.probes } else { &mut outline.calls }.insert(place);
                let links = linker.link(place, record);
                bytes.extend(((record.args.0.len() + record.out.0.len()) as u32).to_le_bytes());
                bytes.extend((links.len() as u32).to_le_bytes());
                for link in links {
                    bytes.extend(((link.kind as u32) << PLACE_BITS | link.to as u32).to_le_bytes());
                }
            }
            outline.file.write_all(&bytes)?;
            start = window.end;
            outline.chunks.push(Chunk { places: window, offset, bytes: bytes.len() });
            offset += bytes.len() as u64;
        }
        Ok(outline)
    }

    /// The records with these numbers.
    pub fn set_of(&self, numbers: impl IntoIterator<Item = u64>) -> CallSet {
        let mut set = CallSet::new(self.places);
        for place in numbers.into_iter().filter_map(|number| number.checked_sub(1)) {
            set.insert(place as usize);
        }
        set
    }

    /// Visits each record in order, and tells whether it is a probe.
    fn forward(&mut self, mut visit: impl FnMut(Entry, bool)) -> io::Result<()> {
        let mut buffer = Vec::new();
        for chunk in &self.chunks {
            for entry in chunk.read(&mut self.file, &mut buffer)? {
                visit(entry, self.probes.contains(entry.place));
            }
        }
        Ok(())
    }

    /// Adds the earlier calls that those of the set need.
    fn add_needs(&mut self, set: &mut CallSet) -> io::Result<()> {
        let mut buffer = Vec::new();
        for chunk in self.chunks.iter().rev() {
            if set.within(chunk.places.clone()).next().is_none() {
                continue;
            }
            let entries: Vec<_> = chunk.read(&mut self.file, &mut buffer)?.collect();
            for entry in entries.into_iter().rev() {
                if set.contains(entry.place) {
                    entry.links().for_each(|link| set.insert(link.to));
                }
            }
        }
        Ok(())
    }

    /// These calls and all that they need.
    pub fn slice(&mut self, mut set: CallSet, extent: Extent) -> io::Result<CallSet> {
        self.add_needs(&mut set)?;
        for round in 0.. {
            let (extent, mut taken_in) = (if round < MOST_ROUNDS { extent } else { Extent::BARE }, false);
            self.forward(|entry, _| {
                if entry.links().any(|link| extent.takes_in(link.kind) && set.contains(link.to)) && !set.contains(entry.place) {
                    set.insert(entry.place);
                    taken_in = true;
                }
            })?;
            if !taken_in {
                break;
            }
            let before = set.count();
            self.add_needs(&mut set)?;
            if set.count() == before {
                break;
            }
        }
        Ok(set.minus(&self.probes))
    }

    /// The set, and for each of its calls the first and the last `count` calls that need it, with all that those need.
    pub fn with_users(&mut self, set: &CallSet, count: usize) -> io::Result<CallSet> {
        #[derive(Default)]
        struct Users {
            seen: usize,
            latest: VecDeque<usize>,
        }
        let (mut grown, mut users_of) = (set.clone(), FxHashMap::<usize, Users>::default());
        self.forward(|entry, is_probe| {
            for link in entry.links().filter(|link| !is_probe && set.contains(link.to)) {
                let users = users_of.entry(link.to).or_default();
                if users.latest.back() == Some(&entry.place) {
                    continue;
                }
                users.seen += 1;
                if users.seen <= count {
                    grown.insert(entry.place);
                } else {
                    users.latest.pop_front();
                }
                users.latest.push_back(entry.place);
            }
        })?;
        users_of.into_values().flat_map(|users| users.latest).for_each(|place| grown.insert(place));
        self.slice(grown, Extent::BARE)
    }

    /// Removes the calls that need one that the set lacks.
    pub fn remove_dependents(&mut self, set: &mut CallSet) -> io::Result<()> {
        let mut has_lost_a_begin = true;
        while has_lost_a_begin {
            has_lost_a_begin = false;
            self.forward(|entry, _| {
                if set.contains(entry.place) && entry.links().all(|link| set.contains(link.to)) {
                    return;
                }
                set.remove(entry.place);
                for begin in entry.links().filter(|link| link.kind == LinkKind::Ends) {
                    has_lost_a_begin |= set.contains(begin.to);
                    set.remove(begin.to);
                }
            })?;
        }
        Ok(())
    }

    pub fn select(&mut self, calls: &CallSet) -> io::Result<Selection> {
        let mut selection = Selection { records: calls.clone(), bytes: 0 };
        self.forward(|entry, is_probe| {
            if calls.contains(entry.place) || (is_probe && entry.links().all(|link| calls.contains(link.to))) {
                selection.records.insert(entry.place);
                selection.bytes += BYTES_PER_CALL + entry.words * size_of::<u64>();
            }
        })?;
        Ok(selection)
    }
}
