//! Splits text into lines, and parses them in parallel.

use std::io::{BufRead, BufReader, Read};
use std::sync::Arc;

use rayon::prelude::*;
use serde::Deserialize;

use super::line::{NoObject, object, reserved_key};
use super::{METADATA_KEY, parse};
use crate::{Batch, Error, Metadata, RecordSource, Segment};

/// Far above the largest shader, which takes two characters a byte.
const MAX_LINE_BYTES: u64 = 256 << 20;
/// A batch ends once it has this much text.
const BATCH_BYTES: usize = 4 << 20;
const LINES_PER_TASK: usize = 256;

pub struct Reader {
    input: Box<dyn BufRead + Send>,
    lines_read: u64,
    bytes_read: u64,
    records_read: u64,
    metadata: Metadata,
}

struct Line {
    number: u64,
    text: Vec<u8>,
}

#[derive(Default)]
struct Parsed {
    segment: Segment,
    metadata: Option<Metadata>,
    is_cut: bool,
}

impl Reader {
    /// `input` is UTF-8.
    pub fn new(input: impl Read + Send + 'static) -> Reader {
        Reader {
            input: Box::new(BufReader::with_capacity(1 << 16, input)),
            lines_read: 0,
            bytes_read: 0,
            records_read: 0,
            metadata: Metadata::default(),
        }
    }
}

impl RecordSource for Reader {
    fn position(&self) -> u64 {
        self.bytes_read
    }

    fn metadata(&self) -> &Metadata {
        &self.metadata
    }

    fn next_batch(&mut self, limit: usize) -> Result<Option<Batch>, Error> {
        let mut batch = Batch::starting_at(self.records_read + 1);
        while batch.is_empty() {
            let is_start = self.lines_read == 0;
            // Before a whole line is read, since other files may have no line break for a long time.
            if is_start && self.input.fill_buf()?.trim_ascii_start().first().is_some_and(|first| *first != b'{') {
                return Err(Error::NotATrace("it is neither a binary trace nor JSON Lines, whose line 1 begins with `{`".to_owned()));
            }
            let lines = self.read_lines(limit)?;
            match lines.first() {
                None if is_start => return Err(Error::NotATrace("it is empty".to_owned())),
                None => return Ok(None),
                Some(_) => {}
            }
            for parsed in lines.par_chunks(LINES_PER_TASK).map(parse_lines).collect::<Vec<_>>() {
                let Parsed { segment, metadata, is_cut } = parsed?;
                if let Some(metadata) = metadata {
                    self.metadata = metadata;
                }
                self.metadata.complete &= !is_cut;
                let heads = 0..segment.heads.len();
                batch.push(&Arc::new(segment), heads);
            }
        }
        self.records_read += batch.len() as u64;
        Ok(Some(batch))
    }
}

impl Reader {
    fn read_lines(&mut self, limit: usize) -> Result<Vec<Line>, Error> {
        let (mut lines, mut bytes) = (Vec::new(), 0);
        while lines.len() < limit && bytes < BATCH_BYTES {
            let mut text = Vec::new();
            if self.input.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut text)? == 0 {
                break;
            }
            self.lines_read += 1;
            self.bytes_read += text.len() as u64;
            if text.len() as u64 == MAX_LINE_BYTES {
                return Err(Error::Text { line: self.lines_read, problem: format!("it is longer than {} MiB", MAX_LINE_BYTES >> 20) });
            }
            if !text.trim_ascii().is_empty() {
                bytes += text.len();
                lines.push(Line { number: self.lines_read, text });
            }
        }
        Ok(lines)
    }
}

fn parse_lines(lines: &[Line]) -> Result<Parsed, Error> {
    let mut parsed = Parsed::default();
    for line in lines {
        let fail = |problem: String| Error::Text { line: line.number, problem };
        let record = match object(&line.text) {
            Ok(record) => record,
            // Only the last line can lack its line break.
            Err(NoObject::Cut(_)) if !line.text.ends_with(b"\n") => {
                parsed.is_cut = true;
                continue;
            }
            Err(NoObject::Cut(problem) | NoObject::Wrong(problem)) => return Err(fail(problem)),
        };
        if record.contains_key("call") {
            parse::call(&record, &mut parsed.segment).map_err(|mistake| fail(mistake.to_string()))?;
        } else if let Some(metadata) = record.get(METADATA_KEY).filter(|_| record.len() == 1) {
            parsed.metadata = Some(Metadata::deserialize(metadata).map_err(|error| fail(format!("`{METADATA_KEY}`: {error}")))?);
        } else if let Some(key) = reserved_key(&record) {
            let rule = if key == METADATA_KEY { "has no other key" } else { "needs a `call`" };
            return Err(fail(format!("a record with `{key}` {rule}")));
        } else {
            parse::note(line.text.trim_ascii(), &mut parsed.segment);
        }
    }
    Ok(parsed)
}
