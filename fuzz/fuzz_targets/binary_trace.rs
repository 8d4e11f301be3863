//! Checksums and compression would turn nearly every input away, so each is also tried with those put right.
#![no_main]

use vkcheck_trace_format::Trace;
use vkcheck_trace_format::binary::Sealer;
use vkcheck_trace_format::binary::frame::{BlockHeader, FileHeader, MAGIC};

const FILE_HEADER: usize = size_of::<FileHeader>();
const BLOCK_HEADER: usize = size_of::<BlockHeader>();

fn with_checksums(mut file: Vec<u8>) -> Option<Vec<u8>> {
    let header = FileHeader::read(&file[..])?.with_checksum();
    file[..FILE_HEADER].copy_from_slice(bytemuck::bytes_of(&header));
    let mut rest = &mut file[FILE_HEADER..];
    while let Some((bytes, after)) = rest.split_at_mut_checked(BLOCK_HEADER) {
        let header: BlockHeader = bytemuck::pod_read_unaligned(bytes);
        let (payload, after) = after.split_at_mut(after.len().min(header.size as usize));
        bytes.copy_from_slice(bytemuck::bytes_of(&BlockHeader { payload_checksum: crc32fast::hash(payload), ..header }.with_checksum()));
        rest = after;
    }
    Some(file)
}

/// A file with one event: its first word, and then its body.
fn with_event(bytes: &[u8]) -> Option<Vec<u8>> {
    let mut words: Vec<u32> = bytes.chunks_exact(4).map(bytemuck::pod_read_unaligned).collect();
    words.first()?;
    words.insert(1, words.len() as u32 + 1);
    let (header, payload) = Sealer::default().seal(0, 0, &words).ok()?;
    let block = header.followed_by(&payload);
    Some([bytemuck::bytes_of(&FileHeader::finished((FILE_HEADER + block.len()) as u64)), &block].concat())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let repaired = if bytes.starts_with(&MAGIC) { with_checksums(bytes.to_vec()) } else { with_event(bytes) };
    for file in [Some(bytes.to_vec()), repaired].into_iter().flatten() {
        if let Ok(trace) = Trace::from_binary(file) {
            vkcheck_fuzz::prints_as_readable_text(trace);
        }
    }
});
