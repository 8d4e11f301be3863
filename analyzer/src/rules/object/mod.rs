//! What holds for objects of every type: leaks, and allocation callbacks.

mod allocator;
mod leak;

pub use allocator::check_allocator;

pub const MODULE: &str = module_path!();
