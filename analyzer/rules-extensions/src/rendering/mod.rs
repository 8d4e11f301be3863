//! Small extensions of render passes.

mod areas;
mod attachment_flags;
mod draw;
mod external_resolve;
mod single_sampled;
mod tiles;

vkcheck_check::groups! { areas, attachment_flags, draw, external_resolve, single_sampled, tiles }
