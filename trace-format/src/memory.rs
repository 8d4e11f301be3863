//! The notes in which a trace holds what the program wrote to memory.

use std::io::Write;

/// The note that says that a trace has the others.
pub const BEGIN: &str = r#"{"recordsMemory":true}"#;

/// A run may take in so many unchanged bytes in a row, which take less room than starting another.
pub const MAX_GAP: usize = 8;

/// Whose bytes a note holds.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Target {
    /// A `VkDeviceMemory`.
    Mapped { device: u64, memory: u64 },
    /// The program's own memory, from an address that the next call is given.
    Host { address: u64 },
}

/// Builds the text of notes, and starts a new one before the last would outgrow a block.
pub struct NoteWriter<F: FnMut(&[u8])> {
    target: Target,
    text: Vec<u8>,
    emit: F,
}

const MAX_TEXT: usize = 120 << 10;
const MAX_RUN: usize = 16 << 10;

impl<F: FnMut(&[u8])> NoteWriter<F> {
    pub fn new(target: Target, emit: F) -> Self {
        NoteWriter { target, text: Vec::new(), emit }
    }

    pub fn run(&mut self, offset: u64, bytes: &[u8]) {
        for (offset, bytes) in (offset..).step_by(MAX_RUN).zip(bytes.chunks(MAX_RUN)) {
            if self.text.len() + 2 * bytes.len() > MAX_TEXT {
                self.flush();
            }
            _ = match self.target {
                _ if !self.text.is_empty() => write!(self.text, ","),
                Target::Mapped { device, memory } => write!(self.text, r#"{{"device":"{device:#x}","memory":"{memory:#x}","writes":["#),
                Target::Host { address } => write!(self.text, r#"{{"host":"{address:#x}","writes":["#),
            };
            _ = write!(self.text, "[{offset},\"");
            self.text.extend(bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]).map(|digit| b"0123456789abcdef"[usize::from(digit)]));
            self.text.extend(b"\"]");
        }
    }

    /// Emits what is left.
    pub fn flush(&mut self) {
        if !self.text.is_empty() {
            self.text.extend(b"]}");
            (self.emit)(&self.text);
            self.text.clear();
        }
    }
}

#[cfg(feature = "reader")]
pub use read::{Note, Runs};

#[cfg(feature = "reader")]
mod read {
    use serde::Deserialize;

    use super::Target;

    pub enum Note<'a> {
        Begin,
        Writes(Target, Runs<'a>),
        /// It has the keys of a memory note, and not the values.
        Malformed,
        Other,
    }

    /// Offsets, each with its bytes still as text.
    pub struct Runs<'a>(Vec<(u64, &'a str)>);

    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Members<'a> {
        #[serde(default)]
        records_memory: bool,
        device: Option<&'a str>,
        memory: Option<&'a str>,
        host: Option<&'a str>,
        #[serde(borrow)]
        writes: Option<Vec<(u64, &'a str)>>,
    }

    impl Note<'_> {
        pub fn parse(text: &[u8]) -> Note<'_> {
            let number = |text: Option<&str>| u64::from_str_radix(text?.strip_prefix("0x")?, 16).ok();
            // Without an early exit, the loop is vectorized.
            let is_hex = |text: &str| text.len().is_multiple_of(2) && text.bytes().fold(true, |all, digit| all & digit.is_ascii_hexdigit());
            match serde_json::from_slice(text) {
                Ok(Members { records_memory: true, .. }) => Note::Begin,
                Ok(Members { device, memory, host, writes: Some(runs), .. }) => {
                    let mapped = number(device).zip(number(memory)).map(|(device, memory)| Target::Mapped { device, memory });
                    let target = mapped.or(number(host).map(|address| Target::Host { address }));
                    target
                        .filter(|_| runs.iter().all(|run| is_hex(run.1)))
                        .map_or(Note::Malformed, |target| Note::Writes(target, Runs(runs)))
                }
                Err(_) if text.windows(8).any(|key| key == br#""writes""#) => Note::Malformed,
                _ => Note::Other,
            }
        }
    }

    impl Runs<'_> {
        pub fn ranges(&self) -> impl Iterator<Item = std::ops::Range<u64>> {
            self.0.iter().map(|(offset, text)| *offset..offset.saturating_add(text.len() as u64 / 2))
        }

        pub fn iter(&self) -> impl Iterator<Item = (u64, Vec<u8>)> {
            self.0.iter().map(|(offset, text)| (*offset, from_hex(text)))
        }
    }

    #[inline(never)]
    fn from_hex(text: &str) -> Vec<u8> {
        let value = |digit: u8| (digit & 15) + 9 * (digit >> 6);
        text.as_bytes().as_chunks().0.iter().map(|[high, low]| value(*high) << 4 | value(*low)).collect()
    }
}
