//! The header of a file and the header of a block, as they lie on disk.

use bytemuck::{Pod, Zeroable};

pub const MAGIC: [u8; 8] = *b"\x89VKCHK\r\n";
pub const VERSION: u32 = 1;

/// The most words of events in one block, and so in one call: 64 MiB.
pub const MAX_BLOCK_WORDS: usize = 1 << 24;
/// How many words a block holds unless one call needs more: with its header, 256 KiB.
pub const BLOCK_WORDS: usize = ((256 << 10) - size_of::<BlockHeader>()) / 4;
pub(super) const MAX_METADATA_BYTES: usize = 16 << 20;

#[repr(C)]
#[derive(Clone, Copy)]
pub struct FileHeader {
    pub magic: [u8; 8],
    pub version: u32,
    /// 1 in a file as the capture layer writes it, in which `length` and `progress` change and have no checksum.
    pub is_live: u32,
    /// Shared by the files of one capture, or 0.
    pub session: u64,
    pub process: u32,
    pub checksum: u32,
    /// Where the last whole block ends.
    pub length: u64,
    /// One of [`progress`].
    pub progress: u64,
}

// The derives would put a procedural macro in front of the capture layer's build.
#[allow(unsafe_code)]
mod plain_data {
    use super::{BlockHeader, FileHeader, Pod, Zeroable};

    const _: () = assert!(size_of::<FileHeader>() == 8 + 4 * 4 + 3 * 8 && size_of::<BlockHeader>() == 8 * 4 + 2 * 8);

    // SAFETY: it is `repr(C)` and all integers, and the assertion shows that it has no padding.
    unsafe impl Zeroable for FileHeader {}
    // SAFETY: the same.
    unsafe impl Pod for FileHeader {}
    // SAFETY: the same.
    unsafe impl Zeroable for BlockHeader {}
    // SAFETY: the same.
    unsafe impl Pod for BlockHeader {}
}

/// How far the process that writes a live file has come.
pub mod progress {
    pub const RECORDING: u64 = 0;
    /// Every instance has been destroyed.
    pub const IDLE: u64 = 1;
    pub const EXITED: u64 = 2;
    /// The file could not grow or the layer failed, and the program went on unrecorded.
    pub const STOPPED: u64 = 3;
}

impl FileHeader {
    pub fn live(session: u64, process: u32) -> FileHeader {
        FileHeader { is_live: 1, session, process, ..FileHeader::finished(size_of::<FileHeader>() as u64) }.with_checksum()
    }

    pub fn finished(length: u64) -> FileHeader {
        FileHeader { magic: MAGIC, version: VERSION, length, ..Zeroable::zeroed() }.with_checksum()
    }

    pub fn with_checksum(self) -> FileHeader {
        let covered = if self.is_live == 1 { FileHeader { length: 0, progress: 0, ..self } } else { self };
        FileHeader { checksum: crc32fast::hash(bytemuck::bytes_of(&FileHeader { checksum: 0, ..covered })), ..self }
    }

    /// The header at the start of `input`, if it has the magic number.
    pub fn read(mut input: impl std::io::Read) -> Option<FileHeader> {
        let mut header = FileHeader::zeroed();
        input.read_exact(bytemuck::bytes_of_mut(&mut header)).ok()?;
        (header.magic == MAGIC).then_some(header)
    }
}

/// What a block holds.
pub mod kind {
    /// Events, filtered and compressed.
    pub const SEALED: u32 = 1;
    /// Events as a thread writes them. Only the header's `kind` and `size` have a checksum.
    pub const LIVE: u32 = 2;
    pub const METADATA: u32 = 3;
    /// Nothing. It moves the next block to the start of a page.
    pub const PADDING: u32 = 4;
}

#[repr(C)]
#[derive(Clone, Copy)]
pub struct BlockHeader {
    pub kind: u32,
    /// Of the payload, in bytes.
    pub size: u32,
    /// The sequence of blocks that this one belongs to, and its place in that from 0.
    pub stream: u32,
    pub index: u32,
    /// How many words the events take. In a live block, the last event begins before this and may end after it.
    pub words: u32,
    pub records: u32,
    /// The lowest and the highest order key of the events, those of their returns included.
    pub first_key: u64,
    pub last_key: u64,
    pub payload_checksum: u32,
    pub checksum: u32,
}

impl BlockHeader {
    pub fn new(kind: u32, payload: &[u8]) -> BlockHeader {
        BlockHeader { kind, size: payload.len() as u32, payload_checksum: crc32fast::hash(payload), ..Zeroable::zeroed() }.with_checksum()
    }

    pub fn with_checksum(self) -> BlockHeader {
        let covered = if self.kind == kind::LIVE { 8 } else { std::mem::offset_of!(BlockHeader, checksum) };
        BlockHeader { checksum: crc32fast::hash(&bytemuck::bytes_of(&self)[..covered]), ..self }
    }

    /// This header and its payload as one block.
    pub fn followed_by(&self, payload: &[u8]) -> Vec<u8> {
        [bytemuck::bytes_of(self), payload].concat()
    }
}

/// The payload of a metadata block: the version of the vkcheck that wrote it, whether the trace is complete, the command
/// line, and remarks.
pub type MetadataFields = (String, bool, Vec<String>, Vec<String>);

pub(super) fn metadata_encoding() -> impl bincode::config::Config {
    bincode::config::standard().with_limit::<MAX_METADATA_BYTES>()
}

pub fn metadata_block(complete: bool, command_line: &[String], remarks: &[String]) -> Vec<u8> {
    let fields = (env!("CARGO_PKG_VERSION"), complete, command_line, remarks);
    let payload = bincode::encode_to_vec(fields, metadata_encoding()).expect("strings can always be encoded into memory");
    BlockHeader::new(kind::METADATA, &payload).followed_by(&payload)
}
