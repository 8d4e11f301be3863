//! The trace file: mapped chunks that threads write into, and the thread that seals full ones and hands them back.

use std::collections::VecDeque;
use std::io;
use std::path::PathBuf;
use std::ptr::NonNull;
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

use vkcheck_trace_format::binary::Sealer;
use vkcheck_trace_format::binary::frame::{BLOCK_WORDS, BlockHeader, FileHeader, kind, progress};

use crate::guard::guarded;
use crate::os::{self, TraceFile};
use crate::{lock, say, stream};

/// With this many full chunks waiting, a thread that needs a chunk seals one itself. It bounds the scratch space.
const MAX_WAITING: usize = 16;
/// The sealing thread ends when idle, so that it never keeps a process alive.
const IDLE_TIME: Duration = Duration::from_secs(2);
const HEADER_BYTES: usize = size_of::<BlockHeader>();

/// A live block of the file, mapped. It has one owner at a time.
pub struct Chunk {
    header: NonNull<BlockHeader>,
    /// The words that it has, and how many of them its present owner may use.
    size: usize,
    pub capacity: usize,
}

// SAFETY: the mapping is never removed, and nothing else in the process points into it.
unsafe impl Send for Chunk {}

impl Chunk {
    #[inline]
    pub fn words(&self) -> *mut u32 {
        // SAFETY: the events follow the header in the same mapping.
        unsafe { self.header.add(1).cast().as_ptr() }
    }

    /// Makes the events that begin before `words` part of the trace.
    #[inline]
    pub fn publish(&self, words: usize) {
        // SAFETY: the header is mapped and aligned.
        unsafe { AtomicU32::from_ptr(&raw mut (*self.header.as_ptr()).words) }.store(words as u32, Release);
    }

    /// Empties the chunk before it renames it, so that a kill never leaves old events under a new name.
    fn assign(&mut self, stream: u32, index: u32) {
        self.publish(0);
        // SAFETY: as in `publish`.
        unsafe {
            AtomicU32::from_ptr(&raw mut (*self.header.as_ptr()).stream).store(stream, Release);
            AtomicU32::from_ptr(&raw mut (*self.header.as_ptr()).index).store(index, Release);
        }
    }
}

pub struct Store {
    path: PathBuf,
    /// Held while the file grows.
    file: Mutex<TraceFile>,
    length: &'static AtomicU64,
    progress: &'static AtomicU64,
    chunks: Mutex<Chunks>,
    has_full: Condvar,
}

#[derive(Default)]
struct Chunks {
    free: Vec<Chunk>,
    /// Each with the number of its words that are events.
    full: VecDeque<(Chunk, usize)>,
    has_sealer: bool,
}

impl Store {
    pub fn new(path: PathBuf, file: TraceFile, header: FileHeader, metadata: &[u8]) -> io::Result<Store> {
        let length = (size_of::<FileHeader>() + metadata.len()) as u64;
        file.write_at(0, &[bytemuck::bytes_of(&FileHeader { length, ..header }), metadata].concat())?;
        let mapped = file.map(0, size_of::<FileHeader>())?.cast::<FileHeader>().as_ptr();
        // SAFETY: the mapping is aligned and stays, and these fields are only ever used as atomics.
        let [length, progress] =
            unsafe { [&raw mut (*mapped).length, &raw mut (*mapped).progress].map(|field| AtomicU64::from_ptr(field)) };
        let store = Store { path, file: Mutex::new(file), length, progress, chunks: Mutex::default(), has_full: Condvar::new() };
        let first = store.new_chunk(0)?;
        lock(&store.chunks).free.push(first);
        Ok(store)
    }

    /// An exit or a stop is never taken back.
    pub fn set_progress(&self, now: u64) {
        _ = self.progress.fetch_update(Relaxed, Relaxed, |before| (before < progress::EXITED).then_some(now));
    }

    /// Ends the recording for all threads, and says why if it is the first to.
    pub fn stop(&self, reason: std::fmt::Arguments) {
        stream::stop_all();
        if self.progress.swap(progress::STOPPED, Relaxed) != progress::STOPPED {
            say(format_args!("{reason}. The program goes on, and the trace ends here."));
        }
    }

    fn fail(&self, error: io::Error) {
        self.stop(format_args!("cannot write {}: {error}", self.path.display()));
    }

    /// Adds a block to the end of the file. `None` means that recording has stopped.
    pub fn append(&self, block: &[u8]) -> Option<()> {
        let file = lock(&self.file);
        file.write_at(self.length.load(Relaxed), block).map_err(|error| self.fail(error)).ok()?;
        self.length.fetch_add(block.len() as u64, Release);
        Some(())
    }

    /// An empty chunk with room for `words`, as block `index` of `stream`. `None` means that recording has stopped.
    pub fn chunk(&self, words: usize, stream: u32, index: u32) -> Option<Chunk> {
        let mut chunk = loop {
            let mut chunks = lock(&self.chunks);
            let fitting = chunks.free.iter().enumerate().rev().filter(|(_, chunk)| chunk.size >= words);
            if let Some((position, _)) = fitting.min_by_key(|(_, chunk)| chunk.size) {
                break chunks.free.remove(position);
            }
            // Large chunks are few, so one is sealed at once rather than another made.
            let is_behind = chunks.full.len() >= MAX_WAITING || (words > BLOCK_WORDS && !chunks.full.is_empty());
            let overdue = if is_behind { chunks.full.pop_front() } else { None };
            drop(chunks);
            match overdue {
                Some(full) => self.seal(full, &mut Sealer::default()),
                None => break self.new_chunk(words).map_err(|error| self.fail(error)).ok()?,
            }
        };
        chunk.assign(stream, index);
        // A large chunk is not filled with small calls, which a reader would have to hold all at once.
        chunk.capacity = words.max(BLOCK_WORDS);
        Some(chunk)
    }

    fn new_chunk(&self, words: usize) -> io::Result<Chunk> {
        let bytes = (HEADER_BYTES + 4 * words.max(BLOCK_WORDS)).next_power_of_two();
        let file = lock(&self.file);
        let end = self.length.load(Relaxed);
        let mut start = end;
        if !end.is_multiple_of(os::page_size()) {
            start = (end + HEADER_BYTES as u64).next_multiple_of(os::page_size());
            let padding = vec![0; (start - end) as usize - HEADER_BYTES];
            file.write_at(end, &BlockHeader::new(kind::PADDING, &padding).followed_by(&padding))?;
        }
        let header = file.map(start, bytes)?.cast();
        // SAFETY: the mapping is aligned, and larger than a header.
        unsafe { header.write(BlockHeader { size: (bytes - HEADER_BYTES) as u32, ..BlockHeader::new(kind::LIVE, &[]) }.with_checksum()) };
        self.length.store(start + bytes as u64, Release);
        Ok(Chunk { header, size: (bytes - HEADER_BYTES) / 4, capacity: 0 })
    }

    /// Takes a chunk whose first `words` are events.
    pub fn retire(&'static self, chunk: Chunk, words: usize) {
        let mut chunks = lock(&self.chunks);
        chunks.full.push_back((chunk, words));
        if !chunks.has_sealer {
            // Without the thread, `chunk` seals them.
            chunks.has_sealer = os::spawn_unnoticed("vkcheck-seal", || _ = guarded(|| self.seal_until_idle())).is_ok();
        }
        drop(chunks);
        self.has_full.notify_one();
    }

    fn seal_until_idle(&self) {
        let mut sealer = Sealer::default();
        loop {
            let waited = self.has_full.wait_timeout_while(lock(&self.chunks), IDLE_TIME, |chunks| chunks.full.is_empty());
            let (mut chunks, _) = waited.unwrap_or_else(PoisonError::into_inner);
            let Some(full) = chunks.full.pop_front() else { return chunks.has_sealer = false };
            drop(chunks);
            self.seal(full, &mut sealer);
        }
    }

    /// A chunk that cannot be sealed is never reused, so its events stay in the trace.
    fn seal(&self, (chunk, words): (Chunk, usize), sealer: &mut Sealer) {
        // SAFETY: the chunk is ours alone, and its owner wrote these words.
        let (live, events) = unsafe { (chunk.header.read(), std::slice::from_raw_parts(chunk.words(), words)) };
        match sealer.seal(live.stream, live.index, events) {
            Ok((header, payload)) => {
                if self.append(&header.followed_by(&payload)).is_some() {
                    lock(&self.chunks).free.push(chunk);
                }
            }
            Err(error) => self.fail(error),
        }
    }
}
