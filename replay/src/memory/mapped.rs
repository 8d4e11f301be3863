//! Mapped device memory. The device may write it at any time, so no Rust reference to it is ever made.

use std::ops::Range;

/// Whatever lies outside it is neither read nor written.
#[derive(Clone, Copy)]
pub struct Mapped {
    start: *mut u8,
    len: u64,
}

impl Mapped {
    pub const EMPTY: Mapped = Mapped { start: std::ptr::dangling_mut(), len: 0 };

    /// # Safety
    /// The bytes must stay mapped for as long as this or a copy of it is used, and no reference may lead to them.
    pub unsafe fn new(start: *mut u8, len: u64) -> Mapped {
        Mapped { start, len }
    }

    pub fn len(self) -> u64 {
        self.len
    }

    fn part(self, offset: u64, len: u64) -> (*mut u8, usize) {
        let offset = offset.min(self.len);
        (self.start.wrapping_add(offset as usize), len.min(self.len - offset) as usize)
    }

    pub fn write(self, offset: u64, bytes: &[u8]) {
        let (to, len) = self.part(offset, bytes.len() as u64);
        // SAFETY: the part is mapped, and `bytes` is a reference and so lies elsewhere.
        unsafe { to.copy_from_nonoverlapping(bytes.as_ptr(), len) }
    }

    pub fn read(self, range: Range<u64>) -> Vec<u8> {
        let (from, len) = self.part(range.start, range.end.saturating_sub(range.start));
        let mut bytes = vec![0; len];
        // SAFETY: the part is mapped, and the vector is as long.
        unsafe { from.copy_to_nonoverlapping(bytes.as_mut_ptr(), len) };
        bytes
    }

    pub fn fill_with_zeros(self) {
        // SAFETY: all of it is mapped.
        unsafe { self.start.write_bytes(0, self.len as usize) }
    }
}
