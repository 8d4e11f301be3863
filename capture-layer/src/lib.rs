//! The Vulkan layer that records a program's calls. `docs/capture.md` describes it.
//!
//! A call's arguments travel through the layer as one `u64` each, which is how the schema lays out a parameter list.
//! An `unsafe fn` that takes `args` needs them to be the arguments of a call of that command that is in progress.
#![allow(unsafe_code)]

mod call;
mod destination;
mod encode;
mod entry;
mod generated;
mod guard;
mod loader;
mod lookup;
mod mapped;
mod objects;
mod os;
mod probe;
mod recorder;
mod stacks;
mod store;
mod stream;
#[cfg(test)]
mod tests;
mod track;

use std::sync::{Mutex, MutexGuard, PoisonError};

const _: () = assert!(cfg!(target_pointer_width = "64"), "the schema has the layouts of 64-bit targets");

/// Locks without a way to panic inside the program.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The layer's one way to speak. A closed stderr is no reason to stop the program.
fn say(message: std::fmt::Arguments) {
    use std::io::Write;
    _ = std::io::stderr().write_all(format!("vkcheck: {message}\n").as_bytes());
}

/// The address of a value, as an argument.
fn address<T>(value: *const T) -> u64 {
    value.expose_provenance() as u64
}

/// What an argument points to.
///
/// # Safety
/// It must point to a `T` that stays there for `'a`.
unsafe fn target<'a, T>(address: u64) -> &'a T {
    // SAFETY: the caller's promise.
    unsafe { &*(address as *const T) }
}

/// The array that an argument points to. It is empty when the pointer is NULL.
///
/// # Safety
/// Unless it is NULL, it must point to `count` elements that stay there for `'a`.
unsafe fn elements<'a, T>(first: *const T, count: u32) -> &'a [T] {
    // SAFETY: the caller's promise.
    if first.is_null() || count == 0 { &[] } else { unsafe { std::slice::from_raw_parts(first, count as usize) } }
}
