//! Small extensions of instances and devices.

mod faults;
mod queries;
mod scheduling;

vkcheck_check::groups! { faults, queries, scheduling }
