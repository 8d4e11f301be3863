//! Copies a capture that its program is still writing, as it stood at one moment.
//!
//! Live blocks change and are reused while they are read, so a plain copy would mix different times. The file is therefore read
//! twice. The first pass finds a key that the program's clock has reached. All that can have led to a call below that key is by then
//! written, so the second pass sees it. The copy holds the calls below the key, as if the program had been killed there.

use std::collections::BTreeMap;
use std::io::{Read, Seek, SeekFrom, Write};

use bytemuck::Zeroable;

use super::Sealer;
use super::event::{Events, flag};
use super::frame::{BlockHeader, FileHeader, MAX_BLOCK_WORDS, kind};
use super::index::{check_size, damaged, written_events};
use super::seal::unseal;
use crate::Error;

const BLOCK_HEADER_BYTES: u64 = size_of::<BlockHeader>() as u64;
/// What is read changes a few times at most, or seldom, so that two readings soon agree.
const MOST_READINGS: usize = 64;

/// The stream of a block, and its place in that.
type Name = (u32, u32);

#[derive(Clone, Copy)]
struct Placed {
    header: BlockHeader,
    offset: u64,
}

enum Block {
    Sealed(Placed),
    Live(Vec<u32>),
}

impl Block {
    /// The lowest and the highest key, unless it is empty.
    fn keys(&self) -> Option<(u64, u64)> {
        match self {
            Block::Sealed(Placed { header, .. }) => (header.records > 0).then_some((header.first_key, header.last_key)),
            Block::Live(words) => {
                let mut events = Events::new(words);
                let first = events.next()?.ok()?.key;
                events.by_ref().count();
                Some((first, events.last_key))
            }
        }
    }
}

struct Capture<R> {
    input: R,
    /// Where the blocks that have not been listed begin.
    end: u64,
    blocks: BTreeMap<Name, Block>,
    live: Vec<Placed>,
    /// Those that hold no events, such as the metadata.
    others: Vec<Placed>,
}

/// Writes a trace that ends at a moment during this call. `capture` is a file of the capture layer.
pub fn snapshot(capture: impl Read + Seek, mut out: impl Write + Seek) -> Result<(), Error> {
    let end = size_of::<FileHeader>() as u64;
    let mut capture = Capture { input: capture, end, blocks: BTreeMap::new(), live: Vec::new(), others: Vec::new() };
    let file = capture.file_header()?;
    capture.read_pass()?;
    let highest = capture.blocks.values().filter_map(Block::keys).map(|(_, last)| last).max().unwrap_or(0);
    // Commands share the even keys, so more may yet come with the highest.
    let reached = highest.saturating_add(1) & !1;
    capture.read_pass()?;
    let end_key = reached.min(capture.known_key());

    let start = out.stream_position()?;
    out.write_all(bytemuck::bytes_of(&file))?;
    for block in std::mem::take(&mut capture.others) {
        out.write_all(&block.header.followed_by(&capture.payload(block)?))?;
    }
    let blocks = std::mem::take(&mut capture.blocks);
    for (stream, _) in blocks.keys().filter(|(_, index)| *index == 0) {
        capture.write_stream(&blocks, *stream, end_key, &mut out)?;
    }
    let length = out.stream_position()? - start;
    out.seek(SeekFrom::Start(start))?;
    out.write_all(bytemuck::bytes_of(&FileHeader { length, ..file }))?;
    Ok(out.flush()?)
}

impl<R: Read + Seek> Capture<R> {
    fn read_at(&mut self, offset: u64, bytes: &mut [u8]) -> Result<(), Error> {
        self.input.seek(SeekFrom::Start(offset))?;
        Ok(self.input.read_exact(bytes)?)
    }

    /// Reads until two readings in a row are the same, since one may be torn by a write.
    fn steady<T: PartialEq>(&mut self, offset: u64, mut read: impl FnMut(&mut Self) -> Result<T, Error>) -> Result<T, Error> {
        let mut last = read(self)?;
        for _ in 0..MOST_READINGS {
            let next = read(self)?;
            if next == last {
                return Ok(next);
            }
            last = next;
        }
        Err(damaged(offset, "the trace is still being recorded, and changes too fast to be read"))
    }

    fn file_header(&mut self) -> Result<FileHeader, Error> {
        let bytes = self.steady(0, |capture| {
            let mut bytes = [0; size_of::<FileHeader>()];
            capture.read_at(0, &mut bytes).map(|()| bytes)
        })?;
        Ok(bytemuck::pod_read_unaligned(&bytes))
    }

    fn block_header(&mut self, offset: u64) -> Result<BlockHeader, Error> {
        let mut header = BlockHeader::zeroed();
        self.read_at(offset, bytemuck::bytes_of_mut(&mut header)).map(|()| header)
    }

    fn payload(&mut self, block: Placed) -> Result<Vec<u8>, Error> {
        let mut payload = vec![0; block.header.size as usize];
        self.read_at(block.offset + BLOCK_HEADER_BYTES, &mut payload).map(|()| payload)
    }

    /// Lists the blocks that were added since the last call.
    fn list_blocks(&mut self) -> Result<(), Error> {
        let length = self.file_header()?.length;
        while self.end < length {
            let block = Placed { header: self.block_header(self.end)?, offset: self.end };
            if block.header.checksum != block.header.with_checksum().checksum {
                return Err(damaged(block.offset, "a block's header does not match its checksum"));
            }
            check_size(&block.header, block.offset)?;
            match block.header.kind {
                kind::SEALED => _ = self.blocks.insert((block.header.stream, block.header.index), Block::Sealed(block)),
                kind::LIVE => self.live.push(block),
                kind::PADDING => {}
                _ => self.others.push(block),
            }
            self.end += BLOCK_HEADER_BYTES + u64::from(block.header.size);
        }
        Ok(())
    }

    /// Finds every event that was written before this call. A live block is reused only after it is sealed, hence the second listing.
    fn read_pass(&mut self) -> Result<(), Error> {
        self.blocks.retain(|_, block| matches!(block, Block::Sealed(_)));
        self.list_blocks()?;
        for block in self.live.clone() {
            if let Some((name, events)) = self.read_live(block)? {
                self.blocks.entry(name).or_insert(Block::Live(events));
            }
        }
        self.list_blocks()
    }

    /// `None` if the block is empty, or is reused meanwhile.
    fn read_live(&mut self, Placed { header, offset }: Placed) -> Result<Option<(Name, Vec<u32>)>, Error> {
        let before = self.block_header(offset)?;
        let name = (before.stream, before.index);
        let mut words = vec![0; (header.size as usize / 4).min(MAX_BLOCK_WORDS)];
        let events = self.steady(offset, |capture| {
            capture.read_at(offset + BLOCK_HEADER_BYTES, bytemuck::cast_slice_mut(&mut words))?;
            let after = capture.block_header(offset)?;
            let is_same_block = (after.stream, after.index) == name && after.words >= before.words;
            Ok(written_events(&words, before.words as usize, false).filter(|_| is_same_block).map(<[u32]>::to_vec))
        })?;
        Ok(events.filter(|events| !events.is_empty()).map(|events| (name, events)))
    }

    /// A key below which no stream can lack a call. One may have moved from the end of a sealed block to a successor that was not seen.
    fn known_key(&self) -> u64 {
        let is_last = |(stream, index): Name| !self.blocks.contains_key(&(stream, index.wrapping_add(1)));
        let ends = self.blocks.iter().filter_map(|(name, block)| match block {
            Block::Sealed(Placed { header, .. }) if is_last(*name) => Some(header.last_key),
            _ => None,
        });
        ends.min().unwrap_or(u64::MAX)
    }

    fn write_stream(&mut self, blocks: &BTreeMap<Name, Block>, stream: u32, end_key: u64, out: &mut impl Write) -> Result<(), Error> {
        let mut sealer = Sealer::default();
        for index in 0..u32::MAX {
            let (mut words, mut offset) = (Vec::new(), 0);
            match blocks.get(&(stream, index)) {
                None => break,
                Some(Block::Sealed(block)) if block.header.last_key < end_key => {
                    out.write_all(&block.header.followed_by(&self.payload(*block)?))?;
                    continue;
                }
                Some(Block::Sealed(block)) => {
                    offset = block.offset;
                    unseal(&block.header, &self.payload(*block)?, &mut words).map_err(|problem| damaged(offset, problem))?;
                }
                Some(Block::Live(events)) => words.clone_from(events),
            }
            let next_key = blocks.get(&(stream, index + 1)).and_then(Block::keys).map(|(first, _)| first);
            let goes_on = cut_events(&mut words, end_key, next_key).map_err(|problem| damaged(offset, problem))?;
            let (header, payload) = sealer.seal(stream, index, &words)?;
            out.write_all(&header.followed_by(&payload))?;
            if !goes_on {
                break;
            }
        }
        Ok(())
    }
}

/// Leaves the events as they were when the clock came to `end_key`, and says whether their stream goes on in its next block,
/// which begins with `next_key`.
fn cut_events(words: &mut Vec<u32>, end_key: u64, next_key: Option<u64>) -> Result<bool, &'static str> {
    let mut start = 0;
    for event in Events::new(words) {
        let event = event?;
        let is_open = event.first & flag::OPEN != 0;
        let has_moved = is_open && next_key == Some(event.key);
        if event.key >= end_key || has_moved {
            let goes_on = event.key < end_key;
            words.truncate(start);
            return Ok(goes_on);
        }
        if is_open || event.return_key.is_some_and(|key| key >= end_key) {
            let (first, end) = (event.first, start + event.length);
            words.truncate(end);
            words[start] = first & !(flag::RESULT | flag::OUT | flag::TIMED) | flag::OPEN;
            return Ok(false);
        }
        start += event.length;
    }
    Ok(true)
}
