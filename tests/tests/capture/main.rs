//! Real programs on the machine's driver, through the `vkcheck` binary.

mod arguments;
mod command;
mod confirm;
mod contents;
mod convert;
mod endings;
mod execute;
mod handwritten;
mod hazards;
mod inputs;
mod neighbours;
mod order;
mod outputs;
mod probes;
mod processes;
mod profiles;
mod recorded_data;
mod reduce;
mod replay;
mod stacks;
mod support;
mod unasked;
