//! Small extensions of memory.

mod handles;
mod placement;

vkcheck_check::groups! { handles, placement }
