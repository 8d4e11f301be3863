//! Standard output and standard error.

use std::io::{self, BufWriter, ErrorKind, StdoutLock, Write};

use miette::{IntoDiagnostic, Result, WrapErr};

/// Writes to standard output. A reader that has gone away, such as `head`, is no error.
pub fn print(write: impl FnOnce(&mut BufWriter<StdoutLock>) -> io::Result<()>) -> Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error).into_diagnostic().wrap_err("cannot write the output"),
        _ => Ok(()),
    }
}

pub fn print_error(error: &miette::Report) {
    let causes: Vec<_> = error.chain().map(ToString::to_string).collect();
    eprintln!("vkcheck: {}", causes.join(": "));
    if let Some(help) = error.help() {
        eprintln!("help: {help}");
    }
}
