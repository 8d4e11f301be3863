//! Finds the traces under the paths of a command line, by their content.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, BufReader, Cursor, Read, Seek};
use std::path::{Path, PathBuf};

use miette::{Result, bail, miette};
use vkcheck_trace_format::{Content, Packing};

use super::pipe::Pipe;
use super::unpack::{DEFAULT_LIMIT, LIMIT_VARIABLE, Unpacker};
use super::{Origin, TraceInput};
use crate::output;

/// How much of a file tells what it is. JSON gets more, since a trace may begin with long notes.
const START_BYTES: u64 = 64 << 10;
const JSON_START_BYTES: u64 = 16 << 20;
/// Enough for the mark of a tar file, which stands furthest in.
const MARK_BYTES: u64 = 512;
/// How many traces of an archive an error lists.
const NAMES_SHOWN: usize = 5;

/// Every trace under these paths, once. What cannot be read is among them, and fails when it is opened.
pub fn find_all(paths: &[PathBuf]) -> Result<Vec<TraceInput>> {
    let (mut search, mut all, mut seen) = (Search::new()?, Vec::new(), HashSet::new());
    for path in paths {
        let found = search.given(path);
        if found.is_empty() {
            bail!("{} holds no traces", path.display());
        }
        all.extend(found);
    }
    all.retain(|input| seen.insert(real_name(input)));
    Ok(all)
}

/// The trace of a command that reads only one.
pub fn find_one(path: &Path) -> Result<TraceInput> {
    let mut found = find_all(&[path.to_owned()])?;
    if found.len() > 1 {
        let names: Vec<_> = found.iter().take(NAMES_SHOWN).map(|input| input.name.display().to_string()).collect();
        let help = format!("name one of them: {}{}", names.join(", "), if found.len() > NAMES_SHOWN { ", …" } else { "" });
        bail!(help = help, "{} holds {} traces, and this command reads one", path.display(), found.len());
    }
    let input = found.remove(0);
    if input.is_being_recorded() {
        output::note(format_args!("{} is still being recorded, and is read as far as it goes now", input.name.display()));
    }
    Ok(input)
}

/// The same for all the names that links give to a trace.
fn real_name(input: &TraceInput) -> PathBuf {
    let container = input.container();
    let real = fs::canonicalize(container).ok().zip(input.name.strip_prefix(container).ok());
    real.map_or_else(|| input.name.clone(), |(container, member)| container.join(member))
}

/// What macOS adds to archives and foreign disks, Git's own files, and what another vkcheck has not finished writing.
pub(super) fn is_litter(path: &Path) -> bool {
    let mut parts = path.iter().map(|part| part.as_encoded_bytes());
    parts.any(|part| part == b"__MACOSX" || part == b".git" || part.starts_with(b"._") || part.starts_with(b".vkcheck-"))
}

/// The suffix of the content, under those of its packings.
fn suffix(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let mut suffixes = name.split('.').skip(1).filter(|suffix| !["gz", "zst", "xz", "bz2", "7z"].contains(suffix));
    suffixes.by_ref().last().unwrap_or_default().to_owned()
}

pub(super) fn is_named_like_trace(path: &Path) -> bool {
    ["bin", "jsonl", "vktrace"].contains(&suffix(path).as_str())
}

/// Reads enough into `start` to tell what the content is.
pub(super) fn read_start(content: &mut dyn Read, start: &mut Vec<u8>) -> io::Result<Content> {
    content.take(START_BYTES).read_to_end(start)?;
    match Content::of(start) {
        Content::Json if start.len() as u64 == START_BYTES => content.take(JSON_START_BYTES).read_to_end(start).map(|_| Content::of(start)),
        kind => Ok(kind),
    }
}

pub(super) enum Judgement {
    Trace,
    Packed(Packing),
    Unrelated,
}

/// What to do with a file that was found and not named. Its name counts only where nothing may be left of a trace's content, and
/// whatever is skipped but could have been meant as a trace is said.
pub(super) fn judge(name: &Path, content: Content, start: &[u8]) -> Judgement {
    let skip = |reason: &str| {
        output::note(format_args!("skipped {}, which {reason}", name.display()));
        Judgement::Unrelated
    };
    let is_blank = start.iter().all(|byte| *byte == 0 || byte.is_ascii_whitespace());
    match content {
        Content::BinaryTrace | Content::TextTrace => Judgement::Trace,
        Content::Packed(Packing::Unsupported(kind)) if !is_named_like_trace(name) => skip(&format!("vkcheck cannot unpack: it is {kind}")),
        Content::Packed(packing) => Judgement::Packed(packing),
        Content::Foreign(kind) => skip(&format!("is {kind}")),
        Content::Json | Content::Other if !is_named_like_trace(name) => Judgement::Unrelated,
        Content::Json => skip("holds no Vulkan call"),
        Content::Other if is_blank || (suffix(name) == "jsonl" && !begins_with_json(start)) => Judgement::Trace,
        Content::Other => skip("is not a trace"),
    }
}

/// JSON Lines may also hold arrays or plain values.
fn begins_with_json(start: &[u8]) -> bool {
    serde_json::Deserializer::from_slice(start).into_iter::<serde::de::IgnoredAny>().next().is_some_and(|first| first.is_ok())
}

struct Search {
    unpacker: Unpacker,
    /// The real paths of the folders and files that have been looked at, under the path that is being searched.
    visited: HashSet<PathBuf>,
}

impl Search {
    fn new() -> Result<Search> {
        let in_bytes = |text: &str| text.parse::<u64>().ok()?.checked_mul(1 << 20);
        let limit = std::env::var(LIMIT_VARIABLE).map_or(Some(DEFAULT_LIMIT), |text| in_bytes(&text));
        let limit = limit.ok_or_else(|| miette!("{LIMIT_VARIABLE} must be a number of MiB"))?;
        Ok(Search { unpacker: Unpacker::new(limit), visited: HashSet::new() })
    }

    /// A file that is named is taken for a trace, whatever it holds, so that an error says what is wrong with it.
    fn given(&mut self, path: &Path) -> Vec<TraceInput> {
        self.visited.clear();
        let found = match path.metadata() {
            Ok(metadata) if metadata.is_dir() => self.entry(path),
            Ok(metadata) if metadata.is_file() => self.given_file(path),
            Ok(_) => self.given_pipe(path),
            Err(error) => self.given_member(path).ok_or(error),
        };
        found.unwrap_or_else(|error| vec![TraceInput::unreadable(path, error)])
    }

    fn given_file(&mut self, path: &Path) -> io::Result<Vec<TraceInput>> {
        let (mut file, mut start) = (File::open(path)?, Vec::new());
        file.by_ref().take(MARK_BYTES).read_to_end(&mut start)?;
        match Content::of(&start) {
            Content::Packed(packing) => self.unpack(path, packing, file),
            _ => Ok(vec![TraceInput::of_file(path)]),
        }
    }

    fn given_pipe(&mut self, path: &Path) -> io::Result<Vec<TraceInput>> {
        let (mut pipe, mut start) = (File::open(path)?, Vec::new());
        pipe.by_ref().take(1).read_to_end(&mut start)?;
        // Text is analyzed as it comes, however slowly.
        if start != b"{" {
            pipe.by_ref().take(MARK_BYTES).read_to_end(&mut start)?;
        }
        let (content, mut whole) = (Content::of(&start), Cursor::new(start).chain(pipe));
        let origin = match content {
            Content::Packed(packing) => {
                let copy = self.unpacker.keep(&mut whole)?;
                return Ok(self.unpacker.unpack(path, packing, copy.reader()));
            }
            Content::BinaryTrace => Origin::Spooled(self.unpacker.keep(&mut whole)?),
            _ => Origin::Piped(Pipe::new(whole, self.unpacker.limit)),
        };
        Ok(vec![TraceInput { name: path.to_owned(), origin }])
    }

    /// A path such as `artifact.zip/traces/menu.bin`, which is how a report names a member.
    fn given_member(&mut self, path: &Path) -> Option<Vec<TraceInput>> {
        let mut found = self.given_file(path.ancestors().find(|archive| archive.is_file())?).ok()?;
        let may_hide_it = |input: &TraceInput| matches!(input.origin, Origin::Unreadable(_)) && path.starts_with(&input.name);
        found.retain(|input| input.name.starts_with(path) || may_hide_it(input));
        Some(found).filter(|found| !found.is_empty())
    }

    fn unpack(&mut self, path: &Path, packing: Packing, mut file: File) -> io::Result<Vec<TraceInput>> {
        file.rewind()?;
        Ok(self.unpacker.unpack(path, packing, BufReader::new(file)))
    }

    /// The traces at or under something in a folder. Devices, pipes and sockets are never opened.
    fn entry(&mut self, path: &Path) -> io::Result<Vec<TraceInput>> {
        let metadata = match path.metadata() {
            // A link that leads nowhere, or a file that has just gone.
            Err(error) if error.kind() != io::ErrorKind::PermissionDenied && !is_named_like_trace(path) => return Ok(Vec::new()),
            metadata => metadata?,
        };
        let is_new = self.visited.insert(fs::canonicalize(path)?);
        match metadata.file_type() {
            kind if is_new && kind.is_dir() => self.folder(path),
            kind if is_new && kind.is_file() => self.file(path, metadata.len()),
            _ => Ok(Vec::new()),
        }
    }

    fn folder(&mut self, folder: &Path) -> io::Result<Vec<TraceInput>> {
        let mut entries = fs::read_dir(folder)?.collect::<io::Result<Vec<_>>>()?;
        entries.retain(|entry| !is_litter(entry.file_name().as_ref()));
        // A trace goes by its own name, and not by that of a link beside it.
        entries.sort_by_cached_key(|entry| (entry.file_type().is_ok_and(|kind| kind.is_symlink()), entry.file_name()));
        let mut found = Vec::new();
        for path in entries.iter().map(fs::DirEntry::path) {
            found.extend(self.entry(&path).unwrap_or_else(|error| vec![TraceInput::unreadable(&path, error)]));
        }
        found.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(found)
    }

    fn file(&mut self, path: &Path, size: u64) -> io::Result<Vec<TraceInput>> {
        let mut start = Vec::new();
        // The files of /proc have no size, and reading one may block.
        let content = if size == 0 { Content::Other } else { read_start(&mut File::open(path)?, &mut start)? };
        match judge(path, content, &start) {
            Judgement::Trace => Ok(vec![TraceInput::of_file(path)]),
            Judgement::Packed(packing) => self.unpack(path, packing, File::open(path)?),
            Judgement::Unrelated => Ok(Vec::new()),
        }
    }
}
