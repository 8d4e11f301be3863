//! Snapshots of a capture that changes while it is read.

use std::io::{self, Cursor, Read, Seek, SeekFrom};

use vkcheck_api::schema::CommandId;
use vkcheck_trace_format::Trace;
use vkcheck_trace_format::binary::event::flag;
use vkcheck_trace_format::binary::frame::{BlockHeader, FileHeader, kind, metadata_block};
use vkcheck_trace_format::binary::{Sealer, snapshot};

const CHUNK_WORDS: usize = 64;

/// A call that is known by its key, which is odd and also stands in its argument.
fn call(key: u32, return_key: Option<u32>) -> Vec<u32> {
    let command = CommandId::all().find(|command| command.name == "vkDeviceWaitIdle").unwrap().index() as u32 | flag::KEYED;
    match return_key {
        Some(returned) => vec![command | flag::TIMED, 8, key, 0, key, 0, returned, 0],
        None => vec![command | flag::OPEN, 6, key, 0, key, 0],
    }
}

fn done(key: u32) -> Vec<u32> {
    call(key, Some(key + 2))
}

fn sealed(stream: u32, index: u32, events: &[Vec<u32>]) -> Vec<u8> {
    let (header, payload) = Sealer::default().seal(stream, index, &events.concat()).unwrap();
    header.followed_by(&payload)
}

fn live(stream: u32, index: u32, events: &[Vec<u32>]) -> Vec<u8> {
    let mut words = events.concat();
    let used = words.len() as u32;
    words.resize(CHUNK_WORDS, 0xeeee_eeee);
    let payload = bytemuck::cast_slice(&words);
    BlockHeader { stream, index, words: used, ..BlockHeader::new(kind::LIVE, payload) }.followed_by(payload)
}

fn file(blocks: &[Vec<u8>]) -> Vec<u8> {
    let blocks = [metadata_block(false, &[], &[]), blocks.concat()].concat();
    let header = FileHeader { length: (size_of::<FileHeader>() + blocks.len()) as u64, ..FileHeader::live(1, 2) };
    [bytemuck::bytes_of(&header), &blocks].concat()
}

/// A file that goes on to its next state after each of these numbers of reads.
struct Changing<'a> {
    states: &'a [Vec<u8>],
    changes: [usize; 2],
    reads: usize,
    position: u64,
}

impl Read for Changing<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let state = &self.states[self.changes.iter().filter(|change| **change <= self.reads).count()];
        let count = (&state[self.position as usize..]).read(bytes)?;
        (self.reads, self.position) = (self.reads + 1, self.position + count as u64);
        Ok(count)
    }
}

impl Seek for Changing<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let SeekFrom::Start(position) = to else { return Err(io::ErrorKind::Unsupported.into()) };
        self.position = position;
        Ok(position)
    }
}

#[test]
fn whenever_the_file_changes_a_snapshot_is_the_program_at_one_moment() {
    // Thread 0 waits from key 5 to key 23, and its call moves to another block. Thread 1 fills blocks, which are sealed and reused.
    let (first, second) = ([done(7), done(11)], [done(15), done(19)]);
    let states = [
        file(&[live(0, 0, &[done(1), call(5, None)]), live(1, 0, &first[..1]), live(0, 0, &[])]),
        file(&[live(0, 0, &[done(1), call(5, None)]), live(0, 1, &[call(5, Some(23))]), live(1, 1, &second), sealed(1, 0, &first)]),
        file(&[
            live(1, 2, &[done(29)]),
            live(0, 1, &[call(5, Some(23)), done(25)]),
            live(0, 2, &[done(33)]),
            sealed(1, 0, &first),
            sealed(0, 0, &[done(1)]),
            sealed(1, 1, &second),
        ]),
    ];
    let (all, mut lengths) = ([1, 5, 7, 11, 15, 19, 25, 29, 33], std::collections::BTreeSet::new());
    for changes in (0..70).flat_map(|first| (first..70).map(move |second| [first, second])) {
        let mut copy = Cursor::new(Vec::new());
        snapshot(Changing { states: &states, changes, reads: 0, position: 0 }, &mut copy).unwrap();
        let mut trace = Trace::from_binary(copy.into_inner()).unwrap();
        let batch = trace.next_batch(100).unwrap().unwrap_or_default();
        let keys: Vec<_> = batch.calls().map(|record| record.args.word(0)).collect();
        assert!(all.starts_with(&keys) && !trace.metadata().complete, "{changes:?}: {keys:?}");
        if let Some(wait) = batch.call(1) {
            assert!(if wait.head.unreturned { keys.len() <= 6 } else { keys.len() >= 6 }, "{changes:?}: {keys:?}");
        }
        lengths.insert(keys.len());
    }
    assert!([3, 6, 9].iter().all(|length| lengths.contains(length)), "{lengths:?}");
}
