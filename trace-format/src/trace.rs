//! Opens a trace of either form.

use std::fs::File;
use std::io::{Cursor, Read};
use std::path::Path;

use crate::{Batch, Error, Metadata, binary, text};

/// The first bytes of other tools' captures.
const FOREIGN: [(&[u8], &str); 2] = [(b"GFXR", "a GFXReconstruct capture (.gfxr)"), (b"RDOC", "a RenderDoc capture (.rdc)")];

/// A trace, read from start to end.
pub struct Trace {
    source: Source,
}

enum Source {
    Text(text::Reader),
    Binary(Box<binary::Reader>),
}

impl Trace {
    pub fn open(path: &Path) -> Result<Trace, Error> {
        let (mut file, mut start) = (File::open(path)?, Vec::new());
        file.by_ref().take(binary::frame::MAGIC.len() as u64).read_to_end(&mut start)?;
        if let Some((_, kind)) = FOREIGN.iter().find(|(magic, _)| start.starts_with(magic)) {
            return Err(Error::NotATrace(format!("it is {kind}, which vkcheck cannot read: replay it under `vkcheck capture`")));
        }
        if start.is_empty() || !binary::frame::MAGIC.starts_with(&start) {
            return Ok(Trace { source: Source::Text(text::Reader::new(Cursor::new(start).chain(file))) });
        }
        if file.metadata()?.is_file() {
            return Trace::binary(Box::new(file));
        }
        // The blocks of a binary trace are not read in order, and a pipe cannot seek.
        file.read_to_end(&mut start)?;
        Trace::from_binary(start)
    }

    pub fn from_text(text: String) -> Trace {
        Trace { source: Source::Text(text::Reader::new(Cursor::new(text))) }
    }

    pub fn from_binary(bytes: Vec<u8>) -> Result<Trace, Error> {
        Trace::binary(Box::new(Cursor::new(bytes)))
    }

    fn binary(input: Box<dyn binary::Input>) -> Result<Trace, Error> {
        Ok(Trace { source: Source::Binary(Box::new(binary::Reader::new(input)?)) })
    }

    pub fn is_binary(&self) -> bool {
        matches!(self.source, Source::Binary(_))
    }

    /// Decodes, in parallel, at most `limit` more records. `None` at the end.
    pub fn next_batch(&mut self, limit: usize) -> Result<Option<Batch>, Error> {
        match &mut self.source {
            Source::Text(reader) => reader.next_batch(limit.max(1)),
            Source::Binary(reader) => reader.next_batch(limit.max(1)),
        }
    }

    /// Final once the last batch has been read.
    pub fn metadata(&self) -> &Metadata {
        match &self.source {
            Source::Text(reader) => &reader.metadata,
            Source::Binary(reader) => reader.metadata(),
        }
    }
}
