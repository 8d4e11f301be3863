//! Opens a trace of either form.

use std::fs::File;
use std::io::Cursor;
use std::path::Path;

use crate::{Batch, Error, Metadata, text};

/// A trace, read from start to end.
pub struct Trace {
    source: text::Reader,
}

impl Trace {
    pub fn open(path: &Path) -> Result<Trace, Error> {
        Ok(Trace { source: text::Reader::new(File::open(path)?) })
    }

    pub fn from_text(text: String) -> Trace {
        Trace { source: text::Reader::new(Cursor::new(text)) }
    }

    /// Decodes, in parallel, at most `limit` more records. `None` at the end.
    pub fn next_batch(&mut self, limit: usize) -> Result<Option<Batch>, Error> {
        self.source.next_batch(limit.max(1))
    }

    /// Final once the last batch has been read.
    pub fn metadata(&self) -> &Metadata {
        &self.source.metadata
    }
}
