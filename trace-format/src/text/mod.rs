//! The text form: JSON Lines, one record a line.

mod encoding;
mod escape;
mod line;
mod parse;
mod print;
mod reader;

pub use encoding::to_utf8;
pub use escape::{is_unsafe, write_safe_json};
pub(crate) use line::{object, reserved_key};
pub use print::{write_metadata, write_record};
pub(crate) use reader::Reader;

use vkcheck_api::schema::{StructInfo, Type};

/// The key of the record that holds a trace's [`crate::Metadata`].
const METADATA_KEY: &str = "trace";

/// The `sType` that a struct has when none is written.
fn implied_s_type(info: &StructInfo) -> u64 {
    info.s_type.map_or(0, |s_type| u64::from(s_type as u32))
}

fn is_signed(ty: Type) -> bool {
    matches!(ty, Type::I8 | Type::I16 | Type::I32 | Type::I64)
}
