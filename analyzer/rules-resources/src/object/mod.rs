//! What holds for objects of every type: leaks, allocation callbacks, names, and what calls return.

pub mod allocator;
mod leak;
mod naming;
mod outcome;
mod wide_flags;

vkcheck_check::groups! { allocator, leak, naming, outcome, wide_flags }
