//! Tells from its first bytes what a file is. A trace is to be known even when it is cut or damaged.

use std::fmt;
use std::io::Read;

use serde::de::IgnoredAny;

use crate::binary::frame::{BlockHeader, MAGIC, kind};
use crate::text;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Content {
    BinaryTrace,
    TextTrace,
    /// JSON with no Vulkan call so far. A trace may begin with any number of notes.
    Json,
    Packed(Packing),
    /// Another tool's capture, described for a sentence.
    Foreign(&'static str),
    Other,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Packing {
    Gzip,
    Zstd,
    Zip,
    Tar,
    /// One that vkcheck only knows by name.
    Unsupported(&'static str),
}

impl fmt::Display for Packing {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Packing::Gzip => "gzip",
            Packing::Zstd => "zstd",
            Packing::Zip => "zip",
            Packing::Tar => "tar",
            Packing::Unsupported(name) => name,
        })
    }
}

/// How a text trace begins when its first line is too short to hold a call.
const FIRST_KEYS: [&[u8]; 3] = [b"{\"call\":\"vk", b"{\"args\":{", b"{\"recordsMemory\":true}"];
/// Only so much is searched for the blocks of a binary trace whose header is lost.
const BLOCK_SEARCH_BYTES: usize = 64 << 10;

/// What the mark at the start of a file says, if it has one.
pub(crate) fn by_mark(start: &[u8]) -> Option<Content> {
    let differing = start.iter().zip(MAGIC).filter(|(found, magic)| **found != *magic).count();
    Some(match start {
        [_, ..] if differing <= usize::from(start.len() >= MAGIC.len()) => Content::BinaryTrace,
        [b'G', b'F', b'X', b'R', ..] => Content::Foreign("a GFXReconstruct capture (.gfxr)"),
        [b'R', b'D', b'O', b'C', ..] => Content::Foreign("a RenderDoc capture (.rdc)"),
        [0x1f, 0x8b, ..] => Content::Packed(Packing::Gzip),
        // The second is a frame to skip, with which pzstd begins.
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Content::Packed(Packing::Zstd),
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Content::Packed(Packing::Zip),
        [0xfd, b'7', b'z', b'X', b'Z', ..] => Content::Packed(Packing::Unsupported("xz")),
        [b'B', b'Z', b'h', b'1'..=b'9', b'1', b'A', ..] => Content::Packed(Packing::Unsupported("bzip2")),
        [b'7', b'z', 0xbc, 0xaf, ..] => Content::Packed(Packing::Unsupported("7z")),
        _ if start.get(257..263).is_some_and(|mark| mark == b"ustar\0" || mark == b"ustar ") => Content::Packed(Packing::Tar),
        _ => return None,
    })
}

impl Content {
    /// `start` is the beginning of a file: all of it, or else some kilobytes.
    pub fn of(start: &[u8]) -> Content {
        by_mark(start).unwrap_or_else(|| if has_block(start) { Content::BinaryTrace } else { of_text(start) })
    }
}

fn has_block(start: &[u8]) -> bool {
    let headers = start[..start.len().min(BLOCK_SEARCH_BYTES)].windows(size_of::<BlockHeader>());
    let of_known_kind = headers.filter(|bytes| bytes[1..4] == [0; 3] && (kind::SEALED..=kind::PADDING).contains(&bytes[0].into()));
    of_known_kind.map(bytemuck::pod_read_unaligned::<BlockHeader>).any(|header| header.checksum == header.with_checksum().checksum)
}

fn of_text(start: &[u8]) -> Content {
    let mut decoded = Vec::new();
    _ = text::to_utf8(start).and_then(|mut text| text.read_to_end(&mut decoded));
    let text = decoded.trim_ascii();
    let lines = || text.split(|byte| *byte == b'\n').map(<[u8]>::trim_ascii).filter(|line| !line.is_empty());
    let calls = lines().filter(|line| is_call(line)).count();
    let is_json = text.starts_with(b"{");
    let is_cut_early = || {
        let fits = |key: &&[u8]| key.starts_with(text) || text.starts_with(key);
        text.len() > 2 && lines().count() == 1 && FIRST_KEYS.iter().any(fits) && serde_json::from_slice::<IgnoredAny>(text).is_err()
    };
    // A log may quote some calls. A trace whose first line is damaged has little else.
    if (is_json && calls > 0) || 2 * calls > lines().count() || is_cut_early() {
        Content::TextTrace
    } else if is_json {
        Content::Json
    } else {
        Content::Other
    }
}

/// Whether a line is the record of a call, or what is left of one.
fn is_call(line: &[u8]) -> bool {
    const KEY: &[u8] = b"\"call\"";
    let names_command = |at: usize| {
        let value = line[at..].strip_prefix(KEY).and_then(|rest| rest.trim_ascii_start().strip_prefix(b":"));
        value.is_some_and(|value| value.trim_ascii_start().starts_with(b"\"vk"))
    };
    if !line.starts_with(b"{") || !(0..line.len()).any(names_command) {
        return false;
    }
    // Other tools log Vulkan calls too, with keys of their own and without the arguments.
    text::object(line).map_or(true, |record| {
        record.contains_key("call") && (record.len() == 1 || ["args", "out", "result"].iter().any(|key| record.contains_key(*key)))
    })
}
