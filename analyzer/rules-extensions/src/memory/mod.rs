//! Small extensions of memory.

mod placement;

vkcheck_check::groups! { placement }
