//! Keeps text from a trace from steering a terminal or an editor.

use std::io::{Result, Write};

/// Control characters, those that reorder or break a line, and those that XML forbids.
pub fn is_unsafe(letter: char) -> bool {
    let is_bidirectional = matches!(letter, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    letter.is_control() || is_bidirectional || matches!(letter, '\u{2028}' | '\u{2029}' | '\u{fffe}' | '\u{ffff}')
}

/// Writes JSON text, or a piece of it, with escapes for the unsafe characters that JSON lets stand. It reads back the same.
pub fn write_safe_json(out: &mut (impl Write + ?Sized), json: &str) -> Result<()> {
    let mut start = 0;
    for (at, letter) in json.char_indices().filter(|(_, letter)| is_unsafe(*letter)) {
        out.write_all(&json.as_bytes()[start..at])?;
        // These can only stand between values, where an escape cannot.
        if matches!(letter, '\t' | '\r' | '\n') { out.write_all(b" ") } else { write!(out, "\\u{:04x}", u32::from(letter)) }?;
        start = at + letter.len_utf8();
    }
    out.write_all(&json.as_bytes()[start..])
}
