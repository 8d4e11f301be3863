//! What holds for objects of every type: leaks, allocation callbacks, names, and what calls return.

mod allocator;
mod leak;
mod naming;
mod outcome;

use crate::prelude::*;

pub const MODULE: &str = module_path!();

/// Runs for every call that is not recorded.
pub fn check_call(cx: &Check) {
    allocator::check(cx);
    outcome::check(cx);
}
