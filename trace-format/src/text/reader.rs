//! Splits text into lines, and parses them in parallel.

use std::io::{BufRead, BufReader, Read};
use std::sync::Arc;

use encoding_rs_io::DecodeReaderBytesBuilder;
use rayon::prelude::*;
use serde_json::Value;

use super::{METADATA_KEY, parse};
use crate::{Batch, Error, Metadata, Segment};

/// Far above the largest shader, which takes two characters a byte.
const MAX_LINE_BYTES: u64 = 256 << 20;
/// A batch ends once it has this much text.
const BATCH_BYTES: usize = 16 << 20;
const LINES_PER_TASK: usize = 256;

pub struct Reader {
    input: Box<dyn BufRead + Send>,
    lines_read: u64,
    records_read: u64,
    pub metadata: Metadata,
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
    pub fn new(input: impl Read + Send + 'static) -> Reader {
        let decoded = DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(input);
        Reader {
            input: Box::new(BufReader::with_capacity(1 << 16, decoded)),
            lines_read: 0,
            records_read: 0,
            metadata: Metadata::default(),
        }
    }

    pub fn next_batch(&mut self, limit: usize) -> Result<Option<Batch>, Error> {
        let mut batch = Batch::starting_at(self.records_read + 1);
        while batch.is_empty() {
            let is_start = self.lines_read == 0;
            let lines = self.read_lines(limit)?;
            match lines.first() {
                None if is_start => return Err(Error::NotATrace("it is empty".to_owned())),
                None => return Ok(None),
                Some(line) if is_start && !line.text.trim_ascii_start().starts_with(b"{") => {
                    return Err(Error::NotATrace("it is neither a binary trace nor JSON Lines".to_owned()));
                }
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

    fn read_lines(&mut self, limit: usize) -> Result<Vec<Line>, Error> {
        let (mut lines, mut bytes) = (Vec::new(), 0);
        while lines.len() < limit && bytes < BATCH_BYTES {
            let mut text = Vec::new();
            if self.input.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut text)? == 0 {
                break;
            }
            self.lines_read += 1;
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
        let record = match serde_json::from_slice(&line.text) {
            Ok(Value::Object(record)) => record,
            Ok(_) => return Err(fail("a record is a JSON object".to_owned())),
            // Only the last line can lack its line break.
            Err(error) if error.is_eof() && !line.text.ends_with(b"\n") => {
                parsed.is_cut = true;
                continue;
            }
            Err(error) => {
                let message = error.to_string();
                return Err(fail(format!(
                    "not JSON: {} at column {}",
                    message.split(" at line ").next().unwrap_or_default(),
                    error.column()
                )));
            }
        };
        match record.get(METADATA_KEY) {
            _ if record.contains_key("call") => parse::call(&record, &mut parsed.segment).map_err(|mistake| fail(mistake.to_string()))?,
            _ if record.contains_key("args") => return Err(fail("a record with `args` needs a `call`".to_owned())),
            Some(metadata) => parsed.metadata = Some(serde_json::from_value(metadata.clone()).map_err(|error| fail(error.to_string()))?),
            None => parse::note(line.text.trim_ascii(), &mut parsed.segment),
        }
    }
    Ok(parsed)
}
