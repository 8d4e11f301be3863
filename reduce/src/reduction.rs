//! Reduces a trace to the calls that one finding needs: what goes in, and what comes out.

use std::io;
use std::time::Instant;

use vkcheck_analyzer::{Finding, Options};
use vkcheck_trace_format::{Batch, Error};

use super::call_set::CallSet;
use super::narrow::Narrowing;
use super::source::Source;
use super::trial::Trials;

/// Room for about a quarter of a million calls. A trial takes a few times as much.
pub const HELD_BYTES: usize = 64 << 20;

#[derive(Clone, Copy)]
pub struct Limits {
    /// After it, the smallest trace so far is the result.
    pub deadline: Instant,
    /// The memory for calls, beyond those that no result can be without.
    pub held_bytes: usize,
}

#[derive(Debug)]
pub enum Failure {
    Unreadable(Error),
    /// The temporary file could not be written or read.
    Scratch(io::Error),
    /// The finding comes after more calls than this.
    TooLong(u64),
    /// Not even all calls up to the finding give it.
    NeedsLaterCalls,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        Failure::Unreadable(error)
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Failure {
        Failure::Scratch(error)
    }
}

pub struct Reduction {
    pub(super) content: Content,
    pub calls: usize,
    pub probes: usize,
    /// Whether no single call can go. If not, the time ran out.
    pub is_finished: bool,
    /// The ids that could not be parted from the finding.
    pub other_errors: Vec<String>,
}

pub(super) enum Content {
    Held(Batch),
    /// Too many calls to hold.
    InSource(CallSet),
}

impl Reduction {
    /// Hands out the reduced trace in order.
    pub fn each_batch(&self, source: Source, mut take: impl FnMut(&Batch) -> Result<(), Error>) -> Result<(), Error> {
        match &self.content {
            Content::Held(batch) => take(batch),
            Content::InSource(records) => {
                let mut excerpt = source.excerpt(records)?;
                while let Some(batch) = excerpt.next_batch()? {
                    take(&batch)?;
                }
                Ok(())
            }
        }
    }
}

/// `wanted` is one of `findings`, which are those of the whole source under `options`.
pub fn reduce(source: Source, options: Options, wanted: &Finding, findings: &[Finding], limits: Limits) -> Result<Reduction, Failure> {
    Narrowing::new(source, Trials::new(options, wanted, findings), limits)?.reduce()
}
