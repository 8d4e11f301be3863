//! Small extensions of pipelines.

mod binary;
mod executables;
mod fixed_function;
mod viewports;

vkcheck_check::groups! { binary, executables, fixed_function, viewports }
