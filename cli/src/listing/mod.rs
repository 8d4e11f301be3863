//! Calls as people read them, with objects under the program's own names.

mod line;
mod names;

pub use line::Line;
pub use names::Names;

use vkcheck_trace_format::{Batch, Error, Trace};

use crate::input::TraceInput;

/// How many records a listing decodes at a time.
const BATCH: usize = 1 << 14;

/// Gives `visit` each batch of a trace until it returns false, and then the trace.
pub fn read_batches<E: From<Error>>(input: &TraceInput, mut visit: impl FnMut(&Batch) -> Result<bool, E>) -> Result<Trace, E> {
    let mut trace = input.open()?;
    while let Some(batch) = trace.next_batch(BATCH)? {
        if !visit(&batch)? {
            break;
        }
    }
    Ok(trace)
}
