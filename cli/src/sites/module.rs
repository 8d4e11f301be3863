//! The symbols of one program or library.
//!
//! addr2line's own loader opens whatever path the debug information names, so the files are opened here.

use std::borrow::Cow;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use addr2line::gimli::{Dwarf, DwarfPackage, EndianSlice, Error, RunTimeEndian};
use addr2line::{Context, LookupContinuation, LookupResult, SplitDwarfLoad};
use memmap2::Mmap;
use object::read::ReadCache;
use object::{Object, ObjectSection, SymbolMap, SymbolMapName};
use typed_arena::Arena;
use vkcheck_trace_format::identity;

use super::files::open_regular;

type Section<'a> = EndianSlice<'a, RunTimeEndian>;

#[derive(Default)]
pub struct Function {
    pub name: Option<String>,
    pub file: Option<String>,
    pub line: Option<u32>,
}

/// The bytes that modules borrow.
#[derive(Default)]
pub struct Storage {
    files: Arena<Mmap>,
    decompressed: Arena<Vec<u8>>,
}

pub struct Module<'a> {
    storage: &'a Storage,
    context: Context<Section<'a>>,
    symbols: SymbolMap<SymbolMapName<'a>>,
    /// The `.dwp` file beside it.
    package: Option<DwarfPackage<Section<'a>>>,
}

impl Storage {
    #[allow(unsafe_code)]
    fn object(&self, path: &Path) -> Option<object::File<'_>> {
        // SAFETY: the mapping is only read. A linker replaces a binary with a new file, and does not change the old one.
        let mapped = unsafe { Mmap::map(&open_regular(path)?) }.ok()?;
        object::File::parse(&**self.files.alloc(mapped)).ok()
    }

    /// Empty if the file lacks it.
    fn section<'a>(&'a self, file: &object::File<'a>, name: Option<&str>) -> Section<'a> {
        let bytes: &[u8] = match name.and_then(|name| file.section_by_name(name)?.uncompressed_data().ok()) {
            Some(Cow::Borrowed(bytes)) => bytes,
            Some(Cow::Owned(bytes)) => self.decompressed.alloc(bytes),
            None => &[],
        };
        EndianSlice::new(bytes, if file.is_little_endian() { RunTimeEndian::Little } else { RunTimeEndian::Big })
    }
}

/// The identity of a file, and the files beside it that may hold its debug information.
fn inspect(path: &Path) -> Option<(String, Vec<PathBuf>)> {
    let cache = ReadCache::new(open_regular(path)?);
    let file = object::File::parse(&cache).ok()?;
    let linked = file.gnu_debuglink().ok().flatten().and_then(|(name, _)| str::from_utf8(name).ok());
    let beside = linked.into_iter().flat_map(|name| [path.with_file_name(name), path.with_file_name(".debug").join(name)]);
    Some((identity::of_module(file.build_id().ok().flatten(), path), beside.collect()))
}

impl<'a> Module<'a> {
    /// `None` unless the very build that ran is at hand: another would give wrong lines.
    pub fn open(path: &Path, identity: &str, storage: &'a Storage) -> Option<Module<'a>> {
        let packaged = identity.split_at_checked(2).map(|(start, rest)| format!("/usr/lib/debug/.build-id/{start}/{rest}.debug").into());
        let beside = inspect(path).map(|(_, beside)| beside).unwrap_or_default();
        let mut candidates = packaged.into_iter().chain(beside).chain([path.to_owned()]);
        let mut found = candidates.find(|path: &PathBuf| !identity.is_empty() && inspect(path).is_some_and(|(its, _)| its == identity))?;
        let file = storage.object(&found)?;
        let dwarf = Dwarf::load(|id| Ok::<_, Error>(storage.section(&file, Some(id.name())))).ok()?;
        found.as_mut_os_string().push(".dwp");
        let package = storage.object(&found).and_then(|package| {
            DwarfPackage::load(|id| Ok::<_, Error>(storage.section(&package, id.dwo_name())), storage.section(&package, None)).ok()
        });
        Some(Module { storage, context: Context::from_dwarf(dwarf).ok()?, symbols: file.symbol_map(), package })
    }

    /// The debug information that `-gsplit-dwarf` put in the package, or in a `.dwo` file.
    fn split_unit(&self, wanted: SplitDwarfLoad<Section<'a>>) -> Option<Dwarf<Section<'a>>> {
        if let Some(unit) = self.package.as_ref().and_then(|package| package.find_cu(wanted.dwo_id, &wanted.parent).ok()?) {
            return Some(unit);
        }
        let folder = wanted.comp_dir.map(|folder| folder.to_string_lossy()).unwrap_or_default();
        let file = self.storage.object(&Path::new(&*folder).join(&*wanted.path?.to_string_lossy()))?;
        let mut dwarf = Dwarf::load(|id| Ok::<_, Error>(self.storage.section(&file, id.dwo_name()))).ok()?;
        let id = dwarf.unit(dwarf.units().next().ok()??).ok()?.dwo_id;
        dwarf.make_dwo(&wanted.parent);
        (id == Some(wanted.dwo_id)).then_some(dwarf)
    }

    /// The function that made the call which returns to this address, then those that it was inlined into.
    pub fn functions_at(&self, return_address: u64) -> Vec<Function> {
        let (address, mut functions) = (return_address.saturating_sub(1), Vec::new());
        let mut lookup = self.context.find_frames(address);
        let frames = loop {
            match lookup {
                LookupResult::Output(frames) => break frames,
                LookupResult::Load { load, continuation } => lookup = continuation.resume(self.split_unit(load).map(Arc::new)),
            }
        };
        if let Ok(mut frames) = frames {
            while let Ok(Some(frame)) = frames.next() {
                let name = frame.function.and_then(|function| Some(function.demangle().ok()?.into_owned()));
                let (file, line) =
                    frame.location.map(|it| (it.file.map(str::to_owned), it.line.filter(|line| *line > 0))).unwrap_or_default();
                functions.push(Function { name, file, line });
            }
        }
        if functions.is_empty() {
            let name = self.symbols.containing(address).map(|symbol| addr2line::demangle_auto(Cow::from(symbol.name()), None).into_owned());
            functions.push(Function { name, ..Function::default() });
        }
        functions
    }
}
