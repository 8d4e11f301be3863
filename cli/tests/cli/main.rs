//! The `vkcheck` binary on traces that need no driver. `tests/` at the top has the tests that capture.

mod analyze;
mod dump;
mod rules;
mod samples;
mod support;
