//! Small extensions of render passes.

mod areas;
mod attachment_flags;
mod draw;
mod single_sampled;

vkcheck_check::groups! { areas, attachment_flags, draw, single_sampled }
