//! Reads the program's memory, after asking the kernel whether that is safe.

use std::ffi::c_void;

use ash::vk;

use crate::address;
use crate::os::{self, MIN_PAGE};

/// Even a trusted array is checked from this size on, since a wrong count is likelier than so much data.
const ALWAYS_CHECKED_BYTES: u64 = 64 << 10;
/// A longer chain is taken for a loop.
pub const MAX_LINKS: usize = 1024;

/// Lasts for one call, during which the program may not unmap what it has passed.
pub struct Memory {
    is_checked: bool,
    /// Pages known to be readable.
    pages: [u64; 8],
}

impl Memory {
    #[inline]
    pub fn checked() -> Memory {
        let mut memory = Memory { is_checked: true, ..Memory::trusted() };
        // Most arguments lie on the stack, a little above this frame.
        let page = address(&raw const memory) / MIN_PAGE;
        memory.pages[page as usize % 8] = page;
        memory
    }

    #[inline]
    pub fn trusted() -> Memory {
        Memory { is_checked: false, pages: [u64::MAX; 8] }
    }

    #[inline]
    pub fn is_readable(&mut self, start: u64, bytes: u64) -> bool {
        bytes == 0 || (!self.is_checked && bytes < ALWAYS_CHECKED_BYTES) || self.check(start, bytes)
    }

    fn check(&mut self, start: u64, bytes: u64) -> bool {
        let Some(last) = start.checked_add(bytes - 1) else { return false };
        (start / MIN_PAGE..=last / MIN_PAGE).all(|page| {
            let known = &mut self.pages[page as usize % 8];
            if *known != page && os::is_readable(page * MIN_PAGE) {
                *known = page;
            }
            *known == page
        })
    }

    /// Empty when the array is NULL or cannot be read.
    ///
    /// # Safety
    /// Any bits must be a valid `T`, and the memory must be checked or the pointer good. The result lasts for the call.
    pub unsafe fn slice<'a, T>(&mut self, first: *const T, count: u32) -> &'a [T] {
        let is_good = first.is_aligned() && self.is_readable(address(first), u64::from(count) * size_of::<T>() as u64);
        // SAFETY: it is readable and aligned.
        if is_good { unsafe { crate::elements(first, count) } } else { &[] }
    }

    /// # Safety
    /// As for [`Memory::slice`].
    pub unsafe fn read<'a, T>(&mut self, pointer: *const T) -> Option<&'a T> {
        // SAFETY: the caller's promise.
        if pointer.is_null() { None } else { unsafe { self.slice(pointer, 1) }.first() }
    }

    /// The structs of a `pNext` chain, as far as they can be read.
    ///
    /// # Safety
    /// As for [`Memory::slice`].
    pub unsafe fn links<'a>(&mut self, chain: *const c_void) -> impl Iterator<Item = &'a vk::BaseInStructure<'a>> {
        // SAFETY: the caller's promise.
        let first = unsafe { self.read(chain.cast::<vk::BaseInStructure>()) };
        // SAFETY: the same.
        std::iter::successors(first, |link| unsafe { self.read(link.p_next) }).take(MAX_LINKS)
    }

    /// # Safety
    /// As for [`Memory::slice`].
    pub unsafe fn find<'a, T: vk::TaggedStructure>(&mut self, chain: *const c_void) -> Option<&'a T> {
        // SAFETY: the caller's promise.
        unsafe {
            let link = self.links(chain).find(|link| link.s_type == T::STRUCTURE_TYPE)?;
            self.read(address(link) as *const T)
        }
    }

    /// The length of a terminated string.
    ///
    /// # Safety
    /// The memory must be checked or the pointer good.
    pub unsafe fn text_length(&mut self, start: u64) -> Option<usize> {
        let mut end = start;
        loop {
            if (end == start || end.is_multiple_of(MIN_PAGE)) && !self.is_readable(end, 1) {
                return None;
            }
            // SAFETY: its page is readable.
            if unsafe { *(end as *const u8) } == 0 {
                return Some((end - start) as usize);
            }
            end += 1;
        }
    }
}
