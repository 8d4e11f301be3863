//! Standard output and standard error.

use std::io::{self, BufWriter, ErrorKind, StdoutLock, Write};

use miette::{IntoDiagnostic, Result, WrapErr};

use crate::report::{inert, printable};

/// The forms of a listing.
#[derive(Clone, Copy, Default, clap::ValueEnum)]
pub enum Format {
    #[default]
    Human,
    Json,
}

/// Writes to standard output. A reader that has gone away, such as `head`, is no error.
pub fn print(write: impl FnOnce(&mut BufWriter<StdoutLock>) -> io::Result<()>) -> Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error).into_diagnostic().wrap_err("cannot write the output"),
        _ => Ok(()),
    }
}

/// An error and its causes on one line.
pub fn describe(error: &miette::Report) -> String {
    error.chain().map(ToString::to_string).collect::<Vec<_>>().join(": ")
}

pub fn print_error(error: &miette::Report) {
    note(describe(error));
    if let Some(help) = error.help() {
        _ = writeln!(io::stderr(), "help: {}", inert(&printable(&help.to_string())));
    }
}

/// Standard error may be closed, which is no reason to stop.
pub fn note(message: impl std::fmt::Display) {
    _ = writeln!(io::stderr(), "vkcheck: {}", inert(&printable(&message.to_string())));
}
