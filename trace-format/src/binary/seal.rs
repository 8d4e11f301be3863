//! Compresses the events of a block, and undoes that.
//!
//! Each event is first replaced by its difference from the last one with the same header, word by word. Offsets that
//! grow steadily then become constants, which leaves zstd far less to do and to store.

use std::io;

use super::event::{Events, HEADER_WORDS};
use super::frame::{BlockHeader, kind};

const ZSTD_LEVEL: i32 = 1;

/// Where the last event with each header began.
struct Predecessors([u32; 256]);

impl Predecessors {
    fn new() -> Self {
        Predecessors([u32::MAX; 256])
    }

    /// Notes the event at `start`, and gives the start of the one that it is a difference from.
    #[inline]
    fn replace(&mut self, words: &[u32], start: usize) -> Option<usize> {
        let header = &words[start..start + HEADER_WORDS];
        let slot = (header[0] ^ header[1] << 10).wrapping_mul(0x9e37_79b1) >> 24;
        let earlier = std::mem::replace(&mut self.0[slot as usize], start as u32) as usize;
        (words.get(earlier..earlier + HEADER_WORDS) == Some(header)).then_some(earlier)
    }
}

/// Keeps its buffers from one block to the next.
#[derive(Default)]
pub struct Sealer {
    compressor: Option<zstd::bulk::Compressor<'static>>,
    filtered: Vec<u32>,
}

impl Sealer {
    /// The header and the payload of a sealed block with these events.
    pub fn seal(&mut self, stream: u32, index: u32, words: &[u32]) -> io::Result<(BlockHeader, Vec<u8>)> {
        self.filtered.clear();
        self.filtered.extend_from_slice(words);
        let (mut events, mut predecessors) = (Events::new(words), Predecessors::new());
        let (mut start, mut records, mut first_key) = (0, 0, None);
        for event in &mut events {
            let event = event.map_err(io::Error::other)?;
            if let Some(earlier) = predecessors.replace(words, start) {
                let body = &mut self.filtered[start + HEADER_WORDS..start + event.length];
                body.iter_mut().zip(&words[earlier + HEADER_WORDS..]).for_each(|(word, base)| *word = word.wrapping_sub(*base));
            }
            first_key.get_or_insert(event.key);
            start += event.length;
            records += 1;
        }
        let compressor = match &mut self.compressor {
            Some(compressor) => compressor,
            empty => empty.insert(zstd::bulk::Compressor::new(ZSTD_LEVEL)?),
        };
        let payload = compressor.compress(bytemuck::cast_slice(&self.filtered))?;
        let (words, first_key, last_key) = (words.len() as u32, first_key.unwrap_or(0), events.last_key);
        let header = BlockHeader { stream, index, words, records, first_key, last_key, ..BlockHeader::new(kind::SEALED, &payload) };
        Ok((header.with_checksum(), payload))
    }
}

/// Puts the events of a sealed block into `words`.
#[cfg(feature = "reader")]
pub(super) fn unseal(header: &BlockHeader, payload: &[u8], words: &mut Vec<u32>) -> Result<(), &'static str> {
    thread_local!(static DECOMPRESSOR: std::cell::RefCell<zstd::bulk::Decompressor<'static>> = Default::default());
    words.resize(header.words as usize, 0);
    let bytes: &mut [u8] = bytemuck::cast_slice_mut(words);
    if DECOMPRESSOR.with_borrow_mut(|decompressor| decompressor.decompress_to_buffer(payload, bytes)).ok() != Some(bytes.len()) {
        return Err("a block does not decompress to its stated size");
    }
    let (mut start, mut predecessors) = (0, Predecessors::new());
    while start < words.len() {
        let length = words.get(start + 1).map_or(0, |length| *length as usize);
        if length < HEADER_WORDS || length > words.len() - start {
            return Err("an event has an impossible length");
        }
        if let Some(earlier) = predecessors.replace(words, start) {
            add(words, start + HEADER_WORDS, earlier + HEADER_WORDS, length - HEADER_WORDS);
        }
        start += length;
    }
    Ok(())
}

/// Adds `count` words from `base` on to those from `start` on, which lie after them.
#[cfg(feature = "reader")]
#[inline(always)]
fn add(words: &mut [u32], start: usize, base: usize, count: usize) {
    const LANES: usize = 16;
    const KEEP: [[u32; LANES]; 2] = [[u32::MAX; LANES], [0; LANES]];
    // Most events are short, and a loop of a fixed length is a few vector instructions.
    if count <= LANES
        && let Some(&bases) = words[base..].first_chunk::<LANES>()
        && let Some(sums) = words[start..].first_chunk_mut::<LANES>()
    {
        let keep = &KEEP.as_flattened()[LANES - count..][..LANES];
        (0..LANES).for_each(|lane| sums[lane] = sums[lane].wrapping_add(bases[lane] & keep[lane]));
    } else {
        let (before, event) = words.split_at_mut(start);
        event[..count].iter_mut().zip(&before[base..]).for_each(|(word, base)| *word = word.wrapping_add(*base));
    }
}
