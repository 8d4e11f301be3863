//! The state of the last, serial stage: what has been submitted, and what the program knows to be finished.

#[derive(Default)]
pub struct Queues {}
