//! Device-generated commands: their layouts and execution sets, and preprocessing and executing them.

mod commands;
mod execution_set;
mod execution_set_update;
mod inputs;
mod layout;
mod nv_commands;
mod nv_layout;
mod pipeline;
mod preprocessed;
mod shared;
mod token;

vkcheck_check::groups! { commands, execution_set, execution_set_update, inputs, layout, nv_commands, nv_layout, pipeline, preprocessed, token }
