//! Takes the traces out of gzip, zstd, zip and tar files. The names of members are only shown, and never written to.

use std::cell::Cell;
use std::collections::HashSet;
use std::io::{self, Cursor, Read, Seek};
use std::path::{Path, PathBuf};

use vkcheck_trace_format::{Content, Packing};

use super::search::{Judgement, is_litter, is_named_like_trace, judge, read_start};
use super::spool::{Extent, Spool};
use super::{Origin, TraceInput};
use crate::output;

/// In MiB.
pub const LIMIT_VARIABLE: &str = "VKCHECK_UNPACK_LIMIT";
pub const DEFAULT_LIMIT: u64 = 4 << 30;
const MOST_LAYERS: usize = 8;
const MOST_MEMBERS: usize = 100_000;
/// The tar reader holds a member's long name and attributes in memory.
const MOST_TAR_HEADER_BYTES: u64 = 1 << 20;

/// What one command has unpacked.
pub struct Unpacker {
    /// On what one file expands to, and on what is kept of all files together.
    pub limit: u64,
    kept: u64,
    spool: Option<Spool>,
}

/// Fails once more has been read than `left` allows.
struct Metered<'a, R> {
    inner: R,
    left: &'a Cell<Option<u64>>,
}

impl<R: Read> Read for Metered<'_, R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(bytes)?;
        self.left.set(self.left.get().and_then(|left| left.checked_sub(count as u64)));
        self.left.get().map(|_| count).ok_or_else(|| io::Error::other("a part of it is too large"))
    }
}

/// The unpacking of one file.
struct Unpacking<'a> {
    unpacker: &'a mut Unpacker,
    /// How much more may be expanded. `None` once the limit is passed.
    left: &'a Cell<Option<u64>>,
    members: usize,
    found: Vec<TraceInput>,
}

impl Unpacker {
    pub fn new(limit: u64) -> Unpacker {
        Unpacker { limit, kept: 0, spool: None }
    }

    fn over_limit(&self) -> io::Error {
        io::Error::other(format!("it takes more than the limit of {} MiB, which {LIMIT_VARIABLE} sets in MiB", self.limit >> 20))
    }

    pub fn keep(&mut self, content: &mut dyn Read) -> io::Result<Extent> {
        let spool = self.spool.take().map_or_else(Spool::new, Ok)?;
        let left = Cell::new(Some(self.limit - self.kept));
        let stored = self.spool.insert(spool).store(&mut Metered { inner: content, left: &left });
        let extent = stored.map_err(|error| if left.get().is_none() { self.over_limit() } else { error })?;
        self.kept += extent.len();
        Ok(extent)
    }

    /// The traces in a file that stands at its start, by name. What cannot be unpacked is among them, as unreadable.
    pub fn unpack(&mut self, name: &Path, packing: Packing, mut file: impl Read + Seek) -> Vec<TraceInput> {
        let left = Cell::new(Some(self.limit));
        let mut unpacking = Unpacking { unpacker: self, left: &left, members: 0, found: Vec::new() };
        let outcome = if packing == Packing::Zip { unpacking.zip(name, file, 1) } else { unpacking.open(name, packing, &mut file, 1) };
        let mut found = unpacking.found;
        if let Err(error) = outcome.map_err(|error| if left.get().is_none() { self.over_limit() } else { error }) {
            found.push(TraceInput::unreadable(name, format!("the {packing} file cannot be unpacked: {error}")));
        }
        found.sort_by(|a, b| a.name.cmp(&b.name));
        // A tar file may hold a name twice.
        let mut names = HashSet::new();
        for (index, input) in found.iter_mut().enumerate() {
            if !names.insert(input.name.clone()) {
                input.name.as_mut_os_string().push(format!(" ({})", index + 1));
            }
        }
        found
    }
}

fn member_name(archive: &Path, member: &[u8]) -> PathBuf {
    let member = String::from_utf8_lossy(member);
    let parts = member.split(['/', '\\']).filter(|part| !["", ".", ".."].contains(part));
    parts.fold(archive.to_owned(), |path, part| path.join(part))
}

impl Unpacking<'_> {
    /// `layer` counts this packing and those around it.
    fn open(&mut self, name: &Path, packing: Packing, content: &mut dyn Read, layer: usize) -> io::Result<()> {
        if layer > MOST_LAYERS {
            return Err(io::Error::other(format!("it is packed in more than the limit of {MOST_LAYERS} layers")));
        }
        let left = self.left;
        match packing {
            Packing::Gzip => self.examine(name, &mut Metered { inner: flate2::read::MultiGzDecoder::new(content), left }, layer),
            Packing::Zstd => self.examine(name, &mut Metered { inner: zstd::Decoder::new(content)?, left }, layer),
            Packing::Tar => self.tar(name, content, layer),
            // Its list of members is at its end.
            Packing::Zip => {
                let copy = self.unpacker.keep(content)?;
                self.zip(name, copy.reader(), layer)
            }
            Packing::Unsupported(kind) => Err(io::Error::other(format!("vkcheck does not read {kind}: unpack it first"))),
        }
    }

    /// Keeps `content` if it is a trace, and looks into it if it is packed.
    fn examine(&mut self, name: &Path, content: &mut dyn Read, layer: usize) -> io::Result<()> {
        let mut start = Vec::new();
        let kind = match read_start(content, &mut start) {
            Ok(kind) => kind,
            // A log that was cut as it was compressed is no reason to fail.
            Err(error) if self.left.get().is_some() && is_plain_text(&start) && !is_named_like_trace(name) => {
                output::note(format_args!("skipped {}, which is damaged and does not begin as a trace: {error}", name.display()));
                return Ok(());
            }
            Err(error) => return Err(error),
        };
        match judge(name, kind, &start) {
            Judgement::Trace => {
                let extent = self.unpacker.keep(&mut Cursor::new(start).chain(content))?;
                self.found.push(TraceInput { name: name.to_owned(), origin: Origin::Spooled(extent) });
            }
            Judgement::Packed(packing) => self.open(name, packing, &mut Cursor::new(start).chain(content), layer + 1)?,
            // Damage to compressed data may make a trace look like anything, and shows only in the checksum at the end.
            Judgement::Unrelated if is_named_like_trace(name) => _ = io::copy(content, &mut io::sink())?,
            Judgement::Unrelated => {}
        }
        Ok(())
    }

    /// A member that cannot be read does not hide the others, unless it is over the limit.
    fn member_done(&mut self, name: &Path, outcome: io::Result<()>) -> io::Result<()> {
        self.members += 1;
        if self.members > MOST_MEMBERS {
            return Err(io::Error::other(format!("it has more than the limit of {MOST_MEMBERS} members")));
        }
        match outcome {
            Err(error) if self.left.get().is_none() => return Err(error),
            Err(error) => self.found.push(TraceInput::unreadable(name, format!("it cannot be unpacked: {error}"))),
            Ok(()) => {}
        }
        Ok(())
    }

    fn zip(&mut self, archive_name: &Path, file: impl Read + Seek, layer: usize) -> io::Result<()> {
        let mut archive = zip::ZipArchive::new(file).map_err(io::Error::other)?;
        if archive.has_duplicate_names() {
            return Err(io::Error::other("two of its members have the same name"));
        }
        for index in 0..archive.len() {
            let stored_name = archive.name_for_index(index).and_then(Result::ok).unwrap_or_default();
            let name = member_name(archive_name, stored_name.as_bytes());
            let outcome = match archive.by_index(index) {
                _ if is_litter(name.strip_prefix(archive_name).unwrap_or(&name)) => Ok(()),
                Ok(member) if member.is_file() => self.examine(&name, &mut Metered { inner: member, left: self.left }, layer),
                Ok(_) => Ok(()),
                Err(error) => Err(io::Error::other(error)),
            };
            self.member_done(&name, outcome)?;
        }
        Ok(())
    }

    fn tar(&mut self, archive_name: &Path, content: &mut dyn Read, layer: usize) -> io::Result<()> {
        let allowance = Cell::new(Some(MOST_TAR_HEADER_BYTES));
        let mut archive = tar::Archive::new(Metered { inner: content, left: &allowance });
        for member in archive.entries()? {
            let mut member = member?;
            allowance.set(Some(u64::MAX));
            let name = member_name(archive_name, &member.path_bytes());
            let kind = member.header().entry_type();
            let is_wanted = !is_litter(name.strip_prefix(archive_name).unwrap_or(&name));
            let outcome = match kind {
                tar::EntryType::Regular | tar::EntryType::Continuous if is_wanted => self.examine(&name, &mut member, layer),
                // Its holes expand as compressed data does.
                tar::EntryType::GNUSparse if is_wanted => self.examine(&name, &mut Metered { inner: &mut member, left: self.left }, layer),
                _ => Ok(()),
            };
            self.member_done(&name, outcome)?;
            if kind.is_gnu_sparse() {
                io::copy(&mut Metered { inner: member, left: self.left }, &mut io::sink())?;
            } else {
                io::copy(&mut member, &mut io::sink())?;
            }
            allowance.set(Some(MOST_TAR_HEADER_BYTES));
        }
        // The tar reader takes the end of its input for the end of the archive, which has a second block of zeros. Reading on also
        // reaches the checksum of the compression around it.
        match io::copy(archive.into_inner().inner, &mut io::sink())? {
            0 => Err(io::Error::other("it is cut, and may have had more members")),
            _ => Ok(()),
        }
    }
}

fn is_plain_text(start: &[u8]) -> bool {
    !start.is_empty() && Content::of(start) == Content::Other && !start.contains(&0)
}
