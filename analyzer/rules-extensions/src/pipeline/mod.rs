//! Small extensions of pipelines.

mod binary;
mod executables;
mod fixed_function;
mod inherited_viewports;
mod revisions;
mod viewports;

vkcheck_check::groups! { binary, executables, fixed_function, inherited_viewports, revisions, viewports }
