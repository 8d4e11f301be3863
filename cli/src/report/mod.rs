//! A report, and the forms in which it is written.

mod excerpts;
mod github;
mod html;
mod human;
mod junit;
mod model;
mod prose;
mod sarif;
mod story;

pub use excerpts::fetch_calls;
pub use human::Screen;
pub use model::*;
pub use prose::{counted, printable, specification_link};

use std::io::{self, Write};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Format {
    Human,
    Json,
    Sarif,
    Junit,
    Github,
    Html,
}

pub fn write(out: &mut dyn Write, format: Format, report: &Report, screen: Screen) -> io::Result<()> {
    match format {
        Format::Human => human::write(out, report, screen),
        Format::Json => write_json(out, report),
        Format::Sarif => write_json(out, &sarif::log(report)),
        Format::Junit => junit::write(out, report),
        Format::Github => github::write(out, report),
        Format::Html => html::write(out, report),
    }
}

/// JSON escapes only some of the characters that steer a terminal. This escapes the rest, which reads back the same.
pub fn write_json(out: &mut dyn Write, document: &impl serde::Serialize) -> io::Result<()> {
    let text = serde_json::to_string_pretty(document)?;
    let mut start = 0;
    for (at, letter) in text.char_indices().filter(|(_, letter)| *letter != '\n' && prose::is_unsafe(*letter)) {
        write!(out, "{}\\u{:04x}", &text[start..at], u32::from(letter))?;
        start = at + letter.len_utf8();
    }
    writeln!(out, "{}", &text[start..])
}
