//! The `vkcheck` binary on traces that need no driver. `tests/` at the top has the tests that capture.

mod analyze;
mod bad_input;
mod baseline;
mod browser;
mod devices;
mod dump;
mod formats;
mod help;
mod inputs;
mod levels;
mod properties;
mod rules;
mod samples;
mod services;
mod shards;
mod support;
mod terminal;
