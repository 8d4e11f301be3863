//! Opens a trace of either form.

use std::fs::File;
use std::io::{Cursor, Read};
use std::path::Path;

use crate::{Batch, Error, Metadata, binary, text};

/// The first bytes of other tools' captures.
const FOREIGN: [(&[u8], &str); 2] = [(b"GFXR", "a GFXReconstruct capture (.gfxr)"), (b"RDOC", "a RenderDoc capture (.rdc)")];
const COMPRESSED: [(&[u8], &str); 4] = [(b"\x1f\x8b", "gzip"), (b"\x28\xb5\x2f\xfd", "zstd"), (b"\xfd7zXZ", "xz"), (b"PK\x03\x04", "zip")];
const MAX_PIPED_BYTES: u64 = 512 << 20;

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
        if let Some((_, kind)) = COMPRESSED.iter().find(|(magic, _)| start.starts_with(magic)) {
            return Err(Error::NotATrace(format!("it is a {kind} file: unpack it first")));
        }
        let differing: Vec<_> = (0..).zip(start.iter().zip(binary::frame::MAGIC)).filter(|(_, (found, magic))| *found != magic).collect();
        if let ([(offset, _)], 8) = (&differing[..], start.len()) {
            return Err(Error::Binary { offset: *offset, problem: "the mark with which a binary trace begins is damaged".to_owned() });
        }
        if start.is_empty() || !binary::frame::MAGIC.starts_with(&start) {
            return Ok(Trace { source: Source::Text(text::Reader::new(text::to_utf8(Cursor::new(start).chain(file))?)) });
        }
        if file.metadata()?.is_file() {
            return Trace::binary(Box::new(file));
        }
        // The blocks of a binary trace are not read in order, and a pipe cannot seek.
        if file.take(MAX_PIPED_BYTES).read_to_end(&mut start)? as u64 == MAX_PIPED_BYTES {
            return Err(Error::NotATrace(format!("a binary trace of more than {} MiB must be a file, not a pipe", MAX_PIPED_BYTES >> 20)));
        }
        Trace::from_binary(start)
    }

    pub fn from_text(text: impl Into<Vec<u8>>) -> Trace {
        let text = text::to_utf8(Cursor::new(text.into())).expect("memory can be read");
        Trace { source: Source::Text(text::Reader::new(text)) }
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

    /// About how many bytes of the file have been read.
    pub fn position(&self) -> u64 {
        match &self.source {
            Source::Text(reader) => reader.bytes_read,
            Source::Binary(reader) => reader.bytes_read,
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
