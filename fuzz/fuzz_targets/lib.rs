//! What the two trace targets share.

use std::io::Cursor;

use vkcheck_trace_format::{Error, Trace, binary, text};

fn to_text(mut trace: Trace) -> Result<Vec<u8>, Error> {
    let mut out = Vec::new();
    while let Some(batch) = trace.next_batch(64)? {
        (0..batch.len()).try_for_each(|index| text::write_record(&mut out, &batch, index))?;
    }
    Ok(out)
}

/// Whatever a reader accepts must print as text that is accepted too.
pub fn prints_as_readable_text(trace: Trace) {
    if let Some(printed) = to_text(trace).ok().filter(|printed| !printed.is_empty()) {
        let printed = String::from_utf8(printed).expect("the text form is UTF-8");
        to_text(Trace::from_text(printed.clone())).unwrap_or_else(|error| panic!("{error}\n{printed}"));
    }
}

/// Whatever can be written as a binary trace must be read back.
pub fn converts_to_readable_binary(mut trace: Trace) {
    let mut write = || -> Result<_, Error> {
        let mut writer = binary::Writer::new(Cursor::new(Vec::new()))?;
        while let Some(batch) = trace.next_batch(64)? {
            (0..batch.len()).try_for_each(|index| writer.write_record(&batch, index))?;
        }
        Ok(writer.finish(trace.metadata())?.into_inner())
    };
    if let Ok(file) = write() {
        Trace::from_binary(file).and_then(to_text).expect("what was written is readable");
    }
}
