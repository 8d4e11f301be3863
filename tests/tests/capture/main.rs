//! Real programs on the machine's driver, through the `vkcheck` binary.

mod arguments;
mod command;
mod convert;
mod endings;
mod order;
mod probes;
mod processes;
mod reduce;
mod support;
