//! Finds the blocks of a file, finished or not, and puts them in the order of their first keys.

use std::io::{Read, Seek, SeekFrom};

use bytemuck::Zeroable;

use super::Sealer;
use super::event::{HEADER_WORDS, flag};
use super::frame::{self, BlockHeader, FileHeader, MAX_BLOCK_WORDS, MetadataFields, VERSION, kind, progress};
use crate::{Error, Metadata};

const BLOCK_HEADER_BYTES: u64 = size_of::<BlockHeader>() as u64;
/// Room for the largest block, even if it did not compress.
const MAX_PAYLOAD_BYTES: usize = MAX_BLOCK_WORDS * 5;

const MAX_BLOCK_RECORDS: u32 = 1 << 16;

pub trait Input: Read + Seek + Send {}
impl<T: Read + Seek + Send> Input for T {}

pub struct Block {
    pub header: BlockHeader,
    pub offset: u64,
    /// For a live block, which is sealed as it is found.
    payload: Option<Vec<u8>>,
}

pub struct Index {
    input: Box<dyn Input>,
    pub file: FileHeader,
    pub size: u64,
    /// All sealed, in the order of [`Block::place`].
    pub blocks: Vec<Block>,
    pub metadata: Metadata,
    /// In a file that was cut, the highest key up to which no record can be missing.
    pub cut_key: Option<u64>,
}

pub fn damaged(offset: u64, problem: impl Into<String>) -> Error {
    Error::Binary { offset, problem: problem.into() }
}

impl Block {
    /// Where its first record stands among all records.
    pub fn place(&self) -> (u64, u32, u32) {
        (self.header.first_key, self.header.stream, self.header.index)
    }
}

impl Index {
    pub fn new(mut input: Box<dyn Input>) -> Result<Index, Error> {
        input.rewind()?;
        let file = FileHeader::read(&mut input);
        // Measured after the header is read, since a running program may still be adding to the file.
        let size = input.seek(SeekFrom::End(0))?;
        let file = file.ok_or_else(|| damaged(size, "the file ends inside its header"))?;
        if file.version > VERSION {
            let doubt = if file.checksum == file.with_checksum().checksum { "" } else { ", unless the file is damaged" };
            let problem = format!("it has format version {}, and this vkcheck reads up to version {VERSION}", file.version);
            return Err(damaged(std::mem::offset_of!(FileHeader, version) as u64, format!("{problem}: use a newer vkcheck{doubt}")));
        }
        if file.checksum != file.with_checksum().checksum {
            return Err(damaged(0, "the file's header does not match its checksum"));
        }
        if file.is_live == 1 && size < file.length {
            return Err(damaged(
                size,
                format!("an unfinished capture of {} bytes is cut here, and its calls are in no order", file.length),
            ));
        }
        if file.is_live != 1 && size > file.length {
            return Err(damaged(file.length, "the trace ends here, but the file goes on"));
        }
        let mut index = Index { input, file, size, blocks: Vec::new(), metadata: Metadata::default(), cut_key: None };
        let live = index.scan(size.min(file.length))?;
        index.adopt(live)?;
        index.check_streams()?;
        index.blocks.sort_unstable_by_key(Block::place);
        if file.is_live == 1 {
            index.metadata.complete = matches!(file.progress, progress::IDLE | progress::EXITED);
            if file.progress == progress::STOPPED {
                index.remark("recording stopped before the program did, because the trace could not be written".to_owned());
            }
        }
        if index.cut_key.is_some() {
            index.metadata.complete = false;
            index.remark(format!("the file is cut at byte {size} of {}", file.length));
        }
        Ok(index)
    }

    pub fn remark(&mut self, remark: String) {
        // A damaged or hostile file could otherwise make one for each of its records.
        if self.metadata.remarks.len() < 100 && !self.metadata.remarks.contains(&remark) {
            self.metadata.remarks.push(remark);
        }
    }

    fn read_at(&mut self, offset: u64, bytes: &mut [u8]) -> Result<(), Error> {
        self.input.seek(SeekFrom::Start(offset))?;
        Ok(self.input.read_exact(bytes)?)
    }

    fn read_payload(&mut self, header: BlockHeader, offset: u64) -> Result<Vec<u8>, Error> {
        let mut payload = vec![0; header.size as usize];
        self.read_at(offset + BLOCK_HEADER_BYTES, &mut payload)?;
        if crc32fast::hash(&payload) != header.payload_checksum {
            return Err(damaged(offset, "a block does not match its checksum"));
        }
        Ok(payload)
    }

    pub fn payload(&mut self, block: usize) -> Result<Vec<u8>, Error> {
        let Block { header, offset, ref payload } = self.blocks[block];
        payload.clone().map_or_else(|| self.read_payload(header, offset), Ok)
    }

    /// Reads every block's header up to `end`, and returns the live blocks.
    fn scan(&mut self, end: u64) -> Result<Vec<Block>, Error> {
        let (mut offset, mut live, mut reached_key, mut skipped) = (size_of::<FileHeader>() as u64, Vec::new(), 0, 0);
        while offset + BLOCK_HEADER_BYTES <= end {
            let mut header = BlockHeader::zeroed();
            self.read_at(offset, bytemuck::bytes_of_mut(&mut header))?;
            if header.checksum != header.with_checksum().checksum {
                return Err(damaged(offset, "a block's header does not match its checksum"));
            }
            check_size(&header, offset)?;
            reached_key = reached_key.max(header.first_key);
            let next = offset + BLOCK_HEADER_BYTES + u64::from(header.size);
            if next > end {
                break;
            }
            match header.kind {
                kind::SEALED => self.blocks.push(Block { header, offset, payload: None }),
                kind::LIVE if self.file.is_live == 1 => live.push(Block { header, offset, payload: None }),
                kind::METADATA => {
                    let fields = bincode::decode_from_slice(&self.read_payload(header, offset)?, frame::metadata_encoding());
                    let ((_, complete, command_line, remarks), _): (MetadataFields, _) =
                        fields.map_err(|error| damaged(offset, format!("the metadata cannot be read: {error}")))?;
                    self.metadata = Metadata { complete, command_line, remarks };
                }
                other => {
                    self.read_payload(header, offset)?;
                    skipped += u64::from(other != kind::PADDING);
                }
            }
            offset = next;
        }
        if skipped > 0 {
            self.remark(format!("blocks of a kind that this vkcheck does not know were skipped: {skipped}"));
        }
        if end < self.file.length {
            // A finished file has its blocks in the order of their first keys.
            self.cut_key = Some(reached_key);
        } else if offset != end {
            return Err(damaged(offset, "a block runs past the end of the trace"));
        }
        Ok(live)
    }

    /// Seals the live blocks that the program did not live to seal.
    fn adopt(&mut self, mut live: Vec<Block>) -> Result<(), Error> {
        let name = |block: &Block| (block.header.stream, block.header.index);
        self.blocks.sort_unstable_by_key(name);
        live.retain(|block| block.header.words > 0 && self.blocks.binary_search_by_key(&name(block), name).is_err());
        let mut names: Vec<_> = self.blocks.iter().chain(&live).map(name).collect();
        names.sort_unstable();
        let mut sealer = Sealer::default();
        for Block { header, offset, .. } in live {
            let mut words = vec![0; (header.size as usize / 4).min(MAX_BLOCK_WORDS)];
            self.read_at(offset + BLOCK_HEADER_BYTES, bytemuck::cast_slice_mut(&mut words))?;
            let has_successor = names.binary_search(&(header.stream, header.index.wrapping_add(1))).is_ok();
            let events = written_events(&words, header.words as usize, has_successor);
            let events = events.ok_or_else(|| damaged(offset, "an event has an impossible length"))?;
            let (header, payload) = sealer.seal(header.stream, header.index, events).map_err(|error| damaged(offset, error.to_string()))?;
            check_size(&header, offset)?;
            self.blocks.push(Block { header, offset, payload: Some(payload) });
        }
        Ok(())
    }

    /// Each stream must have all its blocks, with rising keys.
    fn check_streams(&mut self) -> Result<(), Error> {
        self.blocks.sort_unstable_by_key(|block| (block.header.stream, block.header.index));
        for stream in self.blocks.chunk_by_mut(|a, b| a.header.stream == b.header.stream) {
            let mut key = 0;
            for (index, Block { header, offset, .. }) in stream.iter_mut().enumerate() {
                if header.records == 0 {
                    (header.first_key, header.last_key) = (key, key);
                }
                if header.index as usize != index || header.first_key < key || header.last_key < header.first_key {
                    return Err(damaged(*offset, format!("block {index} of thread {} is missing or out of order", header.stream)));
                }
                key = header.last_key;
            }
        }
        Ok(())
    }
}

pub fn check_size(header: &BlockHeader, offset: u64) -> Result<(), Error> {
    if header.size as usize > MAX_PAYLOAD_BYTES || header.words as usize > MAX_BLOCK_WORDS {
        return Err(damaged(offset, format!("a block is larger than the limit of {} MiB", MAX_BLOCK_WORDS >> 18)));
    }
    if header.records > MAX_BLOCK_RECORDS {
        return Err(damaged(offset, format!("a block has more than the limit of {MAX_BLOCK_RECORDS} records")));
    }
    Ok(())
}

/// The events of a live block that begin before `begun`. An open call that outgrew the block is repeated in its successor.
pub fn written_events(words: &[u32], begun: usize, has_successor: bool) -> Option<&[u32]> {
    let mut end = 0;
    while end < begun {
        let &[first, length] = words.get(end..)?.first_chunk()?;
        if first & flag::OPEN != 0 && has_successor {
            break;
        }
        end += Some(length as usize).filter(|length| *length >= HEADER_WORDS)?;
    }
    words.get(..end)
}
