//! What holds for objects of every type: leaks, allocation callbacks, names, and what calls return.

pub mod allocator;
mod leak;
mod naming;
mod outcome;

vkcheck_check::groups! { allocator, leak, naming, outcome }
