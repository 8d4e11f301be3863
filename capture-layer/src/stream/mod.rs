//! The events of one thread, and the clock that orders them among those of other threads.
//!
//! The process may be killed between any two instructions. So an event's content is written before the word that makes
//! it count, and each such word is written with a release store.

mod direct;

pub use direct::{Array, Direct};

use std::cell::Cell;
use std::ffi::c_void;
use std::ptr;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicU64};

use vkcheck_trace_format::binary::event::{HEADER_WORDS, NOTE, flag, push_bytes, split, tag};

use crate::guard::guarded;
use crate::lock;
use crate::objects::Pool;
use crate::os::ThreadExit;
use crate::recorder::Recorder;
use crate::stacks::{self, KnownChains};
use crate::store::Chunk;

/// Alone on its cache line, since every command reads it.
#[repr(align(128))]
struct Clock(AtomicU64);

/// Always even. A `vkCmd*` call takes its value as a key; any other call advances it by 2, and takes the odd number between.
static CLOCK: Clock = Clock(AtomicU64::new(0));
/// Set in the clock when recording has stopped, so that all threads stop at one point in the order.
const STOPPED: u64 = 1 << 63;
/// Always left free after an event, for its result and the key of its return.
const RETURN_WORDS: usize = 4;
const KEY_WORDS: usize = 2;

thread_local! {
    /// Null while the thread is inside a call, so that a call from within a callback gets another stream.
    static CURRENT: Cell<*mut Stream> = const { Cell::new(ptr::null_mut()) };
    /// The id of the thread's own stream, which is the thread's number in the trace.
    static THREAD: Cell<Option<u32>> = const { Cell::new(None) };
}

/// A key after those of all calls that have begun, and before those of all that have not.
pub fn tick() -> u64 {
    CLOCK.0.fetch_add(2, Relaxed) + 1
}

#[inline]
pub fn now() -> u64 {
    CLOCK.0.load(Relaxed)
}

pub fn stop_all() {
    CLOCK.0.fetch_or(STOPPED, Relaxed);
}

pub fn forget_parent() {
    CURRENT.set(ptr::null_mut());
    THREAD.set(None);
    CLOCK.0.store(0, Relaxed);
}

extern "C" fn at_thread_exit(_: *mut c_void) {
    THREAD.set(None);
    if let Some(stream) = Stream::take_current() {
        guarded(|| stream.set_idle());
    }
}

#[repr(align(128))]
pub struct Stream {
    pub id: u32,
    /// For a call from within a callback, which only borrows the stream: the thread that makes it.
    borrower: Option<u32>,
    chunk: Chunk,
    index: u32,
    /// Where the last event begins and ends in the chunk.
    start: usize,
    end: usize,
    /// The key that an event without one would have.
    key: u64,
    target: direct::Target,
    pub recorder: &'static Recorder,
    /// The site of the next event, or 0.
    site: u32,
    pub chains: KnownChains,
    /// Buffers to encode into, kept so that a call allocates nothing.
    spare: Vec<Vec<u32>>,
}

/// A stream is dropped only when an exception unwinds through its call. The thread then goes on with another.
impl Drop for Stream {
    #[cold]
    fn drop(&mut self) {
        if THREAD.get() == Some(self.id) {
            THREAD.set(None);
        }
    }
}

impl Stream {
    /// The thread's stream, if it has one at hand. It goes back with [`Stream::put_back`].
    #[inline]
    fn take_current() -> Option<Box<Stream>> {
        let stream = CURRENT.replace(ptr::null_mut());
        // SAFETY: it came from `Box::into_raw`, and the cell was its only owner.
        (!stream.is_null()).then(|| unsafe { Box::from_raw(stream) })
    }

    /// `None` when nothing is being recorded.
    pub fn take() -> Option<Box<Stream>> {
        if now() & STOPPED != 0 {
            return None;
        }
        Stream::take_current().or_else(|| {
            static THREAD_EXIT: OnceLock<ThreadExit> = OnceLock::new();
            let recorder = Recorder::get()?;
            THREAD_EXIT.get_or_init(|| ThreadExit::new(at_thread_exit)).watch_this_thread();
            let idle = lock(&recorder.idle_streams).pop();
            let mut stream = idle.or_else(|| {
                let id = recorder.stream_count.fetch_add(1, Relaxed);
                let chunk = recorder.store.chunk(0, id, 0)?;
                Some(Box::new(Stream {
                    id,
                    borrower: None,
                    chunk,
                    index: 0,
                    start: 0,
                    end: 0,
                    key: 0,
                    target: direct::Target::NONE,
                    recorder,
                    site: 0,
                    chains: KnownChains::default(),
                    spare: Vec::new(),
                }))
            })?;
            stream.borrower = THREAD.get();
            THREAD.set(stream.borrower.or(Some(stream.id)));
            Some(stream)
        })
    }

    pub fn is_borrowed(&self) -> bool {
        self.borrower.is_some()
    }

    #[inline]
    pub fn put_back(self: Box<Self>) {
        if self.is_borrowed() { self.set_idle() } else { self.make_current() }
    }

    #[inline]
    fn make_current(self: Box<Self>) {
        CURRENT.set(Box::into_raw(self));
    }

    #[cold]
    fn set_idle(self: Box<Self>) {
        lock(&self.recorder.idle_streams).push(self);
    }

    /// If another thread has taken the pool during a command, a key for the command's return, which shows the overlap.
    pub fn collision(&self, pool: Option<&Pool>) -> Option<u64> {
        pool.is_some_and(|pool| pool.user.load(Relaxed) != self.id).then(tick)
    }

    /// An empty buffer, to be given to [`Stream::keep_buffer`].
    pub fn buffer(&mut self) -> Vec<u32> {
        self.spare.pop().unwrap_or_default()
    }

    pub fn keep_buffer(&mut self, mut buffer: Vec<u32>) {
        buffer.clear();
        buffer.shrink_to(1 << 16);
        self.spare.push(buffer);
    }

    #[inline]
    fn has_room(&self, words: usize) -> bool {
        self.end + words + RETURN_WORDS <= self.chunk.capacity
    }

    /// # Safety
    /// The chunk must have room.
    #[inline]
    unsafe fn write(&mut self, at: usize, words: &[u32]) -> usize {
        // SAFETY: the caller's promise.
        unsafe { ptr::copy_nonoverlapping(words.as_ptr(), self.chunk.words().add(at), words.len()) };
        at + words.len()
    }

    /// Sets a word of the last event's header.
    #[inline]
    fn set_header(&mut self, word: usize, value: u32) {
        // SAFETY: the header lies in the chunk, which is aligned.
        unsafe { AtomicU32::from_ptr(self.chunk.words().add(self.start + word)) }.store(value, Release);
    }

    /// Moves to a chunk with room for `words`, with the words from `keep` on as its first.
    #[cold]
    fn next_chunk(&mut self, keep: usize, words: usize) -> Option<()> {
        let kept = self.end - keep;
        let chunk = self.recorder.store.chunk(kept + words + RETURN_WORDS, self.id, self.index + 1)?;
        // SAFETY: the old chunk has these words, and the new one has room for them.
        unsafe { ptr::copy_nonoverlapping(self.chunk.words().add(keep), chunk.words(), kept) };
        chunk.publish(kept);
        self.recorder.store.retire(std::mem::replace(&mut self.chunk, chunk), keep);
        (self.index, self.start, self.end) = (self.index + 1, 0, kept);
        Some(())
    }

    /// Has the next event say where the program made its call, if that is wanted.
    #[inline]
    pub fn locate(&mut self, command: usize) {
        if stacks::are_wanted() {
            self.site = stacks::current_site(self, command);
        }
    }

    /// Writes a record that is no call.
    pub fn note(&mut self, json: &[u8]) {
        let mut words = self.buffer();
        words.push(tag::DATA | json.len() as u32);
        push_bytes(&mut words, json);
        if self.begin(NOTE, tick(), &words).is_some() {
            self.end(0, &[], None);
        }
        self.keep_buffer(words);
    }

    /// Writes an open event. `first` is its command and flags. `None` means that recording has stopped.
    pub fn begin(&mut self, first: u32, key: u64, args: &[u32]) -> Option<()> {
        let site = Some(std::mem::take(&mut self.site)).filter(|site| *site != 0);
        let first = first | site.map_or(0, |_| flag::SITED);
        // The thread, and no `overlaps` beyond what the keys show.
        let place = self.borrower.filter(|_| first != NOTE).map(|thread| [thread, 0]);
        let (first, place) = (first | place.map_or(0, |_| flag::PLACED), place.as_slice().as_flattened());
        let length = HEADER_WORDS + KEY_WORDS + place.len() + site.as_slice().len() + args.len();
        if key & STOPPED != 0 {
            return None;
        }
        if !self.has_room(length) {
            self.next_chunk(self.end, length)?;
        }
        let [low, high] = split(key);
        (self.start, self.key) = (self.end, key);
        // SAFETY: there is room.
        self.end = unsafe {
            let at = self.write(self.start, &[first | flag::KEYED | flag::OPEN, length as u32, low, high]);
            let at = self.write(at, place);
            let at = self.write(at, site.as_slice());
            self.write(at, args)
        };
        self.chunk.publish(self.end);
        Some(())
    }

    /// Adds to the event that [`Stream::begin`] wrote, which moves to another chunk if it must.
    fn extend(&mut self, words: &[u32]) -> Option<()> {
        if !self.has_room(words.len()) {
            self.next_chunk(self.start, words.len())?;
        }
        // SAFETY: there is room.
        self.end = unsafe { self.write(self.end, words) };
        Some(())
    }

    /// Makes what was added to the last event count, then changes its flags.
    #[inline]
    fn commit(&mut self, set: u32, clear: u32) {
        self.set_header(1, (self.end - self.start) as u32);
        // SAFETY: the header lies in the chunk.
        self.set_header(0, unsafe { *self.chunk.words().add(self.start) } & !clear | set);
    }

    /// Gives an unread event its arguments.
    pub fn add_args(&mut self, args: &[u32]) -> Option<()> {
        let added = self.extend(args);
        self.commit(0, if added.is_some() { flag::UNREAD } else { flag::OPEN });
        added
    }

    /// Closes the open event. `rest` is its result, if `flags` has one, and then its outputs.
    pub fn end(&mut self, mut flags: u32, rest: &[u32], return_key: Option<u64>) {
        if !rest.is_empty() && self.extend(rest).is_none() {
            flags &= !(flag::RESULT | flag::OUT);
        }
        if let Some(key) = return_key {
            // SAFETY: `has_room` leaves room for this.
            self.end = unsafe { self.write(self.end, &split(key & !STOPPED)) };
            flags |= flag::TIMED;
        }
        self.commit(flags, flag::OPEN);
    }
}
