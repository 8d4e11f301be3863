//! The symbols of one program or library.

use std::borrow::Cow;
use std::fs::File;
use std::path::{Path, PathBuf};

use addr2line::Loader;
use object::Object;
use object::read::ReadCache;
use vkcheck_trace_format::identity;

#[derive(Default)]
pub struct Function {
    pub name: Option<String>,
    pub file: Option<String>,
    pub line: Option<u32>,
}

pub struct Module(Loader);

/// The identity of a file, and the files beside it that may hold its debug information.
fn inspect(path: &Path) -> Option<(String, Vec<PathBuf>)> {
    let cache = ReadCache::new(File::open(Some(path).filter(|path| path.is_file())?).ok()?);
    let file = object::File::parse(&cache).ok()?;
    let linked = file.gnu_debuglink().ok().flatten().and_then(|(name, _)| str::from_utf8(name).ok());
    let beside = linked.into_iter().flat_map(|name| [path.with_file_name(name), path.with_file_name(".debug").join(name)]);
    Some((identity::of_module(file.build_id().ok().flatten(), path), beside.collect()))
}

impl Module {
    /// `None` unless the very build that ran is at hand: another would give wrong lines.
    pub fn open(path: &Path, identity: &str) -> Option<Module> {
        let packaged = identity.split_at_checked(2).map(|(start, rest)| format!("/usr/lib/debug/.build-id/{start}/{rest}.debug").into());
        let beside = inspect(path).map(|(_, beside)| beside).unwrap_or_default();
        let mut candidates = packaged.into_iter().chain(beside).chain([path.to_owned()]);
        let found = candidates.find(|path: &PathBuf| !identity.is_empty() && inspect(path).is_some_and(|(its, _)| its == identity))?;
        Loader::new(found).ok().map(Module)
    }

    /// The function that made the call which returns to this address, then those that it was inlined into.
    pub fn functions_at(&self, return_address: u64) -> Vec<Function> {
        let (address, mut functions) = (return_address.saturating_sub(1), Vec::new());
        if let Ok(mut frames) = self.0.find_frames(address) {
            while let Ok(Some(frame)) = frames.next() {
                let name = frame.function.and_then(|function| Some(function.demangle().ok()?.into_owned()));
                let (file, line) =
                    frame.location.map(|it| (it.file.map(str::to_owned), it.line.filter(|line| *line > 0))).unwrap_or_default();
                functions.push(Function { name, file, line });
            }
        }
        if functions.is_empty() {
            let name = self.0.find_symbol(address).map(|symbol| addr2line::demangle_auto(Cow::from(symbol), None).into_owned());
            functions.push(Function { name, ..Function::default() });
        }
        functions
    }
}
