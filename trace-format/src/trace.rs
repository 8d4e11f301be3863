//! Opens a trace of either form.

use std::fs::File;
use std::io::{Cursor, Read, Seek};
use std::path::Path;

use crate::recognize::{self, Content};
use crate::{Batch, Error, Metadata, binary, text};

const MAX_PIPED_BYTES: u64 = 512 << 20;

/// Where the records of a [`Trace`] come from.
pub trait RecordSource: Send {
    /// At most `limit` more records, which is at least 1. They are numbered from 1 without a gap. `None` at the end.
    fn next_batch(&mut self, limit: usize) -> Result<Option<Batch>, Error>;

    /// About how many bytes of the input have been read. It never falls.
    fn position(&self) -> u64;

    /// Final once the last batch has been read.
    fn metadata(&self) -> &Metadata;

    /// Whether the input is in vkcheck's binary form.
    fn is_binary(&self) -> bool {
        false
    }
}

/// A trace, read from start to end.
pub struct Trace {
    source: Box<dyn RecordSource>,
}

/// The first bytes of the input, and whether they are those of a binary trace. What is neither form is refused.
fn read_start(input: &mut impl Read) -> Result<(Vec<u8>, bool), Error> {
    let mut start = Vec::new();
    input.take(binary::frame::MAGIC.len() as u64).read_to_end(&mut start)?;
    match recognize::by_mark(&start) {
        Some(Content::Foreign(kind)) => {
            Err(Error::NotATrace(format!("it is {kind}, which vkcheck cannot read: replay it under `vkcheck capture`")))
        }
        Some(Content::Packed(packing)) => Err(Error::NotATrace(format!("it is a {packing} file: unpack it first"))),
        Some(Content::BinaryTrace) => match start.iter().zip(binary::frame::MAGIC).position(|(found, magic)| *found != magic) {
            Some(offset) => {
                Err(Error::Binary { offset: offset as u64, problem: "the mark with which a binary trace begins is damaged".to_owned() })
            }
            None => Ok((start, true)),
        },
        _ => Ok((start, false)),
    }
}

impl Trace {
    pub fn from_source(source: impl RecordSource + 'static) -> Trace {
        Trace { source: Box::new(source) }
    }

    pub fn open(path: &Path) -> Result<Trace, Error> {
        let file = File::open(path)?;
        if file.metadata()?.is_file() { Trace::from_seekable(file) } else { Trace::from_stream(file) }
    }

    /// A trace of either form, from an input that stands at its start.
    pub fn from_seekable(mut input: impl Read + Seek + Send + 'static) -> Result<Trace, Error> {
        let (start, is_binary) = read_start(&mut input)?;
        if is_binary { Trace::binary(Box::new(input)) } else { Trace::text(Cursor::new(start).chain(input)) }
    }

    /// A trace of either form. The blocks of a binary one are not read in order, so it is held in memory.
    pub fn from_stream(mut input: impl Read + Send + 'static) -> Result<Trace, Error> {
        let (mut start, is_binary) = read_start(&mut input)?;
        if !is_binary {
            return Trace::text(Cursor::new(start).chain(input));
        }
        if input.take(MAX_PIPED_BYTES).read_to_end(&mut start)? as u64 == MAX_PIPED_BYTES {
            return Err(Error::NotATrace(format!("a binary trace of more than {} MiB must be a file, not a pipe", MAX_PIPED_BYTES >> 20)));
        }
        Trace::from_binary(start)
    }

    pub fn from_text(text: impl Into<Vec<u8>>) -> Trace {
        Trace::text(Cursor::new(text.into())).expect("memory can be read")
    }

    pub fn from_binary(bytes: Vec<u8>) -> Result<Trace, Error> {
        Trace::binary(Box::new(Cursor::new(bytes)))
    }

    fn text(input: impl Read + Send + 'static) -> Result<Trace, Error> {
        Ok(Trace::from_source(text::Reader::new(text::to_utf8(input)?)))
    }

    fn binary(input: Box<dyn binary::Input>) -> Result<Trace, Error> {
        binary::Reader::new(input).map(Trace::from_source)
    }

    pub fn is_binary(&self) -> bool {
        self.source.is_binary()
    }

    /// Decodes, in parallel, at most `limit` more records. `None` at the end.
    pub fn next_batch(&mut self, limit: usize) -> Result<Option<Batch>, Error> {
        self.source.next_batch(limit.max(1))
    }

    /// About how many bytes of the file have been read.
    pub fn position(&self) -> u64 {
        self.source.position()
    }

    /// Final once the last batch has been read.
    pub fn metadata(&self) -> &Metadata {
        self.source.metadata()
    }
}
