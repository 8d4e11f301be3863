//! Small extensions of pipelines.

mod binary;
mod executables;
mod fixed_function;

vkcheck_check::groups! { binary, executables, fixed_function }
