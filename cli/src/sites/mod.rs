//! Turns the stacks of `capture --stacks` into places in the program's source.

mod files;
mod module;

pub use files::SourceRoot;

use std::collections::{BTreeSet, HashMap};
use std::fmt;
use std::path::Path;

use serde::{Deserialize, Serialize};

use module::{Function, Module, Storage};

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

    /// The place of each of these sites that has a stack.
    pub fn resolve(&self, wanted: &BTreeSet<u32>, root: &SourceRoot) -> HashMap<u32, Site> {
        let storage = Storage::default();
        let mut modules = HashMap::new();
        let mut functions_at = |frame: &Frame| {
            let key = (frame.module.clone(), frame.identity.clone());
            let module = modules.entry(key).or_insert_with(|| Module::open(Path::new(&frame.module), &frame.identity, &storage));
            module.as_ref().map_or_else(|| vec![Function::default()], |module| module.functions_at(frame.offset))
        };
        let place = |site: &u32| {
            let (frame, function) = caller(self.stacks.get(site)?, &mut functions_at)?;
            Some((*site, describe(frame, function, root)))
        };
        wanted.iter().filter_map(place).collect()
    }
}

/// The nearest caller that is the program's own, or else the nearest outside the loader.
fn caller(stack: &[Frame], mut functions_at: impl FnMut(&Frame) -> Vec<Function>) -> Option<(&Frame, Function)> {
    let is_loader = |frame: &&Frame| ["libvulkan.", "libVkLayer"].iter().any(|start| file_name(&frame.module).starts_with(start));
    let mut nearest = None;
    for frame in stack.iter().skip_while(is_loader) {
        for function in functions_at(frame) {
            if !is_glue(&function) {
                return Some((frame, function));
            }
            nearest = nearest.or(Some((frame, function)));
        }
    }
    nearest
}

fn describe(frame: &Frame, function: Function, root: &SourceRoot) -> Site {
    let Function { name, file, line } = function;
    let (file, line) = file.zip(line).unzip();
    let text = file.as_ref().zip(line).and_then(|(file, line)| root.line(Path::new(file), line, Path::new(&frame.module)));
    Site { module: frame.module.clone(), offset: frame.offset, function: name, file: file.map(|file| root.shorten(file)), line, text }
}
