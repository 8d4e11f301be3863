//! The fast path, for a `vkCmd*` call whose arguments are scalars and plain arrays.
//!
//! It takes no lock, allocates nothing and writes only to the thread's own memory. Whatever could change where a command goes
//! or who uses its pool also advances the clock, so while the clock stands still it looks nothing up.
//! Nothing on it can panic, so it needs no guard.

use std::ptr;
use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicU32, AtomicUsize, compiler_fence};

use vkcheck_trace_format::binary::event::{HEADER_WORDS, flag, split, tag};

use super::{KEY_WORDS, STOPPED, Stream, now};
use crate::objects::Pool;

/// An array argument that is copied as it is.
#[derive(Clone, Copy)]
pub struct Array {
    pub address: u64,
    pub count: u32,
    pub element_size: usize,
}

impl Array {
    #[inline(always)]
    fn bytes(&self) -> usize {
        if self.address == 0 { 0 } else { self.count as usize * self.element_size }
    }
}

/// What was looked up for the thread's last command. It holds for as long as the clock has this value.
pub struct Target {
    clock: u64,
    command_buffer: u64,
    pool: Option<&'static Pool>,
    functions: &'static [AtomicUsize],
}

impl Target {
    /// The clock is never odd.
    pub const NONE: Target = Target { clock: 1, command_buffer: 0, pool: None, functions: &[] };
}

/// A call that has been recorded and has not returned.
pub struct Direct {
    stream: Box<Stream>,
    header: &'static AtomicU32,
}

impl Stream {
    /// Looks the command buffer up, and writes the next event's key, for which there must be room.
    /// Says whether the fast path can go on.
    #[cold]
    unsafe fn retarget(&mut self, command_buffer: u64, command: usize) -> bool {
        if crate::stacks::are_wanted() || crate::guard::has_sanitizer() {
            return false;
        }
        let clock = now();
        // SAFETY: the device outlives the call, and its destruction advances the clock.
        let Some((pool, _)) = (unsafe { Pool::of(command_buffer) }) else { return false };
        if clock & STOPPED != 0 || pool.user.load(Relaxed) != self.id || pool.table.known(command) == 0 || pool.table.is_inherited() {
            return false;
        }
        self.target = Target { clock, command_buffer, pool: Some(pool), functions: pool.table.functions() };
        self.key = clock;
        // SAFETY: the caller's promise.
        unsafe { self.write(self.end + HEADER_WORDS, &split(clock)) };
        true
    }

    #[cold]
    fn end_after_tick(&mut self, header: &AtomicU32) {
        // SAFETY: the header lies in the chunk.
        self.start = unsafe { header.as_ptr().offset_from_unsigned(self.chunk.words()) };
        self.end(0, &[], self.collision(self.target.pool));
    }
}

impl Direct {
    /// Records the call and gives the function to pass it to, or does nothing if there is more to do than to copy.
    ///
    /// # Safety
    /// The arrays are read. If one is wild, the program dies here and the trace names the call.
    #[inline(always)]
    pub unsafe fn begin(command: u16, command_buffer: u64, scalars: &[u32], arrays: &[Array]) -> Option<(Direct, usize)> {
        let mut stream = Stream::take_current()?;
        let body = scalars.len() + arrays.iter().map(|array| 1 + array.bytes().div_ceil(4)).sum::<usize>();
        let function = |stream: &Stream| stream.target.functions.get(usize::from(command)).map_or(0, |function| function.load(Relaxed));
        let has_room = stream.has_room(HEADER_WORDS + KEY_WORDS + body);
        let is_same = stream.target.clock == now() && stream.target.command_buffer == command_buffer;
        // SAFETY: there is room for all that is written, the chunk is aligned, and the caller answers for the arrays.
        unsafe {
            let (first, head, next) = match function(&stream) {
                next @ 1.. if has_room && is_same => (u32::from(command), HEADER_WORDS, next),
                _ if has_room && stream.retarget(command_buffer, command.into()) => {
                    (u32::from(command) | flag::KEYED, HEADER_WORDS + KEY_WORDS, function(&stream))
                }
                _ => {
                    stream.make_current();
                    return None;
                }
            };
            let (event, end) = (stream.chunk.words().add(stream.end), stream.end + head + body);
            stream.end = end;
            event.cast::<[u32; 2]>().write([first | flag::OPEN | if arrays.is_empty() { 0 } else { flag::UNREAD }, (head + body) as u32]);
            ptr::copy_nonoverlapping(scalars.as_ptr(), event.add(head), scalars.len());
            stream.chunk.publish(end);
            let header = AtomicU32::from_ptr(event);
            if !arrays.is_empty() {
                // The reads of the arrays, which may fault, must stay after the call is named.
                compiler_fence(SeqCst);
                arrays.iter().fold(event.add(head + scalars.len()), |slot, array| write_array(slot, array));
                header.store(first | flag::OPEN, Release);
            }
            Some((Direct { stream, header }, next))
        }
    }

    #[inline(always)]
    pub fn end(self) {
        let mut stream = self.stream;
        if stream.target.clock == now() {
            self.header.store(self.header.load(Relaxed) & !flag::OPEN, Release);
        } else {
            stream.end_after_tick(self.header);
        }
        stream.make_current();
    }
}

/// Writes the tag and the elements, and gives their end.
///
/// # Safety
/// There must be room at `slot`, and the array must be readable.
#[inline(always)]
unsafe fn write_array(slot: *mut u32, array: &Array) -> *mut u32 {
    let (bytes, from) = (array.bytes(), array.address as *const u8);
    // SAFETY: the caller's promise.
    unsafe {
        let words = bytes.div_ceil(4);
        if array.element_size < 4 {
            *slot.add(words) = 0;
        }
        *slot = if array.address == 0 { tag::NULL } else { tag::DATA | array.count };
        // Most arrays have one element, for which calling `memcpy` costs more than the copy.
        if array.element_size > 1 && bytes == array.element_size {
            (0..array.element_size / 4).for_each(|word| *slot.add(1 + word) = from.cast::<u32>().add(word).read_unaligned());
        } else if bytes > 0 {
            ptr::copy_nonoverlapping(from, slot.add(1).cast(), bytes);
        }
        slot.add(1 + words)
    }
}
