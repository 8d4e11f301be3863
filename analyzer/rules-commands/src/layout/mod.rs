//! An image has to be in the layout that a command, the host or a present says it is in.

pub mod handover;
mod recorded;
pub mod report;
pub mod submitted;

vkcheck_check::groups! { handover, recorded, report, submitted }
