//! A report, and the forms in which it is written.

mod excerpts;
mod github;
mod html;
mod human;
mod identity;
mod junit;
mod model;
mod prose;
mod sarif;
mod selection;
mod story;

pub use excerpts::fetch_calls;
pub use human::Screen;
pub use model::*;
pub use prose::{counted, inert, printable, specification_link};

use std::io::{self, Write};

use vkcheck_trace_format::text::write_safe_json;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Format {
    Human,
    Json,
    Sarif,
    Junit,
    Github,
    Html,
}

/// `omits_accepted` is for SARIF alone.
pub fn write(out: &mut dyn Write, format: Format, report: &Report, screen: Screen, omits_accepted: bool) -> io::Result<()> {
    match format {
        Format::Human => human::write(out, report, screen),
        Format::Json => write_json(out, report),
        Format::Sarif => sarif::write(out, report, screen.limit(sarif::MOST_RESULTS), omits_accepted),
        Format::Junit => junit::write(out, report),
        Format::Github => github::write(out, report),
        Format::Html => html::write(out, report, screen.limit(html::MOST_FINDINGS)),
    }
}

/// JSON escapes only some of the characters that steer a terminal. This escapes the rest, which reads back the same.
pub fn write_json(out: &mut dyn Write, document: &impl serde::Serialize) -> io::Result<()> {
    serde::Serialize::serialize(document, &mut serde_json::Serializer::with_formatter(&mut *out, SafeFormatter::default()))?;
    writeln!(out)
}

/// Lays JSON out as serde_json does, with more escapes in strings.
#[derive(Default)]
struct SafeFormatter(serde_json::ser::PrettyFormatter<'static>);

macro_rules! lay_out_prettily {
    ($($method:ident($($is_first:ident)?)),*) => {$(
        fn $method<W: ?Sized + Write>(&mut self, out: &mut W $(, $is_first: bool)?) -> io::Result<()> {
            self.0.$method(out $(, $is_first)?)
        }
    )*};
}

impl serde_json::ser::Formatter for SafeFormatter {
    fn write_string_fragment<W: ?Sized + Write>(&mut self, out: &mut W, fragment: &str) -> io::Result<()> {
        write_safe_json(out, fragment)
    }

    lay_out_prettily!(begin_array(), begin_array_value(is_first), end_array_value(), end_array());
    lay_out_prettily!(begin_object(), begin_object_key(is_first), begin_object_value(), end_object_value(), end_object());
}
