//! Text files as editors and shells save them.

use std::io::{self, Cursor, Read};

use encoding_rs_io::DecodeReaderBytesBuilder;

/// Drops a byte order mark, and decodes UTF-16. Anything else passes unchanged.
pub fn to_utf8(mut input: impl Read) -> io::Result<impl Read> {
    let mut start = Vec::new();
    input.by_ref().take(2).read_to_end(&mut start)?;
    // Our files begin with an ASCII character, which gives away UTF-16 that has no mark.
    let mark: &[u8] = match start[..] {
        [1..0x80, 0] => b"\xff\xfe",
        [0, 1..0x80] => b"\xfe\xff",
        _ => b"",
    };
    Ok(DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(mark.chain(Cursor::new(start)).chain(input)))
}
