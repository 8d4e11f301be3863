//! Turns the stacks of `capture --stacks` into places in the program's source.

mod module;

use std::collections::HashMap;
use std::fmt;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use serde::{Deserialize, Serialize};

use module::{Function, Module};

/// A source file is read only this far.
const MOST_SOURCE_BYTES: u64 = 16 << 20;
const MOST_LINE_CHARS: usize = 200;

/// Where the program made a call.
#[derive(Clone, Serialize, Deserialize)]
pub struct Site {
    pub module: String,
    /// Of the return address, as the module's file counts.
    pub offset: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub function: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub line: Option<u32>,
    /// That line of the file.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub text: Option<String>,
}

impl fmt::Display for Site {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.file.as_ref().zip(self.line) {
            Some((file, line)) => write!(f, "{file}:{line}"),
            None => write!(f, "{}+{:#x}", file_name(&self.module), self.offset),
        }?;
        self.function.iter().try_for_each(|function| write!(f, " in {function}"))
    }
}

#[derive(Deserialize)]
struct Stack {
    site: u32,
    frames: Vec<Frame>,
}

#[derive(Deserialize)]
struct Frame {
    module: String,
    identity: String,
    offset: u64,
}

/// The stacks of a trace so far. Symbols are looked up only for those that a report shows.
#[derive(Default)]
pub struct Sites {
    stacks: HashMap<u32, Vec<Frame>>,
    modules: HashMap<(String, String), Option<Module>>,
}

fn file_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

/// Whether a function only passes a call on: that of a binding, of a header, or of a standard library.
fn is_glue(function: &Function) -> bool {
    let name = function.name.as_deref().unwrap_or_default().trim_start_matches('<');
    let file = function.file.as_deref().unwrap_or_default();
    ["ash::", "vk::", "core::", "std::", "alloc::"].iter().any(|start| name.starts_with(start))
        || ["/usr/include/", "/rustc/"].iter().any(|start| file.starts_with(start))
        || ["/registry/src/", "/vulkan/vulkan"].iter().any(|part| file.contains(part))
}

impl Sites {
    /// Takes any note of the trace.
    pub fn follow(&mut self, note: &[u8]) {
        if let Some(stack) = note.starts_with(b"{\"site\"").then(|| serde_json::from_slice::<Stack>(note).ok()).flatten() {
            self.stacks.insert(stack.site, stack.frames);
        }
    }

    /// The nearest caller that is the program's own, or else the nearest outside the loader.
    pub fn resolve(&mut self, site: u32) -> Option<Site> {
        let is_loader = |frame: &&Frame| ["libvulkan.", "libVkLayer"].iter().any(|start| file_name(&frame.module).starts_with(start));
        let mut nearest = None;
        for frame in self.stacks.get(&site)?.iter().skip_while(is_loader) {
            let key = (frame.module.clone(), frame.identity.clone());
            let module = self.modules.entry(key).or_insert_with(|| Module::open(Path::new(&frame.module), &frame.identity));
            let functions = module.as_ref().map_or_else(|| vec![Function::default()], |module| module.functions_at(frame.offset));
            for function in functions {
                if !is_glue(&function) {
                    return Some(describe(frame, function));
                }
                nearest = nearest.or(Some((frame, function)));
            }
        }
        nearest.map(|(frame, function)| describe(frame, function))
    }
}

fn describe(frame: &Frame, function: Function) -> Site {
    let Function { name, file, line } = function;
    let (file, line) = file.zip(line).unzip();
    let text = file.as_ref().zip(line).and_then(|(file, line)| source_line(Path::new(file), line, Path::new(&frame.module)));
    // A pull request knows files by their paths in the checkout.
    let in_checkout = |file: &String| Some(Path::new(file).strip_prefix(std::env::current_dir().ok()?).ok()?.to_str()?.to_owned());
    let file = file.map(|file| in_checkout(&file).unwrap_or(file));
    Site { module: frame.module.clone(), offset: frame.offset, function: name, file, line, text }
}

/// A file that was changed after the program was built may have something else on that line.
fn source_line(file: &Path, line: u32, program: &Path) -> Option<String> {
    let changed = |path: &Path| path.metadata().ok().filter(|metadata| metadata.is_file())?.modified().ok();
    if changed(file)? > changed(program)? {
        return None;
    }
    let text = BufReader::new(File::open(file).ok()?.take(MOST_SOURCE_BYTES)).split(b'\n').nth(line.checked_sub(1)? as usize)?.ok()?;
    Some(String::from_utf8_lossy(&text).trim().chars().take(MOST_LINE_CHARS).collect())
}
