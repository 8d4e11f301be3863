//! Small extensions of instances and devices.

mod queries;

vkcheck_check::groups! { queries }
