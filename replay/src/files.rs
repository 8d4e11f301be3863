//! The file descriptors that the replay has exported, by the numbers that they had in the program.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct Files(RefCell<FxHashMap<i32, i32>>);

impl Files {
    /// A number that comes again shows that the program has closed the earlier file.
    pub fn add(&self, captured: i32, real: i32) {
        let closed = self.0.borrow_mut().insert(captured, real);
        #[cfg(unix)]
        if let Some(closed @ 0..) = closed {
            // SAFETY: the driver gave it to the replay, which has not passed it on.
            drop(unsafe { <std::os::fd::OwnedFd as std::os::fd::FromRawFd>::from_raw_fd(closed) });
        }
    }

    /// An import takes the file over, while a query only borrows it.
    pub fn pass(&self, captured: i32, is_borrowed: bool) -> Option<i32> {
        if is_borrowed { self.0.borrow().get(&captured).copied() } else { self.0.borrow_mut().remove(&captured) }
    }
}
