//! Opens the files that a trace or a binary names. Either may be a stranger's, so a path in it is only a wish.

use std::env;
use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use miette::{Result, miette};

/// A source file is read only this far.
const MOST_SOURCE_BYTES: u64 = 16 << 20;
const MOST_LINE_CHARS: usize = 200;

/// Never a device or a pipe, whose mere opening can block or have an effect, nor one of the kernel's files, which only look regular.
pub fn open_regular(path: &Path) -> Option<File> {
    let real = fs::canonicalize(path).ok().filter(|real| real.is_file() && !real.starts_with("/proc") && !real.starts_with("/sys"))?;
    File::open(real).ok()
}

/// The folder below which source files may be shown, with its links resolved.
pub struct SourceRoot(Option<PathBuf>);

impl SourceRoot {
    /// By default the Git checkout around the current folder, or else that folder.
    pub fn new(given: Option<&Path>) -> Result<SourceRoot> {
        if let Some(given) = given {
            let real = fs::canonicalize(given).ok().filter(|real| real.is_dir());
            return real.map(|real| SourceRoot(Some(real))).ok_or_else(|| miette!("--source-root {} is not a folder", given.display()));
        }
        let checkout_of = |here: PathBuf| here.ancestors().find(|folder| folder.join(".git").exists()).unwrap_or(&here).to_owned();
        Ok(SourceRoot(env::current_dir().and_then(fs::canonicalize).ok().map(checkout_of)))
    }

    /// A pull request knows files by their paths in the checkout.
    pub fn shorten(&self, file: String) -> String {
        let below = self.0.as_ref().and_then(|root| Path::new(&file).strip_prefix(root).ok()?.to_str());
        below.map(str::to_owned).unwrap_or(file)
    }

    /// Hidden files are no sources, and a checkout keeps secrets in some, such as `.git/config` and `.env`.
    fn open(&self, file: &Path) -> Option<File> {
        let root = self.0.as_ref()?;
        let real = fs::canonicalize(root.join(file)).or_else(|_| fs::canonicalize(file)).ok()?;
        let is_hidden = real.strip_prefix(root).ok()?.iter().any(|part| part.as_encoded_bytes().starts_with(b"."));
        if is_hidden { None } else { open_regular(&real) }
    }

    /// A file that was changed after the program was built may have something else on that line.
    pub fn line(&self, file: &Path, line: u32, program: &Path) -> Option<String> {
        let source = self.open(file)?;
        if source.metadata().ok()?.modified().ok()? > program.metadata().ok()?.modified().ok()? {
            return None;
        }
        let text = BufReader::new(source.take(MOST_SOURCE_BYTES)).split(b'\n').nth(line.checked_sub(1)? as usize)?.ok()?;
        Some(String::from_utf8_lossy(&text).trim().chars().take(MOST_LINE_CHARS).collect())
    }
}
