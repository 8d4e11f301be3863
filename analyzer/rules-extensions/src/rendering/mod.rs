//! Small extensions of render passes.

mod attachment_flags;
mod draw;
mod single_sampled;

vkcheck_check::groups! { attachment_flags, draw, single_sampled }
