//! Turns the file that the capture layer wrote into a finished one, without decoding a call.

use std::io::{Read, Seek, Write};

use super::frame::{BlockHeader, FileHeader, metadata_block, progress};
use super::index::Index;
use crate::Error;

/// Copies a capture without its scratch space, with every block sealed and in order, and returns how many records it has.
///
/// `exited` says whether the process exited or was killed, for a caller who knows that better than the file does.
pub fn finish(capture: impl Read + Seek + Send + 'static, exited: Option<bool>, mut out: impl Write) -> Result<u64, Error> {
    let mut index = Index::new(Box::new(capture))?;
    let complete = exited.map_or(index.metadata.complete, |exited| exited && index.file.progress != progress::STOPPED);
    let metadata = metadata_block(complete, &index.metadata.command_line, &index.metadata.remarks);
    let blocks: usize = index.blocks.iter().map(|block| size_of::<BlockHeader>() + block.header.size as usize).sum();
    let header = FileHeader::finished((size_of::<FileHeader>() + metadata.len() + blocks) as u64);
    out.write_all(bytemuck::bytes_of(&FileHeader { session: index.file.session, process: index.file.process, ..header }.with_checksum()))?;
    out.write_all(&metadata)?;
    for block in 0..index.blocks.len() {
        let payload = index.payload(block)?;
        out.write_all(&index.blocks[block].header.with_checksum().followed_by(&payload))?;
    }
    out.flush()?;
    Ok(index.blocks.iter().map(|block| u64::from(block.header.records)).sum())
}
